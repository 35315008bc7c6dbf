"""What fails worst in a grid that lacks one of the plan's circuits: when, after which outage, and on which line."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tepga.evaluators.audit.linear_evidence import LinearEvidence
from tepga.evaluators.audit.outage_log import WORST_CORNER, OutageLog, scenario_name
from tepga.evaluators.audit.summary import Summary
from tepga.evaluators.audit.tables import line_table
from tepga.evaluators.dispatch.failing_states import least_overloads, robust_least_overload
from tepga.evaluators.dispatch.operating_point import NO_DISPATCH_MW, SolvedState
from tepga.evaluators.dispatch.operation import robust_forecast, solve_states
from tepga.evaluators.dispatch.pool_failures import BrokenLimit
from tepga.evaluators.network.worst_flows import ROUNDING
from tepga.formulation.states import State, in_batches
from tepga.model.system.system import System


class Failure(NamedTuple):
    """Fields of `Worth`. An outage that cuts power off has no corridor, and nor has a lack in the intact grid."""

    lost: str | None = None
    corridor: int | None = None
    scenario: str | None = None
    loading: float | None = None
    flow_mw: float | None = None
    curtailment_mw: float | None = None


def worst_failure(system: System, states: Sequence[State], *, robust: bool, with_load_shed: bool) -> Failure | None:
    """In these states, and if `robust` over the uncertainty set. None if they hold."""
    if robust and system.study.network.model == "dc":  # the policy stands for the corners
        states = [state for state in states if state.weight or state.row is not None]
    periods = in_batches(least_overloads(system, states), 1, lambda solved: solved.state.period)
    failing = [solved for period in periods if not all(map(_holds, period)) for solved in period]
    shed = list(solve_states(system, [solved.state for solved in failing], "curtailment")) if with_load_shed else []
    if robust and not _holds(over_the_set := robust_least_overload(system)):
        failing.append(over_the_set)
        shed += [robust_forecast(system, "curtailment")] if with_load_shed else []
    if not failing:
        return None
    failure = _at_least_overload(system, failing)
    if not shed or sum(solved.violation_mw for solved in shed) > NO_DISPATCH_MW / 2:
        return failure
    return failure._replace(curtailment_mw=max(float(solved.point.shed_mw.clip(0).sum()) for solved in shed))


def failure_at(system: System, limit: BrokenLimit) -> Failure:
    """The same from a limit that the warm engine breaks."""
    lost = limit.outage.name if limit.outage else None
    scenario = scenario_name(system, limit.state)
    if limit.state.row is None and system.has_one_response and system.deviations.moves.any():
        scenario = WORST_CORNER
    if limit.loading == np.inf:
        return Failure(lost, scenario=scenario)
    return Failure(lost, limit.corridor + 1, scenario, limit.loading, limit.flow_mw)


def _holds(solved: SolvedState) -> bool:
    return solved.holds and not solved.unsolved


def _at_least_overload(system: System, failing: Sequence[SolvedState]) -> Failure:
    """The highest overload, or else the outage that leaves most unplaced, or else the state that misses by most."""
    evidence = LinearEvidence(system, OutageLog(system))
    summary = Summary(system, evidence.record(failing))
    overloads = [
        Failure(None, line.corridor, line.worst_scenario, line.worst_loading, line.worst_flow_mw)
        for line in line_table(summary)[:1]
        if (line.worst_loading or 0) > 1 + ROUNDING
    ]
    overloads += [
        Failure(worst.lost, worst.corridor, worst.scenario, worst.loading, worst.flow_mw)
        for worst in evidence.log.overloads[:1]
    ]
    if overloads:
        return max(overloads, key=lambda failure: (failure.loading or 0) - ROUNDING * bool(failure.lost))
    if evidence.shortfalls:
        outage, shortfall = max(evidence.shortfalls.items(), key=lambda item: item[1].amount)
        return Failure(outage.name, scenario=shortfall.scenario)
    return Failure(scenario=scenario_name(system, max(failing, key=lambda solved: solved.violation_mw).state))
