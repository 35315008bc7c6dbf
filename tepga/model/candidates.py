"""What a plan chooses from, as genes.

A chromosome has one layer for each stage, and a layer one gene for each corridor and plant. A gene counts all that
is new by its stage, so it never falls from one layer to the next.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

import numpy as np

from tepga.model.arrays import Floats, Ints
from tepga.model.grid import Grid
from tepga.model.plants import plants_of
from tepga.model.study import Study


@dataclass(frozen=True, eq=False)
class Candidates:
    """Gene g runs from 0 to `most[g]`, and each step adds `cost[g]` to the objective.

    `price` is what one more costs to buy, for the genes of one layer. `weight` and `budget` are by stage.
    """

    most: Ints
    cost: Floats
    price: Floats
    weight: Floats
    budget: Floats
    existing: Ints  # circuits, by corridor

    @classmethod
    def of(cls, grid: Grid, study: Study, cap: tuple[int, int] | None = None) -> Self:
        """`cap` lowers the most of one gene."""
        plants, stages = plants_of(grid), study.stages
        most = np.array([*grid.corridors.max_new, *(plant.most for plant in plants)], dtype=np.int64)
        price = np.concatenate([grid.circuit_cost, [plant.price for plant in plants]])
        earliest = np.pad(grid.corridors.earliest_year, (0, len(plants)), constant_values=np.nan)
        layers = np.array([most * ~(earliest > year) for year in (stages.years if stages else [np.inf])])
        if cap:
            stage, gene = divmod(cap[0], len(most))
            layers[: stage + 1, gene] = np.minimum(layers[: stage + 1, gene], cap[1])
        weight = np.array(stages.weights if stages else [1.0])
        annuity = study.economics.annuity if study.economics else 1
        budget = np.array(stages.budget if stages and stages.budget else [np.inf] * len(weight), dtype=np.float64)
        cost = annuity * np.outer(weight, price).ravel()
        return cls(layers.ravel(), cost, price, weight, budget, grid.corridors.existing)

    def __len__(self) -> int:
        return len(self.most)

    @property
    def staged(self) -> bool:
        return len(self.weight) > 1

    @property
    def typical_cost(self) -> float:
        costs = self.cost[(self.most > 0) & (self.cost > 0)]
        return float(np.median(costs)) if len(costs) else 1.0

    def layers(self, genes: Ints) -> Ints:
        return genes.reshape(len(self.weight), len(self.price))

    def circuits(self, layer: Ints) -> Ints:
        """The circuits in service in each corridor, for one stage's genes."""
        return self.existing + layer[: len(self.existing)]

    def additions(self, genes: Ints) -> Ints:
        """What is bought in each stage (rows)."""
        return np.diff(self.layers(genes), axis=0, prepend=0)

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
