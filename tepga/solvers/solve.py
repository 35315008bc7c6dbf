"""From a case to a result: rule out the hopeless, search, and audit what the search found."""

from __future__ import annotations

import time

import numpy as np

from tepga.evaluators.adequacy import why_no_plan
from tepga.evaluators.audit import audit
from tepga.evaluators.ladder import study_evaluators
from tepga.model.case import Case
from tepga.model.plan import Plan
from tepga.model.progress import Progress
from tepga.model.result import Alternative, Result
from tepga.solvers.bracket import PROVEN_WITHIN
from tepga.solvers.run import Outcome, Run, Search


def solve(case: Case, run: Run, search: Search) -> Result:
    with run.catching_interrupts():
        if reasons := why_no_plan(case):
            return Result(status="infeasible", plan=Plan(()), reasons=tuple(reasons))
        _load_kernels(case, run)
        outcome = search(case, run)
        if outcome.lower_bound == np.inf:
            reason = "No plan exists: the exact method has ruled out every choice of the candidate circuits."
            return Result(status="infeasible", plan=Plan(()), reasons=(reason,))
        run.report(Progress("checking the plan"))
        return _result(case, run, outcome)


def _load_kernels(case: Case, run: Run) -> None:
    """Start the clock only once the kernels are ready, or a first run would spend its limit compiling."""
    run.report(Progress("loading kernels (the first run compiles them, in about 15 s)"))
    for rung in study_evaluators(case)[:2]:
        rung.evaluate(case.grid.corridors.max_new.copy())
    run.started, run.interrupted_at = time.monotonic(), 0.0 if run.interrupted_at < np.inf else np.inf


def _result(case: Case, run: Run, outcome: Outcome) -> Result:
    grid = case.grid
    best, *others = outcome.plans or [np.zeros(len(grid.corridors), np.int64)]
    result = audit(case, best, run.seed)
    found = {
        "stopped": outcome.stopped,
        "history": tuple(outcome.history),
        "evaluations": outcome.evaluations,
        "cache_hits": outcome.cache_hits,
        "lower_bound": outcome.lower_bound,
    }
    if not result.holds:
        reason = "No plan that meets the study was found. The nearest is shown; it fails as follows."
        return result.model_copy(update=found | {"status": "unknown", "reasons": (reason, *result.reasons)})
    alternatives = tuple(
        Alternative(plan=Plan.of(grid, new), investment=grid.investment(new), objective=grid.investment(new))
        for new in others
    )
    assert result.objective is not None
    return result.model_copy(update=found | _gap(result.objective, outcome) | {"alternatives": alternatives})


def _gap(objective: float, outcome: Outcome) -> dict[str, object]:
    bound = 0.0 if objective == 0 else outcome.lower_bound  # no plan costs less than nothing
    if bound is None:
        return {}
    if objective - bound <= PROVEN_WITHIN * abs(objective):
        return {"status": "optimal", "lower_bound": objective, "gap": 0.0}
    return {"gap": (objective - bound) / abs(objective)}
