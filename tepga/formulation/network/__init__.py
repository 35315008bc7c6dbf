"""One file for each physics, with the big-M values and valid inequalities of candidate circuits."""
