"""The built-in cases, one folder each."""
