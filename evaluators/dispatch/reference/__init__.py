"""The reference engine: the formulation's own rows, with the plan as constants, on HiGHS."""
