"""A grid as a reader found it."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from tepga.model.grid import Grid


@dataclass(frozen=True, eq=False)
class Source:
    """`notes` says what reading assumed or left out. `base_mva` is None where the format has no base of its own.

    A branch that is out of service is a corridor with no existing circuit and no new ones allowed.
    `folder` is where a study's relative paths are looked for first.
    """

    grid: Grid
    notes: tuple[str, ...] = ()
    base_mva: float | None = None
    folder: Path | None = None
