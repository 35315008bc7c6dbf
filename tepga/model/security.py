"""What the audit found of outages, stages, prices and each circuit's worth."""

from __future__ import annotations

from typing import Literal

from tepga.model.plan import Record


class OutageFailure(Record):
    """An outage that no redispatch survives. `violation_mw` is summed over the states that were checked."""

    element: str
    kind: Literal["circuit", "generator"]
    splits_the_grid: bool
    violation_mw: float


class SecurityCheck(Record):
    """With `passed` false and no failures, each outage can be survived, but not all from one dispatch."""

    mode: Literal["preventive", "corrective"]
    outages: int
    passed: bool
    failures: tuple[OutageFailure, ...] = ()


class Stage(Record):
    """`objective` is that of a static study of this stage, and counts with `weight`."""

    year: int
    investment: float
    discounted_investment: float
    budget: float | None
    objective: float | None
    weight: float
    holds: bool


class NodalPrice(Record):
    """The mean cost of one more MWh at a bus, without and with the plan. Without it there may be no dispatch."""

    bus: str
    before_per_mwh: float | None
    after_per_mwh: float


class Worth(Record):
    """What happens with one new circuit fewer: the check that then `fails`, or else the `extra_cost`."""

    element: str
    price: float
    fails: str | None = None
    violation: float | None = None
    extra_cost: float | None = None
