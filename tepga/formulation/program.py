"""A linear or mixed-integer program: named blocks of columns and rows over one sparse matrix."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tepga.model.arrays import Floats, Ints

Term = tuple[ArrayLike, ArrayLike, ArrayLike]
"""Entries of a block of rows: row within the block, column and coefficient, broadcast together."""

ONE = -1
"""In place of a column, the constant 1. It stands for the binary of whatever is in service for certain."""

ROUNDING = 1e-12  # a coefficient this small is what floating point leaves of zero


class Columns(NamedTuple):
    name: str
    lower: Floats
    upper: Floats
    integer: bool
    labels: Sequence[str]


class Rows(NamedTuple):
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
    """Minimises the columns' cost. Blocks and costs can still be added after a solver has taken the program."""

    columns: list[Columns] = field(default_factory=list)
    rows: list[Rows] = field(default_factory=list)
    costs: list[tuple[Ints, Floats]] = field(default_factory=list)
    integers: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    column_count: int = 0
    row_count: int = 0

    def add_columns(
        self,
        name: str,
        count: int,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        *,
        integer: bool = False,
        labels: Sequence[str] = (),
    ) -> Ints:
        """Add `count` variables and return their indices. `labels` tell them apart in an exported file."""
        self.columns.append(Columns(name, np.full(count, lower, float), np.full(count, upper, float), integer, labels))
        self.column_count += count
        added = np.arange(self.column_count - count, self.column_count)
        if integer:
            self.integers = np.append(self.integers, added)
        return added

    def add_rows(
        self, name: str, count: int, *terms: Term, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf
    ) -> Ints:
        """Add `count` constraints and return their indices. Entries at one place are summed."""
        row, column, value = entries(terms)
        variable = column != ONE
        constant = np.bincount(row[~variable], value[~variable], count)
        width = max(self.column_count, 1)
        places, place_of = np.unique((row * width + column)[variable], return_inverse=True)
        summed = np.bincount(place_of, value[variable], len(places)).astype(np.float64)
        kept = np.abs(summed) > ROUNDING
        start = np.searchsorted(places[kept], np.arange(count + 1) * width)
        low, high = (np.asarray(side, np.float64) - constant for side in (lower, upper))
        return self.add_block(Rows(name, low, high, start, places[kept] % width, summed[kept]))

    def add_equations(self, name: str, count: int, *terms: Term) -> Ints:
        """Add `count` rows in which the terms sum to 0, and return their indices."""
        return self.add_rows(name, count, *terms, lower=0, upper=0)

    def add_block(self, rows: Rows) -> Ints:
        """Add rows that are already compressed, and return their indices."""
        self.rows.append(rows)
        self.row_count += len(rows.lower)
        return np.arange(self.row_count - len(rows.lower), self.row_count)

    def add_cost(self, *terms: Term, weight: float = 1.0) -> None:
        """Add the terms, whatever their rows, to the objective."""
        _, column, value = entries(terms)
        variable = column != ONE
        self.costs.append((column[variable], weight * value[variable]))
        if constant := weight * value[~variable].sum():  # as a column, since solvers read an MPS offset differently
            self.costs.append((self.add_columns("constant", 1, 1, 1), np.array([constant])))

    def cost(self) -> Floats:
        """The objective's coefficient of each column."""
        _, column, value = entries([(0, *pair) for pair in self.costs])
        return np.bincount(column, value, self.column_count).astype(np.float64)

    def row_error(self, values: Floats) -> float:
        """The most by which these values of the columns break any row."""
        worst = 0.0
        for rows in self.rows:
            row = np.repeat(np.arange(len(rows.lower)), np.diff(rows.start))
            level = np.bincount(row, rows.value * values[rows.column], len(rows.lower))
            worst = max(worst, np.maximum(rows.lower - level, level - rows.upper).max(initial=0))
        return float(worst)

    def numbers(self) -> Numbers:
        lower, upper = np.hstack([[block.lower, block.upper] for block in self.columns])
        row_lower, row_upper = np.hstack([[block.lower, block.upper] for block in self.rows])
        matrix = b"".join(part.tobytes() for rows in self.rows for part in (rows.start, rows.column, rows.value))
        return Numbers(lower, upper, self.cost(), row_lower, row_upper, hash((len(lower), matrix)))


def entries(terms: Sequence[Term]) -> tuple[Ints, Ints, Floats]:
    """The rows, columns and coefficients of all the terms, flat."""
    shapes = [np.broadcast(*term) for term in terms]
    size = sum(shape.size for shape in shapes)
    flats = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size)
    first = 0
    for term, shape in zip(terms, shapes, strict=True):
        for flat, part in zip(flats, term, strict=True):
            flat[first : first + shape.size].reshape(shape.shape)[...] = part
        first += shape.size
    return flats
