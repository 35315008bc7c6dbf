"""A first look at a case: what it holds, and what fails with nothing built. `tepga check --json` prints it."""

from __future__ import annotations

from typing import Literal

from tepga.model.record import Record
from tepga.results.findings.security import OutageFailure
from tepga.results.result import Curtailment, LineLoading


class TableTotal(Record):
    """How many elements of a table stand, their `total` size in `unit`, and how many more are on offer.

    The size of the buses is their load. Circuits with no rating are not in the total.
    """

    rows: int
    existing: int
    candidates: int
    total: float
    unit: Literal["MW", "Mvar"] = "MW"


class VoltageLevel(Record):
    """`kv` is None for the buses that have no voltage."""

    kv: float | None
    buses: int


class Island(Record):
    """A part of today's AC grid, named by its first bus. `capacity_mw` is that of its generators and renewables."""

    bus: str
    buses: int
    load_mw: float
    capacity_mw: float


class Hours(Record):
    """The scenario table: its rows, the names of the first and last, and the range of the whole load over them."""

    count: int
    first: str
    last: str
    periods: int
    columns: int
    lowest_load_mw: float
    highest_load_mw: float


class Contents(Record):
    """What was read. `candidate_cost` is that of every candidate together, and `outages` counts the study's."""

    tables: dict[str, TableTotal]
    unrated_circuits: int
    candidate_cost: float
    cost_unit: float
    base_mva: float
    voltages: tuple[VoltageLevel, ...]
    islands: tuple[Island, ...]
    hours: Hours | None
    outages: int


class FailingState(Record):
    """`violation_mw` is by how much the best dispatch misses its limits. `shed_mw` is what a priced study sheds."""

    name: str
    violation_mw: float
    shed_mw: float


class TodaysGrid(Record):
    """The grid with nothing built, on the DC model. A state is the forecast, a corner of the set or a scenario.

    The other tables are for the `worst_state`, in `year` if there are stages. `unserved` is the least load that the
    intact grid must curtail, and its total is None if no curtailment helps. `overloads` are the least with which it
    serves all load.
    """

    year: int | None = None
    future: str | None = None
    states: int
    states_checked: int
    failing_states: tuple[FailingState, ...]
    worst_state: str
    unserved_mw: float | None
    unserved: tuple[Curtailment, ...]
    overloads: tuple[LineLoading, ...]
    outages_checked: int
    failing_outages: tuple[OutageFailure, ...]
    reasons: tuple[str, ...]
    not_checked: tuple[str, ...]


class CaseCheck(Record):
    """`holds` says whether today's grid meets the study. It is None if nothing fails and something is not checked."""

    format: Literal[1] = 1
    case: str
    holds: bool | None
    contents: Contents
    notes: tuple[str, ...]
    today: TodaysGrid
    next_steps: tuple[str, ...]

    def __repr__(self) -> str:
        return f"CaseCheck({self.case!r}, holds={self.holds}, {len(self.notes)} notes)"

    __str__ = __repr__
