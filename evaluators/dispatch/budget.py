"""A limit on work that is counted from the sizes of the problems, so that a result does not depend on the machine."""

from __future__ import annotations

from dataclasses import dataclass

from tepga.model.deadline import check_time


class OverBudgetError(Exception):
    """The next step would pass the budget."""


@dataclass
class Budget:
    """`work` is what is left, in the units of `Check.work`."""

    work: float

    def spend(self, work: float) -> None:
        """Call before a step, which must not start if this raises."""
        check_time()
        if work > self.work:
            raise OverBudgetError
        self.work -= work
