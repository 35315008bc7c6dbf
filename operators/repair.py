"""Local improvement: add circuits until a plan holds, then take out those that it does not need.

Each public function has the signature of an `improve` operator.
"""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from tepga.model.arrays import Floats, Ints
from tepga.model.planning.problem import Problem
from tepga.model.verdict import Judge
from tepga.operators.rules import step_within_rules, within_rules

NOISE = 0.3  # the spread of the log-normal factor that makes each greedy choice a little different
PATIENCE = 25  # additions in a row that do not lower the violation
ADDITIONS_TRIED = 4  # in each step of a descent
LEAST_BENEFIT_COST_RATIO = 0.8  # of an addition that a descent tries


def repair_and_prune(problem: Problem, genes: Ints, judge: Judge, rng: Generator) -> Ints:
    """A cheap plan near `genes` that holds, or else the least violated one that repair found."""
    genes = repair(problem, genes, judge, rng)
    if not judge.holds(genes):
        return genes
    return descend(problem, genes, judge, rng) if problem.priced else prune(problem, genes, judge, rng)


def repair(problem: Problem, genes: Ints, judge: Judge, rng: Generator) -> Ints:
    """The first plan that holds, or else the least violated, while adding the circuit of most benefit for its cost."""
    candidates = problem.candidates
    genes = within_rules(candidates, genes, rng)
    most = candidates.most.copy()
    noise = _noise(len(genes), rng)
    least_cost = 1e-9 * (candidates.cost.max(initial=0) or 1)
    best, least_violation = genes, np.inf
    stalled = 0
    while not (verdict := judge(genes)).holds:
        stalled += 1
        if verdict.violation < least_violation:
            best, least_violation = genes, verdict.violation
            stalled = 0
        spare = genes < most
        if stalled > PATIENCE or not np.count_nonzero(spare):
            return best
        # No circuit can remove more violation than is left, so a cheap one may finish the job.
        benefit = np.minimum(0 if verdict.benefit is None else verdict.benefit, verdict.violation)
        score = np.where(spare, noise * benefit / (candidates.step_costs(genes) + least_cost), 0)
        chosen = score.argmax()
        if score[chosen] <= 0:  # no circuit is known to help, so try any
            chosen = np.where(spare, rng.random(len(genes)), -1).argmax()
        more = step_within_rules(candidates, genes, int(chosen), 1, rng)
        if not candidates.limits:
            genes = more
        elif candidates.keeps_rules(more):  # what had to give way does not come back
            most = np.where(more < genes, more, most)
            genes = more
        else:
            most[chosen] = genes[chosen]
    return genes


def prune(problem: Problem, genes: Ints, judge: Judge, rng: Generator) -> Ints:
    """The plan with circuits removed or put off to a later stage, the most expensive first, for as long as it holds."""
    built = genes.nonzero()[0]
    queue = _largest_first(built, problem.candidates.cost[built] * _noise(len(built), rng))
    refused = 0
    # A removal can relieve a line and so allow one that was refused: go round until all are refused in a row.
    while refused < len(queue):
        gene = queue.pop(0)
        while genes[gene]:
            fewer = step_within_rules(problem.candidates, genes, gene, -1, rng)
            if not (_is_cheaper(problem, fewer, genes) and judge.holds(fewer)):
                break
            genes = fewer
            refused = 0
        if genes[gene]:
            queue.append(gene)
            refused += 1
    return genes


def _is_cheaper(problem: Problem, fewer: Ints, genes: Ints) -> bool:
    """A rule may have put something in the place of what was removed."""
    candidates = problem.candidates
    return not candidates.limits or bool((fewer <= genes).all()) or candidates.outlay(fewer) < candidates.outlay(genes)


def descend(problem: Problem, genes: Ints, judge: Judge, rng: Generator) -> Ints:
    """A local minimum of investment plus operating cost, reached by adding and removing single circuits."""
    candidates = problem.candidates
    noise = _noise(len(genes), rng)
    verdict = judge(genes)

    def step_if_cheaper(gene: int, step: int) -> bool:
        nonlocal genes, verdict
        if genes[gene] + step < 0:
            return False
        trial = step_within_rules(candidates, genes, gene, step, rng)
        objective = problem.objective(genes, verdict)
        if cheaper := judge.holds(trial, objective - 1e-9 * abs(objective) - candidates.outlay(trial) - 1e-12):
            genes, verdict = trial, judge(trial)
        return cheaper

    while True:
        ratio = (0 if verdict.benefit is None else verdict.benefit) * noise / (candidates.step_costs(genes) + 1e-12)
        promising = np.flatnonzero((genes < candidates.most) & (ratio > LEAST_BENEFIT_COST_RATIO))
        if any(step_if_cheaper(gene, 1) for gene in _largest_first(promising, ratio[promising])[:ADDITIONS_TRIED]):
            continue
        built = np.flatnonzero(genes)
        removed = [step_if_cheaper(gene, -1) for gene in _largest_first(built, (candidates.cost * noise)[built])]
        if not any(removed):
            return genes


def _noise(size: int, rng: Generator) -> Floats:
    return np.exp(NOISE * rng.standard_normal(size))


def _largest_first(positions: Ints, values: Floats) -> list[int]:
    return list(positions[(-values).argsort(kind="stable")].tolist())
