"""The grid and the study as they stand in one stage, and what a stage counts for."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tepga.model.arrays import Floats, Ints
from tepga.model.grid.assets import Generators, Renewables
from tepga.model.grid.grid import Grid
from tepga.model.study.study import Stages, Study
from tepga.model.grid.table import scaled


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


def stage_study(study: Study) -> Study:
    """The static study that each stage must meet."""
    economics = study.economics and study.economics.model_copy(update={"annuity": annuity_of(study)})
    return study.model_copy(update={"stages": None, "rules": [], "economics": economics})


def horizon_years(study: Study) -> Floats | None:
    """Each stage's discounted years of operation, or None unless operation is priced up to a `last_year`."""
    if study.economics and study.stages and study.stages.last_year is not None:
        return np.array(study.stages.discounted_years)
    return None


def annuity_of(study: Study) -> float:
    """The share of a present value that counts in the objective. Within a horizon, paying it each year repays all."""
    if (years := horizon_years(study)) is not None:
        return float(1 / years.sum())
    return study.economics.annuity if study.economics else 1.0


def investment_weights(study: Study) -> Floats:
    """What all that stands in each stage counts for, so that a purchase counts with its own stage's discount."""
    return np.array(study.stages.weights if study.stages else [1.0])


def operating_weights(study: Study) -> Floats:
    """What a year's operating cost in each stage counts for. They sum to 1."""
    years = horizon_years(study)
    return investment_weights(study) if years is None else np.asarray(years / years.sum())


def _running(plants: Generators | Renewables, year: int) -> Floats:
    return np.where((plants.first_year > year) | (plants.last_year < year), 0.0, 1.0)
