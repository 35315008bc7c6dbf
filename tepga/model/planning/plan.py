"""A plan: how many circuits to add in each corridor."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Self

import numpy as np
from pydantic import ConfigDict, Field, RootModel

from tepga.model.arrays import Ints
from tepga.model.grid.grid import Grid
from tepga.model.planning.investment import Investment, PlantKind, by_row, investments_of
from tepga.model.record import Record
from tepga.model.study.study import Stages


class Addition(Record):
    """New circuits in one corridor. `corridor` is the 1-based row of the corridor table. Only stages have a `year`.

    A new plant or DC line has a `kind` and a `name` in place of a corridor, and a plant has its bus at both ends.
    A corridor has a `name` where its table gives it one of its own, or such as `6-10 (#4)` where its buses would not
    tell it from another candidate. An upgrade has the row that it `replaces`.
    """

    corridor: int | None
    from_bus: str
    to_bus: str
    new: int
    year: int | None = Field(default=None, exclude_if=lambda year: year is None)
    kind: PlantKind | None = Field(default=None, exclude_if=lambda kind: kind is None)
    name: str | None = Field(default=None, exclude_if=lambda name: name is None)
    project: str | None = Field(default=None, exclude_if=lambda project: project is None)
    replaces: int | None = Field(default=None, exclude_if=lambda row: row is None)

    @property
    def label(self) -> str:
        return self.name or f"{self.from_bus}-{self.to_bus}"

    @property
    def by_row(self) -> str:
        return str(self) if self.kind else f"#{self.corridor}:{self._count}"

    @property
    def _count(self) -> str:
        return str(self.new) if self.year is None else f"{self.new}@{self.year}"

    def __str__(self) -> str:
        return f"{self.label}:{self._count}"


class Plan(RootModel[tuple[Addition, ...]]):
    """A sequence of additions, by year and in the order of the corridor table."""

    model_config = ConfigDict(frozen=True)

    @classmethod
    def of(cls, grid: Grid, new: Ints, stages: Stages | None = None) -> Self:
        additions, years = [], stages.years if stages else [None]
        investments = investments_of(grid)
        bought = np.diff([by_row(investments, layer) for layer in new.reshape(len(years), -1)], axis=0, prepend=0)
        for stage, gene in np.argwhere(bought).tolist():
            investment = investments[gene]
            start, end = (grid.buses.bus[bus] for bus in investment.buses)
            item = {"from_bus": start, "to_bus": end, "new": int(bought[stage, gene]), "year": years[stage]}
            if investment.kind == "circuit":
                name = _corridor_label(grid, investments, gene)
                replaces = None if investment.replaces is None else investment.replaces + 1
                item |= {"corridor": investment.row + 1, "name": name, "replaces": replaces}
            else:
                item |= {"corridor": None, "kind": investment.kind, "name": investment.name}
            additions.append(Addition.model_validate(item | {"project": investment.project or None}))
        return cls(tuple(additions))

    def __iter__(self) -> Iterator[Addition]:  # type: ignore[override]
        return iter(self.root)

    def __getitem__(self, index: int) -> Addition:
        return self.root[index]

    def __len__(self) -> int:
        return len(self.root)

    def __str__(self) -> str:
        return ",".join(map(str, self))


def _corridor_label(grid: Grid, investments: tuple[Investment, ...], row: int) -> str | None:
    """What a plan calls a corridor, or None for its pair of buses."""
    lines, name = grid.corridors, investments[row].name
    if name == lines.name[row] and (
        name == lines.project[row] or all(name != each.name for each in investments[len(lines) :])
    ):
        return name
    rivals = [other for other in grid.corridors_named("-".join(grid.corridor_ends(row))) if lines.max_new[other]]
    has_options = any(lines.name[other] or lines.replaces[other] or lines.project[other] for other in rivals)
    return grid.corridor_names[row] if len(rivals) > 1 and has_options else None
