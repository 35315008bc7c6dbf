"""The best plan for each future if it were known from the start, from which a regret is measured."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import nullcontext, suppress
from functools import partial
from math import ceil, inf

from tepga.evaluators.audit.plan import expected_seconds
from tepga.evaluators.checks.kept_scenarios import kept_problem
from tepga.evaluators.checks.precheck import why_no_plan
from tepga.jit import watching_the_compiler
from tepga.model.deadline import Stopped, current_deadline
from tepga.model.planning.problem import Problem
from tepga.model.progress import Progress
from tepga.model.verdict import HOLDS
from tepga.results.checkpoint import BestAlone, counts_of, plan_of
from tepga.solvers.claims import proves_optimal
from tepga.solvers.rounds import Rounds
from tepga.solvers.runtime.run import GRACE_SECONDS, Run, Search

SHARE_OF_THE_TIME = 0.45  # that the final check leaves, for all the futures together
MOST_SHARE = 0.8
TURN_OVER_CHECK = 2.0  # in time, since a first search takes half of its turn
MOST_OVERRUN = 1.4  # times a search's own time, at which even its check ends
LEAST_SECONDS = 2.0  # before that end, since the first search also loads the engines


def best_for_each(problem: Problem, run: Run, search: Search, *, certify: bool = False) -> tuple[BestAlone, ...]:
    """As many futures at a time as there are workers. A resumed run goes on with those whose search was cut short."""
    saved = run.store.saved.futures if run.store else ()
    bests = list(saved or [BestAlone()] * len(problem.futures))
    ends = ("proof",) if certify else ("proof", "search")
    waiting = [future for future, best in enumerate(bests) if best.finished not in ends]
    with run.catching_interrupts(), watching_the_compiler(run.report_compiling, run.allow_for_compiling):
        try:
            with run.deadline(GRACE_SECONDS):
                if waiting and why_no_plan(problem):
                    return ()
            end = run.seconds + _seconds_for_all(problem, run, turns=ceil(len(waiting) / run.jobs))
            while waiting and run.seconds_left > 0:
                seconds = max(end - run.seconds, 0) / ceil(len(waiting) / run.jobs)
                turn = {future: bests[future] for future in waiting[: run.jobs]}
                for future, best in zip(turn, _side_by_side(problem, run, search, turn, seconds), strict=True):
                    bests[future] = best
                    waiting.remove(future)
                _keep(problem, run, bests)
        except Stopped:
            pass
        except KeyboardInterrupt:
            run.interrupt()
    return tuple(bests)


def _seconds_for_all(problem: Problem, run: Run, turns: int) -> float:
    """A plan counts only once it is checked, so where checks are long the searches take a larger share."""
    check_seconds = expected_seconds(problem)
    seconds_to_search = max(run.seconds_left - check_seconds, run.seconds_left / 2)
    needed_seconds = turns * TURN_OVER_CHECK * check_seconds / len(problem.futures)
    return min(max(needed_seconds, SHARE_OF_THE_TIME * seconds_to_search), MOST_SHARE * seconds_to_search)


def _side_by_side(
    problem: Problem, run: Run, search: Search, earlier: dict[int, BestAlone], seconds: float
) -> list[BestAlone]:
    """Workers do not hear Ctrl-C, so it ends the wait for them."""
    names = ", ".join(str(problem.futures[future].name) for future in earlier)
    run.report(Progress(f"planning as if the future were known: {names}"))
    work = partial(_best_alone, problem, search, Run(run.seed, time_limit=seconds, gap=run.gap))
    with (
        run.for_at_most(max(MOST_OVERRUN * seconds, LEAST_SECONDS)),
        run.deadline(),
        run.stopping_at_once() if len(earlier) > 1 else nullcontext(),
    ):
        return run.map(work, list(earlier.items()))


def _best_alone(problem: Problem, search: Search, settings: Run, task: tuple[int, BestAlone]) -> BestAlone:
    future, earlier = task
    known = problem.known_to_be(future)
    run = Run(settings.seed, time_limit=settings.time_limit, gap=settings.gap, outer_seconds_left=current_deadline())
    if earlier.objective is not None:
        run.start = plan_of(earlier.plan, len(known.candidates))
    found = earlier
    with suppress(Stopped), watching_the_compiler(lambda: None, run.allow_for_compiling):
        with run.deadline(GRACE_SECONDS):
            kept = kept_problem(known)
        rounds = Rounds(known, kept, run, search, lambda _: HOLDS)
        best = rounds.best_plan()
        if best and best.holds:
            is_proven = proves_optimal(best, rounds)
            if is_proven or earlier.objective is None or best.objective < earlier.objective:
                found = BestAlone(plan=counts_of(best.genes), objective=best.objective, is_proven=is_proven)
        if rounds.outcome.stopped == "finished" and (best is None or best.findings.status != "unknown"):
            has_bound = found.is_proven or rounds.outcome.lower_bound is not None
            found = found.model_copy(update={"finished": "proof" if has_bound else "search"})
    if run.interrupted_at < inf:  # a search has caught what was meant for the whole run
        raise KeyboardInterrupt
    return found


def _keep(problem: Problem, run: Run, bests: Sequence[BestAlone]) -> None:
    """A saved search for the least regret is void once a best objective moves. The next starts from its plan."""
    if run.store is None:
        return
    saved = run.store.saved
    parts: dict[str, object] = {"futures": tuple(bests), "finished": False}
    has_moved = [best.objective for best in bests] != [best.objective for best in saved.futures]
    if has_moved and problem.horizon.criterion == "regret":
        parts |= {"scenarios": None, "ga": None, "proof": None}
        if (counts := saved.best_plan) is not None:
            run.start = plan_of(counts, len(problem.candidates))
    run.store.keep(lambda: parts, now=True)
