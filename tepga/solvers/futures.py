"""Planning for several futures: the best plan for each alone, then one plan for all, and its regret in each."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from math import inf, prod

import numpy as np

from tepga.evaluators.audit.plan import CheckedPlan, expected_seconds
from tepga.evaluators.checks.over_horizon import TIE_BREAK
from tepga.evaluators.checks.study_checks import study_cascade
from tepga.model.arrays import Ints
from tepga.model.deadline import Stopped
from tepga.model.errors import InputError
from tepga.model.planning.problem import Problem
from tepga.model.progress import Progress, Watcher
from tepga.model.verdict import HOLDS, Evaluator
from tepga.operators.local_search import LocalSearch
from tepga.results.checkpoint import BestAlone, plan_of
from tepga.results.result import Result
from tepga.solvers.alone import best_for_each
from tepga.solvers.evaluation import evaluated
from tepga.solvers.exact.bounds import proven_within
from tepga.solvers.own_evaluator import BeyondTheStudy
from tepga.solvers.regret import search_offset, with_regrets
from tepga.solvers.runtime.run import Outcome, Run, Search
from tepga.solvers.solve import solve

# The regrets of a given plan are sought unasked only if, for one future, its check and a search are this quick.
MOST_CHECK_SECONDS = 0.5
MOST_SEARCH_WORK = 20e6  # in the units of `Check.work`


def check_own_evaluator(problem: Problem, evaluator: Evaluator | None) -> None:
    if evaluator and problem.futures and problem.horizon.criterion == "regret":
        raise InputError(
            'decision.criterion = "regret" needs the best plan for each future alone, and your evaluator judges plans '
            "for all futures at once; set another criterion, or leave the evaluator out"
        )


def solve_for_futures(
    problem: Problem, run: Run, search: Search, alone: Search, own: Evaluator | None, *, certify: bool = False
) -> Result:
    """The best plan that `search` finds for all futures. `alone` is the search for one that is known from the start."""
    bests = best_for_each(problem, run, alone, certify=certify)
    if run.start is None and any(best.plan for best in bests):
        candidates = problem.candidates
        together = np.concatenate([plan_of(best.plan, len(candidates) // len(bests)) for best in bests])
        run.start = candidates.in_order(np.maximum(together, candidates.least))
    if problem.horizon.is_minimax:
        search = partial(_without_waste, search, own)
    problem = _measured_from(bests, problem, run)
    return _with_the_table(solve(problem, run, search, own), problem, bests, run)


def evaluated_in_futures(problem: Problem, genes: Ints, run: Run, alone: Search) -> Result:
    """The best plans are sought once the verdict is known, and before the worth of each item is measured from them."""
    bests: Sequence[BestAlone] = ()

    def measured(plan: CheckedPlan) -> CheckedPlan:
        nonlocal bests, problem
        if any(row.holds for row in plan.findings.futures or ()):
            bests = _bests_if_sought(problem, run, alone)
            problem = _measured_from(bests, problem, run)
        return replace(plan, problem=problem)

    result = evaluated(problem, genes, run, measured)
    return _with_the_table(result, problem, bests, run)


def with_its_regrets(work: Callable[[Problem], Result], problem: Problem, run: Run, alone: Search) -> Result:
    """The result of other work on a plan, such as its repair."""
    if not problem.futures:
        return work(problem)
    bests = _bests_if_sought(problem, run, alone)
    problem = _measured_from(bests, problem, run)
    return _with_the_table(work(problem), problem, bests, run)


def _bests_if_sought(problem: Problem, run: Run, alone: Search) -> tuple[BestAlone, ...]:
    """For a given plan, they are if regret is the criterion or if they are quick to find."""
    is_sought = problem.horizon.criterion == "regret" or _is_quick_to_search(problem)
    return best_for_each(problem, run, alone) if is_sought else ()


def _is_quick_to_search(problem: Problem) -> bool:
    """In each stage a search judges about as many plans as there are pairs of steps on offer, or all if fewer."""
    horizon = problem.horizon
    most = problem.candidates.layers(problem.candidates.most).max(axis=0).tolist()
    plans = horizon.stages * min(sum(most) ** 2, prod(each + 1 for each in most))
    if plans > MOST_SEARCH_WORK or expected_seconds(problem) > MOST_CHECK_SECONDS * len(horizon.futures):
        return False
    return bool(plans * sum(check.work for check in study_cascade(problem).checks) <= MOST_SEARCH_WORK)


def _measured_from(bests: Sequence[BestAlone], problem: Problem, run: Run) -> Problem:
    """The problem whose regrets are measured from these. The run's progress is then shown in the criterion's terms."""
    if bests and all(best.objective is not None for best in bests):
        problem = problem.with_best_objectives([best.objective or 0.0 for best in bests])
    if run.watcher and (offset := search_offset(problem)):
        run.watcher = partial(_show_regret, run.watcher, offset)
    return problem


def _with_the_table(result: Result, problem: Problem, bests: Sequence[BestAlone], run: Run) -> Result:
    if result.stopped == "finished" and not all(best.finished for best in bests):
        result = result.model_copy(update={"stopped": run.reason_to_stop})
    return with_regrets(result, problem, bests)


def _without_waste(search: Search, own: Evaluator | None, problem: Problem, run: Run) -> Outcome:
    """The search, and then steps that lower the cost in the other futures and leave that of the worst.

    An exact method is indifferent to those, and so is the caller's evaluator.
    """
    outcome = search(problem, run)
    if not outcome.plans or (outcome.lower_bound is None and own is None):
        return outcome
    study = study_cascade(problem)
    beyond: Evaluator = BeyondTheStudy(problem, own) if own else lambda _: HOLDS

    def objective_of(genes: Ints) -> float:
        verdict = study(genes)
        if not (verdict.holds and beyond(genes).holds):
            return inf
        return problem.objective(genes, verdict) + (beyond(genes).operating_cost or 0)

    with suppress(Stopped):
        if (before := objective_of(outcome.plans[0])) == inf:
            return outcome
        steps = LocalSearch(problem, study_cascade(problem, TIE_BREAK), np.random.default_rng(run.seed))
        leaner = steps.descend(outcome.plans[0])
        if (after := objective_of(leaner)) <= before + proven_within(problem, before) / 10:
            others = [genes for genes in outcome.plans[1:] if not np.array_equal(genes, leaner)]
            return replace(outcome, plans=[leaner, *others], objective=after)
    return outcome


def _show_regret(watcher: Watcher, offset: float, progress: Progress) -> None:
    objective = None if progress.objective is None else max(progress.objective - offset, 0.0)
    lower_bound = None if progress.lower_bound is None else max(progress.lower_bound - offset, 0.0)
    watcher(replace(progress, objective=objective, lower_bound=lower_bound))
