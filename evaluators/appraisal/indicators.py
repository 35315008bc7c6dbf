"""The indicators of a grid under one choice of projects."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from math import inf, nan
from typing import NamedTuple

import numpy as np

from tepga.evaluators.appraisal.budget import Budget
from tepga.evaluators.appraisal.lost_power import LostPower
from tepga.evaluators.appraisal.totals import Dispatcher, dispatcher_of, reference_work, screen_work
from tepga.evaluators.dispatch.cold.screen import Screen
from tepga.evaluators.dispatch.support import unsupported
from tepga.evaluators.dispatch.reference.evaluator import ReferenceEvaluator
from tepga.evaluators.reliability.expected_cost import ExpectedCost
from tepga.formulation.states import priced_states, required_states
from tepga.model.arrays import Ints
from tepga.model.case import Case
from tepga.model.verdict import TOLERANCE_MW


class Operation(NamedTuple):
    """The first four are for `economics.hours`, and NaN where nothing is priced or some state has no dispatch."""

    operating_cost: float = nan
    unserved_mwh: float = nan
    spill_mwh: float = nan
    co2_t: float = nan
    shortfall_mw: float = 0.0


class Indicators:
    """For a static case and genes near those of one layer. Grids with that layer's plants share their evaluators."""

    def __init__(self, case: Case, layer: Ints, budget: Budget) -> None:
        self._case, self._layer, self._budget = case, layer, budget

    def operation(self, layer: Ints) -> Operation:
        return self._with_plants_of(layer).operation(self._case.candidates.circuits(layer))

    def failed_outages(self, layer: Ints) -> int:
        return self._with_plants_of(layer).failed_outages(self._case.candidates.circuits(layer))

    @cached_property
    def _shared(self) -> _FixedPlants:
        return _FixedPlants(self._case, self._layer, self._budget)

    def _with_plants_of(self, layer: Ints) -> _FixedPlants:
        by_row, plants = self._case.candidates.by_row, slice(len(self._case.grid.corridors), None)
        if np.array_equal(by_row(layer)[plants], by_row(self._layer)[plants]):
            return self._shared
        return _FixedPlants(self._case, layer, self._budget)


class _FixedPlants:
    """The indicators of any circuits in service, with the plants of one layer built."""

    def __init__(self, case: Case, layer: Ints, budget: Budget) -> None:
        circuits = case.candidates.circuits(layer)
        built = case.as_built(layer).with_circuits(circuits, np.maximum(circuits, case.grid.most_circuits))
        self._case, self._budget, self._priced = built, budget, priced_states(built)
        required = required_states(built)
        self._required = LostPower(built, required, budget) if required else None

    def operation(self, circuits: Ints) -> Operation:
        """Each total is the sum over the priced states of its hours times its value an hour."""
        shortfall_mw = self._required.shortfall_mw(circuits) if self._required else 0.0
        if not self._priced:
            return Operation(shortfall_mw=shortfall_mw)
        totals = self._dispatcher(circuits)
        if (violation_mw := totals.violation_mw.max()) > TOLERANCE_MW:
            return Operation(shortfall_mw=max(shortfall_mw, violation_mw))
        weight = np.array([state.weight for state in self._priced])
        hours = self._case.study.cost_unit * weight
        found = Operation(
            operating_cost=weight @ totals.cost_per_hour,
            unserved_mwh=hours @ totals.shed_mw,
            spill_mwh=hours @ totals.spill_mw,
            co2_t=hours @ totals.co2_t_per_hour,
            shortfall_mw=shortfall_mw,
        )
        return self._over_outages(found, circuits) if self._case.study.reliability else found

    def failed_outages(self, circuits: Ints) -> int:
        kinds = filter(None, (self._required, self._shedding))
        return len({outage for kind in kinds for outage in kind.failed_outages(circuits)})

    @cached_property
    def _dispatcher(self) -> Dispatcher:
        study = self._case.study.model_copy(update={"reliability": None})
        return dispatcher_of(replace(self._case, study=study), self._priced, self._budget)

    @cached_property
    def _shedding(self) -> LostPower | None:
        return LostPower(self._case, self._priced, self._budget) if self._priced else None

    @cached_property
    def _expected(self) -> ExpectedCost:
        expected = ExpectedCost(self._case, ReferenceEvaluator if unsupported(self._case, priced=True) else Screen)
        expected.cap = inf
        return expected

    def _over_outages(self, intact: Operation, circuits: Ints) -> Operation:
        """With the cost and the unserved energy expected over single outages, as `[reliability]` weighs them."""
        work = reference_work if unsupported(self._case, priced=True) else screen_work
        self._budget.spend(2 * (1 + len(self._case.contingencies)) * work(self._case, len(self._priced)))
        verdict = self._expected(circuits)
        if not verdict.holds:
            return Operation(shortfall_mw=max(intact.shortfall_mw, verdict.violation))
        return intact._replace(
            operating_cost=verdict.operating_cost or 0.0, unserved_mwh=self._expected.eens_mwh(circuits)
        )
