"""The fast evaluator of large grids. It goes from one plan to the next, where the others start from nothing."""
