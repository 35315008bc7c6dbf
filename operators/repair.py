"""Local improvement: add circuits until a plan holds, then take out those that it does not need.

Each function has the signature of an `improve` operator, and so takes the though none has a use for it.
"""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from tepga.model.arrays import Ints
from tepga.model.case import Case
from tepga.model.verdict import Judge

NOISE = 0.3  # the spread of the log-normal factor that makes each greedy choice a little different
FRUITLESS_ADDITIONS = 25


def repair_and_prune(case: Case, child: Ints, judge: Judge, rng: Generator) -> Ints:
    """Make the child hold at little cost."""
    repaired = repair(case, child, judge, rng)
    return prune(case, repaired, judge, rng) if judge.holds(repaired) else repaired


def repair(case: Case, genes: Ints, judge: Judge, rng: Generator) -> Ints:
    """Add the circuit of most benefit for its cost, with noise, until the plan holds or stops gaining."""
    corridors = case.grid.corridors
    cost = case.grid.circuit_cost + 1e-9 * (case.grid.circuit_cost.max(initial=0) or 1)
    appeal = np.exp(NOISE * rng.standard_normal(len(genes))) / cost
    best, least, fruitless = genes, np.inf, 0
    while not (verdict := judge(genes)).holds:
        fruitless += 1
        if verdict.violation < least:
            best, least, fruitless = genes, verdict.violation, 0
        spare = genes < corridors.max_new
        if fruitless > FRUITLESS_ADDITIONS or not spare.any():
            return best
        # No circuit can remove more violation than is left, so a cheap one may finish the job.
        score = spare * appeal * np.minimum(0 if verdict.benefit is None else verdict.benefit, verdict.violation)
        if score[corridor := score.argmax()] <= 0:
            corridor = (spare * (1 + rng.random(len(genes)))).argmax()
        genes = genes.copy()
        genes[corridor] += 1
    return genes


def prune(case: Case, genes: Ints, judge: Judge, rng: Generator) -> Ints:
    """Remove circuits while the plan still holds, the dearer the sooner."""
    genes, built = genes.copy(), np.flatnonzero(genes)
    urge = case.grid.circuit_cost[built] * np.exp(NOISE * rng.standard_normal(len(built)))
    waiting = built[np.argsort(-urge, kind="stable")].tolist()
    refused = 0
    # A removal can relieve a line and so allow one that was refused: go round until a whole lap fails.
    while refused < len(waiting):
        corridor = waiting.pop(0)
        refused += 1
        while genes[corridor]:
            genes[corridor] -= 1
            if not judge.holds(genes):
                genes[corridor] += 1
                waiting.append(corridor)
                break
            refused = int(genes[corridor] > 0)
    return genes
