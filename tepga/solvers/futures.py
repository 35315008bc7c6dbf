"""Planning for several futures: the best plan for each alone, then one plan for all, and its regret in each."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from math import ceil, inf

import numpy as np

from tepga.evaluators.audit.plan import CheckedPlan, expected_seconds
from tepga.evaluators.checks.kept_scenarios import kept_problem
from tepga.evaluators.checks.over_horizon import TIE_BREAK
from tepga.evaluators.checks.precheck import why_no_plan
from tepga.evaluators.checks.study_checks import study_cascade
from tepga.jit import watching_the_compiler
from tepga.model.arrays import Ints
from tepga.model.deadline import Stopped, current_deadline
from tepga.model.planning.problem import Problem
from tepga.model.progress import Progress, Watcher
from tepga.model.verdict import HOLDS, Evaluator
from tepga.operators.local_search import LocalSearch
from tepga.results.checkpoint import BestAlone, counts_of, plan_of
from tepga.results.result import Result
from tepga.solvers.claims import proves_optimal
from tepga.solvers.evaluation import evaluated
from tepga.solvers.exact.bounds import proven_within
from tepga.solvers.regret import search_offset, with_regrets
from tepga.solvers.rounds import Rounds
from tepga.solvers.runtime.run import GRACE_SECONDS, Outcome, Run, Search
from tepga.solvers.solve import solve

SHARE_FOR_EACH_ALONE = 0.45  # of a time limit, for all the futures together
MOST_OVERRUN = 1.4  # times that, at which even their checks end
MOST_SECONDS_UNASKED = 0.5  # that the check of a given plan takes, for its regrets to be sought under any criterion


def solve_for_futures(problem: Problem, run: Run, search: Search, alone: Search, own: Evaluator | None) -> Result:
    """The best plan that `search` finds for all futures. `alone` is the search for one that is known from the start."""
    with run.catching_interrupts(), watching_the_compiler(run.report_compiling, run.allow_for_compiling):
        bests = _saved_bests(run)
        with suppress(Stopped), run.deadline(GRACE_SECONDS):
            if not (bests or why_no_plan(problem)):
                bests = best_for_each(problem, run, alone, SHARE_FOR_EACH_ALONE * run.seconds_left)
    if run.store and bests and run.interrupted_at == inf:
        run.store.keep(lambda: {"futures": bests}, now=True)
    if bests and all(best.objective is not None for best in bests):
        problem = problem.with_best_objectives([best.objective or 0.0 for best in bests])
        size = len(problem.candidates) // len(bests)
        run.start = problem.candidates.in_order(np.concatenate([plan_of(best.plan, size) for best in bests]))
    if run.watcher and (offset := search_offset(problem)):
        run.watcher = partial(_show_regret, run.watcher, offset)
    result = solve(problem, run, partial(_without_waste, search) if problem.horizon.is_minimax else search, own)
    return with_regrets(result, problem, bests)


def evaluated_by_regret(problem: Problem, genes: Ints, run: Run, alone: Search) -> Result:
    """The best plans are sought as soon as the verdict is known, since the worth of each item is measured from them."""
    bests: Sequence[BestAlone] = ()

    def measured(plan: CheckedPlan) -> CheckedPlan:
        nonlocal bests, problem
        if any(row.objective is not None and row.holds for row in plan.findings.futures or ()):
            with suppress(Stopped):
                bests = best_for_each(problem, run, alone, run.seconds_left / MOST_OVERRUN)
        if bests and all(best.objective is not None for best in bests):
            problem = problem.with_best_objectives([best.objective or 0.0 for best in bests])
        return replace(plan, problem=problem)

    result = evaluated(problem, genes, run, measured)
    return with_regrets(result, problem, bests)


def with_best_for_each(result: Result, problem: Problem, run: Run, alone: Search) -> Result:
    """The result for a given plan, with its regrets if they are the criterion or are quick to find."""
    bests: Sequence[BestAlone] = ()
    is_asked = problem.horizon.criterion == "regret"
    has_objectives = any(row.objective is not None and row.holds for row in result.futures)
    if has_objectives and (is_asked or expected_seconds(problem) < MOST_SECONDS_UNASKED):
        with run.catching_interrupts(), suppress(Stopped):
            bests = best_for_each(problem, run, alone, run.seconds_left / MOST_OVERRUN)
    return with_regrets(result, problem, bests)


def best_for_each(problem: Problem, run: Run, search: Search, seconds: float) -> tuple[BestAlone, ...]:
    """The best plan for each future if it were known from the start, in about so many seconds in all."""
    run.report(Progress("planning for each future alone"))
    turns = ceil(len(problem.futures) / run.jobs)
    work = partial(_best_alone, problem, search, Run(run.seed, time_limit=seconds / turns, gap=run.gap))
    with run.for_at_most(MOST_OVERRUN * seconds), run.deadline():
        return tuple(run.map(work, range(len(problem.futures))))


def _best_alone(problem: Problem, search: Search, settings: Run, future: int) -> BestAlone:
    known = problem.known_to_be(future)
    run = Run(settings.seed, time_limit=settings.time_limit, gap=settings.gap, outer_seconds_left=current_deadline())
    with suppress(Stopped), watching_the_compiler(lambda: None, run.allow_for_compiling):
        with run.deadline(GRACE_SECONDS):
            kept = kept_problem(known)
        rounds = Rounds(known, kept, run, search, lambda _: HOLDS)
        best = rounds.best_plan()
        if best and best.holds:
            return BestAlone(
                plan=counts_of(best.genes), objective=best.objective, is_proven=proves_optimal(best, rounds)
            )
    return BestAlone(plan={}, objective=None, is_proven=False)


def _saved_bests(run: Run) -> tuple[BestAlone, ...]:
    """A search that is resumed must measure its regrets from the same objectives as before."""
    return run.store.saved.futures if run.store else ()


def _without_waste(search: Search, problem: Problem, run: Run) -> Outcome:
    """An exact method is indifferent to all but the worst future, so its plan is then improved in the others."""
    outcome = search(problem, run)
    if outcome.lower_bound is None or outcome.objective == inf:
        return outcome
    with suppress(Stopped):
        judge = study_cascade(problem, TIE_BREAK)
        genes = LocalSearch(problem, judge, np.random.default_rng(run.seed)).descend(outcome.plans[0])
        objective = problem.objective(genes, study_cascade(problem)(genes))
        if objective <= outcome.objective + proven_within(problem, objective) / 10:
            others = [each for each in outcome.plans[1:] if not np.array_equal(each, genes)]
            return replace(outcome, plans=[genes, *others])
    return outcome


def _show_regret(watcher: Watcher, offset: float, progress: Progress) -> None:
    objective, lower_bound = (
        None if each is None else each - offset for each in (progress.objective, progress.lower_bound)
    )
    watcher(replace(progress, objective=objective, lower_bound=lower_bound))
