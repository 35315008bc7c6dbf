"""What the operating points of a linear model show after outages: overloads, and power that has nowhere to go."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from tepga.evaluators.audit.outage_failures import Shortfall
from tepga.evaluators.audit.outage_log import Flows, OutageLog, scenario_of
from tepga.evaluators.audit.peaks import carried_flows
from tepga.evaluators.audit.summary import flow_slopes, policy_ranges_mw
from tepga.evaluators.dispatch.operating_point import OperatingPoint, SolvedState
from tepga.evaluators.network.worst_flows import ROUNDING_MW, FlowsBefore, FlowSieve, loading_of, tighter_end_mw
from tepga.formulation.network.dc import Circuits, dc_circuits
from tepga.model.arrays import Bools, Floats
from tepga.model.system.contingency import Contingency, splits
from tepga.model.system.system import System

FLOWS_A_BATCH = 2_000_000  # that are sieved together, which bounds the memory


class LinearEvidence:
    """Fills the `log` from any number of states. An outage that leaves power unplaced is in `shortfalls` instead.

    `incomplete` counts the states in which the flows after some outages are not known.
    """

    def __init__(self, system: System, log: OutageLog) -> None:
        self.log = log
        self.shortfalls: dict[Contingency, Shortfall] = {}
        self.incomplete = 0
        self._system = system
        self._emergency = system.after()
        self._usual_limits = dc_circuits(self._emergency)
        self._singles = system.circuit_outages
        self._is_single = np.isin(np.arange(len(system.grid.corridors)), list(self._singles))
        self._radial = np.array([row for row, each in self._singles.items() if splits(system.grid, each)], np.int64)
        self._waiting: list[tuple[str | None, Floats, Circuits, Bools]] = []

    def record(self, operation: Iterable[SolvedState]) -> Iterator[SolvedState]:
        """The same states. They are all entered once the last has been taken."""
        for solved in operation:
            if self._system.security_outages:
                self._record(solved)
            yield solved
        self._sieve()

    def record_all(self, operation: Iterable[SolvedState]) -> None:
        for _ in self.record(operation):
            pass

    def _record(self, solved: SolvedState) -> None:
        point = solved.point
        scenario = scenario_of(self._system, solved)
        emergency = self._emergency.rated(solved.state.rating_factor)
        limits = self._usual_limits if emergency is self._emergency else dc_circuits(emergency)
        self.incomplete += bool(solved.unsolved)
        for outage, after in solved.after.items():
            if after.imbalance_mvar > point.imbalance_mvar + ROUNDING_MW:
                self._record_shortfall(outage, Shortfall(after.imbalance_mvar, scenario, "Mvar"))
            if after.imbalance_mw > point.imbalance_mw + ROUNDING_MW:
                self._record_shortfall(outage, Shortfall(after.imbalance_mw, scenario))
            else:
                self.log.record_flows(scenario, outage, _flows_after(emergency, limits, outage, after))

        keeps_dispatch = self._is_single.copy()
        keeps_dispatch[[row for outage in (*solved.after, *solved.unsolved) for row in outage.circuits]] = False
        if not keeps_dispatch.any():
            return
        size_mw = np.abs(point.flow_mw)
        if point.policy:
            size_mw = np.abs(policy_ranges_mw(self._system, point)["flow_mw"]).max(axis=0)
        cutting = self._radial[keeps_dispatch[self._radial] & (size_mw[self._radial] > ROUNDING_MW)]
        for row in cutting.tolist():
            self._record_shortfall(self._singles[row], Shortfall(size_mw[row], scenario))
        keeps_dispatch[cutting] = False

        if point.policy:
            self._sieve()
        self._waiting.append((scenario, point.flow_mw, limits, keeps_dispatch))
        if point.policy:
            self._sieve(flow_slopes(self._system, point.policy))
        elif len(self._waiting) * len(size_mw) >= FLOWS_A_BATCH:
            self._sieve()

    def _record_shortfall(self, outage: Contingency, shortfall: Shortfall) -> None:
        known = self.shortfalls.get(outage)
        if known is None or shortfall.amount > known.amount + ROUNDING_MW:
            self.shortfalls[outage] = shortfall

    def _sieve(self, slopes: Floats | None = None) -> None:
        """Enter the flows of the states that wait, after the outages that they meet with unchanged injections."""
        if not self._waiting:
            return
        scenarios, flow_mw, limits, keeps_dispatch = zip(*self._waiting, strict=True)
        self._waiting = []
        if all(each is self._usual_limits for each in limits):
            limits = limits[:1]
        before = FlowsBefore(
            flow_mw=np.column_stack(flow_mw),
            low_mw=np.column_stack([each.flow_min for each in limits]),
            high_mw=np.column_stack([each.flow_max for each in limits]),
            keeps_dispatch=np.column_stack(keeps_dispatch),
            slopes=slopes,
        )
        for flows in FlowSieve(self._system, before).worst_flows(self.log.worst_loading):
            self.log.record_worst_flows(scenarios, self._singles, flows)


def _flows_after(emergency: System, limits: Circuits, outage: Contingency, point: OperatingPoint) -> Flows:
    """On all the circuits that are left."""
    left = outage.circuits_left(emergency.grid.corridors.existing)
    if point.carried_mva is not None:
        return carried_flows(emergency, point).on(left)
    flow_mw = point.flow_mw
    if point.policy:
        lowest_mw, highest_mw = policy_ranges_mw(emergency.after(outage), point)["flow_mw"]
        flow_mw = tighter_end_mw(lowest_mw, highest_mw, limits.flow_min, limits.flow_max)
    return Flows(flow_mw, loading_of(flow_mw, limits.flow_min, limits.flow_max)).on(left)
