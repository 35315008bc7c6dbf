"""Weighted scenarios of load and renewable output."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from tepga.model.arrays import Floats, Ints
from tepga.model.grid import Grid


@dataclass(frozen=True, eq=False)
class ScenarioTable:
    """One row of `values` a scenario, under the `columns` `load`, `load:BUS` and the names of renewables.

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

    def load_factors(self, grid: Grid, rows: slice | Ints = slice(None)) -> Floats:
        """What multiplies each bus's load (columns) in these scenarios: its own column, else `load`, else 1."""
        place = {name: place for place, name in enumerate(self.columns)}
        padded = np.pad(self.values[rows], ((0, 0), (0, 1)), constant_values=1)
        return padded[:, [place.get(f"load:{bus}", place.get("load", -1)) for bus in grid.buses.bus]]

    def renewable_mw(self, grid: Grid, rows: slice | Ints = slice(None)) -> Floats:
        """Each renewable's output (columns) in these scenarios. One with no column stays at its mean."""
        farms, values = grid.renewables, self.values[rows]
        output = np.tile(farms.mean_mw, (len(values), 1))
        for farm, name in enumerate(farms.name):
            if name in self.columns:
                output[:, farm] = values[:, self.columns.index(name)] * farms.capacity_mw[farm]
        return output
