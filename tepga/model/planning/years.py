"""Which rows of a grid count in a stage, by their `first_year` and `last_year`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tepga.model.arrays import Bools, Floats
from tepga.model.grid.assets import Corridors, DcLines, Generators, Renewables, Storage
from tepga.model.grid.grid import Grid
from tepga.model.grid.loads import Loads
from tepga.model.study.study import Stages

Buildable = Corridors | Generators | Renewables | DcLines | Storage
Dated = Buildable | Loads


def buildable_tables(grid: Grid) -> tuple[Buildable, ...]:
    return grid.generators, grid.renewables, grid.corridors, grid.dc_lines, grid.storage


def dated_tables(grid: Grid) -> tuple[Dated, ...]:
    return *buildable_tables(grid), grid.loads


def is_on_offer(rows: Buildable) -> Bools:
    return rows.max_new > 0 if isinstance(rows, Corridors) else rows.is_candidate


def runs_through(rows: Dated, stages: Stages, stage: int) -> Bools:
    """Whether each row runs in every year of the stage."""
    opens_late = rows.first_year > stages.years[stage]
    closes_early = rows.last_year < stages.last_years[stage]
    return ~(opens_late | closes_early)


def counts_in(rows: Dated, stages: Stages, stage: int) -> Bools:
    """Whether each row runs through the stage, or is a load that must be served in its first year."""
    counts = runs_through(rows, stages, stage)
    if isinstance(rows, Loads):
        year = stages.years[stage]
        is_closed = (rows.first_year > year) | (rows.last_year < year)
        counts |= (rows.load_mw >= 0) & ~is_closed
    return counts


def within_their_years(grid: Grid, stages: Stages, stage: int) -> Grid:
    """The grid with nothing, built or on offer, in the rows that do not count in the stage.

    The loads that are left are part of their buses' own, unless they are flat.
    """
    dated = replace(grid, corridors=replace(grid.corridors, first_year=_first_years_of_corridors(grid)))
    _refuse_closed_upgrades(grid, runs_through(dated.corridors, stages, stage), stages, stage)
    return only_rows(dated, lambda rows: counts_in(rows, stages, stage)).with_loads_at_buses(grid.loads.varies)


def only_rows(grid: Grid, stands: Callable[[Dated], Bools]) -> Grid:
    """The grid with no circuit, output or load, built or on offer, in the other rows."""
    lines = grid.corridors
    lines_stand = stands(lines)
    return replace(
        grid,
        generators=grid.generators.scaled(stands(grid.generators)),
        renewables=grid.renewables.scaled(stands(grid.renewables)),
        dc_lines=grid.dc_lines.scaled(stands(grid.dc_lines)),
        storage=grid.storage.scaled(stands(grid.storage)),
        loads=grid.loads.scaled(stands(grid.loads)),
        corridors=replace(lines, existing=lines.existing * lines_stand, max_new=lines.max_new * lines_stand),
    )


def _first_years_of_corridors(grid: Grid) -> Floats:
    """An upgrade with a blank has the year of the circuit that it replaces."""
    first_year = grid.corridors.first_year.copy()
    for upgrade, old in grid.replaced_rows.items():
        if np.isnan(first_year[upgrade]):
            first_year[upgrade] = first_year[old]
    return first_year


def _refuse_closed_upgrades(grid: Grid, lines_run: Bools, stages: Stages, stage: int) -> None:
    """Whether the old circuit stands would then depend on what was built in earlier stages."""
    lines = grid.corridors
    for upgrade, old in grid.replaced_rows.items():
        if lines.max_new[upgrade] and lines_run[old] and lines.last_year[upgrade] < stages.last_years[stage]:
            cause = f"this upgrade closes before {grid.corridor_names[old]}, which it replaces; give that a last_year"
            raise lines.origin.error(upgrade, "last_year", f"{cause} no later than this")


def refuse_years(grid: Grid) -> None:
    """Raises `InputError` for a row with a year, since a study with no stages cannot tell whether it counts."""
    cause = (
        "this row has a year, and the study has none; name the year to plan for, as in stages.years=[2030], "
        "or leave the column out"
    )
    for rows in dated_tables(grid):
        has_year = {"last_year": ~np.isnan(rows.last_year), "first_year": ~np.isnan(rows.first_year)}
        if not isinstance(rows, Loads):
            has_year["latest_year"] = ~np.isnan(rows.latest_year) & is_on_offer(rows)
        if isinstance(rows, Corridors):
            has_year["earliest_year"] = ~np.isnan(rows.earliest_year) & is_on_offer(rows)
        for column, given in has_year.items():
            if given.any():
                raise rows.origin.error(int(given.argmax()), column, cause)
