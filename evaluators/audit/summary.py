"""What the operating points of many states add up to."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import islice

import numpy as np

from tepga.evaluators.audit.checker import first_fault
from tepga.evaluators.operating_point import OperatingPoint, SolvedState
from tepga.evaluators.operation import voltage_check, weakest
from tepga.evaluators.power_flow import DcPowerFlow
from tepga.model.arrays import Floats
from tepga.model.case import Case
from tepga.model.findings.ac import VoltageCheck

VALUES_A_BATCH = 1_000_000  # which bounds the memory


class Summary:
    """Weighted means by name, and the lowest and highest (rows) of each output and flow. Unpriced states count equally.

    With `confirm`, `doubts` says what the independent checker finds wrong with the states that hold.
    """

    def __init__(
        self, case: Case, operation: Iterable[SolvedState], *, confirm: bool = False, voltage: bool = False
    ) -> None:
        self.case, grid = case, case.grid
        self.failing: list[tuple[float, str]] = []
        self.doubts: list[str] = []
        self.voltage: VoltageCheck | None = None
        self.output_range_mw = np.outer([np.inf, -np.inf], np.ones(len(grid.generators)))
        self.flow_range_mw = np.outer([np.inf, -np.inf], np.ones(len(grid.corridors)))
        sums: dict[str, Floats] = {}
        total, remaining = 0.0, iter(operation)
        while batch := list(islice(remaining, 1 + VALUES_A_BATCH // (len(grid.buses) + len(grid.corridors)))):
            weight = np.array([each.state.weight or 1.0 for each in batch])
            figures = self._figures(batch)
            sums = {name: sums.get(name, 0) + np.tensordot(weight, rows, 1) for name, rows in figures.items()}
            total += weight.sum()
            self.widen(figures["output_mw"], figures["flow_mw"])
            for point in (each.point for each in batch if each.point.policy):
                self.widen(*_policy_ranges_mw(case, point))
            self.failing += [(each.violation_mw, each.state.name) for each in batch if not each.holds]
            holding = [each for each in batch if each.holds]
            if confirm and holding and case.study.network.model != "ac" and (fault := first_fault(case, holding)):
                self.doubts.append(f"The independent check does not confirm the plan: {fault}.")
            if voltage:
                self.voltage = weakest([*filter(None, [self.voltage]), *(voltage_check(case, each) for each in batch)])
        self.mean = {name: value / total for name, value in sums.items()}

    def widen(self, output_mw: Floats, flow_mw: Floats) -> None:
        """Take these outputs and flows (rows) into the ranges."""
        for known, rows in ((self.output_range_mw, output_mw), (self.flow_range_mw, flow_mw)):
            known[0] = np.minimum(known[0], np.where(rows > -np.inf, rows, np.inf).min(axis=0))
            known[1] = np.maximum(known[1], np.where(rows < np.inf, rows, -np.inf).max(axis=0))

    def _figures(self, batch: list[SolvedState]) -> dict[str, Floats]:
        """A row for each state. Congestion rent is the sum of flow * (price at its end - at its start)."""
        names, lines = ("output_mw", "shed_mw", "spill_mw", "taken_mw", "flow_mw", "loss_mw"), self.case.grid.corridors
        rows = {name: np.array([getattr(each.point, name) for each in batch]) for name in names}
        rows["price"] = price = np.array([each.price for each in batch])
        rows["rent_per_hour"] = (price[:, lines.to_bus] - price[:, lines.from_bus]) * rows["flow_mw"] @ lines.existing
        rows["cost_per_hour"] = self.case.grid.generators.hourly_costs(rows["output_mw"])
        return rows


def _policy_ranges_mw(case: Case, point: OperatingPoint) -> tuple[Floats, Floats]:
    """The lowest and highest (rows) of each output, and of each flow, over the uncertainty set."""
    assert point.policy is not None
    deviations, power_flow, (shares, group) = case.deviations, DcPowerFlow(case), point.policy
    answered = power_flow.distribution_factors(case.grid.generators.bus) @ shares
    flow_slopes = power_flow.distribution_factors(deviations.bus) - answered[:, group]
    output_mw, flow_mw = (
        np.array([level - deviations.largest_rise(-slopes), level + deviations.largest_rise(slopes)])
        for level, slopes in ((point.output_mw, -shares[:, group]), (point.flow_mw, flow_slopes))
    )
    return output_mw, flow_mw
