"""A plan: how many circuits to add in each corridor."""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple, Self

import numpy as np
from pydantic import ConfigDict, RootModel

from tepga.model.arrays import Ints
from tepga.model.grid.grid import Grid
from tepga.model.planning.investment import Investment, PlantKind, by_row, investments_of
from tepga.model.record import Record

# A plan's text would cut or trim a name that has a count in it, or a quote, separator or space at an end.
_NEEDS_QUOTES = re.compile(r'^[",;\s]|\s$|\n|:\s*[+-]?\d[\d.]*[,;\s@/]')


class Purchase(NamedTuple):
    """So many more of a gene in a year: in one future, or with none in all."""

    gene: int
    new: int
    year: int | None = None
    future: str | None = None


class Addition(Record):
    """New circuits in one corridor. `corridor` is the 1-based row of the corridor table. Only stages have a `year`.

    A new plant or DC line has a `kind` and a `name` in place of a corridor, and a plant has its bus at both ends.
    A corridor has a `name` where its table gives it one of its own, or such as `6-10 (#4)` where its buses would not
    tell it from another candidate. An upgrade has the row that it `replaces`. What is ordered once the future is known
    has that `future`.
    """

    corridor: int | None
    from_bus: str
    to_bus: str
    new: int
    year: int | None = None
    kind: PlantKind | None = None
    name: str | None = None
    project: str | None = None
    replaces: int | None = None
    future: str | None = None

    @property
    def label(self) -> str:
        return self.name or f"{self.from_bus}-{self.to_bus}"

    @property
    def by_row(self) -> str:
        return str(self) if self.kind else f"#{self.corridor}:{self._count}"

    @property
    def _count(self) -> str:
        count = str(self.new) if self.year is None else f"{self.new}@{self.year}"
        if self.future is None:
            return count
        is_one_word = re.fullmatch(r'[^\s":]+', self.future)
        return f"{count}/{self.future if is_one_word else json.dumps(self.future, ensure_ascii=False)}"

    def __str__(self) -> str:
        label = json.dumps(self.label, ensure_ascii=False) if _NEEDS_QUOTES.search(self.label) else self.label
        return f"{label}:{self._count}"


class Plan(RootModel[tuple[Addition, ...]]):
    """A sequence of additions, by year and in the order of the corridor table."""

    model_config = ConfigDict(frozen=True)

    @classmethod
    def of(cls, grid: Grid, new: Ints) -> Self:
        """The plan of one layer of genes, in no particular year."""
        counts = by_row(investments_of(grid), new)
        return cls.buying(grid, [Purchase(gene, int(counts[gene])) for gene in np.flatnonzero(counts).tolist()])

    @classmethod
    def buying(cls, grid: Grid, purchases: Iterable[Purchase]) -> Self:
        additions = []
        investments = investments_of(grid)
        labels = plan_labels(grid, investments)
        for gene, count, year, future in purchases:
            investment = investments[gene]
            start, end = (grid.buses.bus[bus] for bus in investment.buses)
            item = {"from_bus": start, "to_bus": end, "new": count, "year": year, "future": future}
            if investment.kind == "circuit":
                is_pair = labels[gene] == f"{start}-{end}" != grid.corridors.name[gene]
                name = None if is_pair else labels[gene]
                replaces = None if investment.replaces is None else investment.replaces + 1
                item |= {"corridor": investment.row + 1, "name": name, "replaces": replaces}
            else:
                item |= {"corridor": None, "kind": investment.kind, "name": labels[gene]}
            additions.append(Addition.model_validate(item | {"project": investment.project or None}))
        return cls(tuple(additions))

    def __iter__(self) -> Iterator[Addition]:  # type: ignore[override]
        return iter(self.root)

    def __getitem__(self, index: int) -> Addition:
        return self.root[index]

    def __len__(self) -> int:
        return len(self.root)

    def __str__(self) -> str:
        """The text that reads back as this plan. Results of earlier releases give parallel rows no names."""
        rows = {(frozenset((item.from_bus, item.to_bus)), item.corridor) for item in self if item.corridor}
        rows_between = Counter(buses for buses, _ in rows)
        texts = []
        for item in self:
            is_parallel = rows_between[frozenset((item.from_bus, item.to_bus))] > 1
            if is_parallel and not item.name:
                item = item.model_copy(update={"name": f"{item.label} (#{item.corridor})"})
            texts.append(str(item))
        return ",".join(texts)


def plan_labels(grid: Grid, investments: tuple[Investment, ...]) -> list[str]:
    """What a plan calls each gene: its name or pair of buses, with its row if that could mean another candidate."""
    plain = [_plain_label(grid, each) for each in investments]
    by_row = {label_with_row(grid, each): gene for gene, each in enumerate(investments)}
    offered = Counter(label for label, each in zip(plain, investments, strict=True) if each.most)
    offered_between = Counter(frozenset(each.buses) for each in investments if each.most and each.kind == "circuit")
    labels = []
    for gene, (label, each) in enumerate(zip(plain, investments, strict=True)):
        rivals = offered[label] - 1
        if label == each.name == each.project:  # a plan lists the parts of a project, so this name means the part
            rivals -= 1
        if each.kind == "circuit" and label != each.name:
            rivals += offered_between[frozenset(each.buses)] - 1
        is_clear = rivals <= 0 and by_row.get(label, gene) == gene
        labels.append(label if is_clear or each.parts else label_with_row(grid, each))
    return labels


def label_with_row(grid: Grid, each: Investment) -> str:
    """`6-10 (#4)` for a corridor, and such as `Quarry (storage #2)` for any other candidate."""
    if each.kind == "circuit":
        return f"{'-'.join(grid.corridor_ends(each.row))} (#{each.row + 1})"
    return f"{each.name} ({each.kind} #{each.row + 1})"


def _plain_label(grid: Grid, each: Investment) -> str:
    if each.kind == "circuit" and each.name != grid.corridors.name[each.row]:
        return "-".join(grid.corridor_ends(each.row))
    return each.name
