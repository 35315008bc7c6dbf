"""Named blocks of rows and columns over one sparse matrix, and the solver behind them."""
