"""A plan: how many circuits to add in each corridor."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, RootModel

from tepga.model.arrays import Ints
from tepga.model.grid import Grid
from tepga.model.study import Stages


class Record(BaseModel):
    """A frozen part of a result."""

    model_config = ConfigDict(frozen=True)


class Addition(Record):
    """New circuits in one corridor. `corridor` is the 1-based row of the corridor table. Only stages have a `year`."""

    corridor: int
    from_bus: str
    to_bus: str
    new: int
    year: int | None = Field(default=None, exclude_if=lambda year: year is None)

    @property
    def by_row(self) -> str:
        return f"#{self.corridor}:{self._count}"

    @property
    def _count(self) -> str:
        return str(self.new) if self.year is None else f"{self.new}@{self.year}"

    def __str__(self) -> str:
        return f"{self.from_bus}-{self.to_bus}:{self._count}"


class Plan(RootModel[tuple[Addition, ...]]):
    """A sequence of additions, by year and in the order of the corridor table."""

    model_config = ConfigDict(frozen=True)

    @classmethod
    def of(cls, grid: Grid, new: Ints, stages: Stages | None = None) -> Self:
        additions, years = [], stages.years if stages else [None]
        bought = np.diff(new.reshape(len(years), -1), axis=0, prepend=0)
        for stage, corridor in np.argwhere(bought).tolist():
            (start, end), count = grid.corridor_ends(corridor), int(bought[stage, corridor])
            additions.append(Addition(corridor=corridor + 1, from_bus=start, to_bus=end, new=count, year=years[stage]))
        return cls(tuple(additions))

    def __iter__(self) -> Iterator[Addition]:  # type: ignore[override]
        return iter(self.root)

    def __getitem__(self, index: int) -> Addition:
        return self.root[index]

    def __len__(self) -> int:
        return len(self.root)

    def __str__(self) -> str:
        return ",".join(map(str, self))
