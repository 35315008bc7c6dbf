"""An uncertainty set from the quantiles of a scenario table."""

from dataclasses import fields, replace

import numpy as np

from tepga.io.scenarios.columns import is_load
from tepga.model.grid.grid import Grid
from tepga.model.system.scenario_table import ScenarioTable
from tepga.model.system.uncertainty import RangedBuses


def quantile_grid(grid: Grid, table: ScenarioTable, quantile: float) -> Grid:
    """The forecast moved to the table's weighted mean, with ranges from its `quantile` to its 1 - `quantile`.

    A range is widened to hold the mean. A load or a renewable with no column keeps the range that it had.
    """
    values, weight = table.values[table.weight > 0], table.weight[table.weight > 0]
    mean = np.clip(weight @ values, values.min(axis=0), values.max(axis=0))
    # Both ends are counted from the outside in, so that each cuts off the same weight at most.
    low, high = (
        sign * np.quantile(sign * values, quantile + 1e-12, axis=0, weights=weight, method="inverted_cdf")
        for sign in (1, -1)
    )
    levels = replace(table, values=np.array([mean, np.minimum(low, mean), np.maximum(high, mean)]))

    buses, farms, factors = grid.buses, grid.renewables, levels.load_factors(grid)
    listed = table.load_columns(grid) >= 0
    load_mw = np.where(listed, factors[1:] * buses.load_mw, np.nan)
    may_grow = listed & np.isin(np.arange(len(buses)), grid.loads.bus[grid.loads.varies])
    low_factor, high_factor = np.where(may_grow, factors[1:] / np.where(factors[0], factors[0], 1), np.nan)
    ranged = RangedBuses(
        **{part.name: getattr(buses, part.name) for part in fields(buses)},
        load_min_mw=load_mw.min(axis=0),
        load_max_mw=load_mw.max(axis=0),
        low_factor=low_factor,
        high_factor=high_factor,
    )
    ranged = replace(ranged, load_mw=factors[0] * buses.load_mw, load_mvar=factors[0] * buses.load_mvar)
    listed = table.renewable_columns(grid) >= 0
    mean_mw, min_mw, max_mw = np.where(listed, levels.renewable_mw(grid), [farms.mean_mw, farms.min_mw, farms.max_mw])
    farms = replace(farms, min_mw=min_mw, mean_mw=mean_mw, max_mw=max_mw)
    return replace(grid, buses=ranged, loads=grid.loads.following(factors[0]), renewables=farms)


def rebased(table: ScenarioTable) -> ScenarioTable:
    """The same scenarios for a grid whose loads `quantile_grid` has moved to their means."""
    mean = table.weight @ table.values
    moved = np.array([is_load(name) for name in table.columns]) & (mean > 0)
    return replace(table, values=table.values / np.where(moved, mean, 1))
