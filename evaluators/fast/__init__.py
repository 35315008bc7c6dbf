"""Accelerations of the reference evaluator in numba: flows, outages and the robust counterpart.

They take the circuits in service in each corridor. `support.py` says for which studies they are exact.
"""
