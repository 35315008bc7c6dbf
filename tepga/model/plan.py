"""A plan: how many circuits to add in each corridor."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Self

import numpy as np
from pydantic import BaseModel, ConfigDict, RootModel

from tepga.model.arrays import Ints
from tepga.model.grid import Grid


class Record(BaseModel):
    """A frozen part of a result."""

    model_config = ConfigDict(frozen=True)


class Addition(Record):
    """New circuits in one corridor. `corridor` is the 1-based row of the corridor table."""

    corridor: int
    from_bus: str
    to_bus: str
    new: int


class Plan(RootModel[tuple[Addition, ...]]):
    """A sequence of additions, in the order of the corridor table."""

    model_config = ConfigDict(frozen=True)

    @classmethod
    def of(cls, grid: Grid, new: Ints) -> Self:
        additions = []
        for corridor in np.flatnonzero(new).tolist():
            start, end = grid.corridor_ends(corridor)
            additions.append(Addition(corridor=corridor + 1, from_bus=start, to_bus=end, new=int(new[corridor])))
        return cls(tuple(additions))

    def __iter__(self) -> Iterator[Addition]:  # type: ignore[override]
        return iter(self.root)

    def __getitem__(self, index: int) -> Addition:
        return self.root[index]

    def __len__(self) -> int:
        return len(self.root)

    def __str__(self) -> str:
        return ",".join(f"{item.from_bus}-{item.to_bus}:{item.new}" for item in self)
