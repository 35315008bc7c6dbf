"""What a plan chooses from, as genes.

A chromosome has one layer for each stage, and a layer one gene for each corridor, plant and project. A gene
counts all that is new by its stage, so it never falls from one layer to the next.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from tepga.model.arrays import Floats, Ints
from tepga.model.grid.grid import Grid
from tepga.model.planning.investment import Investment, by_row, circuits_in_service, investments_of
from tepga.model.planning.rules import Limit, limits_of
from tepga.model.planning.horizon import annuity_of, investment_weights, operating_weights
from tepga.model.study.study import Study

if TYPE_CHECKING:
    from scipy.sparse import csr_array

PROHIBITIVE = 1e4


class RuleRows(NamedTuple):
    """matrix @ genes <= most, for a whole chromosome. `source` says where each row comes from."""

    matrix: csr_array
    most: Floats
    source: tuple[str, ...]

    @property
    def scale(self) -> Floats:
        """Each row's largest coefficient, or 1. A solver divides by it, since its tolerances are absolute."""
        largest = abs(self.matrix).max(axis=1).toarray().ravel()
        return np.where(largest > 1e-300, largest, 1.0)


@dataclass(frozen=True, eq=False)
class Candidates:
    """Gene g runs from 0 to `most[g]`, and each step adds `cost[g]` to the objective.

    `price` is what one more costs to buy, for the genes of one layer. The `weight` of the operating cost and the
    `budget` are by stage.
    """

    grid: Grid
    investments: tuple[Investment, ...]
    most: Ints
    cost: Floats
    price: Floats
    weight: Floats
    budget: Floats
    limits: list[Limit]

    @classmethod
    def of(cls, grid: Grid, study: Study, cap: tuple[int, int] | None = None) -> Self:
        """`cap` lowers the most of one gene."""
        investments, stages = investments_of(grid), study.stages
        most = np.array([0 if each.project else each.most for each in investments], np.int64)
        price = np.array([each.price for each in investments], np.float64)
        earliest = np.array([each.earliest_year for each in investments])
        layers = np.array([np.where(earliest > year, 0, most) for year in (stages.years if stages else [np.inf])])
        if cap:
            stage, gene = divmod(cap[0], len(most))
            layers[: stage + 1, gene] = np.minimum(layers[: stage + 1, gene], cap[1])
        weight = operating_weights(study)
        budget = np.array(stages.budget if stages and stages.budget else [np.inf] * len(weight), dtype=np.float64)
        cost = annuity_of(study) * np.outer(investment_weights(study), price).ravel()
        limits = limits_of(grid, investments, study.rules, stages.years if stages else ())
        return cls(grid, investments, layers.ravel(), cost, price, weight, budget, limits)

    def __len__(self) -> int:
        return len(self.most)

    @property
    def staged(self) -> bool:
        return len(self.weight) > 1

    @cached_property
    def typical_cost(self) -> float:
        """The median cost of a step, leaving out those so far above the cheapest that they are meant to forbid."""
        costs = self.cost[(self.most > 0) & (self.cost > 0)]
        if not len(costs):
            return 1.0
        return float(max(np.median(costs[costs <= PROHIBITIVE * costs.min()]), costs.max() / PROHIBITIVE**3))

    def circuits(self, layer: Ints) -> Ints:
        """The circuits in service in each corridor under the genes of one stage."""
        return circuits_in_service(self.grid, self.by_row(layer))

    def by_row(self, layer: Ints) -> Ints:
        """The genes of one stage, with each project that is built written out as its parts."""
        return by_row(self.investments, layer)

    @cached_property
    def rules(self) -> RuleRows:
        from scipy.sparse import csr_array

        size = len(self.price)
        rows = [(each, stage) for each in self.limits for stage in each.stages(len(self.weight))]
        genes = [stage * size + gene for each, stage in rows for gene in each.weights]
        weights = [weight for each, _ in rows for weight in each.weights.values()]
        starts = np.cumsum([0, *(len(each.weights) for each, _ in rows)])
        matrix = csr_array((np.array(weights, np.float64), np.array(genes, np.int64), starts), (len(rows), len(self)))
        most = np.array([each.most for each, _ in rows], np.float64)
        return RuleRows(matrix, most, tuple(each.source for each, _ in rows))

    def rule_excess(self, genes: Ints) -> Floats:
        """How far the plan passes each row of the `rules`."""
        excess = self.rules.matrix @ genes - self.rules.most
        return np.where(excess > 1e-9 * np.abs(self.rules.most), excess, 0)

    def keeps_rules(self, genes: Ints) -> bool:
        return not (self.limits and self.rule_excess(genes).any())

    def layers(self, genes: Ints) -> Ints:
        return genes.reshape(len(self.weight), len(self.price))

    def additions(self, genes: Ints) -> Ints:
        """What is bought in each stage (rows)."""
        return np.diff(self.layers(genes), axis=0, prepend=0)

    def overspending(self, genes: Ints) -> Floats:
        """What each stage spends above its budget."""
        return np.asarray(self.additions(genes) @ self.price - self.budget * (1 + 1e-9)).clip(0)

    def outlay(self, genes: Ints) -> float:
        """The investment's part of the objective."""
        return _rounded(float(self.cost @ genes))

    def investment(self, genes: Ints) -> float:
        """The price of all that is bought, whenever."""
        return _rounded(self.price @ self.layers(genes)[-1])

    def stepped(self, genes: Ints, gene: int, step: int) -> Ints:
        """A copy with one more from this gene's stage on, or one fewer up to it, where the order needs that."""
        genes, size = genes.copy(), len(self.price)
        genes[gene] += step
        if self.staged:
            others = genes[gene::size] if step > 0 else genes[gene % size : gene : size]
            others[:] = (np.maximum if step > 0 else np.minimum)(others, genes[gene])
        return genes

    def step_costs(self, genes: Ints) -> Floats:
        """What one step up in each gene adds to the objective: less where a later stage builds it anyway."""
        if not self.staged:
            return self.cost
        layers, cost = self.layers(genes), self.cost.reshape(len(self.weight), -1)
        return np.concatenate([(cost[t:] * (layers[t:] == layer)).sum(axis=0) for t, layer in enumerate(layers)])


def _rounded(total: float) -> float:
    """Without the noise of summing decimals."""
    return float(f"{total:.13g}")
