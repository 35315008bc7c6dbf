"""The changes to a grid that only a given dispatch calls for."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from tepga.model.grid.grid import Grid
from tepga.model.verdict import TOLERANCE_MW
from tepga.model.wording import listing


def with_limits_widened(grid: Grid, notes: list[str]) -> Grid:
    """The grid with the limits of each generator and DC line wide enough for its `p_mw`."""
    widened: dict[str, Any] = {}
    for key, table in (("generators", grid.generators), ("dc_lines", grid.dc_lines)):
        low_mw = np.fmin(table.p_min_mw, table.p_mw)
        high_mw = np.fmax(table.p_max_mw, table.p_mw)
        widened[key] = replace(table, p_min_mw=low_mw, p_max_mw=high_mw)
        beyond_mw = np.maximum(table.p_min_mw - low_mw, high_mw - table.p_max_mw)
        rows = np.flatnonzero(beyond_mw > TOLERANCE_MW).tolist()
        if named := [f"{table.name[row] or f'dc#{row + 1}'} (by {beyond_mw[row]:.4g} MW)" for row in rows]:
            notes.append(f"p_mw is outside the limits of {listing(named)}, so they are widened to it")
    return replace(grid, **widened)


def with_held_mvar(grid: Grid, held_mvar: Mapping[int, float], notes: list[str]) -> Grid:
    """The grid with the generators in these rows at this reactive power, so that they hold no voltage."""
    if not held_mvar:
        return grid
    units = grid.generators
    limits_mvar = np.array([units.q_min_mvar, units.q_max_mvar])
    limits_mvar[:, list(held_mvar)] = list(held_mvar.values())
    named = listing([units.name[row] for row in held_mvar])
    notes.append(f"as in the file's own power flow, the reactive power of {named} is fixed, and holds no voltage")
    return replace(grid, generators=replace(units, q_min_mvar=limits_mvar[0], q_max_mvar=limits_mvar[1]))
