"""From a case to a result: rule out the hopeless, search, and audit what the search found."""

from __future__ import annotations

import time

import numpy as np

from tepga.evaluators.audit.plan import audit
from tepga.evaluators.cascade import HOLDS
from tepga.evaluators.checks import study_cascade, study_checks
from tepga.evaluators.kept import kept_case
from tepga.evaluators.precheck import why_no_plan
from tepga.model.case import Case
from tepga.model.plan import Plan
from tepga.model.progress import Progress
from tepga.model.result import Alternative, Result
from tepga.solvers.bounds import proven_within
from tepga.solvers.mean_scenario import value_of_stochastic_solution
from tepga.solvers.run import Outcome, Run, Search


def solve(case: Case, run: Run, search: Search) -> Result:
    with run.catching_interrupts():
        if reasons := why_no_plan(case):
            return Result(status="infeasible", plan=Plan(()), reasons=tuple(reasons))
        kept = kept_case(case)[0]
        _load_kernels(kept, run)
        outcome = search(kept, run)
        if outcome.lower_bound == np.inf:
            reason = "No plan exists: the exact method has ruled out every choice of the candidate circuits."
            return Result(status="infeasible", plan=Plan(()), reasons=(reason,))
        run.report(Progress("checking the plan"))
        return _result(case, run, outcome)


def _load_kernels(case: Case, run: Run) -> None:
    """Start the clock only once the kernels are ready, or a first run would spend its limit compiling."""
    run.report(Progress("loading kernels (the first run compiles them, in about 15 s)"))
    for check in study_checks(case)[:2]:
        if check.name in ("screen", "affine"):
            check.evaluate(case.candidates.most.copy())
    run.started, run.interrupted_at = time.monotonic(), 0.0 if run.interrupted_at < np.inf else np.inf


def _result(case: Case, run: Run, outcome: Outcome) -> Result:
    grid = case.grid
    best, *others = outcome.plans or [0 * case.candidates.most]
    result = audit(case, best, run.seed)
    found = {
        "stopped": outcome.stopped,
        "history": tuple(outcome.history),
        "evaluations": outcome.evaluations,
        "cache_hits": outcome.cache_hits,
        "lower_bound": outcome.lower_bound,
        "notes": (*result.notes, *outcome.notes),
    }
    if not result.holds:
        reason = "No plan that meets the study was found. The nearest is shown; it fails as follows."
        dropped = result.scenarios and result.scenarios.failing and result.scenarios.objective_covers == "kept"
        advice = ["The search saw only the kept scenarios; raise scenarios.keep, or leave it out."] * bool(dropped)
        return result.model_copy(update=found | {"status": "unknown", "reasons": (reason, *result.reasons, *advice)})
    kept = kept_case(case)[0]
    judge = study_cascade(kept) if case.priced else lambda _: HOLDS
    alternatives = tuple(
        Alternative(
            plan=Plan.of(grid, new, case.study.stages),
            investment=case.candidates.investment(new),
            objective=kept.objective(new, judge(new)),
        )
        for new in others
    )
    if result.scenarios and case.priced and outcome.stopped != "interrupted":
        scenarios = result.scenarios.model_copy(update=value_of_stochastic_solution(kept, best, judge, run))
        result = result.model_copy(update={"scenarios": scenarios})
    assert result.objective is not None
    return result.model_copy(update=found | _gap(case, result.objective, outcome) | {"alternatives": alternatives})


def _gap(case: Case, objective: float, outcome: Outcome) -> dict[str, object]:
    bound = 0.0 if objective == 0 and not case.priced else outcome.lower_bound  # no plan costs less than nothing
    if bound is None:
        return {}
    if objective - bound <= proven_within(case) * abs(objective):
        return {"status": "optimal", "lower_bound": objective, "gap": 0.0}
    return {"gap": (objective - bound) / (abs(objective) or abs(bound))}
