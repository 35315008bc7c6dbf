"""What a search needs to know of a plan, and all that operators know of evaluators."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol

from tepga.model.arrays import Floats, Ints

TOLERANCE_MW = 1e-5
"""A plan holds if it misses by no more than this."""


class Verdict(NamedTuple):
    """`violation` is 0 for a plan that holds and grows with how badly it fails.

    `benefit` may estimate, for each corridor, how much of the violation one more circuit would remove.
    Where operation is priced, a plan that holds has an `operating_cost`, its part of the objective, and
    `benefit` is of that cost.
    """

    violation: float
    benefit: Floats | None = None
    operating_cost: float | None = None

    @property
    def holds(self) -> bool:
        return self.violation <= TOLERANCE_MW


HOLDS = Verdict(0.0)

Evaluator = Callable[[Ints], Verdict]
"""Takes the circuits added in each corridor. The same plan must always get the same verdict."""


class Judge(Protocol):
    """An evaluator that can also answer yes or no, often sooner than with a whole verdict."""

    def __call__(self, new: Ints) -> Verdict: ...

    def holds(self, new: Ints, below: float = ...) -> bool:
        """Whether the plan holds, at an operating cost `below` this one."""


class TrialJudge(Judge, Protocol):
    """A judge of trial plans, which need not finish the dispatch of one that is too dear."""

    def up_to(self, new: Ints, most_cost: float) -> Verdict:
        """The verdict. If its operating cost is `most_cost` or more, that and its benefit may be those of a bound."""
