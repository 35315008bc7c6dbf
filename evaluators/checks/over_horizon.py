"""Checks of a chromosome with several nodes, made from each node's own."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tepga.evaluators.checks.cascade import Cascade
from tepga.evaluators.dispatch.check import Check
from tepga.model.arrays import Ints
from tepga.model.planning.candidates import Candidates
from tepga.model.verdict import HOLDS, Verdict


def check_over_nodes(candidates: Candidates, checks: Sequence[Check]) -> Check:
    """Operating cost = the sum over nodes of weight * cost. Each node has a cache of its own."""
    horizon = candidates.horizon
    caches = [Cascade([check]) for check in checks]
    can_help = np.ones((len(horizon), len(candidates.price)), bool)  # a circuit outside its years cannot
    can_help[:, : len(candidates.grid.corridors)] = [node.system.grid.corridors.max_new > 0 for node in horizon]

    def evaluate(genes: Ints) -> Verdict:
        layers = candidates.layers(genes)
        cost = 0.0
        benefit = np.zeros(layers.shape)
        for node, (cache, weight) in enumerate(zip(caches, horizon.operating_weights, strict=True)):
            verdict = cache(layers[node])
            saving = 0.0 if verdict.benefit is None else np.where(can_help[node], verdict.benefit, 0.0)
            if not verdict.holds:  # nodes are repaired in order, so an earlier failure is the worse
                benefit[:] = 0
                benefit[node] = saving
                return Verdict(verdict.violation * len(horizon.from_on(node)), benefit.ravel())
            cost += weight * (verdict.operating_cost or 0)
            benefit[node] = weight * saving
        from_then_on = np.array([benefit[horizon.from_on(node)].sum(axis=0) for node in range(len(layers))])
        return Verdict(0.0, from_then_on.ravel(), cost) if checks[0].prices else HOLDS

    def quick(genes: Ints, below: float) -> Verdict | None:
        if not all(cache.holds(layer) for cache, layer in zip(caches, candidates.layers(genes), strict=True)):
            return None
        return verdict if ((verdict := evaluate(genes)).operating_cost or 0) < below else None

    return checks[0]._replace(evaluate=evaluate, quick=quick, work=float(np.mean([check.work for check in checks])))
