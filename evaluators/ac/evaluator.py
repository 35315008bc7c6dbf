"""The AC verdict where set points may move: a plain power flow proves what it can, and Ipopt takes the rest."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tepga.evaluators.ac.engine.dispatcher import holds_throughout
from tepga.evaluators.ac.engine.flows import FlowEngine, PlainFlow
from tepga.evaluators.ac.engine.limits import excess_mw, holds, violation_mw
from tepga.evaluators.ac.engine.outages import flows_after, standing_outages
from tepga.evaluators.ac.engine.set_points import has_given_dispatch
from tepga.evaluators.ac.flow import AcFlow
from tepga.evaluators.ac.ipopt import require_ipopt
from tepga.evaluators.ac.opf import OptimalPowerFlow, Solution
from tepga.evaluators.ac.plain_points import cuts_off_load, flow_at, given_flow, solution_of
from tepga.evaluators.dispatch.interface import Dispatcher, Violation
from tepga.evaluators.dispatch.work import ac_work
from tepga.formulation.network.ac import Topology
from tepga.formulation.states import State
from tepga.model.arrays import Ints
from tepga.model.deadline import check_time
from tepga.model.system.contingency import INTACT, Contingency
from tepga.model.system.system import System
from tepga.model.verdict import Verdict

OUTAGES_A_ROUND = 3
MOST_WORK_ON_FAILURES = 30e6  # in the units of `work.py`, on a state that is known to fail


class AcState:
    """One state of a system. `intact` is the plain flow at the set points of `solution`, unless Ipopt found none.

    Unless it is `redispatched`, the plain flows after the outages are the verdict. Otherwise `flows` has the flow after
    each outage that needs new set points, and `failures` the outages that fail alone: the first found, or `every` one.
    An outage joins the program of `solution` only if it can be survived, but not from the dispatch at hand.
    """

    def __init__(self, system: System, state: State, *, every: bool = False) -> None:
        self._system = system
        self._state = state
        self._every = every
        self._engine = FlowEngine(system)
        self.failures: dict[Contingency, Solution] = {}
        self.flows: dict[Contingency, AcFlow] = {}
        self.untried = 0  # outages that fail at the same set points, for which there was too much work to try others
        self.intact = self._deciding_flow()
        self.is_plain = self.intact is not None
        self.redispatched = not self.is_plain or system.redispatches_from_given
        if self.intact is None:
            self._optimise()
            return
        self.solution = solution_of(self.intact, state)
        if self.redispatched and not self.intact.collapse:
            self._system = _with_inflexible_units_as_given(system)
            self._state = replace(state, weight=0.0)
            self._check_outages(self.intact)

    @property
    def deciding(self) -> Solution:
        """The solution that fails, if one does."""
        return next(iter(self.failures.values()), self.solution)

    def _deciding_flow(self) -> PlainFlow | None:
        """The flow at the given dispatch, if the study asks for it or no other dispatch could change the verdict."""
        system = self._system
        if system.study.dispatch == "given":
            return given_flow(self._engine, self._state)
        if self._state.weight or not has_given_dispatch(system.grid):
            return None
        flow = given_flow(self._engine, self._state)
        is_costly = ac_work(system, 1) > MOST_WORK_ON_FAILURES
        return flow if holds_throughout(flow) or (self._every and is_costly and cuts_off_load(flow)) else None

    def _optimise(self) -> None:
        system = self._system
        joined = {INTACT: Topology(system)}
        while True:
            self.solution = OptimalPowerFlow(system, self._state, joined).solve()
            self.flows = {}
            if not self.solution.points or (self.solution.violation_mw and not self._every):
                return
            self.intact = flow_at(self._engine, self.solution.points[INTACT])
            if self.solution.violation_mw:
                return
            joining = self._check_outages(self.intact)
            if self.failures or not joining:
                return
            joined |= {outage: Topology(system.after(outage)) for outage in joining}

    def _check_outages(self, intact: PlainFlow) -> list[Contingency]:
        """Note the `failures`, and return a few outages that need another dispatch beforehand."""
        points = self.solution.points
        self.flows = {outage: point.flow for outage, point in points.items() if outage is not INTACT}
        plain = flows_after(intact, [outage for outage in standing_outages(intact) if outage not in points])
        suspects = {flow.outage: violation_mw(excess_mw(flow)) for flow in plain if not holds(flow)}
        affordable = MOST_WORK_ON_FAILURES / ac_work(self._system.intact, 1)
        joining = []
        for tried, outage in enumerate(sorted(suspects, key=lambda outage: -suspects[outage])):
            check_time()
            if self.failures and (tried > affordable or not self._every):
                self.untried = len(suspects) - tried
                break
            program = OptimalPowerFlow(self._system, self._state, {outage: Topology(self._system.after(outage))})
            solution = program.solve(None if self.is_plain else self.solution.set_points)
            if not solution.violation_mw:
                self.flows[outage] = solution.points[outage].flow
            elif (alone := program.solve() if program.depends_on_dispatch else solution).violation_mw:
                self.failures[outage] = alone
            else:
                joining.append(outage)
                if len(joining) == OUTAGES_A_ROUND and not self.failures:
                    break
        return joining


def needs_ipopt(system: System) -> bool:
    return system.study.dispatch == "free" or system.redispatches_from_given


def _with_inflexible_units_as_given(system: System) -> System:
    """The system in which all else is free, as after an outage in the corrective mode."""
    units = system.grid.generators
    p_min_mw, p_max_mw = np.where(units.flexible, [units.p_min_mw, units.p_max_mw], units.given_mw)
    grid = replace(system.grid, generators=replace(units, p_min_mw=p_min_mw, p_max_mw=p_max_mw))
    return replace(system, grid=grid, study=system.study.model_copy(update={"dispatch": "free"}))


class AcDispatcher(Dispatcher):
    """The verdict on the circuits in service, for a system whose plants stand. A given dispatch must hold intact.

    Its benefit has one number for each corridor, then one for each row of the shunt table.
    """

    violation = Violation.IMBALANCE

    def __init__(self, system: System, states: Sequence[State]) -> None:
        require_ipopt()
        self._system = system
        self._states = states

    def __call__(self, circuits: Ints) -> Verdict:
        """The violation is the MW and Mvar of imbalance in the first state that fails."""
        system = self._system.with_circuits(circuits)
        cost = 0.0
        benefit = np.zeros(len(circuits) + len(system.grid.shunts))
        for state in self._states:
            solution = AcState(system, state).deciding
            if solution.violation_mw:
                return Verdict(solution.violation_mw, solution.benefit() if solution.points else None)
            if state.weight:
                cost += state.weight * solution.cost_per_hour
                benefit += state.weight * solution.benefit()
        return Verdict(0.0, benefit, cost) if any(state.weight for state in self._states) else Verdict(0.0)
