"""Checks of a chromosome with several stages, made from each stage's own."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tepga.evaluators.checks.cascade import HOLDS, Cascade, Check
from tepga.model.arrays import Ints
from tepga.model.planning.candidates import Candidates
from tepga.model.verdict import TOLERANCE_MW, Verdict


def staged_check(candidates: Candidates, checks: Sequence[Check]) -> Check:
    """Operating cost = the sum over stages of weight * cost. Each stage has a cache of its own."""
    caches = [Cascade([check]) for check in checks]

    def evaluate(genes: Ints) -> Verdict:
        layers, cost = candidates.layers(genes), 0.0
        benefit = np.zeros(layers.shape)
        for stage, (cache, weight) in enumerate(zip(caches, candidates.weight, strict=True)):
            verdict = cache(layers[stage])
            saving = 0.0 if verdict.benefit is None else verdict.benefit
            if not verdict.holds:  # stages are repaired in order, so an earlier failure is the worse
                benefit[:] = 0
                benefit[stage] = saving
                return Verdict(verdict.violation * (len(layers) - stage), benefit.ravel())
            cost += weight * (verdict.operating_cost or 0)
            benefit[stage] = weight * saving
        from_then_on = np.cumsum(benefit[::-1], axis=0)[::-1]
        return Verdict(0.0, from_then_on.ravel(), cost) if checks[0].prices else HOLDS

    def quick(genes: Ints, below: float) -> Verdict | None:
        if not all(cache.holds(layer) for cache, layer in zip(caches, candidates.layers(genes), strict=True)):
            return None
        return verdict if ((verdict := evaluate(genes)).operating_cost or 0) < below else None

    return checks[0]._replace(evaluate=evaluate, quick=quick, work=float(np.mean([check.work for check in checks])))


def budget_check(candidates: Candidates) -> Check:
    """Its violation is the spending over budget. Building a stage earlier is what relieves it."""

    def evaluate(genes: Ints) -> Verdict:
        over = candidates.overspending(genes)
        benefit = np.zeros((len(over), len(candidates.price)))
        benefit[:-1] = np.where((over > 0)[:, None] & (candidates.additions(genes) > 0), candidates.price, 0)[1:]
        return Verdict(max(over.sum(), 2 * TOLERANCE_MW), benefit.ravel()) if over.any() else HOLDS

    return Check(evaluate, name="budget")
