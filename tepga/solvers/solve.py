"""From a problem to a result: rule out what no plan can meet, search, and audit what the search found."""

from __future__ import annotations

from typing import Any

import numpy as np

from tepga.evaluators.audit.plan import expected_seconds
from tepga.evaluators.audit.result import audit
from tepga.evaluators.checks.kept_scenarios import kept_problem
from tepga.evaluators.checks.precheck import why_no_plan
from tepga.evaluators.checks.study_checks import study_cascade
from tepga.evaluators.dispatch.choice import is_slow_to_price
from tepga.jit import watching_the_compiler
from tepga.model.errors import InputError, SolverError
from tepga.model.planning.plan import Plan
from tepga.model.planning.problem import Problem
from tepga.model.progress import Progress
from tepga.model.study.study import Scenarios
from tepga.model.verdict import HOLDS
from tepga.results.result import Alternative, RestrictedProof, Result
from tepga.solvers.exact.bounds import bound_defect, proven_within
from tepga.solvers.mean_scenario import value_of_stochastic_solution
from tepga.solvers.runtime.run import Outcome, Run, Search


def solve(problem: Problem, run: Run, search: Search) -> Result:
    with run.catching_interrupts(), watching_the_compiler(run.report_compiling, run.allow_for_compiling):
        if reasons := why_no_plan(problem):
            return Result(status="infeasible", plan=Plan(()), reasons=tuple(reasons))
        kept = kept_problem(problem)[0]
        run.check_seconds = expected_seconds(problem)
        run.report(Progress("looking for a first plan"))
        outcome = run.outcome_of(search, kept)
        if _unrestricted_bound(problem, outcome) == np.inf:
            reason = "No plan exists: the exact method has ruled out every choice of the candidate circuits."
            return Result(status="infeasible", plan=Plan(()), reasons=(reason, *_with_everything_built(problem, run)))
        run.report(Progress("checking the plan"))
        return _result(problem, run, outcome)


def _with_everything_built(problem: Problem, run: Run) -> list[str]:
    """What still fails with every candidate built, which is the likeliest cause that no plan exists."""
    most = problem.candidates.most
    try:
        reasons = audit(problem, most, run.seed, lambda: False).reasons if run.has_spare_time() else ()
    except (InputError, SolverError):  # the verdict stands without its explanation
        return []
    opening = "With every candidate built, it fails as follows." if most.any() else "There are no candidates to build."
    return [opening, *reasons] if reasons else []


def _result(problem: Problem, run: Run, outcome: Outcome) -> Result:
    grid = problem.grid
    best, *others = outcome.plans or [0 * problem.candidates.most]
    result = audit(problem, best, run.seed, run.has_spare_time)
    if result.holds and (defect := bound_defect(outcome.lower_bound or -np.inf, result.objective or 0)):
        outcome = outcome.without_bound(defect)
    proof = _proof(problem, result, outcome)
    found = {
        "stopped": outcome.stopped,
        "history": tuple(outcome.history),
        "evaluations": outcome.evaluations,
        "cache_hits": outcome.cache_hits,
        "notes": (*result.notes, *outcome.notes, *proof.pop("notes", ())),
    } | proof
    if not result.holds:
        reason = "No plan that meets the study was found. The nearest is shown; it fails as follows."
        dropped = result.scenarios and result.scenarios.failing and result.scenarios.objective_covers == "kept"
        key = (problem.study.scenarios or Scenarios()).reduction_key
        advice = [f"The search saw only the kept scenarios; raise {key}, or leave it out."] if dropped else []
        return result.model_copy(update=found | {"status": "unknown", "reasons": (reason, *result.reasons, *advice)})
    kept = kept_problem(problem)[0]
    judge = study_cascade(kept) if problem.priced else lambda _: HOLDS
    alternatives = tuple(
        Alternative(
            plan=Plan.of(grid, new, problem.study.stages),
            investment=problem.candidates.investment(new),
            objective=kept.objective(new, judge(new)),
        )
        for new in others
    )
    has_time = outcome.stopped != "interrupted" and run.has_spare_time() and not is_slow_to_price(problem.system)
    if result.scenarios and problem.priced and has_time:
        scenarios = result.scenarios.model_copy(update=value_of_stochastic_solution(kept, best, judge, run))
        result = result.model_copy(update={"scenarios": scenarios})
    return result.model_copy(update=found | {"alternatives": alternatives})


def _shares_a_response_unasked(problem: Problem) -> bool:
    uncertainty = problem.study.uncertainty
    return bool(
        uncertainty
        and uncertainty.load_response == "auto"
        and any(each.system.loads_share_a_response for each in problem.by_node)
    )


def _unrestricted_bound(problem: Problem, outcome: Outcome) -> float | None:
    """The part of the bound that holds whatever shares the generators take."""
    restricted = _shares_a_response_unasked(problem) and None not in (outcome.lower_bound, outcome.unrestricted_bound)
    return outcome.unrestricted_bound if restricted else outcome.lower_bound


def _proof(problem: Problem, result: Result, outcome: Outcome) -> dict[str, Any]:
    """`optimal` and `lower_bound` speak of the study as written. A proof of less goes into `restricted_proof`."""
    objective = result.objective if result.holds else None
    if objective == 0 and not problem.priced:  # no plan costs less than nothing
        return {"status": "optimal", "lower_bound": 0.0, "gap": 0.0}
    bound, proven = _unrestricted_bound(problem, outcome), outcome.lower_bound
    if bound is None or proven is None:
        return {}
    reduced = kept_problem(problem)[1] is not None
    found = {} if reduced else _gap(problem, objective, bound)
    if found.get("gap") == 0:
        return found | {"status": "optimal"}
    covers = [name for name, applies in (("kept scenarios", reduced), ("shared response", proven != bound)) if applies]
    if covers and proven < np.inf:
        found["restricted_proof"] = proof = RestrictedProof.model_validate(
            _gap(problem, objective, proven) | {"covers": covers}
        )
        found["notes"] = [
            f"the proof covers only the {' with a '.join(covers)}, not the study as written: "
            f"there no plan's objective is below {proof.lower_bound:,.7g}"
        ]
    return found


def _gap(problem: Problem, objective: float | None, bound: float) -> dict[str, Any]:
    if objective is None:
        return {"lower_bound": bound, "gap": None}
    if objective - bound <= proven_within(problem, objective):
        return {"lower_bound": objective, "gap": 0.0}
    return {"lower_bound": bound, "gap": (objective - bound) / (abs(objective) or abs(bound))}
