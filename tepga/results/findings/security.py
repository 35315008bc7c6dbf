"""What the audit found of single outages."""

from __future__ import annotations

from typing import Literal

from tepga.model.record import Record
from tepga.model.system.contingency import OutageKind


class OutageFailure(Record):
    """An outage that the grid does not survive, in its worst `scenario`. `cause` says how, where that is known."""

    element: str
    kind: OutageKind
    splits_the_grid: bool
    violation_mw: float
    scenario: str | None = None
    year: int | None = None
    future: str | None = None
    cause: str | None = None


class Overload(Record):
    """A corridor that passes its limit after the outage `lost`, in the `scenario` in which it does so most.

    The flow is from its `from_bus`, on all the circuits that are left. A `loading` of 1 is `limit_mw`, the limit that
    applies then. In AC that limit is in MVA, and the loading is that of `flow_mva`, at the end where it is more.
    """

    lost: str
    lost_corridor: int | None
    corridor: int
    element: str
    scenario: str | None = None
    year: int | None = None
    future: str | None = None
    flow_mw: float
    limit_mw: float
    loading: float
    flow_mva: float | None = None


class OutageVoltage(Record):
    """A bus whose voltage is beyond `limit_pu` after the outage `lost`, in the `scenario` in which it is furthest."""

    lost: str
    lost_corridor: int | None
    bus: str
    scenario: str | None = None
    year: int | None = None
    future: str | None = None
    v_pu: float
    limit_pu: float


class Coverage(Record):
    """How many outages of each kind the verdict covers, and whether those that split the grid are among them."""

    circuits: int
    generators: int
    dc_lines: int
    groups: int
    radial: bool


class SecurityCheck(Record):
    """With `passed` false and no failures, each outage can be survived, but not all from one dispatch.

    `radial_outages` of the `outages` split today's grid. `radial_circuits` counts the radial feeders among them that
    the plan doubles, and `radial_cost` is the price of one new circuit beside each.
    """

    mode: Literal["preventive", "corrective"]
    outages: int
    passed: bool
    covers: Coverage | None = None
    failures: tuple[OutageFailure, ...] = ()
    overloads: tuple[Overload, ...] = ()
    voltages: tuple[OutageVoltage, ...] = ()
    radial_outages: int = 0
    radial_circuits: int = 0
    radial_cost: float = 0.0
