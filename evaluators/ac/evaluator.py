"""The AC verdict on a plan: every state, intact and after every outage."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tepga.evaluators.ac.flow import AcFlow
from tepga.evaluators.ac.ipopt import require_ipopt
from tepga.evaluators.ac.newton import rebalanced
from tepga.evaluators.ac.opf import OptimalPowerFlow, Solution
from tepga.evaluators.dispatch.interface import Dispatcher, Violation
from tepga.formulation.network.ac import Topology
from tepga.formulation.states import State
from tepga.model.arrays import Ints
from tepga.model.deadline import check_time
from tepga.model.system.contingency import INTACT, Contingency
from tepga.model.system.system import System
from tepga.model.verdict import Verdict

ROUNDING = 1e-6
OUTAGES_A_ROUND = 3
MOST_JOINED_BUSES = 6000  # over the networks of one program, which bounds its memory


class AcState:
    """One state of a system.

    An outage joins the program of `solution` only if it can be survived, but not from the dispatch at hand. `failures`
    are the outages that fail alone: the first found, or `every` one. If the program would grow `too_large`, they are
    those that could not join it. If the state holds, then with `every`, `flows` has each network's flow.
    """

    def __init__(self, system: System, state: State, *, every: bool = False) -> None:
        self._system = system
        self._state = state
        self._every = every
        self.failures: dict[Contingency, Solution] = {}
        self.flows: dict[Contingency, AcFlow] = {}
        self.too_large = False
        joined = {INTACT: Topology(system)}
        while True:
            self.solution = OptimalPowerFlow(system, state, joined).solve()
            if self.solution.violation_mw:
                return
            joining = self._check_outages()
            if self.failures or not joining:
                return
            if (len(joined) + len(joining)) * len(system.grid.buses) > MOST_JOINED_BUSES:
                self.failures = joining
                self.too_large = True
                return
            joined |= {outage: Topology(system.after(outage)) for outage in joining}

    @property
    def deciding(self) -> Solution:
        """The solution that fails, if one does."""
        return next(iter(self.failures.values()), self.solution)

    def _check_outages(self) -> dict[Contingency, Solution]:
        """Note the `failures`, and return a few outages that need another dispatch beforehand."""
        self.flows = {outage: point.flow for outage, point in self.solution.points.items()}
        suspects = []
        joining = {}
        for outage in (outage for outage in self._system.security_outages if outage not in self.solution.points):
            check_time()
            topology = Topology(self._system.after(outage))
            flow = None if outage.dc_lines else _at_the_same_set_points(self.flows[INTACT], topology)
            excess = flow.excess() if flow else np.inf
            if excess > ROUNDING:
                suspects.append((excess, outage, topology))
            elif flow and self._every:
                self.flows[outage] = flow
        for _, outage, topology in sorted(suspects, key=lambda suspect: -suspect[0]):
            program = OptimalPowerFlow(self._system, self._state, {outage: topology})
            solution = program.solve(self.solution.set_points)
            if not solution.violation_mw:
                self.flows[outage] = solution.points[outage].flow
            elif (alone := program.solve() if program.depends_on_dispatch else solution).violation_mw:
                self.failures[outage] = alone
                if not self._every:
                    break
            else:
                joining[outage] = solution
                if len(joining) == OUTAGES_A_ROUND and not self.failures:
                    break
        return joining


def _at_the_same_set_points(intact: AcFlow, topology: Topology) -> AcFlow | None:
    """The flow after an outage that splits nothing off, with flexible units making up the balance by their ranges.

    Every security mode allows that much, so a flow within its limits spares Ipopt the outage.
    """
    if not np.array_equal([topology.island, topology.energised], [intact.topology.island, intact.topology.energised]):
        return None
    grid = topology.system.grid
    low_mw, high_mw = grid.output_range_mw
    start = replace(intact, topology=topology, output_mw=intact.output_mw.clip(low_mw, high_mw))
    return rebalanced(start, np.where(grid.generators.flexible, high_mw - low_mw, 0))


class AcDispatcher(Dispatcher):
    """The verdict on the circuits in service, for a system whose plants stand.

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
