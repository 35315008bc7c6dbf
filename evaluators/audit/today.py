"""How each node is run without the plan."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from tepga.evaluators.audit.affordable import can_afford_today
from tepga.evaluators.audit.plan import CheckedPlan, Spread
from tepga.evaluators.audit.stage import unreported_states
from tepga.evaluators.audit.summary import Summary
from tepga.evaluators.audit.tables import line_table
from tepga.evaluators.dispatch.failing_states import with_least_overloads
from tepga.evaluators.dispatch.operating_point import SolvedState
from tepga.evaluators.dispatch.operation import has_dc_forecast, reported_operation, robust_forecast, solver_of
from tepga.model.deadline import Stopped, check_time
from tepga.model.errors import SolverError
from tepga.model.system.system import System
from tepga.results.result import LineLoading

TOO_SLOW = (
    "the prices and payments without the plan are left out, as they would take long on this study; "
    "appraisal.projects=all asks for them"
)


class Today(NamedTuple):
    """A node with nothing built. Only the node that is shown has `lines`, and only a priced one its `operation`."""

    operation: Summary | None = None
    lines: tuple[LineLoading, ...] | None = None
    note: str | None = None
    is_late: bool = False


def without_the_plan(plan: CheckedPlan, spread: Spread) -> list[Today]:
    """By node. One in which nothing is built is not dispatched again, and the one that is shown comes first."""
    problem = plan.problem
    layers = problem.candidates.layers(plan.genes)
    found = [Today(stage.shown if problem.priced else None) for stage in plan.stages]
    tasks: dict[int, tuple[System, bool]] = {}
    for node in sorted(range(len(layers)), key=lambda node: node != plan.shown):
        shows_lines = node == plan.shown and problem.study.network.model != "ac"
        if layers[node].any() and (problem.priced or shows_lines):
            tasks[node] = problem.in_service(0 * layers[node], node), shows_lines
    for node, today in zip(tasks, spread(_today, list(tasks.values())), strict=True):
        found[node] = today
    return found


def priced_operation(system: System) -> Summary | None:
    """That of the priced states, or None as soon as one fails. Raises `Stopped` at the deadline."""
    try:
        return Summary(system, map(_holding, _operation(system)))
    except _NoDispatchError:
        return None


def _today(task: tuple[System, bool]) -> Today:
    system, shows_lines = task
    if not can_afford_today(system):
        return Today(note=TOO_SLOW if system.priced else None)
    try:
        check_time()
        return _with_lines(system) if shows_lines else Today(priced_operation(system))
    except Stopped:
        return Today(is_late=True)
    except SolverError as error:  # of a grid that is not the plan's, so the result stands
        return Today(note=f"some figures without the plan are left out: {error}")


def _with_lines(system: System) -> Today:
    """A state that fails is shown with its least overload, as it is under a plan."""
    if has_dc_forecast(system) and not (overloaded := robust_forecast(system, "overload")).holds:
        return Today(priced_operation(system) if system.priced else None, line_table(Summary(system, [overloaded])))
    summary = Summary(system, with_least_overloads(system, _operation(system)))
    others = _in_time(solver_of(system)(unreported_states(system)))
    summary.take_in(Summary(system, with_least_overloads(system, others)))
    return Today(summary if system.priced else None, line_table(summary))


def _operation(system: System) -> Iterator[SolvedState]:
    return _in_time(reported_operation(system))


def _in_time(operation: Iterable[SolvedState]) -> Iterator[SolvedState]:
    for solved in operation:
        check_time()
        yield solved


class _NoDispatchError(Exception):
    """A state fails, so the others need not be solved."""


def _holding(solved: SolvedState) -> SolvedState:
    if not solved.holds:
        raise _NoDispatchError
    return solved
