"""What stands in one year of a study under a plan."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tepga.io.plans import AnyPlan, read_genes, read_plan
from tepga.io.store.study import with_settings
from tepga.model.arrays import Ints
from tepga.model.case import Case
from tepga.model.errors import InputError
from tepga.model.grid.grid import Grid
from tepga.model.planning.futures import check_futures_of_rows
from tepga.model.planning.investment import SINGLE_PLANTS, Kind
from tepga.model.planning.years import refuse_years
from tepga.model.study.study import Study
from tepga.model.system.system import System
from tepga.prepare.rows import rows_of

_YEAR_COLUMNS = ("first_year", "last_year", "earliest_year", "latest_year")


@dataclass(frozen=True, eq=False)
class GridOfYear:
    """`system` has nothing on offer. `years_built` has what the plan has added to by then, by its kind and row.

    Each is there with the last year in which that happened, or with None where the plan has no years.
    """

    system: System
    year: int | None
    new_circuits: Ints
    new_banks: Ints
    years_built: dict[tuple[Kind, int], int | None]
    has_unbuilt: bool

    @property
    def plain_grid(self) -> Grid:
        """The grid for a format that has one load a bus, and so no flat ones."""
        grid = self.system.grid
        return grid.with_loads_at_buses(~grid.loads.varies)


def node_of(study: Study, year: int | None) -> int:
    """The node of the horizon in which the year lies, or without a year the last."""
    stages = study.stages
    if year is None:
        return len(stages.years) - 1 if stages else 0
    if stages is None:
        raise InputError(f"the study has no stages, so it has no grid of {year}; leave the year out, or add [stages]")
    first = stages.years[0]
    last = stages.last_years[-1]
    if not first <= year <= last:
        remedy = "; stages.last_year extends it" if year > last else ""
        raise InputError(f"{year} is outside the study's horizon, which is {first} to {last}{remedy}")
    return sum(start <= year for start in stages.years) - 1


def grid_of_year(case: Case, plan: AnyPlan, year: int | None) -> GridOfYear:
    if case.study.stages is None:
        refuse_years(case.grid)
    check_futures_of_rows(case.grid, [future.name for future in case.study.futures])
    horizon = case.problem.horizon
    node = node_of(case.study, year)
    candidates = case.candidates
    years_built: dict[tuple[Kind, int], int | None] = {}
    try:
        layers = candidates.layers(read_genes(case, plan))
        steps = [(layers[each], horizon[each].year) for each in horizon.up_to(node)]
    except InputError:
        if year is not None:
            raise
        steps = [(read_plan(case.grid, plan), None)]  # the last stage has all of a plan, whatever its years
    counts = np.zeros(len(candidates.investments), np.int64)
    for layer, built_in in steps:
        for gene in np.flatnonzero(candidates.by_row(layer) > counts):
            years_built[candidates.investments[gene].kind, candidates.investments[gene].row] = built_in
        counts = candidates.by_row(layer)
    layer = steps[-1][0]
    before = horizon[node].system.grid
    system = horizon[node].in_service(layer)
    return GridOfYear(
        system=system,
        year=horizon[node].year if year is None else year,
        new_circuits=np.minimum(counts[: len(before.corridors)], before.corridors.max_new),
        new_banks=system.grid.shunts.existing - before.shunts.existing,
        years_built=years_built,
        has_unbuilt=bool((candidates.layers(candidates.most)[-1] > layer).any()),
    )


def case_of_year(case: Case, study: Study, plan: AnyPlan, year: int) -> tuple[Case, Study, Ints]:
    """The case and the study of that year alone, with no stages and no rules, and the plan's genes by then."""
    node = node_of(case.study, year)
    system = case.problem.horizon[node].system
    settings: dict[str, object] = {"stages": "off", "rules": []}
    if economics := system.study.economics:
        if economics.annuity is not None:
            settings["economics.annuity"] = economics.annuity
        if any(each.lifetime_years for each in case.candidates.investments):
            settings["economics.discount_rate"] = economics.discount_rate
        if economics.max_co2_t is not None:
            settings["economics.max_co2_t"] = economics.max_co2_t
    alone = replace(case, grid=_without_years(system.grid), study=system.study, scenarios=system.scenarios)
    return alone, with_settings(study, settings), case.candidates.layers(read_genes(case, plan))[node]


def _without_years(grid: Grid) -> Grid:
    tables: dict[str, Any] = {}
    is_left = (grid.loads.load_mw != 0) | (grid.loads.load_mvar != 0)
    grid = replace(grid, loads=rows_of(grid.loads, np.flatnonzero(is_left).tolist()))
    for name in ("corridors", "loads", *SINGLE_PLANTS.values()):
        table = getattr(grid, name)
        blanks = {column: np.full(len(table), np.nan) for column in _YEAR_COLUMNS if column in table.columns()}
        tables[name] = replace(table, **blanks)
    return replace(grid, **tables)
