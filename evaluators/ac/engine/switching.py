"""Banks stay where they are, unless switching them brings a flow within a limit. They then move as little as does."""

from __future__ import annotations

from threading import Lock

import numpy as np

from tepga.evaluators.ac.engine.flows import PlainFlow
from tepga.evaluators.ac.engine.limits import Limit, Place, excess_mw, violation_mw, worst_limits
from tepga.evaluators.ac.engine.sensitivity import Sensitivity
from tepga.formulation.highs import Solver
from tepga.formulation.program import Program
from tepga.model.arrays import Floats

MOST_ROUNDS = 12
LIMITS_A_ROUND = 8  # the worst of those that are broken
WITHIN_MW = 1e-3  # of a limit, where a round aims
REACH = 2.0  # times its first-order effect, that switching may have
COST_A_MVAR = 1e-4  # that is switched, against 1 for each MW beyond a limit

_HIGHS = Lock()


def switched(flow: PlainFlow) -> PlainFlow:
    """The flow of least violation that is found by switching banks.

    Each round is a linear program on the limits that have been broken, at the sensitivities of the last flow.
    """
    if not flow.banks.existing.any():
        return flow
    excess = excess_mw(flow)
    best = flow
    least_mw = violation_mw(excess)
    before = flow.in_use
    watched: list[Place] = []
    for _ in range(MOST_ROUNDS):
        broken = worst_limits(excess, LIMITS_A_ROUND)
        if not broken:
            break
        watched = list(dict.fromkeys([*broken, *(limit for limit in watched if limit[0] is not Limit.COLLAPSE)]))
        sensitivity = Sensitivity(flow)
        slopes = np.array([sensitivity.of_banks(sensitivity.prices(*limit)) for limit in watched])
        watched_mw = np.array([excess[limit] for limit in watched])
        if not _may_clear_any(flow, slopes, watched_mw):
            break
        flow = flow.with_banks(_least_switching(flow, before, slopes, watched_mw))
        excess = excess_mw(flow)
        if (now_mw := violation_mw(excess)) < least_mw:
            best = flow
        if abs(now_mw - least_mw) < WITHIN_MW * least_mw:
            break
        least_mw = min(least_mw, now_mw)
    return best


def _may_clear_any(flow: PlainFlow, slopes: Floats, excess: Floats) -> bool:
    relief = np.maximum(slopes * flow.in_use, -slopes * (flow.banks.existing - flow.in_use)).sum(axis=1)
    return bool(((excess > 0) & (REACH * relief > excess)).any())


def _least_switching(flow: PlainFlow, before: Floats, slopes: Floats, excess: Floats) -> Floats:
    """min sum of beyond + cost * |in_use - before|, with excess + slopes * (in_use - now) <= beyond."""
    rows = np.flatnonzero(flow.banks.existing)
    each = np.arange(len(excess))
    slopes = slopes[:, rows]
    program = Program()
    more = program.add_columns("more", len(rows), 0, (flow.banks.existing - before)[rows])
    fewer = program.add_columns("fewer", len(rows), 0, before[rows])
    beyond = program.add_columns("beyond", len(each))
    program.add_cost((0, [more, fewer], COST_A_MVAR * np.abs(flow.banks.size_mvar[rows])), (0, beyond, 1))
    terms = (each[:, None], more, slopes), (each[:, None], fewer, -slopes), (each, beyond, -1)
    program.add_rows("limit", len(each), *terms, upper=slopes @ (flow.in_use - before)[rows] - excess - WITHIN_MW)
    with _HIGHS:
        solver = Solver(program)
        if not solver.solve():
            return flow.in_use
        values = solver.values()
    in_use = before.copy()
    in_use[rows] += values[more] - values[fewer]
    return in_use.clip(0, flow.banks.existing)
