"""The grid as it stands in one stage."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tepga.model.arrays import Floats, Ints
from tepga.model.grid import Grid
from tepga.model.plants import FARM_LIMITS, UNIT_LIMITS
from tepga.model.study import Stages
from tepga.model.table import scaled


def stage_grid(grid: Grid, stages: Stages, stage: int, max_new: Ints) -> Grid:
    year = stages.years[stage]
    load, firm, renewable = (
        scales[stage] if scales else 1.0
        for scales in (stages.load_scale, stages.generation_scale, stages.renewable_scale)
    )
    units, farms = grid.generators, grid.renewables
    return replace(
        grid,
        buses=scaled(grid.buses, load, "load_mw", "load_mvar", "load_min_mw", "load_max_mw"),
        generators=scaled(
            units,
            firm * _running(units.first_year, units.last_year, year),
            *UNIT_LIMITS,
        ),
        renewables=scaled(
            farms,
            renewable * _running(farms.first_year, farms.last_year, year),
            *FARM_LIMITS,
        ),
        corridors=replace(grid.corridors, max_new=max_new[: len(grid.corridors)]),
    )


def _running(first_year: Floats, last_year: Floats, year: int) -> Floats:
    return np.where((first_year > year) | (last_year < year), 0.0, 1.0)
