"""The operating points that are reported for a built grid. The search's voltage check sees the same ones."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, groupby
from math import inf, isclose

from tepga.evaluators.ac.voltage import check_voltage
from tepga.evaluators.audit.ac import solve_in_ac
from tepga.evaluators.dispatch.choice import reporting_engine
from tepga.evaluators.dispatch.co2_cap.operation import solve_within_cap
from tepga.evaluators.dispatch.operating_point import Solve, SolvedState, as_operated
from tepga.evaluators.dispatch.reference.evaluator import Reference
from tepga.evaluators.dispatch.reference.state_program import Goal
from tepga.evaluators.dispatch.warm.hour_by_hour import dispatched_hours
from tepga.evaluators.dispatch.work import work_of
from tepga.formulation.components.generator import money_unit
from tepga.formulation.states import State, forecast_state, in_batches, scenario_batches, scenario_states
from tepga.model.deadline import check_time
from tepga.model.system.engine import Engine
from tepga.model.system.system import System
from tepga.results.findings.ac import VoltageCheck

MOST_WORK_ON_FAILURES = 5e6  # in the units of `work.py`


def reported_states(system: System) -> list[State]:
    """The priced states where there are any. Otherwise the forecast, unless there are only scenarios to serve."""
    return [forecast_state(system)] if system.holds_the_forecast and not system.priced else scenario_states(system)


def solver_of(system: System) -> Solve:
    """What solves states in the study's physics. Under a cap on CO2 it must be given all the priced ones at once."""
    if system.max_co2_t_per_hour is not None:
        return partial(solve_within_cap, system, _period_solver_of)
    return _period_solver_of(system)


def _period_solver_of(system: System) -> Solve:
    if system.study.network.model == "ac":
        return partial(map, partial(solve_in_ac, system))
    if reporting_engine(system) is Engine.WARM:
        return partial(_on_the_warm_engine, system)
    return Reference(system, least_redispatch=True).solve_all


def solve_states(system: System, states: Iterable[State], goal: Goal = "operation") -> Iterator[SolvedState]:
    """The operating point of each state on the reference. Another `goal` explains a state that fails."""
    return Reference(system, goal=goal).solve_all(states)


def solve_state(system: System, state: State, goal: Goal = "operation") -> SolvedState:
    """The same for one state that stands alone."""
    return Reference(system, goal=goal).solve(state)


def every_scenario_warm(system: System) -> Iterator[SolvedState]:
    """Each scenario of a priced system on the warm engine, without prices."""
    return dispatched_hours(system)


def _on_the_warm_engine(system: System, states: Iterable[State]) -> Iterator[SolvedState]:
    """The warm engine's violation is an overload, so the reference solves the first periods that fail once more.

    It also takes the states that are not priced.
    """
    reference = Reference(system, least_redispatch=True)
    work_left = MOST_WORK_ON_FAILURES
    for is_priced, alike in groupby(states, lambda state: bool(state.weight)):
        if not is_priced:
            yield from reference.solve_all(alike)
            continue
        for period in in_batches(dispatched_hours(system, alike), 1, lambda hour: hour.state.period):
            check_time()
            work = work_of(Engine.REFERENCE, system.intact, len(period)) if _fails(period) else inf
            if work <= work_left:
                work_left -= work
                yield from reference.solve_period([hour.state for hour in period])
            else:
                yield from period


def _fails(period: Iterable[SolvedState]) -> bool:
    return not all(hour.holds for hour in period)


def has_dc_forecast(system: System) -> bool:
    """Whether the forecast must be served on the DC model, as it must with any physics under an uncertainty set."""
    return system.study.uncertainty is not None or (system.holds_the_forecast and system.study.network.model == "dc")


def robust_forecast(system: System, goal: Goal = "operation") -> SolvedState:
    """The forecast on the DC model, with the policy that holds over any uncertainty set."""
    return Reference(system, robust=True, goal=goal, least_redispatch=goal == "operation").solve(forecast_state(system))


def reported_operation(
    system: System, solve: Solve | None = None, robust: SolvedState | None = None
) -> Iterator[SolvedState]:
    """Each reported state, solved. `solve` and the `robust` forecast are made here unless they are given.

    On the DC model the robust forecast is the one reported, unless that would change what is priced.
    """
    is_robust = has_dc_forecast(system) and system.study.network.model == "dc"
    if is_robust and not system.priced:
        yield robust or robust_forecast(system)
        return
    may_stand_in = is_robust and system.scenarios is None and system.max_co2_t_per_hour is None
    is_table = system.priced and system.scenarios is not None  # whose states are made in batches, to bound the memory
    states = chain.from_iterable(scenario_batches(system)) if is_table else reported_states(system)
    for solved in (solve or solver_of(system))(states):
        if may_stand_in and (robust := robust or robust_forecast(system)).holds:
            same = isclose(robust.cost_per_hour, solved.cost_per_hour, rel_tol=1e-8, abs_tol=1e-6 * money_unit(system))
            yield robust._replace(state=solved.state, price=solved.price) if same else solved
        else:
            yield solved


def voltage_check(system: System, solved: SolvedState) -> VoltageCheck:
    return check_voltage(
        as_operated(system, solved.point).rated(solved.state.rating_factor), solved.state, solved.point
    )


def weakest(checks: Iterable[VoltageCheck]) -> VoltageCheck:
    """The check with the highest L-index. A flow that diverges is the worst."""
    return max(checks, key=lambda check: inf if check.l_index is None else check.l_index)
