"""Values of a scenario table that contradict the grid's own tables."""

from __future__ import annotations

import numpy as np

from tepga.model.arrays import Ints
from tepga.model.errors import InputError
from tepga.model.grid.assets import DcLines, Generators
from tepga.model.system.scenario_table import ScenarioTable
from tepga.model.system.system import System
from tepga.model.verdict import TOLERANCE_MW


def check_hourly_values(system: System) -> None:
    """Raises `InputError` for limits that cross, a cost that is no longer convex, or a store that is too full."""
    table = system.scenarios
    grid = system.grid
    if table is None:
        return
    for assets, columns_of in ((grid.generators, table.generator_columns), (grid.dc_lines, table.dc_line_columns)):
        _refuse_crossed_limits(table, assets, columns_of("min", grid), columns_of("max", grid))
    if system.priced:
        _refuse_concave_costs(table, system)
    if system.storage_periods.keys() - system.periods_met_once:
        units = grid.storage
        for row in np.flatnonzero(units.initial_mwh > units.energy_mwh).tolist():
            cause = (
                f"{units.initial_mwh[row]:g} is above energy_mwh ({units.energy_mwh[row]:g}), and the unit must hold "
                "as much again at the end of a period that recurs"
            )
            raise units.origin.error(row, "initial_mwh", cause)


def _refuse_crossed_limits(table: ScenarioTable, assets: Generators | DcLines, least: Ints, most: Ints) -> None:
    """`least` and `most` are the places of the columns that limit each asset."""
    for row in np.flatnonzero((least >= 0) | (most >= 0)).tolist():
        capacity_mw = max(-assets.p_min_mw[row], assets.p_max_mw[row])
        low_mw = np.full(len(table), assets.p_min_mw[row])
        high_mw = np.full(len(table), assets.p_max_mw[row])
        if least[row] >= 0:
            low_mw = np.maximum(low_mw, capacity_mw * table.values[:, least[row]])
        if most[row] >= 0:
            high_mw = np.minimum(high_mw, capacity_mw * table.values[:, most[row]])
        for hour in np.flatnonzero(low_mw > high_mw + TOLERANCE_MW).tolist():
            columns = " and ".join(table.columns[place] for place in (least[row], most[row]) if place >= 0)
            raise InputError(
                f"in scenario {table.labels[hour]}, {assets.name[row] or f'dc#{row + 1}'} must run at "
                f"{low_mw[hour]:g} MW or more and at {high_mw[hour]:g} MW or less, by {columns}; such a column only "
                "narrows the range from p_min_mw to p_max_mw, so widen that, and give the minimum in a column min:NAME"
            )


def _refuse_concave_costs(table: ScenarioTable, system: System) -> None:
    units = system.grid.generators
    followed = table.cost_columns(system.grid)
    is_ever_negative = np.append((table.values < 0).any(axis=0), False)[followed]
    for row in np.flatnonzero(is_ever_negative & ~units.is_linear).tolist():
        raise InputError(
            f"the scenario column {table.columns[followed[row]]} has a negative factor, and the cost of "
            f"{units.name[row]} is not linear; [economics] needs convex costs"
        )
