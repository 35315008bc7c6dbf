"""What the checks call a corridor or an island."""

from __future__ import annotations

import numpy as np

from tepga.model.arrays import Ints
from tepga.model.grid import Grid

MOST_BUSES_NAMED = 3


def corridor_name(grid: Grid, corridor: int) -> str:
    """`6-10`, or `6-10 (#4)` with the 1-based row where several rows join the same buses."""
    starts, ends = grid.corridors.from_bus, grid.corridors.to_bus
    start, end = starts[corridor], ends[corridor]
    rows = np.count_nonzero((starts == start) & (ends == end) | (starts == end) & (ends == start))
    name = "-".join(grid.corridor_ends(corridor))
    return name if rows == 1 else f"{name} (#{corridor + 1})"


def outage_name(grid: Grid, outage: int) -> str:
    size = len(grid.corridors)
    return corridor_name(grid, outage) if outage < size else grid.generators.name[outage - size]


def island_name(grid: Grid, members: Ints) -> str:
    """`bus 6`, `buses 4, 6` or `buses 1, 2, 3 and 20 more`."""
    names = ", ".join(grid.buses.bus[bus] for bus in members[:MOST_BUSES_NAMED])
    rest = f" and {len(members) - MOST_BUSES_NAMED} more" if len(members) > MOST_BUSES_NAMED else ""
    return f"bus {names}" if len(members) == 1 else f"buses {names}{rest}"
