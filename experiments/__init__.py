"""Seeded scripts, one a table or benchmark. Run each from the repository: `python -m experiments.NAME`."""

import os

# As in the command line: on matrices this small, BLAS threads only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
