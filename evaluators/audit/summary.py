"""What the operating points of many states add up to."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from tepga.evaluators.audit.checker import first_fault
from tepga.evaluators.audit.outage_log import scenario_of
from tepga.evaluators.audit.peaks import PeakFlows, PeakShed
from tepga.evaluators.dispatch.operating_point import OperatingPoint, Policy, SolvedState
from tepga.evaluators.network.power_flow import DcPowerFlow
from tepga.formulation.components.dc_line import directions_of
from tepga.formulation.dispatch import supply_range_mw
from tepga.formulation.states import in_batches
from tepga.model.arrays import Bools, Floats
from tepga.model.grid.grid import Grid
from tepga.model.system.system import System
from tepga.model.verdict import TOLERANCE_MW

VALUES_A_BATCH = 1_000_000  # which bounds the memory
_MEANS_ONLY = (
    "shed_mw",
    "spill_mw",
    "taken_mw",
    "loss_mw",
    "price",
    "rent_per_hour",
    "cost_per_hour",
    "other_cost_per_hour",
    "more_shed_mw",
)


class Summary:
    """Weighted means by name, and in `ranges` the lowest and highest (rows) of the outputs, flows and other set points.

    Unpriced states count equally. With `confirm`, `doubts` says what the independent checker finds wrong with the
    states that hold.
    """

    def __init__(self, system: System, operation: Iterable[SolvedState], *, confirm: bool = False) -> None:
        self.system = system
        grid = system.grid
        self.failing: list[tuple[float, str]] = []
        self.doubts: list[str] = []
        self.ranges: dict[str, Floats] = {}
        self.peak_flows = PeakFlows(len(grid.corridors))
        self.peak_shed = PeakShed(np.zeros(len(grid.buses)), None)
        sums: dict[str, Floats] = {}
        total = 0.0
        size = 1 + VALUES_A_BATCH // (len(grid.buses) + len(grid.corridors))
        for batch in in_batches(operation, size, lambda solved: solved.state.period):
            weight = np.array([each.state.weight or 1.0 for each in batch])
            figures = self._figures(batch)
            sums |= {name: sums.get(name, 0) + np.tensordot(weight, rows, 1) for name, rows in figures.items()}
            total += weight.sum()
            self._widen({name: rows for name, rows in figures.items() if name not in _MEANS_ONLY})
            for solved in batch:
                self._record_peaks(solved)
            self.failing += [(each.violation_mw, each.state.name) for each in batch if not each.holds]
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
        ranges = {"flow_mw": np.array([point.flow_mw, point.flow_mw])}
        if point.policy:
            ranges = policy_ranges_mw(self.system, point)
            self._widen(ranges)
        self.peak_flows.record(self.system, solved, ranges["flow_mw"])
        if point.shed_mw.sum() > self.peak_shed.shed_mw.sum() + TOLERANCE_MW:
            self.peak_shed = PeakShed(point.shed_mw, scenario_of(self.system, solved))

    def _widen(self, figures: Mapping[str, Floats]) -> None:
        """Take these figures (rows) into the ranges."""
        for name, rows in figures.items():
            known = np.vstack([rows, self.ranges.get(name, rows[:0])])
            self.ranges[name] = np.array([known.min(axis=0), known.max(axis=0)])

    def _figures(self, batch: list[SolvedState]) -> dict[str, Floats]:
        """A row for each state.

        `other_cost_per_hour` is that of renewables, storage and DC lines. `more_shed_mw` is what buses shed after
        outages beyond what they did before, in all. The rent is net of what the DC lines cost to use, since that much
        of it is owed to no congestion.
        """
        names = ("output_mw", "shed_mw", "spill_mw", "taken_mw", "flow_mw", "loss_mw")
        grid = self.system.grid
        lines = grid.corridors
        rows = {name: np.array([getattr(each.point, name) for each in batch]) for name in names}
        price = np.array([each.price for each in batch])
        rent = _rent_per_hour(grid, price, rows["flow_mw"], rows["loss_mw"], rows["taken_mw"])
        transfer_cost = self._transfer_costs_per_hour(batch)
        no_price = self._without_a_price(price)
        trades = np.abs([each.point.injection_mw for each in batch]) > TOLERANCE_MW
        rows["price"] = np.where(no_price, np.nan, price)
        rows["rent_per_hour"] = np.where((no_price & trades).any(axis=1), np.nan, rent - transfer_cost)
        rows["cost_per_hour"] = self.system.priced_generators.hourly_costs(rows["output_mw"])
        for cost, each in zip(rows["cost_per_hour"], batch, strict=True):
            if each.state.cost_factor is not None:
                cost[:] = self.system.cost_scaling(each.state.cost_factor).of_costs(cost, each.point.output_mw)
        rows["interface_mw"] = rows["flow_mw"] @ (grid.interface_signs * lines.existing).T
        for name, sample in {name: own for each in batch for name, own in each.point.readings.items()}.items():
            rows[name] = np.array([each.point.readings.get(name, 0 * sample) for each in batch])
            rows[f"size of {name}"] = np.abs(rows[name])
        used_mw = np.array([each.state.renewable_mw for each in batch]) - rows["spill_mw"]
        rows["other_cost_per_hour"] = used_mw @ grid.renewables.cost_per_mwh + transfer_cost
        if "storage_mw" in rows:
            rows["other_cost_per_hour"] += rows["storage_mw"].clip(0) @ grid.storage.cost_per_mwh
        if self.system.sheds_after_outages:
            more = ([(after.shed_mw - each.point.shed_mw).clip(0) for after in each.after.values()] for each in batch)
            rows["more_shed_mw"] = np.array([np.sum(mw) for mw in more])
        return rows

    def _transfer_costs_per_hour(self, batch: list[SolvedState]) -> Floats:
        ways = directions_of(self.system.grid)
        if not (self.system.priced and ways.cost_per_mwh.any()):
            return np.zeros(len(batch))
        return np.array([ways.cost_per_hour(each.state, each.point.taken_mw) for each in batch])

    def _without_a_price(self, price: Floats) -> Bools:
        """Where one more MWh of firm load could not be served, so that a solver's dual is only its own penalty."""
        system = self.system
        grid = system.grid
        if not system.priced or system.may_shed:
            return np.zeros(price.shape, bool)
        supply_mw = supply_range_mw(grid)[1] + grid.at_buses(grid.renewables.bus, grid.renewables.capacity_mw)
        island = grid.islands(grid.corridors.existing)
        has_no_supply = np.bincount(island, supply_mw)[island] <= 0
        return np.asarray(has_no_supply | (np.abs(price) >= system.imbalance_per_mwh / 2))


def _rent_per_hour(grid: Grid, price: Floats, flow_mw: Floats, loss_mw: Floats, taken_mw: Floats) -> Floats:
    """What loads pay less what plants are paid, in each state (rows).

    That is the worth of the power that circuits and DC lines deliver, less that of the power that they take.
    """
    lines = grid.corridors
    links = grid.dc_lines
    delivered = price[:, lines.to_bus] * (flow_mw - loss_mw / 2)
    taken = price[:, lines.from_bus] * (flow_mw + loss_mw / 2)
    taken_by_links = price[:, links.from_bus] * taken_mw[:, 0] + price[:, links.to_bus] * taken_mw[:, 1]
    return np.asarray((delivered - taken) @ lines.existing - taken_by_links.sum(axis=1))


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
