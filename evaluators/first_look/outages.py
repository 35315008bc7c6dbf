"""The outages that today's grid does not survive in one state."""

from __future__ import annotations

import numpy as np

from tepga.evaluators.dispatch.operation import solve_state
from tepga.evaluators.network.outage_factors import OutageFactors, intact_flows
from tepga.formulation.states import State
from tepga.model.system.contingency import Contingency, splits
from tepga.model.system.system import System
from tepga.model.verdict import TOLERANCE_MW
from tepga.results.findings.security import OutageFailure

SLIGHT_MW = 1e-3


def failing_outages(system: System, state: State, most_solved: int) -> tuple[tuple[OutageFailure, ...], int]:
    """The failures, the worst first, and how many outages were checked.

    Outage factors screen the loss of each circuit. An outage after which generators may move gets a dispatch of its
    own, up to `most_solved` of them, and fails if it misses by more than the intact grid does.
    """
    if not system.security_outages:
        return (), 0
    singles = [outage for outage in system.security_outages if outage.circuits and not system.grid.has_jumpers]
    overload_mw = _overloads_mw(system, state, singles) if singles else {}
    failed = {outage: mw for outage, mw in overload_mw.items() if not system.redispatches_after(outage)}
    screened = set(singles)
    suspects = [outage for outage in system.security_outages if outage not in screened]
    suspects += sorted(overload_mw.keys() - failed.keys(), key=lambda each: (-overload_mw[each], each.name))
    if suspects:
        intact_mw = solve_state(system.after(), state, "overload").violation_mw
        for outage in suspects[:most_solved]:
            if (mw := solve_state(system.after(outage), state, "overload").violation_mw) > intact_mw + SLIGHT_MW:
                failed[outage] = mw
    failures = tuple(
        OutageFailure(
            element=outage.name, kind=outage.kind, splits_the_grid=splits(system.grid, outage), violation_mw=mw
        )
        for outage, mw in sorted(failed.items(), key=lambda item: -round(item[1], 6))
    )
    return failures, len(system.security_outages) - len(suspects[most_solved:])


def _overloads_mw(system: System, state: State, outages: list[Contingency]) -> dict[Contingency, float]:
    """The worst overload of a corridor after each outage that has one, or the flow that a split cuts off.

    The dispatch is the one with the least overload through them all. A corridor that is overloaded in the intact grid
    is left out, as it would make every outage fail.
    """
    flow_mw = solve_state(system.preventive, state, "overload").point.flow_mw
    by_row = {outage.circuits[0]: outage for outage in outages}
    intact = intact_flows(system.after())
    overloaded = intact.corridor[intact.excess_mw(flow_mw) > TOLERANCE_MW]
    after = OutageFactors(system, np.array(list(by_row))).suspects(flow_mw)
    is_own = after.corridor == after.lost
    left = (system.grid.corridors.existing[after.corridor] - is_own).clip(1)
    excess_mw = left * after.excess_mw(flow_mw)
    worst_mw = np.zeros(len(flow_mw))
    np.maximum.at(worst_mw, after.lost, np.where(np.isin(after.corridor, overloaded) & ~is_own, 0, excess_mw))
    return {by_row[row]: float(worst_mw[row]) for row in np.flatnonzero(worst_mw > SLIGHT_MW).tolist()}
