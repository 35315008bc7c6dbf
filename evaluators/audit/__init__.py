"""The full check of a reported plan, one file for each part of a result."""
