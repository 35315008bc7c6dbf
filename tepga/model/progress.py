"""What long work tells whoever is watching it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Progress:
    """`activity` is a few words on what is running; `objective` is that of the best plan so far."""

    activity: str
    objective: float | None = None
    lower_bound: float | None = None
    evaluations: int | None = None


Watcher = Callable[[Progress], None]
