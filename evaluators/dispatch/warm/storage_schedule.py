"""The schedule of storage over one period, by generating rows and columns.

Each state has an LP of its own, in which storage is fixed. A small program of the whole period has the rows that those
hold, and of their columns only the ones near the margin. It proposes a schedule, and its duals bound the best.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tepga.evaluators.dispatch.reference.period_program import relative_weights
from tepga.evaluators.dispatch.warm.state_lp import StateLp
from tepga.evaluators.dispatch.warm.storage_program import StorageProgram
from tepga.formulation.states import State
from tepga.model.arrays import Bools, Floats
from tepga.model.system.system import System
from tepga.model.verdict import TOLERANCE_MW

GAP = 2e-7  # of a period's cost
WIDE_GAP = 1e-4  # HiGHS's usual one, for a period whose binaries would take minutes
MANY_FACTORS = 100_000  # in the rows of such a period
MOST_ROUNDS = 30
COLUMNS_A_ROUND = 25  # for each state
AT_A_BOUND_MW = 1e-9


def best_schedule(system: System, period: Sequence[State], lps: Sequence[StateLp]) -> float:
    """Leave the states' LPs, which are solved, at the best schedule. They fail only if they do at every schedule.

    Returns how far their mean cost an hour may lie above the least: 0, unless the binaries are too many to search.
    """
    bound = improve_schedule(system, period, lps, MOST_ROUNDS)
    if _fails(lps) or (period[0].weight and not _is_within(_gap(lps), _cost(period, lps), bound)):
        bound = max(bound, _search_schedules(system, period, lps))
    if _fails(lps) or not period[0].weight or _is_within(GAP, _cost(period, lps), bound):
        return 0.0
    return (_cost(period, lps) - bound) / len(period)


def _search_schedules(system: System, period: Sequence[State], lps: Sequence[StateLp]) -> float:
    """With every column, no violation, and binaries, until the schedule breaks no more limits. Returns a bound."""
    first_mw = schedule_of(lps)
    first_cost = np.inf if _fails(lps) else _cost(period, lps)
    movable = [lp.columns.upper > lp.columns.lower for lp in lps]
    while found := StorageProgram(system, period, lps, movable).with_binaries(_gap(lps) / 2):
        storage_mw, bound = found
        rows = row_count(lps)
        _follow(lps, storage_mw)
        if row_count(lps) == rows:
            if first_cost < _cost(period, lps):
                _follow(lps, first_mw)
            return bound
    _follow(lps, first_mw)
    return -np.inf


def improve_schedule(system: System, period: Sequence[State], lps: Sequence[StateLp], rounds: int) -> float:
    """Leave the LPs, which are solved, at the best schedule that so many rounds find. Returns a bound on `_cost`."""
    best_cost = _cost(period, lps)
    best_mw = schedule_of(lps)
    bound = -np.inf
    chosen = [_near_the_margin(lp, COLUMNS_A_ROUND) for lp in lps]
    for _ in range(rounds):
        if not period[0].weight and best_cost <= TOLERANCE_MW:
            break
        relaxed, proposal = StorageProgram(system, period, lps, chosen).relaxed_and_rounded()
        bound = max(bound, relaxed.bound)
        if not _is_within(GAP, best_cost, proposal.bound):
            _follow(lps, proposal.storage_mw)
            if _cost(period, lps) < best_cost:
                best_cost = _cost(period, lps)
                best_mw = proposal.storage_mw
        bound_is_final = _is_within(_gap(lps), best_cost, bound) or _is_within(GAP, relaxed.cost, relaxed.bound)
        if bound_is_final and _is_within(GAP, best_cost, proposal.bound):
            break
        for own, lp, *gains in zip(chosen, lps, relaxed.gains, proposal.gains, strict=True):
            gain = np.maximum(*gains)
            own[np.argsort(-gain, kind="stable")[: min(COLUMNS_A_ROUND, np.count_nonzero(gain > 0))]] = True
            own |= _near_the_margin(lp, COLUMNS_A_ROUND // 3)
    _follow(lps, best_mw)
    return bound


def schedule_of(lps: Sequence[StateLp]) -> Floats:
    """What each unit injects in each state (rows)."""
    return np.array([lp.columns.lower[lp.columns.storage] for lp in lps])


def row_count(lps: Sequence[StateLp]) -> int:
    """Under one plan it only grows, and a schedule stays the best until it does."""
    return sum(len(lp.rows.right) for lp in lps)


def _fails(lps: Sequence[StateLp]) -> bool:
    return any(lp.fails for lp in lps)


def _cost(period: Sequence[State], lps: Sequence[StateLp]) -> float:
    """The sum over the states of their relative weight times their cost an hour, with that of any violation."""
    return float(relative_weights(period) @ [lp.cost_per_hour + lp.violation_mw * lp.violation_cost for lp in lps])


def _gap(lps: Sequence[StateLp]) -> float:
    """The share of a period's cost to within which it must be proven."""
    return WIDE_GAP if sum(lp.rows.matrix.size for lp in lps) > MANY_FACTORS else GAP


def _is_within(gap: float, cost: float, bound: float) -> bool:
    return cost - bound <= gap * abs(cost)


def _follow(lps: Sequence[StateLp], storage_mw: Floats) -> None:
    for lp, before, now in zip(lps, schedule_of(lps), storage_mw, strict=True):
        if not np.array_equal(before, now):
            lp.move_to(lp.columns.with_storage_at(now))
            lp.solve_again()


def _near_the_margin(lp: StateLp, count: int) -> Bools:
    """The columns that lie between their bounds, and so many of the others with the smallest reduced costs."""
    columns = lp.columns
    between: Bools = (lp.x > columns.lower + AT_A_BOUND_MW) & (lp.x < columns.upper - AT_A_BOUND_MW)
    distance = np.abs(columns.price - lp.violation_cost * lp.dual @ lp.rows.matrix)
    distance[between | (columns.upper <= columns.lower)] = np.inf
    nearest = np.argsort(distance, kind="stable")[:count]
    between[nearest[distance[nearest] < np.inf]] = True
    return between
