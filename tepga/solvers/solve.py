"""From a problem to a result: rule out what no plan can meet, search, and audit what the search found."""

from __future__ import annotations

from contextlib import suppress
from math import inf
from typing import NamedTuple

from tepga.evaluators.audit.plan import CheckedPlan, checked_plan
from tepga.evaluators.audit.result import compared_on, result_of
from tepga.evaluators.audit.stage import UNFINISHED
from tepga.evaluators.checks.kept_scenarios import kept_problem
from tepga.evaluators.checks.precheck import why_no_plan
from tepga.evaluators.checks.study_checks import study_cascade
from tepga.jit import watching_the_compiler
from tepga.model.arrays import Ints
from tepga.model.deadline import Stopped
from tepga.model.errors import InputError, SolverError
from tepga.model.planning.plan import Plan
from tepga.model.planning.problem import Problem
from tepga.model.progress import Progress
from tepga.model.verdict import HOLDS, Evaluator
from tepga.results.result import Alternative, Result
from tepga.solvers.claims import with_what_is_proven
from tepga.solvers.mean_scenario import with_value_of_stochastic_solution
from tepga.solvers.own_evaluator import BeyondTheStudy
from tepga.solvers.round_clock import SHARE_OF_THE_LIMIT
from tepga.solvers.rounds import Rounds
from tepga.solvers.runtime.run import GRACE_SECONDS, Run, Search

NO_PLAN = "No plan exists: the exact method has ruled out every choice of the candidate circuits."
NONE_FOUND = "No plan that meets the study was found. The nearest is shown; it fails as follows."
NOT_CONFIRMED = "The best plan that was found is shown, but it is not known to meet the study."


class _Other(NamedTuple):
    """Another plan that holds."""

    objective: float
    genes: Ints


def solve(problem: Problem, run: Run, search: Search, evaluator: Evaluator | None = None) -> Result:
    """The best plan that the search finds, with the verdict and the objective of the study as written.

    The caller's own `evaluator` must accept the plan too, and what it charges beyond the study is in the objective.
    """
    with run.catching_interrupts(), watching_the_compiler(run.report_compiling, run.allow_for_compiling):
        with suppress(Stopped), run.deadline(GRACE_SECONDS):
            if reasons := why_no_plan(problem):
                return Result(status="infeasible", plan=Plan(()), reasons=tuple(reasons))
        with run.deadline(GRACE_SECONDS):
            kept = kept_problem(problem)
        own: Evaluator = BeyondTheStudy(problem, evaluator) if evaluator else lambda _: HOLDS
        rounds = Rounds(problem, kept, run, search, own, tells_who_gains=problem.priced)
        run.report(Progress("looking for a first plan"))
        best = rounds.best_plan()
        if best is None:
            causes = _with_everything_built(problem, run, own)
            return Result(status="infeasible", plan=Plan(()), reasons=(NO_PLAN, *causes))
        with run.final_deadline(SHARE_OF_THE_LIMIT * run.time_limit if rounds.is_reduced else inf):
            return _result(best, rounds, run)


def _with_everything_built(problem: Problem, run: Run, own: Evaluator) -> list[str]:
    """What still fails with every candidate built, which is the likeliest cause that no plan exists."""
    most = problem.candidates.most
    try:
        with run.final_deadline():
            reasons = checked_plan(problem, most, own).findings.reasons if run.spare_seconds() > 0 else ()
    except (InputError, SolverError):  # the verdict stands without its explanation
        return []
    opening = "With every candidate built, it fails as follows." if most.any() else "There are no candidates to build."
    return [opening, *reasons] if reasons else []


def _result(best: CheckedPlan, rounds: Rounds, run: Run) -> Result:
    """The result for the best plan, with what the search adds to its audit."""
    problem, outcome = best.problem, rounds.outcome
    can_compare = False
    with suppress(Stopped):
        can_compare = best.holds and compared_on(best, rounds.kept) is problem
    others = _other_plans(best, outcome.plans) if can_compare else []
    others = _with_own_costs(others, rounds.own)
    if rounds.is_reduced and others:
        best, others = _cheapest_first(best, others, rounds.own)

    result = result_of(best, rounds.kept, run.seed, run.spare_seconds, run.map_anywhere if problem.futures else map)
    of_the_search = {
        "stopped": run.reason_to_stop if UNFINISHED in result.reasons else outcome.stopped,
        "history": outcome.history,
        "evaluations": outcome.evaluations,
        "cache_hits": outcome.cache_hits,
        "notes": (*result.notes, *outcome.notes),
        "alternatives": [_alternative(problem, other) for other in others],
    }
    result = result.model_copy(update=of_the_search)
    if not result.holds:
        opening = NONE_FOUND if result.status == "infeasible" else NOT_CONFIRMED
        result = result.model_copy(update={"status": "unknown", "reasons": (opening, *result.reasons)})
    with run.final_deadline():
        result = with_what_is_proven(result, best, rounds)

    has_time = outcome.stopped != "interrupted" and run.spare_seconds() > 0
    if can_compare and result.scenarios and problem.priced and has_time and not problem.futures:
        with suppress(Stopped):
            result = with_value_of_stochastic_solution(result, problem, run)
    return result


def _other_plans(best: CheckedPlan, plans: list[Ints]) -> list[_Other]:
    """Those of the search's plans that hold on the whole table, as far as there is time to tell."""
    problem = best.problem
    plans = [genes for genes in plans if (genes != best.genes).any()]
    if not plans or problem.is_outlay_alone:  # without prices the search has seen every scenario
        return [_Other(problem.objective(genes, HOLDS), genes) for genes in plans]
    others = []
    with suppress(Stopped):
        judge = study_cascade(problem)
        for genes in plans:
            if (verdict := judge(genes)).holds:
                others.append(_Other(problem.objective(genes, verdict), genes))
    return others


def _with_own_costs(others: list[_Other], own: Evaluator) -> list[_Other]:
    """With what the caller's evaluator charges for each, as far as there is time to tell."""
    charged = []
    with suppress(Stopped):
        for other in others:
            charged.append(_Other(other.objective + (own(other.genes).operating_cost or 0), other.genes))
    return charged


def _cheapest_first(best: CheckedPlan, others: list[_Other], own: Evaluator) -> tuple[CheckedPlan, list[_Other]]:
    """The best plan and the others in the order of the whole table, which may not be that of the kept scenarios."""
    ranked = sorted([_Other(best.objective, best.genes), *others], key=lambda other: other.objective)
    if ranked[0].genes is best.genes:
        return best, ranked[1:]
    cheapest = checked_plan(best.problem, ranked[0].genes, own)
    return (cheapest, ranked[1:]) if cheapest.holds else (best, others)


def _alternative(problem: Problem, other: _Other) -> Alternative:
    plan = problem.plan_of(other.genes)
    return Alternative(plan=plan, investment=problem.candidates.investment(other.genes), objective=other.objective)
