"""One bundle's planning problem on a large grid, as a judge of plans at the bundle's own prices."""

from __future__ import annotations

from math import inf

import numpy as np

from tepga.formulation.choices import Choices
from tepga.model.arrays import Floats, Ints
from tepga.model.planning.problem import Problem
from tepga.model.verdict import Evaluator, Verdict
from tepga.solvers.hedging.bundles import Bundle


def on_scenarios(problem: Problem, rows: Ints) -> Problem:
    """The problem on these rows of its table, whose weights then sum to 1 (Majidi-Qadikolai and Baldick 2018, 4)."""
    table = problem.scenarios
    return problem if table is None else problem.on_rows(rows, table.weight[rows])


class PricedBundle:
    """The `checks`' verdict, with what the bundle's prices add to the investment counted as a cost of operation.

    A plan fails at once if it changes a frozen binary. So each gene lies between its `least` and its `most`.
    """

    def __init__(self, problem: Problem, choices: Choices, bundle: Bundle, checks: Evaluator) -> None:
        self.problem = problem
        self._checks = checks
        self.least = choices.genes_of(bundle.lower)
        self.most = choices.genes_of(bundle.upper)
        self._genes = np.arange(len(problem.candidates))
        own = choices.is_gene
        self._surcharge = np.zeros((len(self._genes), choices.rank.max() + 2))  # by gene and rank
        self._surcharge[choices.gene[own], choices.rank[own]] = (bundle.prices - choices.cost)[own]
        self._total = self._surcharge.cumsum(axis=1)

    def __call__(self, new: Ints) -> Verdict:
        if (new < self.least).any() or (new > self.most).any():
            return Verdict(1.0)
        verdict = self._checks(new)
        benefit = np.zeros(len(new)) if verdict.benefit is None else verdict.benefit
        if not verdict.holds:
            return verdict._replace(benefit=np.where(new < self.most, benefit, 0))
        benefit = np.where(new < self.most, benefit - self._surcharge[self._genes, new + 1], 0)
        return Verdict(0.0, benefit, (verdict.operating_cost or 0.0) + float(self._total[self._genes, new].sum()))

    def holds(self, new: Ints, below: float = inf) -> bool:
        verdict = self(new)
        return verdict.holds and (verdict.operating_cost or 0.0) < below

    def up_to(self, new: Ints, most_cost: float) -> Verdict:
        return self(new)

    def objective(self, new: Ints) -> float:
        verdict = self(new)
        return self.problem.objective(new, verdict) if verdict.holds else inf

    def unpriced(self, new: Ints) -> Verdict:
        """The verdict without the bundle's prices."""
        return self._checks(new)

    def prices(self, genes: Ints, rank: Ints) -> Floats:
        """What the element of this rank costs the bundle, for each of these genes."""
        return np.asarray(self.problem.candidates.cost[genes] + self._surcharge[genes, rank])

    def investment(self, new: Ints) -> float:
        """What the plan costs to build at the bundle's prices."""
        return float(self.problem.candidates.cost @ new + self._total[self._genes, new].sum())
