"""What the dispatches of many states add up to."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from tepga.evaluators.audit.operation import dispatch_table, loading_table
from tepga.evaluators.dc.state_lp import Dispatched
from tepga.formulation.states import State
from tepga.model.arrays import Floats, Ints
from tepga.model.case import Case
from tepga.model.findings.economics import OperatingCosts
from tepga.model.result import Dispatch, LineLoading
from tepga.model.verdict import TOLERANCE_MW


class StateSummary:
    """`mean`, `low` and `high` have the fields of one state's dispatch. States that are not priced count equally."""

    def __init__(self, case: Case, new: Ints, batches: Iterable[tuple[Sequence[State], Dispatched]]) -> None:
        self._case, self._new, total, parts = case, new, 0.0, []
        self.failing: list[tuple[float, State]] = []
        lines, rent, lost = case.grid.corridors, 0.0, 0.0
        for states, run in batches:
            weight = np.array([state.weight or 1.0 for state in states])
            total += weight.sum()
            rent += weight @ (
                (run.price[:, lines.to_bus] - run.price[:, lines.from_bus]) * run.flow_mw @ (lines.existing + new)
            )
            surplus = (
                run.output_mw.sum(axis=1)
                + run.shed_mw.sum(axis=1)
                - run.spill_mw
                - run.transfer_mw @ case.grid.dc_lines.loss_share
            )
            lost += weight @ (surplus + [state.injection_mw.sum() for state in states])
            parts.append([(weight @ field, field.min(axis=0), field.max(axis=0)) for field in run])
            self.failing += [pair for pair in zip(run.missed_mw, states, strict=True) if pair[0] > TOLERANCE_MW]
        self.rent_per_hour, self.losses_mw = float(rent / total), float(lost / total)
        self.failing.sort(key=lambda pair: -pair[0])
        fields = [np.array(field) for field in zip(*parts, strict=True)]
        self.mean = Dispatched(*(field[:, 0].sum(axis=0) / total for field in fields))
        self.low = Dispatched(*(field[:, 1].min(axis=0) for field in fields))
        self.high = Dispatched(*(field[:, 2].max(axis=0) for field in fields))

    def reasons(self) -> list[str]:
        if not self.failing:
            return []
        (mw, worst), others = self.failing[0], len(self.failing) - 1
        more = f", as do {others:,} more" if others else ""
        return [f"The plan fails at {worst.name}{more}: {mw:,.5g} MW can be neither served nor taken."]

    def costs(self) -> OperatingCosts:
        case, economics = self._case, self._case.study.economics
        assert economics is not None
        shed_mw, spill_mw = float(self.mean.shed_mw.sum()), float(self.mean.spill_mw)
        shedding, spill = economics.voll_per_mwh * shed_mw, economics.spill_per_mwh * spill_mw
        return OperatingCosts(
            investment_cost=case.candidates.outlay(self._new) + case.plant_outlay,
            generation_cost=case.hourly_weight * (float(self.mean.cost_per_hour) - shedding - spill),
            shedding_cost=case.hourly_weight * shedding,
            spill_cost=case.hourly_weight * spill,
            shed_mwh=economics.hours * shed_mw,
            spill_mwh=economics.hours * spill_mw,
        )

    def lines(self) -> tuple[LineLoading, ...]:
        flow: Floats = self.mean.flow_mw
        return loading_table(self._case, self._new, flow, self.high.flow_mw, self.low.flow_mw)

    def dispatch(self) -> tuple[Dispatch, ...]:
        return dispatch_table(self._case.grid, self.mean.output_mw, self.low.output_mw, self.high.output_mw)
