"""The warm engine's dispatcher: one LP a state, which goes on from the plan before, and a pool of likely limits."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import inf

import numpy as np

from tepga.evaluators.dispatch.injections import totals_of_columns
from tepga.evaluators.dispatch.interface import LinearDispatcher, Totals, Violation
from tepga.evaluators.dispatch.operating_point import BusPrices
from tepga.evaluators.dispatch.warm.benefit import add_benefit, bus_prices
from tepga.evaluators.dispatch.warm.columns import robust_columns, state_columns
from tepga.evaluators.dispatch.warm.period import Effort, Period
from tepga.evaluators.dispatch.warm.pool import Guarded, widen_pool, widen_pool_over_the_set
from tepga.evaluators.dispatch.warm.sensitivities import Sensitivities
from tepga.evaluators.dispatch.warm.sparse_lp import SparseLp
from tepga.evaluators.dispatch.warm.state_lp import StateLp
from tepga.evaluators.dispatch.warm.storage_schedule import schedule_of
from tepga.formulation.states import State, forecast_state, periods_of
from tepga.model.arrays import Floats, Ints
from tepga.model.system.system import System
from tepga.model.verdict import HOLDS, Verdict

SCHEDULES_KEPT = 100


class WarmDispatcher(LinearDispatcher):
    """For some DC states of a system whose plants stand, through the outages of single circuits.

    If `robust`, the uncertainty set is among them. The states that must be served come before the priced ones.

    `on_the_pool` screens the pool alone, and is for trial plans. A call screens every outage, and adds what it finds
    to the pool. Whether a plan holds in full, and its cost, do not depend on what was asked before, but a benefit can.

    One dispatcher serves any system that differs only in which `storage` stands.
    """

    violation = Violation.OVERLOAD

    def __init__(self, system: System, states: Sequence[State], *, robust: bool = False) -> None:
        self._system = system
        self._states = list(states)
        self._robust = robust
        self._grid: Sensitivities | None = None
        self._periods: list[Period] = []
        self._storage = system  # whose schedule the LPs have
        self._schedules: dict[bytes, list[Floats]] = {}  # by the storage that stands, for each period that can use it
        self._weights: dict[StateLp, float] = {}  # of the LPs that are behind the last verdict

    def __len__(self) -> int:
        return self._robust + len(self._states)

    def on_the_pool(self, circuits: Ints, storage: System | None = None) -> Verdict:
        if self._grid is None and self._system.circuit_outages:  # the pool then has the limits that a plan is built for
            self._move_to(self._system.grid.corridors.existing)
        self._move_to(circuits)
        is_new = self._take_up_storage(storage or self._system)
        effort = Effort.NEW_STORAGE if is_new else Effort.TRIAL
        return self._verdict(circuits, self._failures(lambda period: period.solve(self._storage, effort)))

    def up_to(self, circuits: Ints, most_cost: float, storage: System | None = None) -> Verdict:
        """The verdict on the pool. One that costs more than this may be cut short, and is then only a bound.

        A state stops once it alone has used up all that the plan may cost above the nearest plan that was judged.
        """
        self._move_to(circuits)
        priced = [lp for period in self._periods if period.is_priced for lp in period.lps]
        sparse = [lp for lp in priced if isinstance(lp, SparseLp)]
        costs = [lp.nearest_cost_per_hour() for lp in sparse]
        room = most_cost - sum(lp.columns.weight * cost for lp, cost in zip(sparse, costs, strict=True))
        if len(sparse) == len(priced) and 0 < room < inf:
            try:
                for lp, cost in zip(sparse, costs, strict=True):
                    lp.most_cost_per_hour = cost + room / lp.columns.weight
                verdict = self.on_the_pool(circuits, storage)
            finally:
                for lp in sparse:
                    lp.most_cost_per_hour = inf
            if (verdict.operating_cost or 0) >= most_cost or not any(lp.is_cut_short for lp in sparse):
                return verdict
        return self.on_the_pool(circuits, storage)

    def __call__(self, circuits: Ints, storage: System | None = None) -> Verdict:
        grid = self._move_to(circuits)
        self._take_up_storage(storage or self._system)
        failing = self._failures(lambda period: period.solve(self._storage, Effort.FULL))
        while not failing and _widens_pool(grid, self._periods):
            failing = self._failures(lambda period: period.resume(self._storage))
        return self._verdict(circuits, failing)

    def bus_prices(self, circuits: Ints, verdict: Verdict) -> BusPrices:
        """Those behind the last verdict."""
        nothing = np.zeros(len(self._system.grid.buses))
        return [
            (state, self._weights[lp] * bus_prices(lp) if lp in self._weights else nothing)
            for period in self._periods
            for state, lp in zip(period.states, period.lps, strict=True)
        ]

    @property
    def failing(self) -> list[tuple[State, StateLp]]:
        """The LPs that failed the last verdict, each with its state."""
        states = {
            id(lp.columns.fixed_mw): state
            for period in self._periods
            for state, lp in zip(period.states, period.lps, strict=True)
        }
        return [(states[id(lp.columns.fixed_mw)], lp) for lp in self._weights if lp.fails]

    def totals(self, circuits: Ints) -> Totals:
        grid = self._move_to(circuits)
        holding = [period for period in self._periods if not period.solve(self._system, Effort.FULL)]
        while _widens_pool(grid, holding):
            holding = [period for period in holding if not period.resume(self._system)]
        of_states = [_totals(self._system, lp) for period in self._periods for lp in period.lps]
        return Totals._make(np.hstack(of_states))

    def _move_to(self, circuits: Ints) -> Sensitivities:
        if self._grid is None:
            self._grid = Sensitivities(self._system, circuits)
            self._periods = self._periods_on(self._grid)
        elif self._grid.move_to(circuits):
            for period in self._periods:
                period.take_up_islands()
        return self._grid

    def _periods_on(self, grid: Sensitivities) -> list[Period]:
        system, periods = self._system, []
        if self._robust:
            forecast = forecast_state(system)
            periods.append(Period(system, grid, [forecast], [robust_columns(system, forecast)]))
        if system.redispatches_from_given:  # the intact grid at that dispatch, and the outages at any
            intact = system.intact
            for state in (state for state in self._states if not (state.weight or state.period)):
                periods.append(Period(intact, grid, [state], [state_columns(intact, state)]))
            system = replace(system, is_redispatched=True)
        for states in periods_of(self._states):
            periods.append(Period(system, grid, states, [state_columns(system, state) for state in states]))
        return periods

    def _take_up_storage(self, storage: System) -> bool:
        """Give the LPs the last schedule of this storage, or else that of its units, and return whether it is new."""
        periods = [period for period in self._periods if period.states[0].period]
        if not periods:
            return False
        last = [schedule_of(period.lps) for period in periods]
        if self._schedules:
            self._schedules[self._storage.grid.storage.in_service.tobytes()] = last
        self._storage = storage
        stands = storage.grid.storage.in_service
        known = self._schedules.pop(stands.tobytes(), None)
        schedules = known or [own * stands for own in last]
        self._schedules = dict(list(self._schedules.items())[-SCHEDULES_KEPT:]) | {stands.tobytes(): schedules}
        for period, schedule in zip(periods, schedules, strict=True):
            for lp, storage_mw in zip(period.lps, schedule, strict=True):
                lp.move_to(lp.columns.with_storage_at(storage_mw))
        return known is None

    def _failures(self, solve: Callable[[Period], list[StateLp]]) -> list[StateLp]:
        """The LPs that fail. Priced periods are left out if one that must be served has failed."""
        failing = [lp for period in self._periods if not period.is_priced for lp in solve(period)]
        return failing or [lp for period in self._periods if period.is_priced for lp in solve(period)]

    def _verdict(self, circuits: Ints, failing: list[StateLp]) -> Verdict:
        priced = [lp for period in self._periods if period.is_priced for lp in period.lps]
        self._weights = dict.fromkeys(failing, 1.0) or {lp: lp.columns.weight * lp.violation_cost for lp in priced}
        benefit = np.zeros(len(circuits))
        for lp, weight in self._weights.items():
            add_benefit(lp, benefit, weight)
        if failing:
            return Verdict(sum(lp.violation_mw for lp in failing), benefit)
        return Verdict(0.0, benefit, sum(lp.columns.weight * lp.cost_per_hour for lp in priced)) if priced else HOLDS


def _widens_pool(grid: Sensitivities, periods: Sequence[Period]) -> bool:
    """Screen every outage at the present dispatches, and return whether any limit is broken."""
    lps = [lp for period in periods for lp in period.guarded_lps]
    over_the_set = [widen_pool_over_the_set(lp) for lp in lps if lp.columns.deviations is not None]
    broken = widen_pool(grid, [Guarded.of(lp) for lp in lps if lp.columns.deviations is None])
    return any(over_the_set) or len(broken.lost) > 0


def _totals(system: System, lp: StateLp) -> Totals:
    columns = lp.columns
    totals = totals_of_columns(system, np.zeros(1), columns.kind, columns.price, lp.x[None])
    return totals._replace(violation_mw=np.array([lp.violation_mw]), cost_per_hour=np.array([lp.cost_per_hour]))
