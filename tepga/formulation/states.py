"""The operating states that a study expands into."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from typing import TypeVar

import numpy as np

from tepga.model.arrays import Floats, Ints
from tepga.model.grid.grid import Grid
from tepga.model.system.refinement import Refinement
from tepga.model.system.system import System

MOST_FARMS_SINGLED_OUT = 4
FEW_SCENARIOS = 16
FIRST_IN_LINE = 1e9  # a slope so steep that its deviation gets the budget before any other
HOURS_A_BATCH = 256  # which bounds the memory, and shares one screen of every outage

Hour = TypeVar("Hour")


@dataclass(frozen=True, eq=False)
class State:
    """One situation: what each bus injects before any generator runs, and the loads and renewables behind that.

    Its loads are `Grid.load_mw` at its `load_factor`.

    With a `weight` of 0 it must be served in full. Otherwise it may spill, and shed load if that has a price, and its
    cost an hour enters the objective with that weight. A planning program gives it these `refinements` from the start.

    A scenario has its `row` in the table, and may have a factor on each corridor's ratings, on each generator's or DC
    line's cost, and on each inflow. Its `output_shares` and `transfer_shares` are the least and the most (rows) of each
    generator and DC line, as shares of its capacity.

    It has a `period` only where storage runs in it. Storage must end a period that `recurs` as it began it.
    """

    name: str
    injection_mw: Floats
    load_factor: Floats
    renewable_mw: Floats
    weight: float = 0.0
    node: int = 0
    refinements: tuple[Refinement, ...] = ()
    row: int | None = None
    rating_factor: Floats | None = None
    period: str = ""
    duration_h: float = 1.0
    cost_factor: Floats | None = None
    recurs: bool = True
    is_whole_period: bool = False  # whether its period has no other state
    output_shares: Floats | None = None
    transfer_shares: Floats | None = None
    transfer_cost_factor: Floats | None = None
    inflow_factor: Floats | None = None

    def output_range_mw(self, grid: Grid) -> tuple[Floats, Floats]:
        """Each generator's lowest and highest output."""
        if self.output_shares is None:
            return grid.output_range_mw
        return grid.range_within(grid.generators, self.output_shares)

    def transfer_range_mw(self, grid: Grid) -> tuple[Floats, Floats]:
        """The least and the most that each DC line's from_bus sends. Below 0 it is what to_bus sends."""
        if self.transfer_shares is None:
            return grid.without_placeholders(grid.dc_lines.p_min_mw, grid.dc_lines.p_max_mw)
        return grid.range_within(grid.dc_lines, self.transfer_shares)

    def given_output_mw(self, grid: Grid) -> Floats:
        """Each generator's `p_mw`, within its range in this state."""
        return np.clip(grid.generators.given_mw, *self.output_range_mw(grid))

    def as_given(self, system: System) -> State:
        """The state with no range left to what a given dispatch holds at its `p_mw`.

        Those are the units that are not flexible, and until a redispatch the DC lines that have one.
        """
        if system.study.dispatch == "free":
            return self
        grid = system.grid
        units = grid.generators
        links = grid.dc_lines
        output_mw = np.where(units.flexible, self.output_range_mw(grid), self.given_output_mw(grid))
        transfer_mw = np.array(self.transfer_range_mw(grid))
        if system.follows_given_dispatch:
            transfer_mw = np.where(np.isnan(links.given_mw), transfer_mw, np.clip(links.given_mw, *transfer_mw))
        return replace(
            self,
            output_shares=grid.shares_of_capacity(units, output_mw),
            transfer_shares=grid.shares_of_capacity(links, transfer_mw),
        )

    def with_outputs(self, grid: Grid, output_mw: Floats) -> State:
        """The state in which each generator can have only this output."""
        return replace(self, output_shares=grid.shares_of_capacity(grid.generators, np.array([output_mw, output_mw])))

    def inflow_mw(self, grid: Grid) -> Floats:
        """What flows into each storage unit."""
        return grid.storage.inflow_mw * (1.0 if self.inflow_factor is None else self.inflow_factor)

    def sheddable_mw(self, system: System) -> Floats:
        """The most load that each bus may shed: none, unless the state is priced and lost load has a price."""
        if not self.weight or not system.may_shed:
            return 0 * self.load_factor
        return system.grid.load_mw(self.load_factor).clip(0)

    @property
    def spillable_mw(self) -> Floats:
        """The most that each renewable may spill."""
        return self.renewable_mw.clip(0) if self.weight else 0 * self.renewable_mw


def periods_of(states: Iterable[State]) -> Iterator[list[State]]:
    """The states in runs that must be solved together. One that is in no period is alone."""
    for (period, *_), run in groupby(states, lambda state: (state.period, state.node, bool(state.weight))):
        own = list(run)
        if period:
            yield own
        else:
            yield from ([state] for state in own)


def in_batches(hours: Iterable[Hour], size: int, period_of: Callable[[Hour], str]) -> Iterator[list[Hour]]:
    """So many hours at a time, and any more that complete a period. An hour whose period is blank is in none."""
    batch: list[Hour] = []
    for hour in hours:
        if len(batch) >= size and not (period_of(hour) and period_of(hour) == period_of(batch[-1])):
            yield batch
            batch = []
        batch.append(hour)
    if batch:
        yield batch


def rating_key(state: State) -> bytes:
    """What is the same for states with the same ratings."""
    return _as_bytes(state.rating_factor)


def cost_key(state: State) -> bytes:
    """What is the same for states with the same costs."""
    return _as_bytes(state.cost_factor) + _as_bytes(state.transfer_cost_factor)


def output_key(state: State) -> bytes:
    """What is the same for states in which generators have the same ranges."""
    return _as_bytes(state.output_shares)


def _as_bytes(values: Floats | None) -> bytes:
    return b"" if values is None else values.tobytes()


def corner_state(system: System, name: str, deviation_mw: Floats) -> State:
    """The state at one point of the uncertainty set."""
    grid, deviations = system.grid, system.deviations
    loads = deviations.bus[: deviations.load_count]
    factor = np.ones(len(grid.buses))
    factor[loads] -= deviation_mw[: len(loads)] / grid.buses.load_mw[loads]
    renewable_mw = grid.renewables.mean_mw + (deviation_mw[len(loads) :] if len(deviations) else 0)
    return State(name, system.forecast_mw + grid.at_buses(deviations.bus, deviation_mw), factor, renewable_mw)


def forecast_state(system: System) -> State:
    return corner_state(system, "the forecast", np.zeros(len(system.deviations)))


def scenario_states(system: System, rows: Ints | None = None) -> list[State]:
    """These rows of the scenario table, or all, and any others that are tied to them in a period.

    Without a table, the forecast stands for every hour.
    """
    grid, table, farms = system.grid, system.scenarios, system.grid.renewables
    if table is None:
        return [
            State("the forecast", system.forecast_mw, np.ones(len(grid.buses)), farms.mean_mw, system.hourly_weight)
        ]
    rows = np.arange(len(table)) if rows is None else rows
    periods = system.storage_periods
    rows = table.whole_periods(rows) if periods else rows
    ratings = table.rating_factors(grid, rows)
    costs = table.cost_factors(grid, rows) if system.priced else None
    transfer_costs = table.transfer_cost_factors(grid, rows) if system.priced else None
    output_shares = table.output_shares(grid, rows)
    transfer_shares = table.transfer_shares(grid, rows)
    inflows = table.inflow_factors(grid, rows)
    factor = table.load_factors(grid, rows)
    output = table.renewable_mw(grid, rows)
    injection = system.forecast_mw + (1 - factor) * grid.buses.load_mw
    np.add.at(injection.T, farms.bus, (output - farms.mean_mw).T)
    states = []
    for place, row in enumerate(rows):
        if system.priced and not table.weight[row]:
            continue
        period = table.period[row] if periods and table.period[row] in periods else ""
        state = State(
            name=f"scenario {table.labels[row]}",
            injection_mw=injection[place],
            load_factor=factor[place],
            renewable_mw=output[place],
            weight=system.hourly_weight * table.weight[row],
            row=int(row),
            rating_factor=None if ratings is None else ratings[place],
            period=period,
            duration_h=1.0 if table.duration_h is None else table.duration_h[row],
            cost_factor=None if costs is None else costs[place],
            recurs=period not in system.periods_met_once,
            is_whole_period=bool(period) and len(periods[period]) == 1,
            output_shares=None if output_shares is None else output_shares[place],
            transfer_shares=None if transfer_shares is None else transfer_shares[place],
            transfer_cost_factor=None if transfer_costs is None else transfer_costs[place],
            inflow_factor=None if inflows is None else inflows[place],
        )
        states.append(state)
    return states


def scenario_batches(system: System) -> Iterator[list[State]]:
    """The states of the scenarios that have a weight, in order and a few whole periods at a time."""
    assert system.scenarios is not None
    table = system.scenarios
    rows = np.flatnonzero(table.weight)
    period = [""] * len(table)
    if system.is_chronological:
        rows = table.whole_periods(rows)
        period = list(table.period)
    for batch in in_batches(rows, HOURS_A_BATCH, lambda row: period[row]):
        yield scenario_states(system, np.array(batch))


def priced_states(system: System) -> list[State]:
    return scenario_states(system) if system.priced else []


def operating_states(system: System) -> list[State]:
    """A few states that must be served and that tend to stress a grid: corners of the set, or extreme scenarios.

    A plan that holds must serve every one of them. The converse is true only of a single forecast.
    """
    states = _corners(system) if system.holds_the_forecast else []
    return states + extreme_scenarios(system)


def extreme_scenarios(system: System) -> list[State]:
    """Of the scenarios that must be served, all if they are few, and else those of most load, wind or net load.

    Where generators have limits by hour, those of most lack and most surplus of generation are among them.
    """
    return scenario_states(system, _extreme_rows(system)) if system.holds_every_scenario else []


def firm_extremes(system: System) -> list[State]:
    """The like of those among the priced states, if load is firm. Each stands alone, whatever its period."""
    if not system.priced or system.may_shed:
        return []
    if system.scenarios is None:
        return scenario_states(system)
    hour_by_hour = replace(system, scenarios=replace(system.scenarios, period=()))
    return scenario_states(hour_by_hour, _extreme_rows(system))


def required_states(system: System) -> list[State]:
    """The corners of the set or the forecast, and every scenario, as far as they must be served in full."""
    states = _corners(system) if system.holds_the_forecast else []
    return states + (scenario_states(system) if system.holds_every_scenario else [])


def _extreme_rows(system: System) -> Ints:
    assert system.scenarios is not None
    table, grid = system.scenarios, system.grid
    if len(table) <= FEW_SCENARIOS:
        return np.arange(len(table))
    load = table.total_load_mw(grid)
    output = table.renewable_mw(grid)
    wind = np.column_stack([output.sum(axis=1), output[:, :MOST_FARMS_SINGLED_OUT]]).T
    stress = [load, load - wind, load + wind, wind - load]
    capacity_mw = np.abs(grid.output_range_mw).max(axis=0)
    for kind, sign in (("max", 1), ("min", -1)):
        limit_mw = table.values @ table.sum_by_column(table.generator_columns(kind, grid), capacity_mw)
        stress.append(sign * (load - wind[0] - limit_mw))
    return np.unique(np.vstack(stress).argmax(axis=1))


def _corners(system: System) -> list[State]:
    deviations, names = system.deviations, system.grid.renewables.name
    if not deviations.moves.any():
        return [forecast_state(system)]
    farms = np.arange(deviations.load_count, len(deviations))
    calm = np.full(len(deviations), -1.0)
    windy = np.where(np.arange(len(deviations)) < deviations.load_count, -1.0, 1.0)
    directions = {
        "high load with low renewables" if len(farms) else "high load": calm,
        "low load with high renewables" if len(farms) else "low load": -calm,
        "high load with high renewables": windy,
    }
    widest = np.argsort(deviations.low_mw[farms] - deviations.high_mw[farms], kind="stable")
    for farm in widest[:MOST_FARMS_SINGLED_OUT]:
        for level, others, sign in (("high", calm, 1), ("low", windy, -1)):
            direction = others.copy()
            direction[farms[farm]] = sign * FIRST_IN_LINE
            directions[f"high load with {names[farm]} {level}"] = direction
    states: dict[bytes, State] = {}
    if system.study.network.model != "dc":  # there the corners do not imply the forecast
        states[np.zeros(len(deviations)).tobytes()] = forecast_state(system)
    for name, direction in directions.items():
        deviation_mw = deviations.worst_corners(direction)
        states.setdefault(deviation_mw.tobytes(), corner_state(system, name, deviation_mw))
    return list(states.values())
