"""The priced dispatch of many scenarios on one grid, each from the basis of the one before."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tepga.evaluators.dispatch.operating_point import OperatingPoint, SolvedState
from tepga.evaluators.dispatch.warm.benefit import bus_prices
from tepga.evaluators.dispatch.warm.columns import Columns, hour_columns
from tepga.evaluators.dispatch.warm.operating_points import OperatingPoints, PointsAfterOutages
from tepga.evaluators.dispatch.warm.period import Effort, Period
from tepga.evaluators.dispatch.warm.pool import Guarded, broken_limits, widen_pool
from tepga.evaluators.dispatch.warm.sensitivities import Sensitivities
from tepga.evaluators.dispatch.warm.stored_energy import stored_mwh
from tepga.formulation.states import FEW_SCENARIOS, HOURS_A_BATCH, State, in_batches, periods_of, scenario_batches
from tepga.model.arrays import Floats
from tepga.model.system.contingency import Contingency
from tepga.model.system.system import System


class Hour(NamedTuple):
    """What is kept of a state's LPs: their set points, and the dispatch that is to survive outages unchanged."""

    columns: Columns
    x: Floats
    flow: Floats
    violation_mw: float
    price: Floats
    cost_gap_per_hour: float
    guarded: Guarded | None  # if its period holds
    shared_x: Floats | None = None  # the redispatch after most outages, in a corrective study
    own_x: dict[int, Floats] | None = None  # and after each other, by lost corridor


def dispatched_hours(system: System, states: Iterable[State] | None = None) -> Iterator[SolvedState]:
    """The cheapest secure dispatch of these states of a priced system as built, with their prices.

    Without `states` it is that of every scenario, and prices are left at 0.
    """
    grid = Sensitivities(system, system.grid.corridors.existing.copy())
    points = OperatingPoints(system, grid)
    if states is None:
        batches = scenario_batches(system)
    else:
        batches = in_batches(states, HOURS_A_BATCH, lambda hour: hour.period)
    for own in batches:
        yield from _Batch(system, grid, own, with_prices=states is not None).solved_states(points)


class _Batch:
    """Periods that share one set of columns, and one screen of every outage.

    They are dispatched within the pool of limits. Those that break a limit which the screen adds are dispatched again.
    """

    def __init__(self, system: System, grid: Sensitivities, states: Sequence[State], *, with_prices: bool) -> None:
        self._system = system
        self._grid = grid
        self._with_prices = with_prices
        self._by_length: dict[tuple[int, bool], Period] = {}  # and by whether storage runs
        self._periods = list(periods_of(states))
        columns = iter(hour_columns(system, states))
        self._hours = [self._dispatched(period, [next(columns) for _ in period]) for period in self._periods]
        while self._widen_pool():
            pass

    def solved_states(self, points: OperatingPoints) -> Iterator[SolvedState]:
        system, grid = self._system, self._grid
        outages = system.circuit_outages
        every = grid.outage_mask()
        redispatched = [hour for hours in self._hours for hour in hours if hour.own_x is not None]
        broken = broken_limits(grid, [Guarded(hour.columns, hour.flow, every) for hour in redispatched], len(outages))
        for period, hours in zip(self._periods, self._hours, strict=True):
            storage_mw = np.array([hour.x[hour.columns.storage] for hour in hours])
            levels_mwh = stored_mwh(system, period, storage_mw) if period[0].period else 0 * storage_mw
            for state, hour, own_mw, level_mwh in zip(period, hours, storage_mw, levels_mwh, strict=True):
                point = points.intact(hour.columns, hour.x)
                if state.period:
                    point = point._replace(readings={**point.readings, "storage_mw": own_mw, "stored_mwh": level_mwh})
                after: Mapping[Contingency, OperatingPoint] = {
                    lost.outage: points.intact(hour.columns, lost.set_points(hour.x))
                    for lost in hour.columns.lost_transfers
                }
                if hour.shared_x is not None and hour.own_x is not None:
                    failed = Guarded(hour.columns, hour.flow, every).failed_outages(grid, broken).tolist()
                    moved = {lost: outages[lost] for lost in failed}
                    after = PointsAfterOutages(points, hour.columns, moved, hour.shared_x, hour.own_x)
                cost_per_hour = hour.columns.cost_per_hour(hour.x)
                yield SolvedState(
                    state, hour.violation_mw, cost_per_hour, hour.price, point, after, hour.cost_gap_per_hour
                )

    def _dispatched(self, states: Sequence[State], columns: Sequence[Columns]) -> list[Hour]:
        key = len(states), bool(states[0].period)
        if (period := self._by_length.get(key)) is None:
            is_many = len(self._periods) > FEW_SCENARIOS
            period = self._by_length[key] = Period(self._system, self._grid, states, columns, serves_many_hours=is_many)
        period.move_to(states, columns)
        holds = not period.solve(self._system, Effort.FULL)
        hours = []
        for place, lp in enumerate(period.lps):
            price = lp.violation_cost * bus_prices(lp) if self._with_prices else np.zeros(len(self._system.grid.buses))
            guarded = Guarded.of(period.guarded_lps[place]) if holds and len(self._grid.outages) else None
            hour = Hour(lp.columns, lp.x, lp.limits.flow, lp.violation_mw, price, period.cost_gap_per_hour, guarded)
            if holds and period.held:
                redispatch = period.held[place]
                own_x = {lost: own.x for lost, own in redispatch.own.items()}
                hour = hour._replace(shared_x=redispatch.shared.x, own_x=own_x)
            hours.append(hour)
        return hours

    def _widen_pool(self) -> bool:
        """Returns whether any limit was broken. A period goes on from the schedule of storage that it had."""
        guarded = [[hour.guarded for hour in hours if hour.guarded] for hours in self._hours]
        broken = widen_pool(self._grid, [each for own in guarded for each in own])
        for place, own in enumerate(guarded):
            if any(len(each.failed_outages(self._grid, broken)) for each in own):
                columns = [hour.columns for hour in self._hours[place]]
                self._hours[place] = self._dispatched(self._periods[place], columns)
        return len(broken.lost) > 0
