"""The indicators of a grid under one choice of projects."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from math import inf, nan
from typing import NamedTuple

import numpy as np

from tepga.evaluators.dispatch.budget import Budget
from tepga.evaluators.dispatch.choice import imbalance_engine
from tepga.evaluators.dispatch.co2_cap.dispatcher import cap_price_of
from tepga.evaluators.dispatch.expected_cost import ExpectedCost
from tepga.evaluators.dispatch.lost_power import LostPower
from tepga.evaluators.dispatch.totals import TotalsOf, totals_of
from tepga.evaluators.dispatch.work import work_of
from tepga.formulation.states import priced_states, required_states
from tepga.model.arrays import Ints
from tepga.model.planning.problem import Problem
from tepga.model.verdict import TOLERANCE_MW

OUTAGE_PASSES = 8  # the work of the expected cost and the lost energy, in verdicts on each network


class Operation(NamedTuple):
    """The first four are for `economics.hours`, and NaN where nothing is priced or no dispatch meets the study."""

    operating_cost: float = nan
    unserved_mwh: float = nan
    spill_mwh: float = nan
    co2_t: float = nan
    shortfall_mw: float = 0.0


class Indicators:
    """For a static problem and genes near those of one layer. Grids with that layer's plants share their evaluators."""

    def __init__(self, problem: Problem, layer: Ints, budget: Budget) -> None:
        self._problem, self._layer, self._budget = problem, layer, budget

    def operation(self, layer: Ints) -> Operation:
        return self._with_plants_of(layer).operation(self._problem.candidates.circuits(layer))

    def failed_outages(self, layer: Ints) -> int:
        return self._with_plants_of(layer).failed_outages(self._problem.candidates.circuits(layer))

    @cached_property
    def _shared(self) -> _FixedPlants:
        return _FixedPlants(self._problem, self._layer, self._budget)

    def _with_plants_of(self, layer: Ints) -> _FixedPlants:
        by_row, plants = self._problem.candidates.by_row, slice(len(self._problem.grid.corridors), None)
        if np.array_equal(by_row(layer)[plants], by_row(self._layer)[plants]):
            return self._shared
        return _FixedPlants(self._problem, layer, self._budget)


class _FixedPlants:
    """The indicators of any circuits in service, with the plants of one layer built."""

    def __init__(self, problem: Problem, layer: Ints, budget: Budget) -> None:
        circuits = problem.candidates.circuits(layer)
        built = problem.in_service(layer).with_circuits(circuits, np.maximum(circuits, problem.grid.most_circuits))
        self._system, self._budget, self._priced = built, budget, priced_states(built)
        required = required_states(built)
        self._required = LostPower(built, required, budget) if required else None

    def operation(self, circuits: Ints) -> Operation:
        """Each total is the sum over the priced states of its hours times its value an hour."""
        shortfall_mw = self._required.shortfall_mw(circuits) if self._required else 0.0
        if not self._priced:
            return Operation(shortfall_mw=shortfall_mw)
        if self._system.max_co2_t_per_hour is None:
            totals = self._dispatcher(circuits)
        elif (price := cap_price_of(self._system, self._priced, circuits, self._budget)).per_t < inf:
            totals = price.totals
        else:
            return Operation(shortfall_mw=shortfall_mw)
        if (violation_mw := totals.violation_mw.max()) > TOLERANCE_MW:
            return Operation(shortfall_mw=max(shortfall_mw, violation_mw))
        weight = np.array([state.weight for state in self._priced])
        hours = self._system.study.cost_unit * weight
        found = Operation(
            operating_cost=weight @ totals.cost_per_hour,
            unserved_mwh=hours @ totals.shed_mw,
            spill_mwh=hours @ totals.spill_mw,
            co2_t=hours @ totals.co2_t_per_hour,
            shortfall_mw=shortfall_mw,
        )
        return self._over_outages(found, circuits) if self._system.study.reliability else found

    def failed_outages(self, circuits: Ints) -> int:
        kinds = filter(None, (self._required, self._shedding))
        return len({outage for kind in kinds for outage in kind.failed_outages(circuits)})

    @cached_property
    def _dispatcher(self) -> TotalsOf:
        study = self._system.study.model_copy(update={"reliability": None})
        return totals_of(replace(self._system, study=study), self._priced, self._budget)

    @cached_property
    def _shedding(self) -> LostPower | None:
        return LostPower(self._system, self._priced, self._budget) if self._priced else None

    @cached_property
    def _expected(self) -> ExpectedCost:
        return ExpectedCost(self._system, imbalance_engine(self._system, priced=True))

    def _over_outages(self, intact: Operation, circuits: Ints) -> Operation:
        """With the cost and the unserved energy expected over single outages, as `[reliability]` weighs them."""
        one_network = work_of(imbalance_engine(self._system, priced=True), self._system.after(), len(self._priced))
        self._budget.spend(OUTAGE_PASSES * (1 + len(self._system.contingencies)) * one_network)
        verdict = self._expected(circuits)
        if not verdict.holds:
            return Operation(shortfall_mw=max(intact.shortfall_mw, verdict.violation))
        return intact._replace(
            operating_cost=verdict.operating_cost or 0.0, unserved_mwh=self._expected.eens_mwh(circuits)
        )
