"""The circuits to build, as binary variables."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tepga.formulation.program import Program
from tepga.model.arrays import Floats, Ints
from tepga.model.case import Case


@dataclass(frozen=True, eq=False)
class Choices:
    """`column[i]` is 1 if `corridor[i]` gets at least `rank[i]` new circuits. A corridor's ranks are adjacent."""

    corridor: Ints
    rank: Ints
    column: Ints
    corridor_count: int

    def plan(self, values: Floats) -> Ints:
        return np.bincount(self.corridor[values[self.column] > 0.5], minlength=self.corridor_count)

    def built(self, new: Ints) -> Floats:
        """The value of each binary under a plan."""
        return (self.rank <= new[self.corridor]).astype(np.float64)


def add_circuit_choices(program: Program, case: Case) -> Choices:
    """One binary for each candidate circuit. Identical circuits are built in order, so a plan has one form."""
    most = case.candidates.most
    corridor = np.repeat(np.arange(len(most)), most)
    rank = np.arange(len(corridor)) - (np.cumsum(most) - most)[corridor] + 1
    labels = [f"{row + 1}_{count}" for row, count in zip(corridor, rank, strict=True)]
    column = program.add_columns("build", len(rank), 0, 1, case.candidates.cost[corridor], integer=True, labels=labels)
    later = np.flatnonzero(rank > 1)
    each = np.arange(len(later))
    program.add_rows("order", len(later), (each, column[later], 1), (each, column[later - 1], -1), upper=0)
    return Choices(corridor, rank, column, len(most))


def exclude_plan(program: Program, choices: Choices, new: Ints) -> None:
    """Forbid this one plan. Its supersets and subsets stay, since a circuit can make matters worse."""
    last, following = choices.rank == new[choices.corridor], choices.rank == new[choices.corridor] + 1
    terms = (0, choices.column[last], -1), (0, choices.column[following], 1)
    program.add_rows("exclude", 1, *terms, lower=1 - last.sum())
