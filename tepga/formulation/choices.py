"""What to build, as binary variables."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, get_args

import numpy as np

from tepga.formulation.program import ONE, Program, Term
from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.grid.grid import Grid
from tepga.model.planning.candidates import Candidates
from tepga.model.planning.investment import Kind, PlantKind, circuits_in_service
from tepga.model.planning.problem import Problem
from tepga.model.system.contingency import Contingency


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
    """`column[i]` is 1 if count `gene[i]` is at least `rank[i]`. The ranks of a count are adjacent.

    The counts are the genes. After them come, stage by stage, the circuits in service in each corridor that an upgrade
    may replace, above the `least` that it can have. So to the network, every circuit that may be absent is a candidate.
    """

    candidates: Candidates
    gene: Ints
    rank: Ints
    column: Ints
    replaced: Ints
    least: Ints  # by stage and replaced corridor
    never: int  # a column that is 0, where a stage is too early for a project

    @property
    def is_gene(self) -> Bools:
        return self.gene < len(self.candidates)

    @property
    def cost(self) -> Floats:
        """What each binary adds to the objective."""
        return self.by_binary(self.candidates.cost)

    def by_binary(self, by_gene: Floats) -> Floats:
        """For each binary, the value of its gene, or 0 if it has none."""
        return np.pad(by_gene, (0, self.least.size))[self.gene]

    def counts(self, genes: Ints) -> Ints:
        candidates = self.candidates
        if not len(self.replaced):
            return genes
        in_service = [
            circuits_in_service(self.grid_of(stage), candidates.by_row(layer))[self.replaced]
            for stage, layer in enumerate(candidates.layers(genes))
        ]
        return np.append(genes, np.array(in_service) - self.least)

    def grid_of(self, stage: int) -> Grid:
        return self.candidates.horizon[stage].system.grid

    def plan(self, values: Floats) -> Ints:
        """The genes of a solution."""
        return self.genes_of(values[self.column])

    def genes_of(self, built: Floats) -> Ints:
        """The genes at these values of the binaries."""
        return np.bincount(self.gene[(built > 0.5) & self.is_gene], minlength=len(self.candidates))

    def built(self, genes: Ints) -> Floats:
        """The value of each binary under a plan."""
        return (self.rank <= self.counts(genes)[self.gene]).astype(np.float64)

    def of_stage(self, stage: int) -> dict[Kind, Binaries]:
        """One stage's binaries, by the table that they add to."""
        built = self.additions(stage)
        if len(self.replaced):
            place = self.gene - len(self.candidates) - stage * len(self.replaced)
            own = (place >= 0) & (place < len(self.replaced))
            others = (part[~np.isin(built["circuit"].row, self.replaced)] for part in built["circuit"])
            in_service = self.replaced[place[own]], self.rank[own], self.column[own]
            built["circuit"] = Binaries._make(map(np.concatenate, zip(others, in_service, strict=True)))
        return built

    def additions(self, stage: int) -> dict[Kind, Binaries]:
        """The binaries of what is new by a stage and counts in it. Every element of a project has the project's."""
        investments = self.candidates.investments
        place = self.gene - stage * len(investments)
        own = (place >= 0) & (place < len(investments))
        steps = list(zip(place[own].tolist(), self.rank[own].tolist(), self.column[own].tolist(), strict=True))
        binary_of = {gene: column for gene, _, column in steps}
        for gene, project in enumerate(investments):
            for part in project.parts:
                if gene in binary_of or investments[part].kind != "circuit":
                    ranks = range(1, investments[part].most + 1)
                    steps += [(part, rank, binary_of.get(gene, self.never)) for rank in ranks]
        found: dict[Kind, list[tuple[int, int, int]]] = {kind: [] for kind in (*KINDS, "project")}
        on_offer = self.grid_of(stage).corridors.max_new > 0
        for gene, rank, column in steps:
            each = investments[gene]
            if each.kind != "circuit" or on_offer[each.row]:
                found[each.kind].append((each.row, rank, column))
        return {kind: Binaries._make(np.array(found[kind], np.int64).reshape(-1, 3).T) for kind in KINDS}


def add_choices(program: Program, problem: Problem) -> Choices:
    """One binary y for each candidate in each stage t, at its cost (Zhang 2013, equation 3.1).

    Like candidates are built in order, y[k+1, t] <= y[k, t], and what is built stays, y[k, t] <= y[k, t+1]. What is
    ordered before the future is known has the same y in each.
    """
    candidates = problem.candidates
    replaced = np.unique(problem.grid.upgrades[1])
    size = len(candidates.price)
    least = np.array([node.system.grid.least_circuits[replaced] for node in problem.horizon])
    most = np.append(candidates.most, [node.system.grid.most_circuits[replaced] for node in problem.horizon] - least)
    gene = np.repeat(np.arange(len(most)), most)
    start = np.cumsum(most) - most
    rank = np.arange(len(gene)) - start[gene] + 1
    years = ["" if node.year is None else f"_{node.year}" for node in problem.horizon]
    if problem.futures:
        years = [f"{year}_f{node.future + 1}" for year, node in zip(years, problem.horizon, strict=True)]
    names = [(f"{row + 1}", year) for year in years for row in range(size)]
    names += [(f"kept_{row + 1}", year) for year in years for row in replaced]
    labels = [f"{names[each][0]}_{count}{names[each][1]}" for each, count in zip(gene, rank, strict=True)]
    is_given = rank <= np.pad(candidates.least, (0, least.size))[gene]
    column = program.add_columns("build", len(rank), is_given.astype(np.float64), 1, integer=True, labels=labels)
    has_projects = any(each.parts for each in candidates.investments)
    never = int(program.add_columns("never", 1, 0, 0)[0]) if has_projects else ONE
    choices = Choices(candidates, gene, rank, column, replaced, least, never)
    program.add_cost((0, column, choices.cost))
    later = np.flatnonzero(rank > 1)
    lesser, greater = [later], [later - 1]
    node_of, place = np.divmod(gene, size or 1)
    for first, second, applies in candidates.order.pairs(problem.horizon):
        own = np.flatnonzero(node_of == first)
        own = own[applies[place[own]]]
        lesser.append(own)
        greater.append(start[gene[own] + (second - first) * size] + rank[own] - 1)
    low, high = column[np.concatenate(lesser)], column[np.concatenate(greater)]
    each = np.arange(len(low))
    program.add_rows("order", len(each), (each, low, 1), (each, high, -1), upper=0)
    return choices


def add_plan_limits(program: Program, choices: Choices) -> None:
    """What a plan must meet whatever the flows: its budgets and rules, and what its upgrades remove."""
    _add_budgets(program, choices)
    if choices.candidates.limits:
        rules = choices.candidates.rules
        matrix = rules.matrix[:, choices.gene[choices.is_gene]].tocoo()
        size = rules.scale
        terms = matrix.row, choices.column[matrix.col], matrix.data / size[matrix.row]
        program.add_rows("rule", len(size), terms, upper=rules.most / size)
    if len(choices.replaced):
        for stage in range(len(choices.least)):
            _add_replacements(program, choices, stage)


def _add_budgets(program: Program, choices: Choices) -> None:
    """Each stage pays for what is new in it: sum of price * (y[t] - y[t-1]) <= budget[t]."""
    candidates = choices.candidates
    column = choices.column[choices.is_gene]
    if np.isfinite(candidates.budget).any():
        stage, place = np.divmod(choices.gene[choices.is_gene], len(candidates.price))
        price = candidates.price[place]
        terms: list[Term] = [(stage, column, price)]
        for child, parent in enumerate(candidates.horizon.parents):
            terms.append((child, column[stage == parent], -price[stage == parent]))
        program.add_rows("budget", len(candidates.budget), *terms, upper=candidates.budget)


def _add_replacements(program: Program, choices: Choices, stage: int) -> None:
    """In each corridor that an upgrade may replace: circuits in service = existing + new - the upgrades' new."""
    grid = choices.grid_of(stage)
    replaced = choices.replaced
    new = choices.additions(stage)["circuit"]
    in_service = choices.of_stage(stage)["circuit"]
    old = np.full(len(grid.corridors), -1)
    for upgrade, row in grid.replaced_rows.items():
        if grid.corridors.existing[row]:  # outside its years, a row has nothing to lose
            old[upgrade] = row
    terms: list[Term] = [(np.arange(len(replaced)), ONE, choices.least[stage] - grid.corridors.existing[replaced])]
    for rows, column, sign in (
        (in_service.row, in_service.column, 1),
        (new.row, new.column, -1),
        (old[new.row], new.column, 1),
    ):
        counts = np.isin(rows, replaced)
        terms.append((np.searchsorted(replaced, rows[counts]), column[counts], sign))
    program.add_equations("replacement", len(replaced), *terms)


def exclude_plan(program: Program, choices: Choices, genes: Ints) -> None:
    """Forbid this one plan: some gene must lose its last step or gain another, a no-good cut.

    Its supersets and subsets stay, since a circuit can make matters worse.
    """
    steps_above = choices.rank - choices.counts(genes)[choices.gene]
    last, following = (choices.column[(steps_above == step) & choices.is_gene] for step in (0, 1))
    program.add_rows("exclude", 1, (0, last, -1), (0, following, 1), lower=1 - len(last))
