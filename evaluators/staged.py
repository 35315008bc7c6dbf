"""Checks for a chromosome with several stages, made from each stage's own."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tepga.evaluators.cascade import HOLDS, Cascade, Check
from tepga.model.arrays import Ints
from tepga.model.candidates import Candidates
from tepga.model.verdict import TOLERANCE_MW, Verdict


def staged_check(candidates: Candidates, checks: Sequence[Check]) -> Check:
    """Each stage has a cache of its own, so a change to one layer costs one evaluation."""
    cascades = [Cascade([check]) for check in checks]

    def evaluate(genes: Ints) -> Verdict:
        layers, cost = candidates.layers(genes), 0.0
        benefit = np.zeros(layers.shape)
        for stage, (cascade, weight) in enumerate(zip(cascades, candidates.weight, strict=True)):
            verdict = cascade(layers[stage])
            gain = 0.0 if verdict.benefit is None else verdict.benefit
            if not verdict.holds:  # stages are mended in order, so an earlier failure is the worse
                benefit[:], benefit[stage] = 0, gain
                return Verdict(verdict.violation * (len(layers) - stage), benefit.ravel())
            cost, benefit[stage] = cost + weight * (verdict.operating_cost or 0), weight * gain
        later = np.cumsum(benefit[::-1], axis=0)[::-1]
        return Verdict(0.0, later.ravel(), cost) if checks[0].prices else HOLDS

    def quick(genes: Ints, below: float) -> Verdict | None:
        for cascade, layer in zip(cascades, candidates.layers(genes), strict=True):
            holds = cascade.holds(layer)
            if not holds:
                return None
        return verdict if ((verdict := evaluate(genes)).operating_cost or 0) < below else None

    return checks[0]._replace(evaluate=evaluate, quick=quick, work=float(np.mean([check.work for check in checks])))


def budget_check(candidates: Candidates) -> Check:
    """Its violation is the spending over budget. Building a stage earlier is what relieves it."""

    def evaluate(genes: Ints) -> Verdict:
        bought = candidates.additions(genes)
        over = (bought @ candidates.price - candidates.budget * (1 + 1e-9)).clip(0)
        benefit = np.zeros(bought.shape)
        benefit[:-1] = ((over > 0)[:, None] * (bought > 0) * candidates.price)[1:]
        return Verdict(max(over.sum(), 2 * TOLERANCE_MW), benefit.ravel()) if over.any() else HOLDS

    return Check(evaluate, name="budget")
