"""What a plan chooses from, as genes.

A chromosome has one layer for each node of the horizon, and a layer one gene for each corridor, plant and project.
A gene counts all that is new by its node, so it never falls from a node to its children.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.grid.grid import Grid
from tepga.model.planning.horizon import Horizon
from tepga.model.planning.investment import Investment, by_row, circuits_in_service, investments_of, most_by_year
from tepga.model.planning.order import Order, order_of
from tepga.model.planning.payments import payments_of
from tepga.model.planning.plan import Purchase
from tepga.model.planning.rules import Limit, limits_of
from tepga.model.study.study import Study

if TYPE_CHECKING:
    from scipy.sparse import csr_array

PROHIBITIVE = 1e4  # times the cheapest step: a price that is meant to forbid a candidate
ROUNDING = 1e-9  # the share by which a sum of decimals may pass a budget or a rule


class RuleRows(NamedTuple):
    """matrix @ genes <= most, for a whole chromosome. Each row comes from a `source`, and limits one `node`."""

    matrix: csr_array
    most: Floats
    source: tuple[str, ...]
    node: Ints

    @property
    def scale(self) -> Floats:
        """Each row's largest coefficient, or 1. A solver divides by it, since its tolerances are absolute."""
        largest = abs(self.matrix).max(axis=1).toarray().ravel()
        return np.where(largest > 1e-300, largest, 1.0)


@dataclass(frozen=True, eq=False)
class Candidates:
    """Gene g runs from `least[g]` to `most[g]`, and each step adds `cost[g]` to the expected objective.

    For the genes of one layer, `price` is what one more costs to buy, and `payment` what that counts for in a year.
    `least` is 0, unless a search may only add to a given plan.
    """

    grid: Grid
    investments: tuple[Investment, ...]
    horizon: Horizon
    least: Ints
    most: Ints
    cost: Floats
    price: Floats
    payment: Floats
    budget: Floats  # of each node
    limits: list[Limit]
    order: Order

    @classmethod
    def of(cls, grid: Grid, study: Study, horizon: Horizon) -> Self:
        investments = investments_of(grid)
        price = np.array([each.price for each in investments], np.float64)
        payment = payments_of(study, investments)
        order = order_of(horizon, investments)
        most = order.closed_downwards(np.array([most_by_year(investments, node.year) for node in horizon])).ravel()
        cost = np.outer([node.investment_weight for node in horizon], payment).ravel()
        budget = np.array([node.budget for node in horizon], np.float64)
        limits = limits_of(grid, investments, study.rules, study.stages.years if study.stages else ())
        return cls(grid, investments, horizon, 0 * most, most, cost, price, payment, budget, limits, order)

    def capped(self, gene: int, most: int) -> Self:
        """The candidates with this gene no higher than `most`, in its node and wherever the `order` then needs that."""
        capped = self.most.copy()
        capped[gene] = min(capped[gene], most)
        return replace(self, most=self.order.closed_downwards(self.layers(capped)).ravel())

    def __len__(self) -> int:
        return len(self.most)

    @property
    def staged(self) -> bool:
        return len(self.horizon) > 1

    @cached_property
    def typical_cost(self) -> float:
        """The median cost of a step, leaving out those so far above the cheapest that they are meant to forbid."""
        costs = self.cost[(self.most > 0) & (self.cost > 0)]
        if not len(costs):
            return 1.0
        return float(max(np.median(costs[costs <= PROHIBITIVE * costs.min()]), costs.max() / PROHIBITIVE**3))

    @cached_property
    def is_route(self) -> Bools:
        """For the genes of one layer, whether they offer circuits in an empty corridor, other than as an upgrade."""
        is_empty = [each.kind == "circuit" and not each.existing and each.replaces is None for each in self.investments]
        return np.asarray(np.array(is_empty, bool) & self.layers(self.most).any(axis=0))

    def circuits(self, layer: Ints) -> Ints:
        """The circuits in service in each corridor under the genes of one node."""
        return circuits_in_service(self.grid, self.by_row(layer))

    def by_row(self, layer: Ints) -> Ints:
        """The genes of one node, with each project that is built written out as its parts."""
        return by_row(self.investments, layer)

    @cached_property
    def rules(self) -> RuleRows:
        from scipy.sparse import csr_array

        years = [node.year for node in self.horizon]
        rows = [(each, node) for each in self.limits for node in each.nodes(years)]
        terms = [self._terms(each, node) for each, node in rows]
        genes = [gene for row in terms for gene in row]
        weights = [weight for row in terms for weight in row.values()]
        starts = np.cumsum([0, *map(len, terms)])
        matrix = csr_array((np.array(weights, np.float64), np.array(genes, np.int64), starts), (len(rows), len(self)))
        most = np.array([each.most for each, _ in rows], np.float64)
        return RuleRows(
            matrix, most, tuple(each.source for each, _ in rows), np.array([node for _, node in rows], np.int64)
        )

    def _terms(self, limit: Limit, node: int) -> dict[int, float]:
        """The weight of each gene of the chromosome, in a limit's row for one node."""
        size = len(self.price)
        terms = {node * size + gene: weight for gene, weight in limit.weights.items()}
        if limit.after_year is not None and (parent := self.horizon[node].parent) is not None:
            terms |= {parent * size + gene: -weight for gene, weight in limit.weights.items()}
        return terms

    def rule_excess(self, genes: Ints) -> Floats:
        """How far the plan passes each row of the `rules`."""
        excess = self.rules.matrix @ genes - self.rules.most
        return np.where(excess > ROUNDING * np.abs(self.rules.most), excess, 0)

    def keeps_rules(self, genes: Ints) -> bool:
        return not (self.limits and self.rule_excess(genes).any())

    @cached_property
    def has_budgets(self) -> bool:
        return bool(np.isfinite(self.budget).any())

    @cached_property
    def is_restricted(self) -> bool:
        """Whether a rule or a budget can forbid a plan."""
        return bool(self.limits) or self.has_budgets

    def allows(self, genes: Ints) -> bool:
        """Whether the plan keeps the rules and the budgets."""
        return self.keeps_rules(genes) and not (self.has_budgets and self.overspending(genes).any())

    def layers(self, genes: Ints) -> Ints:
        return genes.reshape(len(self.horizon), len(self.price))

    def additions(self, genes: Ints) -> Ints:
        """What is bought in each node (rows): what stands there, less what stood in its parent."""
        layers = self.layers(genes)
        return layers - self.horizon.of_parents(layers)

    def overspending(self, genes: Ints) -> Floats:
        """What each node spends above its budget."""
        return np.asarray(self.additions(genes) @ self.price - self.budget * (1 + ROUNDING)).clip(0)

    def outlay(self, genes: Ints) -> float:
        """The investment's part of the expected objective."""
        return _rounded(float(self.cost @ genes))

    def outlay_by_future(self, genes: Ints) -> Floats:
        """Its part of each future's own objective."""
        return np.array([_rounded(each) for each in self.horizon.by_future(self.cost * genes)])

    def investment_by_future(self, genes: Ints) -> Floats:
        """The price of all that is bought in each, whenever."""
        return np.asarray(self.layers(genes)[self.horizon.stages - 1 :: self.horizon.stages] @ self.price)

    def investment(self, genes: Ints) -> float:
        """Its expected value."""
        return _rounded(float(self.horizon.probabilities @ self.investment_by_future(genes)))

    def removable(self, genes: Ints) -> Ints:
        """The genes of which the plan has more than it must. One that is the same in every future is listed once."""
        return ((genes > self.least) & self.is_distinct).nonzero()[0]

    @cached_property
    def is_distinct(self) -> Bools:
        return self.order.is_distinct.ravel()

    def stepped(self, genes: Ints, gene: int, step: int) -> Ints:
        """A copy with one more or one fewer of a gene, and likewise in the other nodes where the `order` needs that."""
        genes = genes.copy()
        genes[gene] += step
        if not self.staged:
            return genes
        node, place = divmod(gene, len(self.price))
        counts = self.layers(genes)[:, place]
        implies = self.order.implies[self.order.kind[place]]
        if step > 0:
            counts[implies[node]] = np.maximum(counts[implies[node]], genes[gene])
        else:
            counts[implies[:, node]] = np.minimum(counts[implies[:, node]], genes[gene])
        return genes

    def without_one(self, genes: Ints, place: int) -> Ints:
        """A copy in which no node has the last of this gene that the plan builds."""
        layers = self.layers(genes.copy())
        layers[:, place] = np.minimum(layers[:, place], layers[:, place].max() - 1)
        return layers.ravel()

    def in_order(self, genes: Ints) -> Ints:
        """A copy that keeps the `order`. What comes too late, or in too few futures, is brought forward."""
        return self.order.closed_upwards(self.layers(np.minimum(genes, self.most))).ravel()

    def step_costs(self, genes: Ints) -> Floats:
        """What one step up in each gene adds to the outlay: less where a later node builds it anyway."""
        if not self.staged:
            return self.cost
        step_costs = self._first_step_costs.copy()
        layers = self.layers(genes)
        built = np.flatnonzero(layers.any(axis=0))
        counts = layers[:, built].T
        rises = self.order.implies[self.order.kind[built]] & (counts[:, :, None] == counts[:, None, :])
        step_costs[:, built] = (rises * self.cost.reshape(layers.shape)[:, built].T[:, None, :]).sum(axis=2).T
        return step_costs.ravel()

    @cached_property
    def _first_step_costs(self) -> Floats:
        return self.order.with_what_follows(self.cost.reshape(len(self.horizon), len(self.price)))

    def purchases(self, genes: Ints) -> list[Purchase]:
        """By year, first what is the same in every future and then each future's own. A project counts as its parts."""
        horizon = self.horizon
        counts = np.concatenate([self.by_row(layer) for layer in self.layers(genes)])
        bought = self.additions(counts)
        found = []
        for stage, is_common in enumerate(self.order.is_common):
            year = horizon[stage].year
            own: list[tuple[str | None, Ints]] = [(None, bought[stage] * is_common)]
            own += [
                (horizon.future_name(node), bought[node] * ~is_common)
                for node in range(stage, len(horizon), horizon.stages)
            ]
            found += [
                Purchase(gene, int(new[gene]), year, name) for name, new in own for gene in np.flatnonzero(new).tolist()
            ]
        return found


def _rounded(total: float) -> float:
    """Without the noise of summing decimals."""
    return float(f"{total:.13g}")
