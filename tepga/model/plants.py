"""Candidates that stand at one bus: shunts, generating units and renewables."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from tepga.model.arrays import Ints
from tepga.model.grid import Generators, Grid, Renewables
from tepga.model.table import scaled

Kind = Literal["shunt", "generator", "renewable"]
UNIT_LIMITS = ("p_min_mw", "p_max_mw", "q_min_mvar", "q_max_mvar")
FARM_LIMITS = ("capacity_mw", "min_mw", "mean_mw", "max_mw", "q_max_mvar")


class Plant(NamedTuple):
    """`row` is its position in the table of its kind."""

    kind: Kind
    row: int
    name: str
    bus: int
    most: int
    price: float


def plants_of(grid: Grid) -> tuple[Plant, ...]:
    """In the order of their genes, which follow the corridors'."""
    shunts = grid.shunts
    plants = [
        Plant("shunt", row, shunts.name[row], int(shunts.bus[row]), int(shunts.max_new[row]), float(shunts.cost[row]))
        for row in np.flatnonzero(shunts.max_new).tolist()
    ]
    tables: dict[Kind, Generators | Renewables] = {"generator": grid.generators, "renewable": grid.renewables}
    for kind, table in tables.items():
        rows = np.flatnonzero(~np.isnan(table.build_cost)).tolist()
        plants += [
            Plant(kind, row, table.name[row], int(table.bus[row]), 1, float(table.build_cost[row])) for row in rows
        ]
    return tuple(plants)


def with_plants(grid: Grid, counts: Ints, *, keep_the_rest: bool = False) -> Grid:
    """The grid with so many of each built. Of the rest, units stay in their tables with no output, or as candidates."""
    shunts, units, farms = grid.shunts, grid.generators, grid.renewables
    built = {
        "shunt": 0 * shunts.max_new,
        "generator": np.isnan(units.build_cost) * 1,
        "renewable": np.isnan(farms.build_cost) * 1,
    }
    for plant, count in zip(plants_of(grid), counts, strict=True):
        built[plant.kind][plant.row] = count
    left = (shunts.max_new - built["shunt"]) * keep_the_rest
    shunts, running, blowing = (
        replace(shunts, existing=shunts.existing + built["shunt"], max_new=left),
        built["generator"],
        built["renewable"],
    )
    if not keep_the_rest:
        curves = tuple(curve * int(on) for curve, on in zip(units.cost_curve, running, strict=True))
        units = scaled(replace(units, cost_curve=curves), running, *UNIT_LIMITS, "cost_per_hour", "outage_probability")
        farms = scaled(farms, blowing, *FARM_LIMITS)
        farms, running, blowing = replace(farms, v_set=np.where(blowing, farms.v_set, np.nan)), 1 + running, 1 + blowing
    units = replace(units, build_cost=np.where(running, np.nan, units.build_cost))
    farms = replace(farms, build_cost=np.where(blowing, np.nan, farms.build_cost))
    return replace(grid, shunts=shunts, generators=units, renewables=farms)
