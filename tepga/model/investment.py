"""What can be built, and the one place where a plan becomes a grid."""

from __future__ import annotations

from dataclasses import replace
from math import nan
from typing import Literal, NamedTuple

import numpy as np

from tepga.model.arrays import Ints
from tepga.model.grid import Generators, Grid, Renewables

PlantKind = Literal["shunt", "generator", "renewable"]
Kind = Literal["circuit"] | PlantKind


class Investment(NamedTuple):
    """One gene. Each step, up to `most`, adds one element to this `row` of the table of its `kind`, at this `price`."""

    kind: Kind
    row: int
    name: str
    buses: tuple[int, int]  # a plant has its bus at both ends
    existing: int
    most: int
    price: float
    earliest_year: float = nan


def investments_of(grid: Grid) -> tuple[Investment, ...]:
    """Every gene of one stage, in order: each corridor, then the candidate plants."""
    lines = grid.corridors
    circuits = [
        Investment(
            kind="circuit",
            row=row,
            name=name,
            buses=(lines.from_bus[row], lines.to_bus[row]),
            existing=lines.existing[row],
            most=lines.max_new[row],
            price=grid.circuit_cost[row],
            earliest_year=lines.earliest_year[row],
        )
        for row, name in enumerate(grid.corridor_names)
    ]
    return (*circuits, *plants_of(grid))


def plants_of(grid: Grid) -> tuple[Investment, ...]:
    """The candidate banks, generators and renewables."""
    banks, found = grid.shunts, []
    for row in np.flatnonzero(banks.max_new).tolist():
        buses = banks.bus[row], banks.bus[row]
        found.append(
            Investment("shunt", row, banks.name[row], buses, banks.existing[row], banks.max_new[row], banks.cost[row])
        )
    plants: dict[Kind, Generators | Renewables] = {"generator": grid.generators, "renewable": grid.renewables}
    for kind, table in plants.items():
        for row in np.flatnonzero(table.is_candidate).tolist():
            buses = table.bus[row], table.bus[row]
            found.append(Investment(kind, row, table.name[row], buses, 0, 1, table.build_cost[row]))
    return tuple(found)


def circuits_in_service(grid: Grid, layer: Ints) -> Ints:
    """The circuits of each corridor once the genes of one stage are built."""
    existing = grid.corridors.existing
    return existing + layer[: len(existing)]


def apply_plan(grid: Grid, layer: Ints) -> Grid:
    """The grid with the genes of one stage built. What they leave unbuilt is still a candidate."""
    lines, banks, units, farms = grid.corridors, grid.shunts, grid.generators, grid.renewables
    added = {"shunt": 0 * banks.bus, "generator": 0 * units.bus, "renewable": 0 * farms.bus}
    if len(layer) > len(lines):
        for investment, count in zip(plants_of(grid), layer[len(lines) :], strict=True):
            added[investment.kind][investment.row] = count
    return replace(
        grid,
        corridors=replace(
            lines, existing=circuits_in_service(grid, layer), max_new=lines.max_new - layer[: len(lines)]
        ),
        shunts=replace(banks, existing=banks.existing + added["shunt"], max_new=banks.max_new - added["shunt"]),
        generators=replace(units, build_cost=np.where(added["generator"], nan, units.build_cost)),
        renewables=replace(farms, build_cost=np.where(added["renewable"], nan, farms.build_cost)),
    )


def without_candidates(grid: Grid) -> Grid:
    """The grid as it stands. A candidate keeps its row, with no circuit and no output."""
    lines, banks, units, farms = grid.corridors, grid.shunts, grid.generators, grid.renewables
    return replace(
        grid,
        corridors=replace(lines, max_new=0 * lines.max_new),
        shunts=replace(banks, max_new=0 * banks.max_new),
        generators=replace(units.scaled(~units.is_candidate), build_cost=np.full(len(units), nan)),
        renewables=replace(farms.scaled(~farms.is_candidate), build_cost=np.full(len(farms), nan)),
    )
