"""Loads that are listed apart from their buses."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import nan
from typing import Any, Self

import numpy as np

from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.grid.assets import Buses
from tepga.model.grid.table import Table, column, scaled


@dataclass(frozen=True, eq=False)
class Loads(Table):
    """Each row comes on top of its bus's own load. A `flat` one is the same in every stage and hour."""

    bus: Ints = column("bus")
    load_mw: Floats = column()
    load_mvar: Floats = column(default=0)
    name: tuple[str, ...] = column("text", "")
    first_year: Floats = column(default=nan)
    last_year: Floats = column(default=nan)
    future: tuple[str, ...] = column("text", "")
    flat: Ints = column("count", 0, low=0, high=1)

    def _validate(self) -> None:
        self._require_order("first_year", "last_year")

    @property
    def varies(self) -> Bools:
        """Whether each row grows, and follows the hours, as its bus's own load does."""
        return np.asarray(self.flat == 0)

    @property
    def has_years(self) -> Bools:
        return ~(np.isnan(self.first_year) & np.isnan(self.last_year))

    def scaled(self, factor: Floats | Bools) -> Self:
        return scaled(self, factor, "load_mw", "load_mvar")

    def following(self, factor_of_buses: Floats) -> Self:
        """The rows, with each that varies times the factor of its bus."""
        return self.scaled(np.where(self.varies, factor_of_buses[self.bus], 1.0))

    def added_to(self, buses: Buses) -> Buses:
        """The buses, each with its rows here on top of its own load."""
        more_mw = np.bincount(self.bus, self.load_mw, len(buses))
        more_mvar = np.bincount(self.bus, self.load_mvar, len(buses))
        return buses.with_load(buses.load_mw + more_mw, buses.load_mvar + more_mvar)

    def with_row(self, **given: float) -> Self:
        """The table with one more row, which has the defaults in its other columns."""
        cells: dict[str, Any] = {}
        for name, spec in self.columns().items():
            rows = (*getattr(self, name), given.get(name, spec.default))
            cells[name] = rows if spec.kind == "text" else np.array(rows, getattr(self, name).dtype)
        return replace(self, **cells)
