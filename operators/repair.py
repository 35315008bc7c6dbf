"""Local improvement: add circuits until a plan holds, then take out those that it does not need.

Each public function has the signature of an `improve` operator.
"""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from tepga.model.arrays import Ints
from tepga.model.case import Case
from tepga.model.verdict import Judge

NOISE = 0.3  # the spread of the log-normal factor that makes each greedy choice a little different
FRUITLESS_ADDITIONS = 25
ADDITIONS_TRIED = 4


def repair_and_prune(case: Case, child: Ints, judge: Judge, rng: Generator) -> Ints:
    """Make the child hold at little cost."""
    repaired = repair(case, child, judge, rng)
    if not judge.holds(repaired):
        return repaired
    return (descend if case.priced else prune)(case, repaired, judge, rng)


def repair(case: Case, genes: Ints, judge: Judge, rng: Generator) -> Ints:
    """Add the circuit of most benefit for its cost, with noise, until the plan holds or stops gaining."""
    candidates, noise = case.candidates, np.exp(NOISE * rng.standard_normal(len(genes)))
    least_cost = 1e-9 * (candidates.cost.max(initial=0) or 1)
    best, least, fruitless = genes, np.inf, 0
    while not (verdict := judge(genes)).holds:
        fruitless += 1
        if verdict.violation < least:
            best, least, fruitless = genes, verdict.violation, 0
        spare = genes < candidates.most
        if fruitless > FRUITLESS_ADDITIONS or not spare.any():
            return best
        # No circuit can remove more violation than is left, so a cheap one may finish the job.
        gain = np.minimum(0 if verdict.benefit is None else verdict.benefit, verdict.violation)
        score = spare * noise * gain / (candidates.step_costs(genes) + least_cost)
        if score[gene := int(score.argmax())] <= 0:
            gene = int((spare * (1 + rng.random(len(genes)))).argmax())
        genes = candidates.stepped(genes, gene, 1)
    return genes


def prune(case: Case, genes: Ints, judge: Judge, rng: Generator) -> Ints:
    """Remove circuits, or put them off to a later stage, while the plan still holds: the dearer the sooner."""
    built = np.flatnonzero(genes)
    urge = case.candidates.cost[built] * np.exp(NOISE * rng.standard_normal(len(built)))
    waiting = built[np.argsort(-urge, kind="stable")].tolist()
    refused = 0
    # A removal can relieve a line and so allow one that was refused: go round until a whole lap fails.
    while refused < len(waiting):
        gene = waiting.pop(0)
        refused += 1
        while genes[gene]:
            if not judge.holds(fewer := case.candidates.stepped(genes, gene, -1)):
                waiting.append(gene)
                break
            genes, refused = fewer, int(fewer[gene] > 0)
        else:
            refused = max(refused - 1, 0)
    return genes


def descend(case: Case, genes: Ints, judge: Judge, rng: Generator) -> Ints:
    """Where operation is priced: add and remove single circuits for as long as the objective falls."""
    candidates, noise = case.candidates, np.exp(NOISE * rng.standard_normal(len(genes)))
    verdict = judge(genes)

    def gains(gene: int, step: int) -> bool:
        nonlocal genes, verdict
        if genes[gene] + step < 0:
            return False
        trial, objective = candidates.stepped(genes, gene, step), case.objective(genes, verdict)
        if better := judge.holds(trial, objective - 1e-9 * abs(objective) - candidates.outlay(trial) - 1e-12):
            genes, verdict = trial, judge(trial)
        return better

    def promising() -> Ints:
        worth = (0 if verdict.benefit is None else verdict.benefit) * noise / (candidates.step_costs(genes) + 1e-12)
        best = np.argsort(-worth * (genes < candidates.most), kind="stable")[:ADDITIONS_TRIED]
        return best[(worth[best] > 0.8) & (genes < candidates.most)[best]]

    while True:
        while any(gains(gene, 1) for gene in promising()):
            pass
        built = np.flatnonzero(genes)
        if not sum(gains(gene, -1) for gene in built[np.argsort(-(candidates.cost * noise)[built], kind="stable")]):
            return genes
