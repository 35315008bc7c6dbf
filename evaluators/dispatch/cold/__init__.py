"""The cold engine: compiled kernels that judge each plan from nothing."""
