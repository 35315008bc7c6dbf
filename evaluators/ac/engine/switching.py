"""Banks stay where they are, unless switching them brings a flow within a limit."""

from __future__ import annotations

from threading import Lock

import numpy as np

from tepga.evaluators.ac.engine.flows import PlainFlow
from tepga.evaluators.ac.engine.limits import Limit, Place, excess_mw, holds, violation_mw, worst_limits
from tepga.evaluators.ac.engine.sensitivity import Sensitivity
from tepga.formulation.highs import Solver
from tepga.formulation.program import Program
from tepga.model.arrays import Floats
from tepga.model.system.contingency import INTACT

MOST_ROUNDS = 12
LIMITS_A_ROUND = 8  # the worst of those that are broken
WITHIN_MW = 0.01  # of a limit, where a round aims
LEAST_GAIN = 1e-3  # of the violation, for another round to follow
REACH = 2.0  # times its first-order effect, that switching may have
COST_A_MVAR = 1e-4  # that is switched, against 1 for each MW beyond a limit

_HIGHS = Lock()


def switched(flow: PlainFlow) -> PlainFlow:
    """The flow of least violation that is found by switching banks, by whole ones where that holds too."""
    if (flow.banks.most == flow.banks.fewest).all():
        return flow
    best = _least_violated(flow)
    if not best.is_ordinary and flow.outage is INTACT:  # as with a bank that is far too large
        from_none = _least_violated(flow.with_banks(flow.banks.fewest.astype(float)))
        best = min(best, from_none, key=lambda each: violation_mw(excess_mw(each)))
    before, after = flow.banks.in_use, best.banks.in_use
    whole = np.select([after > before, after < before], [np.ceil(after), np.floor(after)], before)
    if (whole != after).any() and holds(best) and holds(stepped := best.with_banks(whole)):
        return stepped
    return best


def _least_violated(flow: PlainFlow) -> PlainFlow:
    """Each round is a linear program on the limits that have been broken, at the sensitivities of the last flow."""
    excess = excess_mw(flow)
    best = flow
    least_mw = violation_mw(excess)
    watched: list[Place] = []
    for _ in range(MOST_ROUNDS):
        if not (broken := worst_limits(excess, LIMITS_A_ROUND)):
            break
        watched = list(dict.fromkeys([*broken, *(limit for limit in watched if limit[0] is not Limit.COLLAPSE)]))
        sensitivity = Sensitivity(flow)
        slopes = np.array([sensitivity.of_banks(sensitivity.prices(*limit)) for limit in watched])
        watched_mw = np.array([excess[limit] for limit in watched])
        if not (np.isfinite(slopes).all() and _may_clear_any(flow, slopes, watched_mw)):
            break
        flow = flow.with_banks(_least_switching(flow, slopes, watched_mw))
        excess = excess_mw(flow)
        if (now_mw := violation_mw(excess)) < least_mw:
            best = flow
        if abs(now_mw - least_mw) < LEAST_GAIN * least_mw:
            break
        least_mw = min(least_mw, now_mw)
    return best


def _may_clear_any(flow: PlainFlow, slopes: Floats, excess: Floats) -> bool:
    in_use, fewest, most = flow.banks
    relief = np.maximum(slopes * (in_use - fewest), -slopes * (most - in_use)).sum(axis=1)
    return bool(((excess > 0) & (REACH * relief > excess)).any())


def _least_switching(flow: PlainFlow, slopes: Floats, excess: Floats) -> Floats:
    """The banks in use after: min sum of beyond + cost * |change|, with excess + slopes * change <= beyond."""
    in_use, fewest, most = flow.banks
    rows = np.flatnonzero(most > fewest)
    size_mvar = np.abs(flow.engine.grid.shunts.size_mvar[rows])
    each = np.arange(len(excess))
    slopes = slopes[:, rows]
    program = Program()
    more = program.add_columns("more", len(rows), 0, (most - in_use)[rows])
    fewer = program.add_columns("fewer", len(rows), 0, (in_use - fewest)[rows])
    beyond = program.add_columns("beyond", len(each))
    program.add_cost((0, [more, fewer], COST_A_MVAR * size_mvar), (0, beyond, 1))
    terms = (each[:, None], more, slopes), (each[:, None], fewer, -slopes), (each, beyond, -1)
    program.add_rows("limit", len(each), *terms, upper=-excess - WITHIN_MW)
    with _HIGHS:
        solver = Solver(program)
        if not solver.solve():
            return in_use
        values = solver.values()
    in_use = in_use.copy()
    in_use[rows] += values[more] - values[fewer]
    return in_use.clip(fewest, most)
