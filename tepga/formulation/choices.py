"""What to build, as binary variables."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, get_args

import numpy as np

from tepga.formulation.program import ONE, Program
from tepga.model.arrays import Floats, Ints
from tepga.model.candidates import Candidates
from tepga.model.case import Case
from tepga.model.contingency import Contingency
from tepga.model.investment import Kind, PlantKind


class Binaries(NamedTuple):
    """The candidates of one table: `column[i]` is 1 if its `row[i]` gets at least `rank[i]` new elements."""

    row: Ints
    rank: Ints
    column: Ints

    def by_row(self, size: int) -> Ints:
        """For a table of single plants: the binary of each, or `ONE` where it stands already."""
        columns = np.full(size, ONE)
        columns[self.row] = self.column
        return columns

    def after(self, outage: Contingency, existing: Ints) -> Binaries:
        """The circuits that an outage leaves. Where none stands today the first is lost, and the next moves up."""
        rank = self.rank - (np.isin(self.row, outage.circuits) & (existing[self.row] == 0))
        kept = (rank > 0) & ~np.isin(self.row, outage.corridors)
        return Binaries(self.row[kept], rank[kept], self.column[kept])


KINDS: tuple[Kind, ...] = ("circuit", *get_args(PlantKind))
NO_BINARIES = Binaries(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0, np.int64))


@dataclass(frozen=True, eq=False)
class Choices:
    """`column[i]` is 1 if `gene[i]` is at least `rank[i]`. A gene's ranks are adjacent."""

    candidates: Candidates
    gene: Ints
    rank: Ints
    column: Ints

    def plan(self, values: Floats) -> Ints:
        """The genes of a solution."""
        return np.bincount(self.gene[values[self.column] > 0.5], minlength=len(self.candidates))

    def built(self, genes: Ints) -> Floats:
        """The value of each binary under a plan."""
        return (self.rank <= genes[self.gene]).astype(np.float64)

    def of_stage(self, stage: int) -> dict[Kind, Binaries]:
        """One stage's binaries, by the table that they add to."""
        investments = self.candidates.investments
        stages, place = np.divmod(self.gene, max(len(investments), 1))
        row = np.array([each.row for each in investments], np.int64)[place]
        kinds = np.array([each.kind for each in investments], str)[place]
        own = {kind: (stages == stage) & (kinds == kind) for kind in KINDS}
        return {kind: Binaries(row[kept], self.rank[kept], self.column[kept]) for kind, kept in own.items()}


def add_choices(program: Program, case: Case) -> Choices:
    """One binary y for each candidate in each stage t, at its cost (Zhang 2013, equation 3.1).

    Like candidates are built in order, y[k+1, t] <= y[k, t], and what is built stays, y[k, t] <= y[k, t+1].
    """
    candidates = case.candidates
    most, size = candidates.most, len(candidates.price)
    gene = np.repeat(np.arange(len(most)), most)
    start = np.cumsum(most) - most
    rank = np.arange(len(gene)) - start[gene] + 1
    years = [f"_{year}" for year in case.study.stages.years] if case.study.stages else [""]
    labels = [f"{each % size + 1}_{count}{years[each // size]}" for each, count in zip(gene, rank, strict=True)]
    column = program.add_columns("build", len(rank), 0, 1, integer=True, labels=labels)
    program.add_cost((0, column, candidates.cost[gene]))
    later = np.flatnonzero(rank > 1)
    early = np.flatnonzero(gene < len(most) - size)
    lesser = np.concatenate([later, early])
    greater = np.concatenate([later - 1, start[gene[early] + size] + rank[early] - 1])
    each = np.arange(len(lesser))
    program.add_rows("order", len(each), (each, column[lesser], 1), (each, column[greater], -1), upper=0)
    return Choices(candidates, gene, rank, column)


def add_budgets(program: Program, choices: Choices) -> None:
    """Each stage pays for what is new in it: sum of price * (y[t] - y[t-1]) <= budget[t]."""
    candidates = choices.candidates
    if np.isfinite(candidates.budget).any():
        stage, place = np.divmod(choices.gene, len(candidates.price))
        price = candidates.price[place]
        early = stage + 1 < len(candidates.budget)
        terms = (stage, choices.column, price), (stage[early] + 1, choices.column[early], -price[early])
        program.add_rows("budget", len(candidates.budget), *terms, upper=candidates.budget)


def exclude_plan(program: Program, choices: Choices, genes: Ints) -> None:
    """Forbid this one plan: some gene must lose its last step or gain another, a no-good cut.

    Its supersets and subsets stay, since a circuit can make matters worse.
    """
    last = choices.column[choices.rank == genes[choices.gene]]
    following = choices.column[choices.rank == genes[choices.gene] + 1]
    program.add_rows("exclude", 1, (0, last, -1), (0, following, 1), lower=1 - len(last))
