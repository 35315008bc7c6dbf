"""The grid of one stage: its loads, plants and circuits, and those that may be built by then."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tepga.model.arrays import Floats
from tepga.model.errors import InputError
from tepga.model.grid.assets import Buses
from tepga.model.grid.grid import Grid
from tepga.model.grid.table import scaled
from tepga.model.planning.investment import by_row, investments_of, most_by_year
from tepga.model.planning.years import within_their_years
from tepga.model.spelling import did_you_mean
from tepga.model.study.study import Stages

LOAD_COLUMNS = ("load_mw", "load_mvar", "load_min_mw", "load_max_mw")


def stage_grid(grid: Grid, stages: Stages, stage: int) -> Grid:
    generation_scale = stages.generation_scale[stage] if stages.generation_scale else 1.0
    renewable_scale = stages.renewable_scale[stage] if stages.renewable_scale else 1.0
    grid = within_their_years(grid, stages, stage)
    investments = investments_of(grid)
    max_new = by_row(investments, most_by_year(investments, stages.years[stage]))[: len(grid.corridors)]
    return replace(
        grid,
        buses=scaled(grid.buses, _load_scales(grid.buses, stages, stage), *LOAD_COLUMNS),
        generators=grid.generators.scaled(np.full(len(grid.generators), generation_scale)),
        renewables=grid.renewables.scaled(np.full(len(grid.renewables), renewable_scale)),
        corridors=replace(grid.corridors, max_new=max_new),
    )


def _load_scales(buses: Buses, stages: Stages, stage: int) -> Floats:
    """For each bus, the `zone_scale` of its zone, or else the `load_scale`."""
    scales = np.full(len(buses), stages.load_scale[stage] if stages.load_scale else 1.0)
    zones = np.array([zone.casefold() for zone in buses.zone])
    for zone, by_stage in stages.zone_scale.items():
        if not (is_in_zone := zones == zone.casefold()).any() or not zone:
            known = sorted(set(buses.zone) - {""})
            hint = did_you_mean(zone, known) if known else "; no bus has one, so fill the column zone"
            raise InputError(f"stages.zone_scale names the zone {zone!r}, which no bus is in{hint}")
        scales[is_in_zone] = by_stage[stage]
    return scales
