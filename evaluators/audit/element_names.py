"""What the checks call an island."""

from __future__ import annotations

from tepga.model.arrays import Ints
from tepga.model.grid.grid import Grid

MOST_BUSES_NAMED = 3


def island_name(grid: Grid, members: Ints) -> str:
    """`bus 6`, `buses 4, 6` or `buses 1, 2, 3 and 20 more`."""
    names = ", ".join(grid.buses.bus[bus] for bus in members[:MOST_BUSES_NAMED])
    rest = f" and {len(members) - MOST_BUSES_NAMED} more" if len(members) > MOST_BUSES_NAMED else ""
    return f"bus {names}" if len(members) == 1 else f"buses {names}{rest}"
