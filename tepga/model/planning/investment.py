"""What can be built, and the one place where a plan becomes a grid."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from math import isfinite, nan
from typing import Any, Literal, NamedTuple

import numpy as np

from tepga.model.arrays import Ints
from tepga.model.grid.assets import DcLines, Generators, Renewables, Storage
from tepga.model.grid.grid import Grid

PlantKind = Literal["shunt", "generator", "renewable", "dc_line", "storage"]
Kind = Literal["circuit", "project"] | PlantKind

SINGLE_PLANTS: dict[Kind, str] = {
    "generator": "generators",
    "renewable": "renewables",
    "dc_line": "dc_lines",
    "storage": "storage",
}
"""The tables of a grid in which a row with a `build_cost` is one candidate."""


class Investment(NamedTuple):
    """One gene. Each step, up to `most`, adds one element to this `row` of the table of its `kind`, at this `price`.

    A step of an upgrade also removes one circuit from the corridor that it `replaces`. A project's one step builds
    the genes of all its `parts` to their most, and those have no steps of their own.
    """

    kind: Kind
    row: int
    name: str
    buses: tuple[int, int]  # a plant has its bus at both ends
    existing: int
    most: int
    price: float
    earliest_year: float = nan
    latest_year: float = nan
    project: str = ""
    replaces: int | None = None
    parts: tuple[int, ...] = ()
    lead_years: float = 0.0
    lifetime_years: float | None = None


def investments_of(grid: Grid) -> tuple[Investment, ...]:
    """Every gene of one stage, in order: each corridor, then the candidate plants, then the projects."""
    rows = [*_circuits(grid), *plants_of(grid)]
    parts: dict[str, list[int]] = {}
    for gene, each in enumerate(rows):
        if each.project:
            parts.setdefault(each.project, []).append(gene)
    projects = [
        Investment(
            kind="project",
            row=row,
            name=name,
            buses=rows[genes[0]].buses,
            existing=0,
            most=int(any(rows[gene].most for gene in genes)),
            price=sum(rows[gene].most * rows[gene].price for gene in genes),
            earliest_year=np.fmax.reduce([rows[gene].earliest_year for gene in genes]),
            latest_year=np.fmin.reduce([rows[gene].latest_year for gene in genes]),
            parts=tuple(genes),
            lead_years=max(rows[gene].lead_years for gene in genes),
        )
        for row, (name, genes) in enumerate(parts.items())
    ]
    return (*rows, *projects)


def _circuits(grid: Grid) -> Iterator[Investment]:
    lines = grid.corridors
    replaced = dict(grid.upgrades.T.tolist())
    for row, name in enumerate(grid.corridor_names):
        yield Investment(
            kind="circuit",
            row=row,
            name=lines.name[row] if list(grid.corridors_named(lines.name[row])) == [row] else name,
            buses=(lines.from_bus[row], lines.to_bus[row]),
            existing=lines.existing[row],
            most=lines.max_new[row],
            price=grid.circuit_cost[row],
            earliest_year=lines.earliest_year[row],
            latest_year=lines.latest_year[row],
            project=lines.project[row],
            replaces=replaced.get(row),
            lead_years=lines.lead_years[row],
            lifetime_years=_known(lines.lifetime_years[row]),
        )


def plants_of(grid: Grid) -> tuple[Investment, ...]:
    """The candidates other than circuits. A DC line with no name is called by its row, as `dc#1`."""
    banks = grid.shunts
    found = []
    for row in np.flatnonzero(banks.max_new).tolist():
        buses = banks.bus[row], banks.bus[row]
        found.append(
            Investment("shunt", row, banks.name[row], buses, banks.existing[row], banks.max_new[row], banks.cost[row])
        )
    for kind, table in _single_plants(grid).items():
        start, end = (table.from_bus, table.to_bus) if isinstance(table, DcLines) else (table.bus, table.bus)
        for row in np.flatnonzero(table.is_candidate).tolist():
            plant = Investment(
                kind=kind,
                row=row,
                name=table.name[row] or f"dc#{row + 1}",
                buses=(start[row], end[row]),
                existing=0,
                most=1,
                price=table.build_cost[row],
                latest_year=table.latest_year[row],
                project=table.project[row],
                lead_years=table.lead_years[row],
                lifetime_years=_known(table.lifetime_years[row]),
            )
            found.append(plant)
    return tuple(found)


def _known(years: float) -> float | None:
    return float(years) if isfinite(years) else None


def _single_plants(grid: Grid) -> dict[Kind, Generators | Renewables | DcLines | Storage]:
    return {kind: getattr(grid, name) for kind, name in SINGLE_PLANTS.items()}


def most_by_year(investments: tuple[Investment, ...], year: int | None) -> Ints:
    """The most that each gene can be in a year, or at any time. A part of a project has no steps of its own."""
    too_early = [year is not None and each.earliest_year > year for each in investments]
    return np.where(too_early, 0, [0 if each.project else each.most for each in investments]).astype(np.int64)


def by_row(investments: tuple[Investment, ...], layer: Ints) -> Ints:
    """The genes of one stage, with each project that is built written out as its parts."""
    gene = len(investments) - 1
    if gene < 0 or not investments[gene].parts:
        return layer
    layer = layer.copy()
    while parts := investments[gene].parts:
        if layer[gene]:
            layer[list(parts)] = [investments[part].most for part in parts]
        layer[gene] = 0
        gene -= 1
    return layer


def circuits_in_service(grid: Grid, counts: Ints) -> Ints:
    """existing + new - replaced, for each corridor. `counts` are one stage's genes `by_row`."""
    existing = grid.corridors.existing
    new = _new_circuits(grid, counts)
    if grid.upgrades.size:
        existing = (existing - grid.circuits_replaced(new)).clip(0)
    return existing + new


def _new_circuits(grid: Grid, counts: Ints) -> Ints:
    """Outside its years a row offers nothing, and then what was bought there does not count."""
    return np.minimum(counts[: len(grid.corridors)], grid.corridors.max_new)


def apply_plan(grid: Grid, layer: Ints) -> Grid:
    """The grid with the genes of one stage built. What they leave unbuilt, and can still be built, is a candidate."""
    lines = grid.corridors
    banks = grid.shunts
    tables = _single_plants(grid)
    plants = plants_of(grid)
    counts = by_row(investments_of(grid), layer) if layer[len(lines) + len(plants) :].any() else layer
    added = {kind: np.zeros(len(table), np.int64) for kind, table in (*tables.items(), ("shunt", banks))}
    for investment, count in zip(plants, counts[len(lines) :], strict=False):
        added[investment.kind][investment.row] = count
    new = _new_circuits(grid, counts)
    max_new = lines.max_new - new
    upgrade, old = grid.upgrades
    max_new[upgrade] = np.minimum(max_new[upgrade], (lines.existing - grid.circuits_replaced(new))[old].clip(0))
    built: dict[str, Any] = {
        SINGLE_PLANTS[kind]: replace(table, build_cost=np.where(added[kind], nan, table.build_cost))
        for kind, table in tables.items()
    }
    return replace(
        grid,
        corridors=replace(lines, existing=circuits_in_service(grid, counts), max_new=max_new),
        shunts=banks.with_more(added["shunt"]),
        **built,
    )


def without_candidates(grid: Grid) -> Grid:
    """The grid as it stands. A candidate keeps its row, with no circuit and no output."""
    lines, banks = grid.corridors, grid.shunts
    standing: dict[str, Any] = {
        SINGLE_PLANTS[kind]: replace(table.scaled(~table.is_candidate), build_cost=np.full(len(table), nan))
        for kind, table in _single_plants(grid).items()
    }
    return replace(
        grid,
        corridors=replace(lines, max_new=0 * lines.max_new),
        shunts=replace(banks, max_new=0 * banks.max_new),
        **standing,
    )
