"""A bound for large grids by cutting planes."""
