"""Which counts of a chromosome may not be below which others."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.planning.horizon import Horizon
from tepga.model.planning.investment import Investment


class Order(NamedTuple):
    """What is built stays, nothing comes after its `latest_year`, and what is ordered early is the same in each future.

    `is_common` says of each stage (rows) and gene whether it is ordered before the future is known. Genes of one `kind`
    have the same order: with `implies[kind, a, b]`, the count in node b is at least that in node a.
    """

    is_common: Bools
    kind: Ints
    implies: Bools

    def pairs(self, horizon: Horizon) -> Iterator[tuple[int, int, Bools]]:
        """Pairs of nodes, each with the genes whose count cannot fall from the first to the second.

        They are each node and its child, and one stage of each future and of the next, in a ring. With the rules'
        `latest_year` they state the whole order.
        """
        for node, parent in enumerate(horizon.parents.tolist()):
            if parent >= 0:
                yield parent, node, np.ones(len(self.kind), bool)
            if (alike := (node + horizon.stages) % len(horizon)) != node:
                yield node, alike, self.is_common[node % horizon.stages]

    @property
    def is_distinct(self) -> Bools:
        """For each node (rows) and gene, whether a step in it is another than that in the first future."""
        stages = len(self.is_common)
        futures = self.implies.shape[1] // stages
        return np.vstack([np.ones_like(self.is_common), *[~self.is_common] * (futures - 1)])

    def over_all_futures(self, by_node: Floats) -> Floats:
        """These values of each node (rows) and gene, with that of a common gene summed over the futures."""
        by_future = by_node.reshape(len(by_node) // len(self.is_common), *self.is_common.shape)
        return np.where(self.is_common, by_future.sum(axis=0), by_future).reshape(by_node.shape)

    def with_what_follows(self, by_node: Floats) -> Floats:
        """For each node (rows) and gene, the sum of these values in the nodes that have the gene if that one does."""
        return np.asarray((self.implies @ by_node)[self.kind, :, np.arange(len(self.kind))].T)

    def closed_upwards(self, layers: Ints) -> Ints:
        """The least layers in order that have all of these."""
        return np.asarray((self.implies[self.kind] * layers.T[:, :, None]).max(axis=1).T)

    def closed_downwards(self, layers: Ints) -> Ints:
        """The greatest layers in order that have no more than these."""
        within = np.where(self.implies[self.kind], layers.T[:, None, :], layers.max(initial=0))
        return np.asarray(within.min(axis=2).T)


def order_of(horizon: Horizon, investments: tuple[Investment, ...]) -> Order:
    """What enters service in a year is ordered its `lead_years` before."""
    years = np.array([horizon[stage].year or 0 for stage in range(horizon.stages)])[:, None]
    lead_years = np.array([each.lead_years for each in investments], np.float64)
    for gene, each in enumerate(investments):
        lead_years[list(each.parts)] = lead_years[gene]
    is_common = (years - lead_years < horizon.known_in) | (len(horizon.futures) == 1)
    is_too_late = years > np.array([each.latest_year for each in investments], np.float64)
    kinds, kind = np.unique(np.vstack([is_common, is_too_late]), axis=1, return_inverse=True)
    implies = [_implies(horizon, *np.split(each, 2)) for each in kinds.T]
    return Order(is_common, kind.ravel(), np.array(implies, bool).reshape(-1, len(horizon), len(horizon)))


def _implies(horizon: Horizon, is_common: Bools, is_too_late: Bools) -> Bools:
    stage = np.arange(len(horizon)) % horizon.stages
    implies: Bools = np.eye(len(horizon), dtype=bool) | ((stage[:, None] == stage) & is_common[stage])
    for child, parent in enumerate(horizon.parents.tolist()):
        if parent >= 0:
            implies[parent, child] = True
            implies[child, parent] = is_too_late[stage[child]]
    for between in range(len(horizon)):
        implies |= implies[:, [between]] & implies[between]
    return implies
