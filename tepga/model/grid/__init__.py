"""The tables of a grid, and what follows from them."""
