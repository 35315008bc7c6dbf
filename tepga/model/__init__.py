"""Frozen data and its validation: grid, study, plan and result."""
