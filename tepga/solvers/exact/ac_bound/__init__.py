"""A lower bound for planning in true AC, from linear relaxations alone."""
