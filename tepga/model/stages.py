"""The grid as it stands in one stage."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tepga.model.arrays import Floats, Ints
from tepga.model.assets import Generators, Renewables
from tepga.model.grid import Grid
from tepga.model.study import Stages
from tepga.model.table import scaled


def stage_grid(grid: Grid, stages: Stages, stage: int, max_new: Ints) -> Grid:
    """The grid with that stage's loads and plants, and the circuits that may be built by then."""
    year = stages.years[stage]
    load, firm, renewable = (
        scales[stage] if scales else 1.0
        for scales in (stages.load_scale, stages.generation_scale, stages.renewable_scale)
    )
    return replace(
        grid,
        buses=scaled(grid.buses, load, "load_mw", "load_mvar", "load_min_mw", "load_max_mw"),
        generators=grid.generators.scaled(firm * _running(grid.generators, year)),
        renewables=grid.renewables.scaled(renewable * _running(grid.renewables, year)),
        corridors=replace(grid.corridors, max_new=max_new[: len(grid.corridors)]),
    )


def _running(plants: Generators | Renewables, year: int) -> Floats:
    return np.where((plants.first_year > year) | (plants.last_year < year), 0.0, 1.0)
