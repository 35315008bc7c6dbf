"""The checks by which a search judges a plan."""
