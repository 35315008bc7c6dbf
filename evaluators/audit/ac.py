"""The audit of the AC model: every state and outage is solved, and each point confirmed by a separate power flow."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from tepga.evaluators.ac.confirm import disagreement
from tepga.evaluators.ac.opf import Solution, cost_per_hour
from tepga.evaluators.ac.point import Point, Situation
from tepga.evaluators.ac.program import require_ipopt
from tepga.evaluators.ac.screen import AcState
from tepga.evaluators.audit.ac_tables import point_tables, shortfall_text
from tepga.evaluators.audit.operation import transfer_table
from tepga.evaluators.dc.state_lp import Dispatched
from tepga.evaluators.element_names import outage_name
from tepga.formulation.states import INTACT, State
from tepga.model.arrays import Ints
from tepga.model.case import Case
from tepga.model.findings.ac import AcCheck

MOST_REASONS = 3
UNSOLVED = "Ipopt found no operating point from either start, which does not prove that there is none."
LOCAL = "the AC optimal power flow is solved locally, so a plan that it fails may still have an operating point"


class AcAudit:
    """Gathers what `dispatched` finds of the plan `new`. `lost` is what each outage misses, summed over the states."""

    def __init__(self, new: Ints) -> None:
        require_ipopt()
        self._new, self._flows = new, 0
        self._runs: dict[tuple[object, ...], Dispatched] = {}
        self._failures: list[tuple[float, str]] = []
        self._doubts: list[str] = []
        self._shown: tuple[tuple[float, float], State, Point | None] | None = None
        self.lost: dict[int, float] = {}

    @property
    def holds(self) -> bool:
        return not (self._failures or self._doubts)

    def dispatched(self, case: Case, new: Ints, states: Sequence[State]) -> Iterator[tuple[list[State], Dispatched]]:
        for state in states:
            if not np.array_equal(new, self._new):
                yield [state], _dispatched(case, state, AcState(case, new, state))
                continue
            parts = state.injection_mw, state.load_factor, state.renewable_mw
            if (key := (bool(state.weight), *(part.tobytes() for part in parts))) not in self._runs:
                self._record(state, solved := AcState(case, new, state, every=True))
                self._runs[key] = _dispatched(case, state, solved)
            yield [state], self._runs[key]

    def findings(self) -> dict[str, Any]:
        assert self._shown is not None
        _, state, point = self._shown
        check = AcCheck(
            confirmed=self.holds,
            state=state.name,
            states=len(self._runs),
            flows=self._flows,
            **(point_tables(point) if point else {}),
        )
        reasons = [text for _, text in sorted(self._failures, key=lambda failure: -failure[0])] + self._doubts
        if (rest := len(reasons) - MOST_REASONS) > 0:
            reasons[MOST_REASONS:] = [f"It fails in AC in {rest:,} more {'way' if rest == 1 else 'ways'}."]
        found = {"ac": check, "l_index": check.l_index, "reasons": reasons, "notes": [LOCAL] * bool(self._failures)}
        return found | {"transfers": transfer_table(point.at.case, point.transfer_mw) if point else ()}

    def _record(self, state: State, solved: AcState) -> None:
        points = solved.solution.points
        rank = solved.deciding.missed, float(state.load_factor @ points[0].at.case.grid.buses.load_mw) if points else 0
        if self._shown is None or rank > self._shown[0]:
            self._shown = rank, state, points[0] if points else None
        if solved.solution.missed:
            self._failures.append((solved.solution.missed, _reason(state, solved.solution)))
        for outage, solution in solved.failures.items():
            self.lost[outage] = self.lost.get(outage, 0.0) + solution.missed
            text = _reason(state, solution, f" after the loss of {outage_name(points[0].at.case.grid, outage)}")
            limit = " Another dispatch beforehand might do, but too many outages would have to be solved together."
            self._failures.append((solution.missed, text + limit * solved.gave_up))
        for point in () if solved.deciding.missed else (points[0], *solved.after):
            if doubt := disagreement(point):
                self._doubts.append(f"pandapower does not confirm the flow at {state.name}{_after(point.at)}: {doubt}")
            else:
                self._flows += 1


def _after(at: Situation) -> str:
    return "" if at.outage == INTACT else f" after the loss of {outage_name(at.case.grid, at.outage)}"


def _reason(state: State, solution: Solution, when: str = "") -> str:
    if not solution.points:
        return f"The plan fails in AC at {state.name}{when}: {UNSOLVED}"
    worst = max(solution.points, key=lambda point: point.missed)
    together = ", with one dispatch for all outages" * (len(solution.points) > 1)
    return f"The plan fails in AC at {state.name}{_after(worst.at)}{together}: {shortfall_text(worst)}"


def _dispatched(case: Case, state: State, solved: AcState) -> Dispatched:
    """A flow is the active power in the middle of a circuit."""
    grid, solution, missed = case.grid, solved.solution, solved.deciding.missed
    if not solution.points:
        tables = grid.buses, grid.generators, grid.dc_lines, grid.buses, grid.corridors
        return Dispatched(np.array([missed]), np.zeros(1), np.zeros(1), *(np.zeros((1, len(each))) for each in tables))
    point = solution.points[0]
    sent, returned = point.flows_mva()
    row = (
        missed,
        cost_per_hour(point) if state.weight else 0.0,
        point.spill_mw.sum(),
        point.shed_mw,
        point.output_mw,
        point.transfer_mw,
        np.sum(solution.prices, axis=0).real,
        (sent - returned).real / 2 * (point.at.circuits > 0),
    )
    return Dispatched(*(np.array([part]) for part in row))
