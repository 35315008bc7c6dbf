"""The operating points that are reported for a built grid. The search's voltage check sees the same ones."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import groupby
from math import inf, isclose

from tepga.evaluators.ac.voltage import check_voltage
from tepga.evaluators.audit.ac import solve_in_ac
from tepga.evaluators.dispatch.warm.hour_by_hour import dispatched_hours, not_modelled
from tepga.evaluators.dispatch.operating_point import SolvedState, as_operated
from tepga.evaluators.dispatch.reference.evaluator import Reference
from tepga.evaluators.dispatch.reference.state_program import Goal
from tepga.formulation.components.generator import money_unit
from tepga.formulation.states import State, forecast_state, scenario_states
from tepga.model.case import Case
from tepga.results.findings.ac import VoltageCheck

Solve = Callable[[Iterable[State]], Iterator[SolvedState]]


def reported_states(case: Case) -> list[State]:
    """The priced states where there are any. Otherwise the forecast, unless there are only scenarios to serve."""
    return [forecast_state(case)] if case.holds_the_forecast and not case.priced else scenario_states(case)


def solver_of(case: Case) -> Solve:
    """What solves states in the study's physics."""
    if case.study.network.model == "ac":
        return partial(map, partial(solve_in_ac, case))
    return partial(_in_large_periods, case) if has_large_periods(case) else Reference(case).solve_all


def has_large_periods(case: Case) -> bool:
    """Whether the fast evaluator prices the periods, each of which would take HiGHS a minute or so."""
    return case.has_many_buses and case.is_chronological and case.priced and not not_modelled(case)


def _in_large_periods(case: Case, states: Iterable[State]) -> Iterator[SolvedState]:
    for is_priced, alike in groupby(states, lambda state: bool(state.weight)):
        solve = partial(dispatched_hours, case) if is_priced else Reference(case).solve_all
        yield from solve(alike)


def has_dc_forecast(case: Case) -> bool:
    """Whether the forecast must be served on the DC model, as it must with any physics under an uncertainty set."""
    return case.study.uncertainty is not None or (case.holds_the_forecast and case.study.network.model == "dc")


def robust_forecast(case: Case, goal: Goal = "operation") -> SolvedState:
    """The forecast on the DC model, with the policy that holds over any uncertainty set."""
    return Reference(case, robust=True, goal=goal).solve(forecast_state(case))


def reported_operation(
    case: Case, solve: Solve | None = None, robust: SolvedState | None = None
) -> Iterator[SolvedState]:
    """Each reported state, solved. `solve` and the `robust` forecast are made here unless they are given.

    On the DC model the robust forecast is the one reported, unless that would change what is priced.
    """
    is_robust = has_dc_forecast(case) and case.study.network.model == "dc"
    if is_robust and not case.priced:
        yield robust or robust_forecast(case)
        return
    for solved in (solve or solver_of(case))(reported_states(case)):
        if is_robust and case.scenarios is None and (robust := robust or robust_forecast(case)).holds:
            same = isclose(robust.cost_per_hour, solved.cost_per_hour, rel_tol=1e-8, abs_tol=1e-6 * money_unit(case))
            yield robust._replace(state=solved.state, price=solved.price) if same else solved
        else:
            yield solved


def voltage_check(case: Case, solved: SolvedState) -> VoltageCheck:
    return check_voltage(as_operated(case, solved.point).rated(solved.state.rating_factor), solved.state, solved.point)


def weakest(checks: Iterable[VoltageCheck]) -> VoltageCheck:
    """The check with the highest L-index. A flow that diverges is the worst."""
    return max(checks, key=lambda check: inf if check.l_index is None else check.l_index)
