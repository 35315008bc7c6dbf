"""What the audit found of single outages."""

from __future__ import annotations

from typing import Literal

from tepga.model.record import Record
from tepga.model.system.contingency import OutageKind


class OutageFailure(Record):
    """An outage that no redispatch survives. `violation_mw` is summed over the states that were checked."""

    element: str
    kind: OutageKind
    splits_the_grid: bool
    violation_mw: float


class SecurityCheck(Record):
    """With `passed` false and no failures, each outage can be survived, but not all from one dispatch.

    `radial_outages` of the `outages` split today's grid. `radial_circuits` counts the radial feeders among them that
    the plan doubles, and `radial_cost` is the price of one new circuit beside each.
    """

    mode: Literal["preventive", "corrective"]
    outages: int
    passed: bool
    failures: tuple[OutageFailure, ...] = ()
    radial_outages: int = 0
    radial_circuits: int = 0
    radial_cost: float = 0.0
