"""The verdict of plain power flows at the given dispatch: every state, intact and after every outage."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from math import inf

import numpy as np

from tepga.evaluators.ac.engine.costs import cost_per_hour, injection_prices
from tepga.evaluators.ac.engine.flows import FlowEngine, PlainFlow
from tepga.evaluators.ac.engine.iteration import Unknowns
from tepga.evaluators.ac.engine.limits import Limit, Place, excess_mw, holds, violation_mw, worst_limits
from tepga.evaluators.ac.engine.outages import flows_after, on_all_cores, standing_outages
from tepga.evaluators.ac.engine.pool import Pool, Reading, benefit_of, readings
from tepga.evaluators.ac.engine.sensitivity import Sensitivity
from tepga.evaluators.ac.engine.set_points import given_set_points
from tepga.evaluators.ac.engine.switching import switched
from tepga.evaluators.dispatch.interface import Dispatcher, Violation
from tepga.formulation.states import State
from tepga.model.arrays import Ints
from tepga.model.deadline import check_time
from tepga.model.grid.assets import Shunts
from tepga.model.system.contingency import INTACT, Contingency
from tepga.model.system.system import System
from tepga.model.verdict import HOLDS, TOLERANCE_MW, Verdict

OUTAGES_A_LIMIT = 5  # that break it, of which the worst give the benefit
NEAR_MW = 10.0  # within which a limit joins the pool, with its worst outage


class FlowDispatcher(Dispatcher):
    """Its benefit has one number for each corridor, then one for each row of the shunt table.

    Each method may be given other `banks` than the system's. A failure of the intact grid counts for every outage too.
    """

    violation = Violation.AC_LIMITS

    def __init__(self, system: System, states: Sequence[State]) -> None:
        self._engine = FlowEngine(system)
        self._states = states
        self._priced = [index for index, state in enumerate(states) if state.weight]
        self._networks = 1 + len(system.security_outages)
        self._outage_of = {each.circuits[0]: each for each in system.security_outages if each.circuits}
        self._pool: Pool | None = None
        self._last: dict[int, Unknowns] = {}  # of each state's intact flow, on the pool

    def __call__(self, circuits: Ints, banks: Shunts | None = None) -> Verdict:
        """That of the first state that fails. The limits that bind in it join the pool, once that is in use."""
        banks = self._engine.grid.shunts if banks is None else banks
        if self._pool:
            self._pool.move_to(np.append(circuits, banks.existing))
        total = HOLDS
        for index, state in enumerate(self._states):
            intact = self._intact(state, circuits, banks)
            if not holds(intact):
                return self._intact_failure(index, intact)
            violation, binding = self._binding_limits(intact)
            found = self._read(index, intact, binding)
            if violation:
                return _failure(violation, found)
            total = _with_cost(total, intact, state)
        return total

    def quick(self, circuits: Ints, below: float = inf, banks: Shunts | None = None) -> Verdict | None:
        banks = self._engine.grid.shunts if banks is None else banks
        total = HOLDS
        for state in self._states:
            intact = self._intact(state, circuits, banks)
            if not holds_throughout(intact):
                return None
            total = _with_cost(total, intact, state)
        return total if (total.operating_cost or 0) < below else None

    def on_the_pool(self, circuits: Ints, banks: Shunts) -> Verdict:
        """An estimate, for which only the outages are solved that the change from the plan before may bear on."""
        in_service = np.append(circuits, banks.existing)
        pool = self._pool = self._pool or Pool(in_service, len(circuits))
        weakened = [self._outage_of[row] for row in pool.move_to(in_service).tolist() if row in self._outage_of]
        total = HOLDS
        for index in sorted({*self._priced, *pool.states}):
            intact = self._intact(self._states[index], circuits, banks, self._last.get(index))
            if not intact.collapse:
                self._last[index] = intact.at
            if not holds(intact):
                return self._intact_failure(index, intact)
            pool.enter(index, INTACT, readings(intact, pool.limits_of(index, INTACT)))
            self._read(index, intact, dict.fromkeys([*pool.to_solve(index), *weakened], ()))
            total = _with_cost(total, intact, self._states[index])
        return Verdict(max(pool.violation_mw, 2 * TOLERANCE_MW), pool.benefit) if pool.violation_mw else total

    def _intact(self, state: State, circuits: Ints, banks: Shunts, near: Unknowns | None = None) -> PlainFlow:
        check_time()
        return switched(self._engine.intact(given_set_points(self._engine.grid, state), circuits, banks, near))

    def _intact_failure(self, index: int, intact: PlainFlow) -> Verdict:
        found = readings(intact, self._pool.limits_of(index, INTACT) if self._pool else ())
        if self._pool:
            self._pool.enter(index, INTACT, found)
        return _failure(violation_mw(excess_mw(intact)), found, self._networks)

    def _binding_limits(self, intact: PlainFlow) -> tuple[float, dict[Contingency, list[Place]]]:
        """The violation over all outages, and those of them that break a limit worst or, for a pool, come nearest."""
        outages = standing_outages(intact)
        highest = np.full(excess_mw(intact).shape, -inf)
        highest_after = np.zeros(highest.shape, np.int64)
        failing = []
        for number, flow in enumerate(flows_after(intact, outages)):
            excess = excess_mw(flow)
            np.putmask(highest_after, excess > highest, number)
            np.maximum(highest, excess, out=highest)
            if violation := violation_mw(excess):
                failing.append((violation, number, worst_limits(excess, 1)[0]))
        binding = defaultdict(list)
        counted = Counter[Place]()
        for _, number, limit in sorted(failing, reverse=True):
            counted[limit] += 1
            if counted[limit] <= OUTAGES_A_LIMIT or limit[0] is Limit.COLLAPSE:
                binding[outages[number]].append(limit)
        if self._pool:
            is_near = (highest > -NEAR_MW) & (highest <= 0)
            for kind, place in np.argwhere(is_near).tolist():
                binding[outages[highest_after[kind, place]]].append((Limit(kind), place))
        return sum(violation for violation, *_ in failing), binding

    def _read(self, index: int, intact: PlainFlow, limits: Mapping[Contingency, Sequence[Place]]) -> list[Reading]:
        """The readings of these limits after each outage, and of those that it has in the pool, which they join."""
        pool = self._pool

        def read(outage: Contingency) -> list[Reading]:
            known = pool.limits_of(index, outage) if pool else ()
            new = [limit for limit in limits[outage] if limit not in known]
            return readings(switched(self._engine.after(intact, outage)), known, new)

        found = list(on_all_cores(read, list(limits), len(intact.at.size)))
        if pool:
            for outage, own in zip(limits, found, strict=True):
                pool.enter(index, outage, own)
        return [reading for own in found for reading in own]


def holds_throughout(intact: PlainFlow) -> bool:
    """Whether the flow is within its limits, and so is that after each outage."""
    return holds(intact) and all(map(holds, flows_after(intact, standing_outages(intact))))


def _failure(violation: float, found: list[Reading], times: int = 1) -> Verdict:
    broken = [reading for reading in found if reading.excess_mw > 0]
    benefit = benefit_of(np.array([each.excess_mw for each in broken]), np.array([each.slopes for each in broken]))
    return Verdict(times * max(violation, 2 * TOLERANCE_MW), times * benefit)


def _with_cost(total: Verdict, intact: PlainFlow, state: State) -> Verdict:
    """The verdict so far, with the cost of one more state that holds, and what each addition would save in it."""
    if not state.weight:
        return total
    sensitivity = Sensitivity(intact)
    benefit = -state.weight * sensitivity.of_additions(injection_prices(intact, sensitivity))
    cost = state.weight * cost_per_hour(intact, state)
    return Verdict(
        0.0, benefit if total.benefit is None else total.benefit + benefit, (total.operating_cost or 0) + cost
    )
