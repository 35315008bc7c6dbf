"""Branch and bound on the numbers of circuits and on the flows, with a linear program of its own."""
