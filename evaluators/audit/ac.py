"""The audit of the AC model: every state and outage is solved, and each flow confirmed by pandapower."""

from __future__ import annotations

import numpy as np

from tepga.evaluators.ac.confirm import disagreement
from tepga.evaluators.ac.evaluator import AcState
from tepga.evaluators.ac.ipopt import require_ipopt
from tepga.evaluators.ac.opf import AcPoint, Solution
from tepga.evaluators.audit.ac_tables import point_tables, shortfall_text
from tepga.evaluators.audit.findings import Findings
from tepga.evaluators.dispatch.operating_point import OperatingPoint, SolvedState
from tepga.formulation.states import State
from tepga.model.system.contingency import INTACT, Contingency
from tepga.model.system.system import System
from tepga.results.findings.ac import AcCheck

MOST_REASONS = 3
UNSOLVED = "Ipopt found no operating point from either start, which does not prove that there is none."
TOO_LARGE = "Another dispatch beforehand might do, but too many outages would have to be solved together."
LOCAL = "the AC optimal power flow is solved locally, so a plan that it fails may still have an operating point"


class AcAudit:
    """Gathers what `solve` finds of a built case. `lost` has the violation of each outage that is shown to fail."""

    def __init__(self, system: System) -> None:
        require_ipopt()
        self._system = system
        self._flows = 0
        self._solved: dict[tuple[object, ...], SolvedState] = {}
        self._failures: list[tuple[float, str]] = []
        self._doubts: list[str] = []
        self._shown: tuple[tuple[bool, float, float], State, AcPoint | None] | None = None
        self.lost: dict[Contingency, float] = {}

    @property
    def holds(self) -> bool:
        return not (self._failures or self._doubts)

    def solve(self, state: State) -> SolvedState:
        key = (
            bool(state.weight),
            state.injection_mw.tobytes(),
            state.load_factor.tobytes(),
            state.renewable_mw.tobytes(),
        )
        if key not in self._solved:
            solved = AcState(self._system, state, every=True)
            self._record(state, solved)
            self._solved[key] = _solved_state(self._system, state, solved)
        return self._solved[key]._replace(state=state)

    def findings(self) -> Findings:
        assert self._shown is not None
        _, state, point = self._shown
        tables = point_tables(state, point) if point else {}
        check = AcCheck(confirmed=self.holds, state=state.name, states=len(self._solved), flows=self._flows, **tables)
        reasons = [text for _, text in sorted(self._failures, key=lambda failure: -failure[0])] + self._doubts
        if (rest := len(reasons) - MOST_REASONS) > 0:
            verb = "It fails or is undecided" if self._doubts else "It fails"
            reasons[MOST_REASONS:] = [f"{verb} in AC in {rest:,} more {'way' if rest == 1 else 'ways'}."]
        if not self._failures:
            return Findings(ac=check, l_index=check.l_index, doubts=reasons)
        return Findings(ac=check, l_index=check.l_index, reasons=reasons, notes=[LOCAL])

    def _record(self, state: State, solved: AcState) -> None:
        point = solved.solution.points.get(INTACT)
        rank = bool(point), solved.deciding.violation_mw, float(state.load_factor @ self._system.grid.buses.load_mw)
        if self._shown is None or rank > self._shown[0]:
            self._shown = rank, state, point
        for outage, solution in (
            {INTACT: solved.solution} if solved.solution.violation_mw else solved.failures
        ).items():
            if not solution.points:
                self._doubts.append(f"The AC check is undecided at {_when(state, outage)}: {UNSOLVED}")
            elif solved.too_large:
                self._doubts.append(f"The AC check is undecided at {_shortfall(state, solution)} {TOO_LARGE}")
            else:
                self._failures.append((solution.violation_mw, f"The plan fails in AC at {_shortfall(state, solution)}"))
                if outage != INTACT:
                    self.lost[outage] = max(self.lost.get(outage, 0.0), solution.violation_mw)
        for outage, flow in () if solved.deciding.violation_mw else solved.flows.items():
            if doubt := disagreement(flow):
                self._doubts.append(f"pandapower does not confirm the flow at {_when(state, outage)}: {doubt}")
            else:
                self._flows += 1


def solve_in_ac(system: System, state: State) -> SolvedState:
    """One state of a built case, with nothing recorded or confirmed."""
    return _solved_state(system, state, AcState(system, state))


def _when(state: State, outage: Contingency) -> str:
    return state.name if outage == INTACT else f"{state.name} after the loss of {outage.name}"


def _shortfall(state: State, solution: Solution) -> str:
    outage, worst = max(solution.points.items(), key=lambda item: item[1].violation_mw)
    together = ", with one dispatch for all outages" if len(solution.points) > 1 else ""
    return f"{_when(state, outage)}{together}: {shortfall_text(state, worst)}"


def _solved_state(system: System, state: State, solved: AcState) -> SolvedState:
    grid = system.grid
    solution = solved.solution
    price = sum((point.price.real for point in solution.points.values()), np.zeros(len(grid.buses)))
    if solution.points:
        point = solution.points[INTACT].operation
    else:
        tables = grid.generators, grid.buses, grid.renewables, grid.corridors
        units, buses, farms, lines = (np.zeros(len(table)) for table in tables)
        point = OperatingPoint(units, buses, farms, np.zeros((2, len(grid.dc_lines))), buses, lines, lines, buses)
    failing = list(solved.failures.values()) or [solution]
    worst_mw = max((at.violation_mw for each in failing for at in each.points.values()), default=0.0)
    return SolvedState(state, worst_mw or solved.deciding.violation_mw, solution.cost_per_hour, price, point)
