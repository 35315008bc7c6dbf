"""A quick plan with no population, for the exact methods to start from."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from tepga.evaluators.checks.cascade import Cascade, Tally
from tepga.evaluators.checks.study_checks import study_checks
from tepga.evaluators.dispatch.choice import choose_engine
from tepga.model.arrays import Ints
from tepga.model.deadline import Stopped
from tepga.model.planning.problem import Problem
from tepga.model.system.engine import Engine
from tepga.operators.iterated_search import iterated_search
from tepga.operators.mutation import drop_or_add
from tepga.operators.repair import repair_and_prune
from tepga.operators.start import route_start
from tepga.solvers.runtime.run import GRACE_SECONDS, Outcome, Run

STARTS = 6
MOST_MUTATIONS = 100  # after each start
MOST_EVALUATIONS = 15_000
MOST_WORK = 2e6  # in the units of `Check.work`
SHORTLIST = 20  # plans that go before every check


def local_search(problem: Problem, run: Run) -> Outcome:
    """The best plan of a short iterated local search, so that branch and bound can prune from its first node."""
    rng = np.random.default_rng(run.seed)
    plans: list[Ints] = []
    tally = Tally()
    cascade = Cascade(study_checks(problem), tally)
    cascade.before_work = lambda: run.check(0.0 if plans else GRACE_SECONDS)
    if choose_engine(problem.system) is Engine.WARM:
        return Outcome(_on_a_large_grid(problem, run.start, cascade, rng, plans), "finished", [])
    screen = cascade.first(1)
    budget = min(MOST_EVALUATIONS, MOST_WORK / (screen.checks[0].work + 1))

    def rank(genes: Ints) -> tuple[float, float]:
        verdict = screen(genes)
        return verdict.violation, problem.objective(genes, verdict)

    with suppress(Stopped):
        for number in range(STARTS):
            start = route_start(problem, rng) if number or run.start is None else run.start
            best = repair_and_prune(problem, start, screen, rng)
            plans.append(best)
            for _ in range(min(2 * len(problem.grid.corridors), MOST_MUTATIONS)):
                plans.append(repair_and_prune(problem, drop_or_add(problem, best, rng), screen, rng))
                best = min(plans[-1], best, key=rank)
                if tally.evaluations > budget:
                    break
            if tally.evaluations > budget:
                break
        plans = sorted({genes.tobytes(): genes for genes in plans}.values(), key=rank)[:SHORTLIST]
        holding = next(filter(cascade.holds, plans), None)
        plans = [repair_and_prune(problem, plans[0], cascade, rng) if holding is None else holding]
    screen.before_work = lambda: None
    with suppress(Stopped):
        plans = sorted(plans, key=rank)
    return Outcome(plans[:1], "finished", [])


def _on_a_large_grid(
    problem: Problem, start: Ints | None, cascade: Cascade, rng: np.random.Generator, plans: list[Ints]
) -> list[Ints]:
    """The last plan of one search from `start`, or from today's grid. `plans` gets each as it is found."""
    start = 0 * problem.candidates.most if start is None else start
    with suppress(Stopped):
        for genes in iterated_search(problem, start, cascade.first(1), cascade.first(2), rng):
            plans.append(genes)
        if not cascade.holds(plans[-1]):
            plans.append(repair_and_prune(problem, plans[-1], cascade, rng))
    return plans[-1:]
