"""The grid as it stands in one stage."""

from __future__ import annotations

from dataclasses import replace
from typing import TypeVar

import numpy as np

from tepga.model.arrays import Floats, Ints
from tepga.model.grid import Grid
from tepga.model.study import Stages
from tepga.model.table import Table

AnyTable = TypeVar("AnyTable", bound=Table)


def stage_grid(grid: Grid, stages: Stages, stage: int, max_new: Ints) -> Grid:
    year = stages.years[stage]
    load, firm, renewable = (
        scales[stage] if scales else 1.0
        for scales in (stages.load_scale, stages.generation_scale, stages.renewable_scale)
    )
    units, farms = grid.generators, grid.renewables
    return replace(
        grid,
        buses=_scaled(grid.buses, load, "load_mw", "load_mvar", "load_min_mw", "load_max_mw"),
        generators=_scaled(
            units,
            firm * _running(units.first_year, units.last_year, year),
            "p_min_mw",
            "p_max_mw",
            "q_min_mvar",
            "q_max_mvar",
        ),
        renewables=_scaled(
            farms,
            renewable * _running(farms.first_year, farms.last_year, year),
            "capacity_mw",
            "min_mw",
            "mean_mw",
            "max_mw",
        ),
        corridors=replace(grid.corridors, max_new=max_new),
    )


def _running(first_year: Floats, last_year: Floats, year: int) -> Floats:
    return np.where((first_year > year) | (last_year < year), 0.0, 1.0)


def _scaled(table: AnyTable, factor: float | Floats, *names: str) -> AnyTable:
    columns = {name: np.where(factor, getattr(table, name), 0.0) * factor for name in names if hasattr(table, name)}
    return replace(table, **columns)
