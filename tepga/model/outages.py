"""The outages that a study's `[security]` section names.

An outage is a number: a corridor's position, for the loss of one of its circuits, or past those a generator's.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tepga.model.arrays import Ints
from tepga.model.errors import InputError
from tepga.model.grid import Grid
from tepga.model.plants import UNIT_LIMITS
from tepga.model.study import Security
from tepga.model.table import scaled


def outages_of(grid: Grid, security: Security) -> Ints:
    corridors, chosen = len(grid.corridors), np.zeros(len(grid.corridors) + len(grid.generators), bool)
    if security.mode == "none":
        return np.flatnonzero(chosen)
    if security.outages is None:
        chosen[:corridors], chosen[corridors:] = security.circuits, security.generators
    for key, names, value in (("outages", security.outages or [], True), ("exclude", security.exclude, False)):
        for name in names:
            if not (found := _named(grid, name.strip())):
                cause = f"security.{key} names {name!r}, which is no corridor (6-10, or #10 by row) and no generator"
                raise InputError(cause)
            chosen[found] = value
    return np.flatnonzero(chosen)


def _named(grid: Grid, name: str) -> list[int]:
    forms = (
        (f"#{row + 1}", "-".join(ends := grid.corridor_ends(row)), "-".join(ends[::-1]))
        for row in range(len(grid.corridors))
    )
    rows = [row for row, names in enumerate(forms) if name in names]
    return rows + [len(grid.corridors) + row for row, unit in enumerate(grid.generators.name) if unit == name]


def one_fewer(circuits: Ints, outage: int) -> Ints:
    """Counts by corridor after the outage. One that is not of a circuit leaves them as they are."""
    return np.asarray(circuits - (np.arange(len(circuits)) == outage))


def without(grid: Grid, outage: int) -> Grid:
    """The grid after the outage. A corridor with no circuit today loses the first that is built."""
    lines, units = grid.corridors, grid.generators
    if outage < len(lines):
        column, lost = "existing" if lines.existing[outage] else "max_new", np.arange(len(lines)) == outage
        return replace(grid, corridors=replace(lines, **{column: getattr(lines, column) - lost}))
    return replace(grid, generators=scaled(units, np.arange(len(units)) != outage - len(lines), *UNIT_LIMITS))
