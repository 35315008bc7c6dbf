"""The iterated search on checks that start with a pool of limits."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
from numpy.random import Generator

from tepga.evaluators.checks.cascade import Cascade
from tepga.evaluators.checks.study_checks import study_checks
from tepga.evaluators.dispatch.continuous import continuous_circuits
from tepga.model.arrays import Ints
from tepga.model.errors import SolverError
from tepga.model.planning.problem import Problem
from tepga.operators.iterated_search import iterated_search
from tepga.operators.local_search import NOISE

LEAN_SEARCHES = 8  # at most, each from the plan of the one before


def pool_search(
    problem: Problem, genes: Ints, cascade: Cascade, rng: Generator, others: Sequence[Ints] = ()
) -> Iterator[Ints]:
    """Ever better plans near `genes`, each tried on the pool and confirmed on every limit.

    They take over what is better in the `others`. With nothing built, a priced one starts from the continuous problem.
    """
    is_fresh = np.array_equal(genes, problem.candidates.least)
    if problem.priced and is_fresh:
        with suppress(SolverError):  # it is only a start
            genes = _continuous_start(problem, rng)
    if problem.candidates.is_restricted and not problem.priced and not cascade.screen.holds(genes):
        genes = _lean_start(problem, genes, cascade, rng)
    return iterated_search(problem, genes, cascade.screen, cascade.core, rng, others, is_fresh=is_fresh)


def _continuous_start(problem: Problem, rng: Generator) -> Ints:
    """What each node in turn buys by the MW, rounded up. Noise on the costs makes each start a little different."""
    candidates = problem.candidates
    lines = problem.grid.corridors
    size = len(lines)
    adds_a_circuit = np.array([each.replaces is None for each in candidates.investments[:size]])
    genes = candidates.least.copy()
    for node, own in enumerate(problem.by_node):
        layer = candidates.layers(genes)[node]
        system = own.in_service(layer)
        circuits = system.grid.corridors.existing.copy()
        spare = (candidates.layers(candidates.most)[node] - layer)[:size] * adds_a_circuit * (circuits > 0)
        cost = own.candidates.cost[:size] * np.exp(NOISE * rng.standard_normal(size))
        layer[:size] += continuous_circuits(system, circuits, circuits + spare, cost) - circuits
        genes = candidates.in_order(genes)
    return genes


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
