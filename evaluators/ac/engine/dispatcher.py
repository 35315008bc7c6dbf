"""The verdict of plain power flows at the given dispatch: every state, intact and after every outage."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from math import inf

import numpy as np

from tepga.evaluators.ac.engine.costs import cost_per_hour, injection_prices
from tepga.evaluators.ac.engine.flows import FlowEngine, PlainFlow
from tepga.evaluators.ac.engine.limits import Limit, Place, Tightest, excess_mw, holds, violation_mw, worst_limits
from tepga.evaluators.ac.engine.outages import flows_after, on_all_cores, standing_outages
from tepga.evaluators.ac.engine.pool import UNREAD, Reading, readings
from tepga.evaluators.ac.engine.sensitivity import MORE, Sensitivity
from tepga.evaluators.ac.engine.set_points import Banks, given_set_points
from tepga.evaluators.ac.engine.switching import switched
from tepga.evaluators.dispatch.interface import Dispatcher, Violation
from tepga.formulation.states import State
from tepga.model.arrays import Ints
from tepga.model.deadline import check_time
from tepga.model.system.contingency import Contingency
from tepga.model.system.system import System
from tepga.model.verdict import HOLDS, TOLERANCE_MW, Verdict

OUTAGES_A_LIMIT = 4  # that break it, of which the worst stand for the others


class FlowDispatcher(Dispatcher):
    """Its benefit has one number for each corridor, then one for each row of the shunt table."""

    violation = Violation.AC_LIMITS

    def __init__(self, system: System, states: Sequence[State]) -> None:
        self._engine = FlowEngine(system)
        self._states = states

    def __call__(self, circuits: Ints) -> Verdict:
        """That of the first state that fails. A failure of the intact grid counts for every outage too."""
        total = HOLDS
        for state in self._states:
            intact = self._intact(state, circuits)
            if violation := violation_mw(excess_mw(intact)):
                return _failure(violation, readings(intact, {}), times=1 + len(standing_outages(intact)))
            violation, binding = binding_limits(intact)
            if violation:
                unread = {outage: dict.fromkeys(limits, UNREAD) for outage, limits in binding.items()}
                return _failure(violation, [each for own in readings_after(intact, unread) for each in own])
            total = with_cost(total, intact, state)
        return total

    def quick(self, circuits: Ints, below: float = inf) -> Verdict | None:
        total = HOLDS
        for state in self._states:
            intact = self._intact(state, circuits)
            if not holds_throughout(intact):
                return None
            total = with_cost(total, intact, state)
        return total if (total.operating_cost or 0) < below else None

    def _intact(self, state: State, circuits: Ints) -> PlainFlow:
        check_time()
        grid = self._engine.grid
        return switched(self._engine.intact(given_set_points(grid, state), circuits, Banks.of(grid.shunts)))


def holds_throughout(intact: PlainFlow) -> bool:
    """Whether the flow is within its limits, and so is that after each outage."""
    return holds(intact) and all(map(holds, flows_after(intact, standing_outages(intact))))


def binding_limits(intact: PlainFlow, near_mw: float = 0.0) -> tuple[float, dict[Contingency, list[Place]]]:
    """The violation over all outages, and those of them that break a limit worst or come nearest to one."""
    outages = standing_outages(intact)
    tightest = Tightest(intact)
    failing = []
    for number, flow in enumerate(flows_after(intact, outages)):
        excess = excess_mw(flow)
        tightest.enter(number, excess)
        if violation := violation_mw(excess):
            failing.append((violation, number, (Limit.COLLAPSE, 0) if flow.collapse else worst_limits(excess, 1)[0]))
    binding = defaultdict(list)
    counted = Counter[Place]()
    for _, number, limit in sorted(failing, reverse=True):
        counted[limit] += 1
        if counted[limit] <= OUTAGES_A_LIMIT or limit[0] is Limit.COLLAPSE:
            binding[outages[number]].append(limit)
    for kind, place in np.argwhere((tightest.excess_mw > -near_mw) & (tightest.excess_mw <= 0)).tolist():
        binding[outages[tightest.outage[kind, place]]].append((Limit(kind), place))
    return sum(violation for violation, *_ in failing), binding


def readings_after(intact: PlainFlow, known: Mapping[Contingency, Mapping[Place, float]]) -> list[list[Reading]]:
    """The `readings` after each of these outages."""

    def read(outage: Contingency) -> list[Reading]:
        return readings(switched(intact.engine.after(intact, outage)), known[outage])

    return list(on_all_cores(read, list(known), len(intact.at.size)))


def with_cost(total: Verdict, intact: PlainFlow, state: State) -> Verdict:
    """The verdict so far, with the cost of one more state, and what each addition would save in it."""
    if not state.weight:
        return total
    sensitivity = Sensitivity(intact)
    benefit = -state.weight * sensitivity.of_changes(injection_prices(intact, sensitivity))[MORE]
    if total.benefit is not None:
        benefit += total.benefit
    return Verdict(0.0, benefit, (total.operating_cost or 0) + state.weight * cost_per_hour(intact, state))


def _failure(violation: float, found: list[Reading], times: int = 1) -> Verdict:
    """An addition's benefit is what it takes from each limit's excess, and no more than all of it."""
    relief = [np.minimum(-slopes[MORE], excess) for _, excess, slopes in found if excess > 0 and slopes is not None]
    return Verdict(times * max(violation, 2 * TOLERANCE_MW), times * np.sum(relief, axis=0))
