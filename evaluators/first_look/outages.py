"""The outages that today's grid does not survive in one state."""

from __future__ import annotations

import numpy as np

from tepga.evaluators.network.outage_factors import OutageFactors, intact_flows
from tepga.evaluators.dispatch.reference.evaluator import Reference
from tepga.formulation.states import State
from tepga.model.case import Case
from tepga.model.system.contingency import Contingency, splits
from tepga.results.findings.security import OutageFailure
from tepga.model.verdict import TOLERANCE_MW

SLIGHT_MW = 1e-3


def failing_outages(case: Case, state: State, most_solved: int) -> tuple[tuple[OutageFailure, ...], int]:
    """The failures, the worst first, and how many outages were checked.

    Outage factors screen the loss of each circuit. An outage after which generators may move gets a dispatch of its
    own, up to `most_solved` of them, and fails if it misses by more than the intact grid does.
    """
    if not case.security_outages:
        return (), 0
    singles = [outage for outage in case.security_outages if outage.circuits and not case.grid.has_jumpers]
    overload_mw = _overloads_mw(case, state, singles) if singles else {}
    failed = {outage: mw for outage, mw in overload_mw.items() if not case.redispatches_after(outage)}
    screened = set(singles)
    suspects = [outage for outage in case.security_outages if outage not in screened]
    suspects += sorted(overload_mw.keys() - failed.keys(), key=lambda each: (-overload_mw[each], each.name))
    if suspects:
        intact_mw = Reference(case.after(), goal="overload").solve(state).violation_mw
        for outage in suspects[:most_solved]:
            if (mw := Reference(case.after(outage), goal="overload").solve(state).violation_mw) > intact_mw + SLIGHT_MW:
                failed[outage] = mw
    failures = tuple(
        OutageFailure(element=outage.name, kind=outage.kind, splits_the_grid=splits(case.grid, outage), violation_mw=mw)
        for outage, mw in sorted(failed.items(), key=lambda item: -round(item[1], 6))
    )
    return failures, len(case.security_outages) - len(suspects[most_solved:])


def _overloads_mw(case: Case, state: State, outages: list[Contingency]) -> dict[Contingency, float]:
    """The worst overload of a corridor after each outage that has one, or the flow that a split cuts off.

    The dispatch is the one with the least overload through them all. A corridor that is overloaded in the intact grid
    is left out, as it would make every outage fail.
    """
    flow_mw = Reference(case.preventive, goal="overload").solve(state).point.flow_mw
    by_row = {outage.circuits[0]: outage for outage in outages}
    intact = intact_flows(case.after())
    overloaded = intact.corridor[intact.excess_mw(flow_mw) > TOLERANCE_MW]
    after = OutageFactors(case, np.array(list(by_row))).suspects(flow_mw)
    is_own = after.corridor == after.lost
    left = (case.grid.corridors.existing[after.corridor] - is_own).clip(1)
    excess_mw = left * after.excess_mw(flow_mw)
    worst_mw = np.zeros(len(flow_mw))
    np.maximum.at(worst_mw, after.lost, np.where(np.isin(after.corridor, overloaded) & ~is_own, 0, excess_mw))
    return {by_row[row]: float(worst_mw[row]) for row in np.flatnonzero(worst_mw > SLIGHT_MW).tolist()}
