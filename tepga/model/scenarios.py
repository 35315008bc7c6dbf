"""Weighted scenarios of load and renewable output."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from tepga.model.arrays import Floats, Ints
from tepga.model.grid import Grid


@dataclass(frozen=True, eq=False)
class ScenarioTable:
    """One row of `values` a scenario, under the `columns` `load`, `load:ZONE`, `load:BUS`, profiles and renewables.

    Weights sum to 1. `names` holds each row's time stamp, or its number in the table that it first came from.
    """

    columns: tuple[str, ...]
    values: Floats
    weight: Floats
    names: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.weight)

    def take(self, rows: Ints, weight: Floats) -> Self:
        names = tuple(self.names[row] for row in rows)
        return replace(self, values=self.values[rows], weight=weight / weight.sum(), names=names)

    def load_columns(self, grid: Grid) -> Ints:
        """The place of the column that each bus's load follows: its own, else its zone's, else `load`, else -1."""
        buses = grid.buses
        place = {name: place for place, name in enumerate(self.columns)}
        of_zone = {zone: place[name] for zone, name in buses.zone_columns.items() if name in place}
        shared = (of_zone.get(zone, place.get("load", -1)) for zone in buses.zone)
        return np.array([place.get(f"load:{bus}", other) for bus, other in zip(buses.bus, shared, strict=True)])

    def renewable_columns(self, grid: Grid) -> Ints:
        """The place of the column that each renewable follows: its profile, else that of its name, else -1."""
        farms = grid.renewables
        place = {name: place for place, name in enumerate(self.columns)}
        pairs = zip(farms.profile, farms.name, strict=True)
        return np.array([place.get(profile, place.get(name, -1)) for profile, name in pairs], np.int64)

    def load_factors(self, grid: Grid, rows: slice | Ints = slice(None)) -> Floats:
        """What multiplies each bus's load (columns) in these scenarios. It is 1 for a bus that follows no column."""
        padded = np.pad(self.values[rows], ((0, 0), (0, 1)), constant_values=1)
        return padded[:, self.load_columns(grid)]

    def renewable_mw(self, grid: Grid, rows: slice | Ints = slice(None)) -> Floats:
        """Each renewable's output (columns) in these scenarios. One with no column stays at its mean."""
        farms, followed = grid.renewables, self.renewable_columns(grid)
        output_mw = self.values[rows].take(followed, axis=1) * farms.capacity_mw
        return np.where(followed >= 0, output_mw, farms.mean_mw)

    def following_mw(self, grid: Grid) -> Floats:
        """For each column, the load or the renewable capacity that follows it."""
        followed = np.concatenate([self.load_columns(grid), self.renewable_columns(grid)])
        size_mw = np.concatenate([np.abs(grid.buses.load_mw), grid.renewables.capacity_mw])
        return np.bincount(followed[followed >= 0], size_mw[followed >= 0], len(self.columns)).astype(np.float64)
