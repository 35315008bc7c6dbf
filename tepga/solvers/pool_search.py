"""The iterated search on checks that start with a pool of limits."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from tepga.evaluators.checks.cascade import Cascade
from tepga.evaluators.checks.study_checks import study_checks
from tepga.model.arrays import Ints
from tepga.model.planning.problem import Problem
from tepga.operators.iterated_search import iterated_search

LEAN_SEARCHES = 8  # at most, each from the plan of the one before


def pool_search(problem: Problem, genes: Ints, cascade: Cascade, rng: Generator) -> Iterator[Ints]:
    """Ever better plans near `genes`, each tried on the pool and confirmed on every limit."""
    if problem.candidates.is_restricted and not problem.priced and not cascade.screen.holds(genes):
        genes = _lean_start(problem, genes, cascade, rng)
    return iterated_search(problem, genes, cascade.screen, cascade.core, rng)


def _lean_start(problem: Problem, genes: Ints, cascade: Cascade, rng: Generator) -> Ints:
    """The first plan that keeps the budgets and rules, or else the last, of searches that ignore them.

    On a large grid a repair can buy twice what pruning then leaves, so it would run into limits that good plans keep.
    """
    free = problem.unrestricted()
    checks = Cascade(study_checks(free), cascade.tally)
    for _ in range(LEAN_SEARCHES):
        before = genes
        for genes in iterated_search(free, before, checks.screen, checks.core, rng):
            if problem.candidates.allows(genes) and checks.core.holds(genes):
                return genes
        if np.array_equal(genes, before):
            break
    return genes
