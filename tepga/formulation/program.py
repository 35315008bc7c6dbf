"""A linear or mixed-integer program: named blocks of columns and rows over one sparse matrix."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tepga.model.arrays import Floats, Ints

Term = tuple[ArrayLike, ArrayLike, ArrayLike]
"""Entries of a block of rows: row within the block, column and coefficient, broadcast together."""


@dataclass(frozen=True, eq=False)
class Columns:
    name: str
    lower: Floats
    upper: Floats
    cost: Floats
    integer: bool
    labels: Sequence[str]


@dataclass(frozen=True, eq=False)
class Rows:
    """`lower <= A x <= upper`, with A in compressed sparse rows."""

    name: str
    lower: Floats
    upper: Floats
    start: Ints
    column: Ints
    value: Floats


class Numbers(NamedTuple):
    """A program's bounds and costs. Programs with the same `matrix` differ in nothing else."""

    lower: Floats
    upper: Floats
    cost: Floats
    row_lower: Floats
    row_upper: Floats
    matrix: int


@dataclass(eq=False)
class Program:
    """Minimises the columns' cost. Blocks can still be added after a solver has taken the program."""

    columns: list[Columns] = field(default_factory=list)
    rows: list[Rows] = field(default_factory=list)
    column_count: int = 0
    row_count: int = 0

    def add_columns(
        self,
        name: str,
        count: int,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        cost: ArrayLike = 0.0,
        *,
        integer: bool = False,
        labels: Sequence[str] = (),
    ) -> Ints:
        """Add `count` variables and return their indices. `labels` tell them apart in an exported file."""
        self.columns.append(
            Columns(name, _fill(count, lower), _fill(count, upper), _fill(count, cost), integer, labels)
        )
        self.column_count += count
        return np.arange(self.column_count - count, self.column_count)

    def add_rows(
        self, name: str, count: int, *terms: Term, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf
    ) -> Ints:
        """Add `count` constraints and return their indices. Entries at one place are summed."""
        parts = [np.broadcast_arrays(*term) for term in terms]
        row, column, value = (np.concatenate([part[k].ravel() for part in parts]) for k in range(3))
        width = max(self.column_count, 1)
        places, place_of = np.unique(row.astype(np.int64) * width + column.astype(np.int64), return_inverse=True)
        summed = np.bincount(place_of, value, len(places)).astype(np.float64)
        places, summed = places[summed != 0], summed[summed != 0]
        start = np.searchsorted(places, np.arange(count + 1) * width)
        return self.add_block(Rows(name, _fill(count, lower), _fill(count, upper), start, places % width, summed))

    def take_cost(self, first_block: int) -> Term:
        """Take the cost of the columns from this block on out of the objective, as the entries of one row."""
        cost = np.concatenate([block.cost for block in self.columns[first_block:]])
        for block in self.columns[first_block:]:
            block.cost[:] = 0
        return 0, np.arange(self.column_count - len(cost), self.column_count), cost

    def numbers(self) -> Numbers:
        lower, upper, cost = np.hstack([[block.lower, block.upper, block.cost] for block in self.columns])
        row_lower, row_upper = np.hstack([[block.lower, block.upper] for block in self.rows])
        entries = b"".join(part.tobytes() for rows in self.rows for part in (rows.start, rows.column, rows.value))
        return Numbers(lower, upper, cost, row_lower, row_upper, hash((len(cost), entries)))

    def add_block(self, rows: Rows) -> Ints:
        """Add rows that are already compressed, and return their indices."""
        self.rows.append(rows)
        self.row_count += len(rows.lower)
        return np.arange(self.row_count - len(rows.lower), self.row_count)


def _fill(count: int, values: Any) -> Floats:
    return np.full(count, values, dtype=np.float64)
