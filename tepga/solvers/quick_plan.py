"""A quick plan with no population, for the exact methods to start from."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np
from numpy.random import Generator

from tepga.evaluators.checks.cascade import Cascade, Tally
from tepga.evaluators.checks.study_checks import study_checks
from tepga.model.arrays import Ints
from tepga.model.deadline import Stopped
from tepga.model.planning.problem import Problem
from tepga.operators.local_search import repair_and_prune
from tepga.operators.mutation import drop_or_add
from tepga.operators.start import nothing_built, route_start
from tepga.solvers.plans_found import PlansFound
from tepga.solvers.pool_search import pool_search
from tepga.solvers.runtime.run import Outcome, Run

STARTS = 6
MOST_MUTATIONS = 100  # after each start
MOST_EVALUATIONS = 15_000
MOST_WORK = 2e6  # in the units of `Check.work`
SHORTLIST = 20  # plans that go before every check


def quick_plan(problem: Problem, run: Run) -> Outcome:
    """The best plan of a short local search, so that branch and bound can prune from its first node."""
    rng = np.random.default_rng(run.seed)
    tally = Tally()
    cascade = Cascade(study_checks(problem), tally)
    most_evaluations = min(MOST_EVALUATIONS, MOST_WORK / (cascade.checks[0].work + 1))
    search = _iterated if cascade.has_pool else _mutated
    found = PlansFound(problem, run)
    with suppress(Stopped):
        plans = search(problem, cascade, run.start, rng, lambda: tally.evaluations <= most_evaluations)
        first = next(plans)
        found.offer(first, cascade.core(first))
        with run.deadline():  # only the first plan has the grace
            for genes in plans:
                found.offer(genes, cascade.core(genes))
            shortlist = found.ranked()[:SHORTLIST]
            best = next(filter(cascade.holds, shortlist), None)
            if best is None:
                best = repair_and_prune(problem, shortlist[0], cascade, rng)
            return Outcome([best], "finished", [])
    return Outcome(found.ranked()[:1], "finished", [])


def _mutated(
    problem: Problem, cascade: Cascade, start: Ints | None, rng: Generator, may_go_on: Callable[[], bool]
) -> Iterator[Ints]:
    """From each of a few starts, mutations of the best plan so far, repaired and pruned."""
    screen = cascade.screen

    def rank(genes: Ints) -> tuple[float, float]:
        verdict = screen(genes)
        return verdict.violation, problem.objective(genes, verdict)

    for _ in range(STARTS):
        best = repair_and_prune(problem, route_start(problem, rng) if start is None else start, screen, rng)
        start = None
        yield best
        for _ in range(min(2 * len(problem.grid.corridors), MOST_MUTATIONS)):
            genes = repair_and_prune(problem, drop_or_add(problem, best, rng), screen, rng)
            yield genes
            best = min(genes, best, key=rank)
            if not may_go_on():
                return


def _iterated(
    problem: Problem, cascade: Cascade, start: Ints | None, rng: Generator, may_go_on: Callable[[], bool]
) -> Iterator[Ints]:
    """One iterated search. Rules and budgets can trap it, so under those, mutations follow while they may."""
    if start is None:
        start = nothing_built(problem, rng)
    for genes in pool_search(problem, start, cascade, rng):
        yield genes
    if problem.candidates.is_restricted and may_go_on():
        yield from _mutated(problem, cascade, genes, rng, may_go_on)
