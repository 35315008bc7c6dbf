"""Plans one candidate away from the best, priced on the whole table.

A dropped hour can cost just what its stand-in does under one plan, and far less under another: wind that a full line
spills, for one. No check of the first plan alone shows that.
"""

from __future__ import annotations

from math import inf

import numpy as np

from tepga.evaluators.audit.plan import CheckedPlan, expected_seconds
from tepga.evaluators.checks.study_checks import study_cascade
from tepga.model.arrays import Ints
from tepga.model.planning.candidates import Candidates
from tepga.model.verdict import Evaluator
from tepga.solvers.exact.bounds import proven_within

MOST_SECONDS = 3.0  # as estimated from the study's size, so a large study is not held up and a seed still repeats


def cheaper_nearby(best: CheckedPlan, own: Evaluator) -> Ints | None:
    """The plan that is reached by taking the best step for as long as one pays, or None if none does or is tried."""
    problem = best.problem
    plans_left = MOST_SECONDS / max(expected_seconds(problem), 1e-3)
    if np.count_nonzero(problem.candidates.most) > plans_left:
        return None
    study = study_cascade(problem)

    def objective_of(genes: Ints) -> float:
        verdict = study(genes)
        if not (verdict.holds and (own_verdict := own(genes)).holds):
            return inf
        return problem.objective(genes, verdict) + (own_verdict.operating_cost or 0)

    genes, objective = best.genes, objective_of(best.genes)
    while 0 < len(nearby := _one_step_away(problem.candidates, genes)) <= plans_left:
        plans_left -= len(nearby)
        objectives = [objective_of(each) for each in nearby]
        if not min(objectives) < objective - proven_within(problem, best.objective):
            break
        objective = min(objectives)
        genes = nearby[objectives.index(objective)]
    return None if genes is best.genes else genes


def _one_step_away(candidates: Candidates, genes: Ints) -> list[Ints]:
    """The plans with one more or one fewer of a candidate, within the rules and budgets."""
    more = [candidates.stepped(genes, int(gene), 1) for gene in np.flatnonzero(genes < candidates.most)]
    fewer = [candidates.stepped(genes, int(gene), -1) for gene in candidates.removable(genes)]
    return [each for each in more + fewer if candidates.allows(each)]
