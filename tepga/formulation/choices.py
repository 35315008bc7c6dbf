"""What to build, as binary variables."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tepga.formulation.program import Program
from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.case import Case


@dataclass(frozen=True, eq=False)
class Choices:
    """`column[i]` is 1 if `gene[i]` is at least `rank[i]`. A gene's ranks are adjacent."""

    gene: Ints
    rank: Ints
    column: Ints
    size: int

    def plan(self, values: Floats) -> Ints:
        return np.bincount(self.gene[values[self.column] > 0.5], minlength=self.size)

    def built(self, new: Ints) -> Floats:
        """The value of each binary under a plan."""
        return (self.rank <= new[self.gene]).astype(np.float64)

    def part(self, first: int, size: int) -> Choices:
        """The binaries of so many genes, numbered from `first`."""
        kept = (self.gene >= first) & (self.gene < first + size)
        return Choices(self.gene[kept] - first, self.rank[kept], self.column[kept], size)

    def without_first(self, gene: int) -> Choices:
        """The first of this gene is lost, so each later one takes the rank before."""
        rank = self.rank - (self.gene == gene)
        kept: Bools = rank > 0
        return Choices(self.gene[kept], rank[kept], self.column[kept], self.size)


def add_choices(program: Program, case: Case) -> Choices:
    """One binary for each candidate in each stage. Identical ones are built in order, and what is built stays."""
    most, size = case.candidates.most, len(case.candidates.price)
    gene, start = np.repeat(np.arange(len(most)), most), np.cumsum(most) - most
    rank = np.arange(len(gene)) - start[gene] + 1
    years = [f"_{year}" for year in case.study.stages.years] if case.study.stages else [""]
    labels = [f"{each % size + 1}_{count}{years[each // size]}" for each, count in zip(gene, rank, strict=True)]
    column = program.add_columns("build", len(rank), 0, 1, case.candidates.cost[gene], integer=True, labels=labels)
    later, early = np.flatnonzero(rank > 1), np.flatnonzero(gene < len(most) - size)
    lesser, greater = (
        np.concatenate([later, early]),
        np.concatenate([later - 1, start[gene[early] + size] + rank[early] - 1]),
    )
    each = np.arange(len(lesser))
    program.add_rows("order", len(each), (each, column[lesser], 1), (each, column[greater], -1), upper=0)
    return Choices(gene, rank, column, len(most))


def add_budgets(program: Program, case: Case, choices: Choices) -> None:
    """A stage pays for what is new by it, less what was new by the one before."""
    candidates = case.candidates
    if np.isfinite(candidates.budget).any():
        stage, price = choices.gene // len(candidates.price), candidates.price[choices.gene % len(candidates.price)]
        early = stage + 1 < len(candidates.budget)
        terms = (stage, choices.column, price), (stage[early] + 1, choices.column[early], -price[early])
        program.add_rows("budget", len(candidates.budget), *terms, upper=candidates.budget)


def exclude_plan(program: Program, choices: Choices, new: Ints) -> None:
    """Forbid this one plan. Its supersets and subsets stay, since a circuit can make matters worse."""
    last, following = choices.rank == new[choices.gene], choices.rank == new[choices.gene] + 1
    terms = (0, choices.column[last], -1), (0, choices.column[following], 1)
    program.add_rows("exclude", 1, *terms, lower=1 - last.sum())


NO_CHOICES = Choices(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0, np.int64), 0)
