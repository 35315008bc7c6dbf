"""What a result may claim from a search's lower bound.

`optimal` and `lower_bound` speak of the study as written. A proof of less goes into `restricted_proof`.
"""

from __future__ import annotations

from math import inf
from typing import NamedTuple

from tepga.evaluators.audit.plan import CheckedPlan
from tepga.evaluators.checks.study_checks import study_cascade
from tepga.model.deadline import Stopped
from tepga.model.planning.plan import Plan
from tepga.model.planning.problem import Problem
from tepga.results.result import RestrictedProof, Result
from tepga.solvers.exact.bounds import bound_defect, proven_within
from tepga.solvers.rounds import Rounds

RESTRICTED = "the proof covers only the "


class _Gap(NamedTuple):
    lower_bound: float
    gap: float | None


def with_what_is_proven(result: Result, best: CheckedPlan, rounds: Rounds) -> Result:
    problem = best.problem
    if best.objective == 0 and not problem.priced:  # no plan costs less than nothing
        return result.model_copy(update={"status": "optimal", "lower_bound": 0.0, "gap": 0.0})
    bound = rounds.bound
    restricted_bound = rounds.outcome.lower_bound  # higher, where it rests on a shared response
    if bound is None or restricted_bound is None or bound == inf:
        return result
    objective = _objective_as_searched(best, rounds)
    if defect := bound_defect(bound, objective):
        history = rounds.outcome.without_bound(defect).history
        return result.model_copy(update={"history": history, "notes": (*result.notes, defect)})

    bound = min(bound, objective - best.cost_gap)
    if not rounds.is_reduced:
        found = _gap(problem, objective, bound)
        result = result.model_copy(update=found._asdict())
        if found.gap == 0:
            return result.model_copy(update={"status": "optimal"})

    covers = ["kept scenarios"] if rounds.is_reduced else []
    if restricted_bound != rounds.bound:
        covers.append("shared response")
    if (
        not covers or restricted_bound == inf or bound_defect(restricted_bound, objective)
    ):  # a plan with more shares can lie below it
        return result
    proof = RestrictedProof.model_validate({"covers": covers, **_gap(problem, objective, restricted_bound)._asdict()})
    note = (
        f"{RESTRICTED}{' with a '.join(covers)}, not the study as written: "
        f"there no plan's objective is below {proof.lower_bound:,.7g}"
    )
    return result.model_copy(update={"restricted_proof": proof, "notes": (*result.notes, note)})


def proves_optimal(best: CheckedPlan, rounds: Rounds) -> bool:
    """Whether the search has proven the plan optimal for the study as written."""
    return with_what_is_proven(Result(status="feasible", plan=Plan(())), best, rounds).status == "optimal"


def _objective_as_searched(best: CheckedPlan, rounds: Rounds) -> float:
    """The plan's objective on the scenarios that the bound is of. It is infinite unless the plan is known to hold."""
    if not (rounds.is_reduced and best.holds):
        return best.objective
    kept = rounds.kept.problem
    try:
        verdict = study_cascade(kept)(best.genes)
    except Stopped:
        return inf
    return kept.objective(best.genes, verdict) + best.own_cost if verdict.holds else inf


def _gap(problem: Problem, objective: float, bound: float) -> _Gap:
    if objective == inf:
        return _Gap(bound, None)
    if objective - bound <= proven_within(problem, objective):
        return _Gap(objective, 0.0)
    return _Gap(bound, (objective - bound) / (abs(objective) or abs(bound)))
