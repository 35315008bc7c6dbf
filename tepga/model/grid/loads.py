"""Loads that are listed apart from their buses."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from tepga.model.arrays import Floats, Ints
from tepga.model.grid.assets import Buses
from tepga.model.grid.table import Table, column


@dataclass(frozen=True, eq=False)
class Loads(Table):
    bus: Ints = column("bus")
    load_mw: Floats = column()
    load_mvar: Floats = column(default=0)
    name: tuple[str, ...] = column("text", "")

    def added_to(self, buses: Buses) -> Buses:
        """The buses, each with its rows here on top of its own load."""
        return replace(
            buses,
            load_mw=buses.load_mw + np.bincount(self.bus, self.load_mw, len(buses)),
            load_mvar=buses.load_mvar + np.bincount(self.bus, self.load_mvar, len(buses)),
        )
