"""Checks of a chromosome with several nodes, made from each node's own."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tepga.evaluators.checks.cascade import Cascade
from tepga.evaluators.dispatch.check import Check, CheckKind
from tepga.model.arrays import Floats, Ints
from tepga.model.planning.candidates import Candidates
from tepga.model.verdict import HOLDS, Verdict

TIE_BREAK = 1e-5
"""Where the worst future decides, a search gives this weight to the expected objective, or it would leave waste in the
other futures."""


def checks_over_nodes(candidates: Candidates, by_node: Sequence[Sequence[Check]], tie_break: float) -> list[Check]:
    """One for each kind that any node has. A node that lacks a cap which others have repeats its own price there."""
    kinds = [kind for kind in CheckKind if any(check.kind is kind for checks in by_node for check in checks)]
    merged = []
    for kind in kinds:
        own = [next((check for check in checks if check.kind is kind), None) for checks in by_node]
        like = next(filter(None, own))
        alike = [check or _stand_in(checks, like) for check, checks in zip(own, by_node, strict=True)]
        merged.append(_check_over_nodes(candidates, like, alike, tie_break))
    return merged


def _stand_in(checks: Sequence[Check], like: Check) -> Check:
    return [check for check in checks if check.prices][-1] if like.prices else Check(lambda _: HOLDS)


def _check_over_nodes(candidates: Candidates, like: Check, checks: Sequence[Check], tie_break: float) -> Check:
    """Each node has a cache of its own."""
    horizon = candidates.horizon
    caches = [Cascade([check]) for check in checks]
    futures = [horizon.of_future(future) for future in range(len(horizon.futures))]
    can_help = np.ones((len(horizon), len(candidates.price)), bool)  # a circuit outside its years or futures cannot
    can_help[:, : len(candidates.grid.corridors)] = [node.system.grid.corridors.max_new > 0 for node in horizon]
    prices = like.prices or (horizon.is_minimax and not horizon[0].system.priced)

    def evaluate(genes: Ints) -> Verdict:
        """Stages are repaired in order, so in a future only the first that fails counts, and the earlier the more."""
        layers = candidates.layers(genes)
        violation = 0.0
        cost = np.zeros(len(layers))
        relief = np.zeros(layers.shape)
        saving = np.zeros(layers.shape)
        for nodes in futures:
            for node in nodes:
                verdict = caches[node](layers[node])
                if verdict.benefit is not None:
                    (saving if verdict.holds else relief)[node] = verdict.benefit
                if not verdict.holds:
                    violation += verdict.violation * (nodes.stop - node)
                    break
                cost[node] = verdict.operating_cost or 0
        if violation:
            benefit = candidates.order.over_all_futures(np.where(can_help, relief, 0.0))
            return Verdict(violation, benefit.ravel() * candidates.is_distinct)
        if not prices:
            return HOLDS
        benefit = _savings(candidates, genes, cost, np.where(can_help, saving, 0.0))
        return Verdict(
            0.0, benefit.ravel() * candidates.is_distinct, operating_cost(candidates, genes, cost, tie_break)
        )

    def quick(genes: Ints, below: float) -> Verdict | None:
        if not all(cache.holds(layer) for cache, layer in zip(caches, candidates.layers(genes), strict=True)):
            return None
        return verdict if ((verdict := evaluate(genes)).operating_cost or 0) < below else None

    work = float(np.mean([check.work for check in checks]))
    return like._replace(evaluate=evaluate, quick=quick, up_to=None, work=work, prices=prices)


def _savings(candidates: Candidates, genes: Ints, cost: Floats, saving: Floats) -> Floats:
    """What a step in each gene saves, from the `cost` of a year in each node (rows) and the `saving` there.

    It is the expected saving. Where the worst future decides, that future's own counts for a common gene if it is more.
    """
    horizon = candidates.horizon
    order = candidates.order
    weighted = horizon.operating_weights[:, None] * saving
    savings = order.with_what_follows(weighted)
    if horizon.is_minimax and weighted.any():
        worst = int((_by_future(candidates, genes, cost) + horizon.handicaps).argmax())
        is_of_the_worst = np.arange(len(horizon)) // horizon.stages == worst
        own = order.with_what_follows(is_of_the_worst[:, None] * weighted / horizon.probabilities[worst])
        is_common = np.tile(order.is_common, (len(horizon.futures), 1))
        savings = np.where(is_common, np.maximum(savings, own), savings)
    return savings


def _by_future(candidates: Candidates, genes: Ints, cost: Floats) -> Floats:
    """Each future's own objective."""
    horizon = candidates.horizon
    return horizon.by_future(candidates.cost * genes) + horizon.by_future(horizon.operating_weights * cost)


def operating_cost(candidates: Candidates, genes: Ints, by_node: Floats, tie_break: float = 0.0) -> float:
    """What the objective has above the expected outlay, from the operating cost of a year in each node."""
    horizon = candidates.horizon
    weighted = horizon.operating_weights * by_node
    if not horizon.is_minimax:
        return float(weighted.sum())
    worst = horizon.objective(_by_future(candidates, genes, by_node))
    return float((1 - tie_break) * (worst - candidates.outlay(genes)) + tie_break * weighted.sum())
