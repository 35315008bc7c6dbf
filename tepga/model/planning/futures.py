"""Which rows of a grid exist in a future, by their column `future`."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tepga.model.arrays import Bools
from tepga.model.grid.grid import Grid
from tepga.model.planning.years import Dated, dated_tables, only_rows
from tepga.model.spelling import did_you_mean


def in_future(grid: Grid, name: str, names: Sequence[str]) -> Grid:
    """The grid with no circuit, output or load in the rows of the study's other futures.

    An upgrade with a blank exists where the circuit that it replaces does. A load that varies and has no years
    is now part of its bus's own.
    """
    of_corridors = list(grid.corridors.future)
    for upgrade, old in grid.replaced_rows.items():
        of_corridors[upgrade] = of_corridors[upgrade] or of_corridors[old]
    grid = replace(grid, corridors=replace(grid.corridors, future=tuple(of_corridors)))
    grid = only_rows(grid, lambda rows: _exists(rows, name, names))
    return grid.with_loads_at_buses(grid.loads.varies & ~grid.loads.has_years)


def check_futures_of_rows(grid: Grid, names: Sequence[str]) -> None:
    """Raises `InputError` for a row that names a future which the study does not have."""
    for rows in dated_tables(grid):
        _exists(rows, "", names)


def _exists(rows: Dated, name: str, names: Sequence[str]) -> Bools:
    exists = np.ones(len(rows), bool)
    for row in np.flatnonzero(rows.future).tolist() if any(rows.future) else ():
        exists[row] = name.casefold() in _named_in(rows, row, names)
    return exists


def _named_in(rows: Dated, row: int, names: Sequence[str]) -> list[str]:
    """The futures of one cell, in lower case. Commas, semicolons or spaces part them."""
    known = [name.casefold() for name in names]
    found = []
    for part in re.split("[,;]", rows.future[row]):
        for word in [part.strip()] if part.strip().casefold() in known else part.split():
            if word.casefold() not in known:
                hint = did_you_mean(word, names) if names else "; add [[futures]] to it, or leave the column out"
                raise rows.origin.error(row, "future", f"the study has no future {word!r}{hint}")
            found.append(word.casefold())
    return found
