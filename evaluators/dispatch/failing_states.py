"""How the states in which a plan fails are shown: with all firm load served, and so with their overloads."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from heapq import heappop, heappush

from tepga.evaluators.dispatch.choice import reporting_engine
from tepga.evaluators.dispatch.operating_point import NO_DISPATCH_MW, SolvedState
from tepga.evaluators.dispatch.reference.least_overload import LeastOverload
from tepga.evaluators.dispatch.work import MOST_OVERLOAD_WORK, least_overload_work
from tepga.formulation.states import State, forecast_state, in_batches
from tepga.model.deadline import Stopped, share_of_the_time
from tepga.model.system.engine import Engine
from tepga.model.system.system import System

SLIGHT_WORK = 1e6  # on a state, which the reference may add to each that it has found to fail
SHARE_OF_THE_TIME = 0.5  # before the deadline, for the worst states of a long table


def least_overloads(system: System, states: Iterable[State]) -> Iterator[SolvedState]:
    """The dispatch of least overload in each state. Its violation is that of the network that misses by most."""
    return LeastOverload(system).solve_all(states)


def robust_least_overload(system: System) -> SolvedState:
    """The same for the forecast on the DC model, with a policy for any uncertainty set."""
    return LeastOverload(system, robust=True).solve(forecast_state(system))


def with_least_overloads(system: System, operation: Iterable[SolvedState]) -> Iterator[SolvedState]:
    """The same states and violations, but each period that fails is at its dispatch of least overload.

    Where that would take long, only the worst are. They then come last, and the others have every outage `unsolved`.
    """
    solver = LeastOverload(system)
    work = least_overload_work(system)
    takes_all = reporting_engine(system) is Engine.REFERENCE and work <= SLIGHT_WORK
    worst: list[tuple[float, int, list[SolvedState]]] = []
    for number, period in enumerate(in_batches(operation, 1, lambda solved: solved.state.period)):
        if all(solved.holds for solved in period):
            yield from period
            continue
        violation_mw = max(solved.violation_mw for solved in period)
        period = [
            each._replace(violation_mw=violation_mw, after={}, unsolved=system.security_outages) for each in period
        ]
        if takes_all:
            yield from _solved_again(solver, period)
            continue
        heappush(worst, (violation_mw, number, period))
        if len(worst) > 1 and len(worst) * len(period) * work > MOST_OVERLOAD_WORK:
            yield from heappop(worst)[-1]
    periods = [period for *_, period in sorted(worst, reverse=True)]
    with suppress(Stopped), share_of_the_time(SHARE_OF_THE_TIME):
        for period in periods:
            period[:] = _solved_again(solver, period)
    for period in periods:
        yield from period


def _solved_again(solver: LeastOverload, period: list[SolvedState]) -> list[SolvedState]:
    again = solver.solve_period([solved.state for solved in period])
    if sum(solved.violation_mw for solved in again) > NO_DISPATCH_MW / 2:
        return period
    return [
        solved._replace(point=new.point, after=new.after, unsolved=new.unsolved)
        for solved, new in zip(period, again, strict=True)
    ]
