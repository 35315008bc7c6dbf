"""A limit on work that is counted from the sizes of the problems, so that a result does not depend on the machine."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass


class OverBudgetError(Exception):
    """The next step would pass the budget, or the run has no time left."""


@dataclass
class Budget:
    """`work` is what is left, in the units of `Check.work`."""

    work: float
    in_time: Callable[[], bool]

    def spend(self, work: float) -> None:
        """Call before a step, which must not start if this raises."""
        if work > self.work or not self.in_time():
            raise OverBudgetError
        self.work -= work
