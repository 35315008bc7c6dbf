"""How a plan fares in each future."""

from __future__ import annotations

from tepga.model.record import Record


class FutureOutcome(Record):
    """`objective` and `investment` are those of the plan in this future alone.

    `best_objective` is that of the best plan found with the future known from the start, and `regret` is the plan's
    above it. Unless `best_is_proven`, a better plan may exist, and the regret would then be higher.
    """

    name: str
    probability: float
    objective: float | None
    best_objective: float | None = None
    regret: float | None = None
    best_is_proven: bool | None = None
    investment: float
    holds: bool
