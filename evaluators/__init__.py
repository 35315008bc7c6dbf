"""A plan in, a verdict out."""
