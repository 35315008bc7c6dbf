"""The most that tepga takes. Each is far above real use, and is there so that a wrong file fails at once."""

from __future__ import annotations

from tepga.model.errors import InputError
from tepga.model.grid.grid import Grid

MOST_FILE_BYTES = 500_000_000
MOST_UNPACKED_BYTES = 500_000_000
MOST_BUSES = 200_000
MOST_UNITS = 200_000
MOST_CORRIDORS = 500_000
MOST_CANDIDATES = 2_000_000
MOST_SCENARIOS = 5_000_000


def require_at_most(count: int, most: int, noun: str, file: str | None) -> None:
    if count > most:
        raise InputError(f"there are {count:,} {noun}, and tepga takes at most {most:,}", file)


def check_grid_size(grid: Grid) -> None:
    corridors = grid.corridors
    require_at_most(len(grid.buses), MOST_BUSES, "buses", grid.buses.origin.file)
    require_at_most(len(grid.generators), MOST_UNITS, "generators", grid.generators.origin.file)
    require_at_most(len(corridors), MOST_CORRIDORS, "corridors", corridors.origin.file)
    require_at_most(int(corridors.max_new.sum()), MOST_CANDIDATES, "candidate circuits", corridors.origin.file)
