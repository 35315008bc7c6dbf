"""What the operating points of many states add up to."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from tepga.evaluators.audit.checker import first_fault
from tepga.evaluators.audit.outage_log import scenario_of
from tepga.evaluators.audit.peaks import PeakFlows, PeakShed
from tepga.evaluators.audit.settlement import settlement
from tepga.evaluators.dispatch.operating_point import OperatingPoint, Policy, SolvedState
from tepga.evaluators.network.power_flow import DcPowerFlow
from tepga.formulation.states import in_batches
from tepga.model.arrays import Floats
from tepga.model.system.system import System
from tepga.model.verdict import TOLERANCE_MW

VALUES_A_BATCH = 1_000_000  # which bounds the memory
_MEANS_ONLY = ("shed_mw", "spill_mw", "taken_mw", "loss_mw")


class Summary:
    """Weighted means by name, and in `ranges` the lowest and highest (rows) of the outputs, flows and other set points.

    Unpriced states count equally. With `confirm`, `doubts` says what the independent checker finds wrong with the
    states that hold.
    """

    def __init__(self, system: System, operation: Iterable[SolvedState], *, confirm: bool = False) -> None:
        self.system = system
        grid = system.grid
        self.has_a_dispatch = True  # whether every state holds, within any cap on CO2
        self.doubts: list[str] = []
        self.ranges: dict[str, Floats] = {}
        self.peak_flows = PeakFlows(system)
        self.peak_shed = PeakShed(np.zeros(len(grid.buses)), None)
        sums: dict[str, Floats] = {}
        total = 0.0
        size = 1 + VALUES_A_BATCH // (len(grid.buses) + len(grid.corridors))
        for batch in in_batches(operation, size, lambda solved: solved.state.period):
            weight = np.array([each.state.weight or 1.0 for each in batch])
            figures = self._set_points(batch)
            self._widen({name: rows for name, rows in figures.items() if name not in _MEANS_ONLY})
            if system.priced:
                figures |= self._priced_figures(batch, figures)
            sums |= {name: sums.get(name, 0) + np.tensordot(weight, rows, 1) for name, rows in figures.items()}
            total += weight.sum()
            for solved in batch:
                self._record_peaks(solved)
            self.has_a_dispatch &= all(each.holds and each.co2_cap_price_per_t < np.inf for each in batch)
            holding = [each for each in batch if each.holds]
            if confirm and holding and system.study.network.model != "ac" and (fault := first_fault(system, holding)):
                self.doubts.append(f"The independent check does not confirm the plan: {fault}.")
        self.mean = {name: value / total for name, value in sums.items()}

    def take_in(self, other: Summary) -> None:
        """Widen the ranges and the peak flows by those of other states, which do not count in the means."""
        self._widen(other.ranges)
        self.peak_flows.take_in(other.peak_flows)

    def _record_peaks(self, solved: SolvedState) -> None:
        point = solved.point
        if point.policy:
            ranges = policy_ranges_mw(self.system, point)
            self._widen(ranges)
            lowest_mw, highest_mw = ranges["flow_mw"]
            self.peak_flows.record(solved, highest_mw)
            self.peak_flows.record(solved, lowest_mw)
        else:
            self.peak_flows.record(solved, point.flow_mw)
        if point.shed_mw.sum() > self.peak_shed.shed_mw.sum() + TOLERANCE_MW:
            self.peak_shed = PeakShed(point.shed_mw, scenario_of(self.system, solved))

    def _widen(self, figures: Mapping[str, Floats]) -> None:
        """Take these figures (rows) into the ranges."""
        for name, rows in figures.items():
            known = np.vstack([rows, self.ranges.get(name, rows[:0])])
            self.ranges[name] = np.array([known.min(axis=0), known.max(axis=0)])

    def _set_points(self, batch: list[SolvedState]) -> dict[str, Floats]:
        """With the flows, and a row for each state."""
        names = ("output_mw", "shed_mw", "spill_mw", "taken_mw", "flow_mw", "loss_mw")
        grid = self.system.grid
        rows = {name: np.array([getattr(each.point, name) for each in batch]) for name in names}
        rows["interface_mw"] = rows["flow_mw"] @ (grid.interface_signs * grid.corridors.existing).T
        for name, sample in {name: own for each in batch for name, own in each.point.readings.items()}.items():
            rows[name] = np.array([each.point.readings.get(name, 0 * sample) for each in batch])
            rows[f"size of {name}"] = np.abs(rows[name])
        return rows

    def _priced_figures(self, batch: list[SolvedState], set_points: Mapping[str, Floats]) -> dict[str, Floats]:
        """`more_shed_mw` is what buses shed after outages beyond what they did before, in all."""
        rows = settlement(self.system, batch, set_points)
        rows["squared_flow"] = set_points["flow_mw"] ** 2
        if self.system.sheds_after_outages:
            more = ([(after.shed_mw - each.point.shed_mw).clip(0) for after in each.after.values()] for each in batch)
            rows["more_shed_mw"] = np.array([np.sum(mw) for mw in more])
        return rows


def flow_slopes(system: System, policy: Policy) -> Floats:
    """How far the flow on one circuit of each corridor (rows) moves for a MW of each deviation, as it is answered."""
    power_flow = DcPowerFlow(system)
    answered = power_flow.distribution_factors(system.grid.generators.bus) @ policy.shares
    return np.asarray(power_flow.distribution_factors(system.deviations.bus) - answered[:, policy.group])


def policy_ranges_mw(system: System, point: OperatingPoint) -> dict[str, Floats]:
    """The lowest and highest (rows) of each output, flow and interface's flow over the uncertainty set."""
    assert point.policy is not None
    deviations = system.deviations
    (shares, group) = point.policy
    of_flows = flow_slopes(system, point.policy)
    across = system.grid.interface_signs * system.grid.corridors.existing
    moving = {
        "output_mw": (point.output_mw, -shares[:, group]),
        "flow_mw": (point.flow_mw, of_flows),
        "interface_mw": (across @ point.flow_mw, across @ of_flows),
    }
    return {
        name: np.array([level - deviations.largest_rise(-slopes), level + deviations.largest_rise(slopes)])
        for name, (level, slopes) in moving.items()
    }
