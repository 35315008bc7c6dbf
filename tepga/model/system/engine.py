"""The engines that can run a system. `evaluators/dispatch/choice.py` picks one."""

from __future__ import annotations

from enum import StrEnum


class Engine(StrEnum):
    """Each gives the same verdict and cost, since the reference does whatever the others do not model exactly."""

    REFERENCE = "reference"  # the formulation's own rows on HiGHS
    COLD = "cold"  # compiled kernels that judge each plan from nothing
    WARM = "warm"  # compiled kernels that go from one plan to the next
