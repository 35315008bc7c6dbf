"""A result's table of regret, and its objective and bound where regret is the criterion."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from tepga.model.planning.problem import Problem
from tepga.model.wording import listing
from tepga.results.checkpoint import BestAlone
from tepga.results.findings.futures import FutureOutcome
from tepga.results.result import Result
from tepga.solvers.exact.bounds import proven_within

UNPROVEN = (
    "the regret in {} rests on a best plan that is not proven optimal, so it may be higher; "
    "--certify or --method milp proves it where that is within reach"
)
NOT_FOUND = "the regret in {} is not known, as the search with the future known found no plan in time"
NOT_SOUGHT = "the regrets are left out, as each needs a search of its own; decision.criterion=regret has them sought"


def search_offset(problem: Problem) -> float:
    """By how much the objective that a search sees is above the criterion's value."""
    horizon = problem.horizon
    if horizon.criterion != "regret":
        return 0.0
    return float(horizon.probabilities @ [future.best_objective for future in horizon.futures])


def with_regrets(result: Result, problem: Problem, bests: Sequence[BestAlone]) -> Result:
    """`result` has the figures as a search of this problem sees them."""
    rows = result.futures
    notes = list(result.notes)
    if rows and bests:
        rows = tuple(_with_regret(problem, row, best) for row, best in zip(rows, bests, strict=True))
        if unproven := [row.name for row in rows if row.regret is not None and not row.best_is_proven]:
            notes.append(UNPROVEN.format(listing(unproven)))
    if result.holds and (missing := [row.name for row in rows if row.regret is None]):
        was_sought = bests or problem.horizon.criterion == "regret"
        notes.append(NOT_FOUND.format(listing(missing)) if was_sought else NOT_SOUGHT)
    update: dict[str, Any] = {"futures": rows, "notes": notes}
    if problem.horizon.criterion == "regret":
        update |= _in_terms_of_regret(result, problem, rows)
    return result.model_copy(update=update)


def _with_regret(problem: Problem, row: FutureOutcome, best: BestAlone) -> FutureOutcome:
    """A plan that holds in the future is one for it alone too, and may be better than a search found there."""
    if best.objective is None:
        return row
    found = {"best_objective": best.objective, "best_is_proven": best.is_proven}
    if row.holds and row.objective is not None:
        regret = row.objective - best.objective
        is_none = regret <= proven_within(problem, row.objective) / 10
        found |= {"best_objective": row.objective, "regret": 0.0} if is_none else {"regret": regret}
    return row.model_copy(update=found)


def _in_terms_of_regret(result: Result, problem: Problem, rows: Sequence[FutureOutcome]) -> dict[str, Any]:
    """A bound stays valid with unproven best plans, since better ones would only raise every regret."""
    offset = search_offset(problem)
    regrets = [row.regret for row in rows if row.regret is not None]
    objective = None
    if result.objective is not None and rows and len(regrets) == len(rows):
        of_the_study = problem.horizon.objective(np.array([row.objective for row in rows]))
        charged = result.objective - of_the_study  # by the caller's evaluator
        objective = max(regrets) + (charged if charged > proven_within(problem, of_the_study) else 0.0)
    is_measured_alike = all(
        row.best_objective is not None
        and abs(row.best_objective - future.best_objective) <= proven_within(problem, row.best_objective)
        for row, future in zip(rows, problem.futures, strict=False)
    )
    is_proven = all(row.best_is_proven for row in rows)
    update: dict[str, Any] = {"objective": objective, "lower_bound": None, "gap": None, "restricted_proof": None}
    if result.status == "optimal" and is_proven and is_measured_alike:
        update |= {"lower_bound": objective, "gap": 0.0}
    elif result.holds:
        update["status"] = "feasible"
        if result.lower_bound is not None and objective is not None and is_measured_alike:
            update["lower_bound"] = min(max(result.lower_bound - offset, 0.0), objective)
            update["gap"] = 1 - update["lower_bound"] / objective if is_proven and objective else None
    shifted = ("objective", "fitness", "mean_fitness", "lower_bound")
    update["history"] = [
        point.model_copy(update={key: value - offset for key in shifted if (value := getattr(point, key)) is not None})
        for point in result.history
    ]
    update["worth"] = [row for row in result.worth if is_measured_alike or row.extra_cost is None]
    others = result.alternatives if is_measured_alike else ()
    update["alternatives"] = [each.model_copy(update={"objective": each.objective - offset}) for each in others]
    if result.scenarios:
        update["scenarios"] = result.scenarios.model_copy(
            update={"objective_on_all": objective if result.costs else None}
        )
    return update
