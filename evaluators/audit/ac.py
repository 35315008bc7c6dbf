"""The audit of the AC model: every state and outage is solved, and pandapower confirms the tightest flows."""

from __future__ import annotations

from heapq import heappush, heappushpop
from typing import Any

import numpy as np

from tepga.evaluators.ac.confirm import disagreement
from tepga.evaluators.ac.engine.flows import PlainFlow
from tepga.evaluators.ac.engine.limits import excess_mw, violation_mw
from tepga.evaluators.ac.engine.outages import flows_after, standing_outages
from tepga.evaluators.ac.evaluator import AcState, needs_ipopt
from tepga.evaluators.ac.flow import AcFlow
from tepga.evaluators.ac.ipopt import require_ipopt
from tepga.evaluators.ac.opf import Solution
from tepga.evaluators.audit.ac_evidence import (
    AcEvidence,
    intact_reasons,
    intact_violations,
    moves_of_the_intact_grid,
    unsolved_cause,
)
from tepga.evaluators.audit.ac_tables import point_tables, shortfall_text
from tepga.evaluators.audit.findings import Findings
from tepga.evaluators.audit.outage_log import outage_reasons
from tepga.evaluators.dispatch.operating_point import OperatingPoint, SolvedState
from tepga.formulation.states import State
from tepga.model.deadline import Stopped
from tepga.model.system.contingency import INTACT, Contingency
from tepga.model.system.system import System
from tepga.model.verdict import TOLERANCE_MW
from tepga.results.findings.ac import AcCheck

MOST_REASONS = 3
CONFIRMED_CORRIDORS = 30_000  # over the flows after outages that pandapower confirms in one state
FEWEST_CONFIRMED = 3
UNSOLVED = "Ipopt found no operating point from either start, which does not prove that there is none."
LOCAL = "the AC optimal power flow is solved locally, so a plan that it fails may still have an operating point"
SWITCHED = "banks are switched by a local search, so a flow that fails may yet hold at some other setting of them"
UNTRIED = "the plan is known to fail, so {:,} more outages are listed as they are at unchanged set points"
AS_GIVEN = (
    "an outage cuts off load whatever the dispatch, so none was sought: all else that is listed is at the given "
    "dispatch, and another might avoid it"
)


class AcAudit:
    """Gathers what `solve` finds of a built case. pandapower is asked only if it `confirms`."""

    def __init__(self, system: System, *, confirms: bool = True) -> None:
        if needs_ipopt(system):
            require_ipopt()
        self._system = system
        self._confirms = confirms
        self._flows = 0
        self._solved: dict[tuple[object, ...], SolvedState] = {}
        self._failures: list[tuple[float, str]] = []
        self._fails_plainly = False  # whether a plain flow after an outage fails, and is the verdict
        self._doubts: list[str] = []
        self._notes: list[str] = []
        self._shown: tuple[tuple[bool, float, float], State, AcState] | None = None
        self.evidence = AcEvidence(system)

    @property
    def holds(self) -> bool:
        return not (self._failures or self._fails_plainly or self._doubts)

    def solve(self, state: State) -> SolvedState:
        key = (
            bool(state.weight),
            state.injection_mw.tobytes(),
            state.load_factor.tobytes(),
            state.renewable_mw.tobytes(),
        )
        if key not in self._solved:
            solved = AcState(self._system, state, every=True)
            self._solved[key] = _solved_state(self._system, state, solved.solution, self._record(state, solved))
        return self._solved[key]._replace(state=state)

    def findings(self) -> Findings:
        assert self._shown is not None
        _, state, solved = self._shown
        tables: dict[str, Any] = {}
        if solved.intact and (point := solved.solution.points.get(INTACT)):
            tables = point_tables(state, point, solved.intact)
            tables["moved"] = moves_of_the_intact_grid(point, solved.is_plain)
        if solved.is_plain and solved.intact:
            tables["violations"] = intact_violations(solved.intact)
        check = AcCheck(
            confirmed=self.holds,
            state=state.name,
            states=len(self._solved),
            flows=self._flows,
            moved_after_outages=self.evidence.moves,
            **tables,
        )
        reasons = [text for _, text in sorted(self._failures, key=lambda failure: -failure[0])] + self._doubts
        if (rest := len(reasons) - MOST_REASONS) > 0:
            verb = "It fails or is undecided" if self._doubts else "It fails"
            reasons[MOST_REASONS:] = [f"{verb} in AC in {rest:,} more {'way' if rest == 1 else 'ways'}."]
        if self._fails_plainly:
            log = self.evidence.log
            reasons += outage_reasons(log.overloads, log.voltages, self.evidence.failures)
        if self._failures or self._fails_plainly:
            return Findings(ac=check, l_index=check.l_index, reasons=reasons, notes=self._notes)
        return Findings(ac=check, l_index=check.l_index, doubts=reasons)

    def _record(self, state: State, solved: AcState) -> float:
        """Enter what the state shows, and return the violation of its worst network."""
        worst_mw = self._record_optimal_flows(state, solved)
        intact = solved.intact
        tightest: list[PlainFlow] = []
        if intact and solved.is_plain and (intact_mw := violation_mw(excess_mw(intact))):
            self._failures += [(intact_mw, reason) for reason in intact_reasons(state, intact)]
            worst_mw = max(worst_mw, intact_mw, 2 * TOLERANCE_MW)
        if intact and not intact.collapse:
            worst_mw, tightest = self._record_outages(state, solved, intact, worst_mw)
        if worst_mw and solved.is_plain and self._system.study.dispatch == "free":
            self._notes.append(AS_GIVEN)
        if worst_mw and solved.is_plain and self._system.grid.shunts.existing.any():
            self._notes.append(SWITCHED)

        rank = bool(solved.solution.points), worst_mw, float(self._system.grid.load_mw(state.load_factor).sum())
        if self._shown is None or rank > self._shown[0]:
            self._shown = rank, state, solved
        if self._confirms and not worst_mw:
            flows = {INTACT: solved.solution.points[INTACT].flow} | solved.flows
            self._confirm(state, flows | {flow.outage: flow.as_ac_flow() for flow in tightest})
        return worst_mw

    def _record_optimal_flows(self, state: State, solved: AcState) -> float:
        """Enter each that fails, and return the violation of the worst network."""
        failing = dict(solved.failures)
        if solved.solution.violation_mw and not solved.is_plain:
            failing[INTACT] = solved.solution
        for outage, solution in failing.items():
            if not solution.points:
                self._doubts.append(f"The AC check is undecided at {_when(state, outage)}: {UNSOLVED}")
                continue
            self._failures.append((solution.violation_mw, f"The plan fails in AC at {_shortfall(state, solution)}"))
            self._notes.append(LOCAL)
            if outage != INTACT:
                self.evidence.record_failure(state, outage, solution.violation_mw, "no set points survive it")
        if solved.untried:
            self._notes.append(UNTRIED.format(solved.untried))
        worst_mw = max((at.violation_mw for each in failing.values() for at in each.points.values()), default=0.0)
        return worst_mw or max((each.violation_mw for each in failing.values()), default=0.0)

    def _record_outages(
        self, state: State, solved: AcState, intact: PlainFlow, worst_mw: float
    ) -> tuple[float, list[PlainFlow]]:
        """Enter the flow after each. Returns the worst violation so far, and the flows that come nearest to a limit."""
        for outage, optimal in solved.flows.items():
            self.evidence.record_optimal_flow(state, outage, optimal, intact)
        most = max(FEWEST_CONFIRMED, CONFIRMED_CORRIDORS // (1 + len(self._system.grid.corridors)))
        tightest: list[tuple[float, int, PlainFlow]] = []
        before = excess_mw(intact)
        outages = [outage for outage in standing_outages(intact) if outage not in solved.flows]
        try:
            for number, flow in enumerate(flows_after(intact, outages)):
                excess = excess_mw(flow)
                self.evidence.record_plain_flow(state, flow, intact)
                if (mw := violation_mw(excess)) and not solved.redispatched:
                    self._fails_plainly = True
                    worst_mw = max(worst_mw, mw, 2 * TOLERANCE_MW)
                    if unsolved := unsolved_cause(flow, excess):
                        self.evidence.record_failure(state, flow.outage, *unsolved)
                nearest_mw = excess.max(where=excess != before, initial=-np.inf)  # a unit may always hold a limit
                (heappush if len(tightest) < most else heappushpop)(tightest, (nearest_mw, number, flow))
        except Stopped:
            if not worst_mw:  # or else the failure stands, and the audit ends at its next look at the clock
                raise
        return worst_mw, [flow for *_, flow in tightest]

    def _confirm(self, state: State, flows: dict[Contingency, AcFlow]) -> None:
        for outage, flow in flows.items():
            if doubt := disagreement(flow):
                self._doubts.append(f"pandapower does not confirm the flow at {_when(state, outage)}: {doubt}")
            else:
                self._flows += 1


def solve_in_ac(system: System, state: State) -> SolvedState:
    """One state of a built case, with nothing confirmed."""
    return AcAudit(system, confirms=False).solve(state)


def _when(state: State, outage: Contingency) -> str:
    return state.name if outage == INTACT else f"{state.name} after the loss of {outage.name}"


def _shortfall(state: State, solution: Solution) -> str:
    outage, worst = max(solution.points.items(), key=lambda item: item[1].violation_mw)
    together = ", with one dispatch for all outages" if len(solution.points) > 1 else ""
    return f"{_when(state, outage)}{together}: {shortfall_text(state, worst)}"


def _solved_state(system: System, state: State, solution: Solution, worst_mw: float) -> SolvedState:
    grid = system.grid
    price = sum((point.price.real for point in solution.points.values()), np.zeros(len(grid.buses)))
    if solution.points:
        point = solution.points[INTACT].operation
    else:
        tables = grid.generators, grid.buses, grid.renewables, grid.corridors
        units, buses, farms, lines = (np.zeros(len(table)) for table in tables)
        point = OperatingPoint(units, buses, farms, np.zeros((2, len(grid.dc_lines))), buses, lines, lines, buses)
    return SolvedState(state, worst_mw, solution.cost_per_hour, price, point)
