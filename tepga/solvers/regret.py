"""A result's table of regret, and its objective and bound where regret is the criterion."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeVar

from tepga.evaluators.checks.over_horizon import TIE_BREAK
from tepga.model.planning.problem import Problem
from tepga.model.wording import listing
from tepga.results.checkpoint import BestAlone
from tepga.results.findings.futures import FutureOutcome
from tepga.results.result import Alternative, Milestone, Result
from tepga.solvers.claims import RESTRICTED
from tepga.solvers.exact.bounds import proven_within

Row = TypeVar("Row", Milestone, Alternative)

UNPROVEN = (
    "the regret in {} rests on a best plan that is not proven optimal, so it may be higher; "
    "tepga plan with --certify or --method milp proves it where that is within reach"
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
    if unproven := [row.name for row in rows if row.holds and row.best_is_proven is False]:
        notes.append(UNPROVEN.format(listing(unproven)))
    if result.holds and (missing := [row.name for row in rows if row.best_objective is None]):
        notes.append(NOT_FOUND.format(listing(missing)) if bests else NOT_SOUGHT)
    history = tuple(_without_the_tie_break(point, result, problem) for point in result.history)
    result = result.model_copy(update={"futures": rows, "notes": tuple(notes), "history": history})
    return _in_terms_of_regret(result, problem, bests) if problem.horizon.criterion == "regret" else result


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


def _without_the_tie_break(point: Milestone, result: Result, problem: Problem) -> Milestone:
    """Where the worst future decides, the GA has seen the result's own plan at a hair below its objective."""
    if not problem.horizon.is_minimax or result.objective is None or point.objective is None:
        return point
    if 0 < result.objective - point.objective <= TIE_BREAK * abs(result.objective):
        return point.model_copy(update={"objective": result.objective})
    return point


def _in_terms_of_regret(result: Result, problem: Problem, bests: Sequence[BestAlone]) -> Result:
    """Unless every future has a best objective, no regret was searched for and no figure of the search is one."""
    update: dict[str, Any] = {
        "status": "feasible" if result.holds else result.status,
        "notes": tuple(note for note in result.notes if not note.startswith(RESTRICTED)),
        **dict.fromkeys(("objective", "lower_bound", "gap", "restricted_proof")),
        **dict.fromkeys(("history", "alternatives"), ()),
        "worth": tuple(row for row in result.worth if row.extra_cost is None),
    }
    if bests and all(best.objective is not None for best in bests):
        offset = search_offset(problem)
        update["history"] = tuple(_less(point, offset) for point in result.history)
        if result.holds and result.objective is not None:
            update |= _regret_and_its_bound(result, problem, all(best.is_proven for best in bests))
        if not _beats_a_best(result, problem):  # or their regrets would be measured from too high
            update["alternatives"] = tuple(_less(each, offset) for each in result.alternatives)
            update["worth"] = result.worth
    if result.scenarios:
        on_all = update["objective"] if result.costs else None
        update["scenarios"] = result.scenarios.model_copy(update={"objective_on_all": on_all})
    return result.model_copy(update=update)


def _beats_a_best(result: Result, problem: Problem) -> bool:
    pairs = zip(result.futures, problem.futures, strict=False)
    return any(
        future.best_objective - (row.best_objective or 0.0) > proven_within(problem, future.best_objective)
        for row, future in pairs
    )


def _regret_and_its_bound(result: Result, problem: Problem, is_proven: bool) -> dict[str, Any]:
    """A bound stays valid with unproven best plans, since better ones would only raise every regret. A gap does not."""
    assert result.objective is not None
    offset = search_offset(problem)
    regrets = [row.regret for row in result.futures if row.regret is not None]
    was_cut_short = len(regrets) < len(result.futures)  # then the search's own figure stands
    regret = max(result.objective - offset, 0.0) if was_cut_short else max(regrets)
    if result.lower_bound is None:
        return {"objective": regret}
    if is_proven and (result.status == "optimal" or regret == 0):
        return {"objective": regret, "status": "optimal", "lower_bound": regret, "gap": 0.0}
    bound = min(max(result.lower_bound - offset, 0.0), regret)
    return {"objective": regret, "lower_bound": bound, "gap": 1 - bound / regret if is_proven else None}


def _less(row: Row, offset: float) -> Row:
    """The row with each of its objectives and bounds as a regret."""
    figures = row.model_dump(include={"objective", "fitness", "mean_fitness", "lower_bound"}, exclude_none=True)
    return row.model_copy(update={name: max(value - offset, 0.0) for name, value in figures.items()})
