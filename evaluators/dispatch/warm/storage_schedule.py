"""The schedule of storage over one period of a large grid, by generating rows and columns.

Each state has an LP of its own, in which storage is fixed. A small LP of the whole period has the rows that those
hold, and of their columns only the ones near the margin. It proposes a schedule, and its duals bound the best.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tepga.evaluators.dispatch.reference.period_program import relative_weights
from tepga.evaluators.dispatch.reference.state_program import PRICED_LOSS_COST
from tepga.evaluators.dispatch.warm.state_lp import StateLp
from tepga.formulation.components.generator import money_unit
from tepga.formulation.components.storage import StorageOperation
from tepga.formulation.highs import ORDINARY_COST, Solver
from tepga.formulation.program import Program
from tepga.formulation.states import State
from tepga.model.arrays import Bools, Floats
from tepga.model.system.system import System
from tepga.model.verdict import TOLERANCE_MW

GAP = 2e-7  # of a period's cost
MOST_ROUNDS = 30
COLUMNS_A_ROUND = 25  # for each state
SLIGHT_FACTOR = 1e-9


class Proposal(NamedTuple):
    """What each unit injects in each state (rows), a bound on the period's cost, and each state's reduced costs."""

    storage_mw: Floats
    bound: float
    reduced_costs: list[Floats]


def optimise_storage(
    system: System, period: Sequence[State], lps: Sequence[StateLp], rounds: int = MOST_ROUNDS
) -> None:
    """Leave the states' LPs, which are solved, at the best schedule that so many rounds find."""
    weight = relative_weights(period)

    def cost() -> float:
        own = [lp.cost_per_hour + lp.violation_mw * lp.violation_cost for lp in lps]
        return float(weight @ own)

    best_cost, best_mw = cost(), schedule_of(lps)
    chosen = [_near_the_margin(lp) for lp in lps]
    barred = np.zeros((len(period), 2 * np.count_nonzero(system.grid.storage.power_mw)), bool)
    for _ in range(rounds):
        if not period[0].weight and best_cost <= TOLERANCE_MW:
            break
        proposal = _proposal(system, period, lps, chosen, barred)
        if best_cost - proposal.bound <= GAP * abs(best_cost):
            break
        _follow(lps, proposal.storage_mw)
        if cost() < best_cost:
            best_cost, best_mw = cost(), proposal.storage_mw
        if best_cost - proposal.bound <= GAP * abs(best_cost):
            break
        for own, lp, reduced_cost in zip(chosen, lps, proposal.reduced_costs, strict=True):
            gain = -_least_change(lp, reduced_cost) * ~own
            own[np.argsort(-gain, kind="stable")[: min(COLUMNS_A_ROUND, np.count_nonzero(gain > 0))]] = True
            own |= _near_the_margin(lp, COLUMNS_A_ROUND // 3)
    _follow(lps, best_mw)


def schedule_of(lps: Sequence[StateLp]) -> Floats:
    """What each unit injects in each state (rows)."""
    return np.array([lp.columns.lower[lp.columns.storage] for lp in lps])


def stored_mwh(system: System, period: Sequence[State], storage_mw: Floats) -> Floats:
    """The energy of each unit at the end of each state (rows). One with no initial energy is empty at its lowest."""
    units = system.grid.storage
    gain_mw = -storage_mw * np.where(storage_mw > 0, 1 / units.discharge_efficiency, units.charge_efficiency)
    level_mwh = np.cumsum(gain_mw * [[state.duration_h] for state in period], axis=0)
    return np.asarray(level_mwh + np.where(np.isnan(units.initial_mwh), -level_mwh.min(axis=0), units.initial_mwh))


def _follow(lps: Sequence[StateLp], storage_mw: Floats) -> None:
    for lp, before, now in zip(lps, schedule_of(lps), storage_mw, strict=True):
        if not np.array_equal(before, now):
            lp.schedule(now)
            lp.solve_again()


def _near_the_margin(lp: StateLp, count: int = COLUMNS_A_ROUND) -> Bools:
    """The columns that lie between their bounds, and so many of the others with the smallest reduced costs."""
    columns = lp.columns
    between: Bools = (lp.x > columns.lower + 1e-9) & (lp.x < columns.upper - 1e-9)
    distance = np.abs(columns.price * bool(columns.weight) - lp.row_duals @ lp.rows.matrix)
    distance[between | (columns.upper <= columns.lower)] = np.inf
    nearest = np.argsort(distance, kind="stable")[:count]
    between[nearest[distance[nearest] < np.inf]] = True
    return between


def _least_change(lp: StateLp, reduced_cost: Floats) -> Floats:
    """The least of reduced cost * change that each column can reach within its bounds."""
    return np.asarray(np.minimum(reduced_cost * (lp.columns.lower - lp.x), reduced_cost * (lp.columns.upper - lp.x)))


def _proposal(
    system: System, period: Sequence[State], lps: Sequence[StateLp], chosen: Sequence[Bools], barred: Bools
) -> Proposal:
    """Solve the period with the columns that are not `chosen` held where they are.

    Where a unit charges and discharges at once, the lesser of the two is `barred` from then on.
    """
    program, weights, money = Program(), relative_weights(period), money_unit(system) if period[0].weight else 1.0
    stores = [StorageOperation(program, system, {}, state) for state in period]
    rows, held_cost = [], 0.0
    for hour, (lp, own, store, weight) in enumerate(zip(lps, chosen, stores, weights, strict=True)):
        store.add_chronology(stores[hour - 1], is_first=hour == 0)
        columns, matrix, count = lp.columns, lp.rows.matrix, len(lp.rows.right)
        held = np.where(own, 0, lp.x)
        held[columns.storage] = 0
        moving = program.add_columns("set_point", int(own.sum()), columns.lower[own], columns.upper[own])
        excess = program.add_columns("excess", count + len(lp.balance_rows))
        factors = np.hstack([matrix[:, own], *(way * matrix[:, columns.storage[store.rows]] for way in (-1, 1))])
        row, place = np.nonzero(np.abs(factors) > SLIGHT_FACTOR)
        right, lower = lp.rows.right - matrix @ held, np.full(count, -np.inf)
        lower[lp.balance_rows] = right[lp.balance_rows]
        terms = (
            (row, np.append(moving, store.set_points)[place], factors[row, place]),
            (np.arange(count), excess[:count], -1),
            (lp.balance_rows, excess[count:], 1),
        )
        rows.append(program.add_rows("limit", count, *terms, lower=lower, upper=right))
        price = columns.price * bool(columns.weight)
        costs = (0, moving, price[own]), (0, excess, lp.violation_cost), (0, store.set_points, PRICED_LOSS_COST * money)
        program.add_cost(*costs, *store.add_cost() * bool(columns.weight), weight=weight)
        held_cost += weight * (columns.fixed_cost + price @ held)
    solver = Solver(program, ORDINARY_COST * money, presolve="off")
    set_points = np.array([store.set_points for store in stores])
    while True:
        solver.bound(set_points[barred], *np.zeros((2, np.count_nonzero(barred))))
        solver.solve()
        values = solver.values()
        burning = [(hour, each.row) for hour, store in enumerate(stores) for each in store.needed(values)]
        if not burning:
            break
        for hour, unit in burning:
            both = np.searchsorted(stores[hour].rows, unit) + np.array([0, len(stores[hour].rows)])
            barred[hour, both[values[set_points[hour, both]].argmin()]] = True
    duals = solver.duals()
    reduced_costs = [
        weight * lp.columns.price * bool(lp.columns.weight) - duals[own] @ lp.rows.matrix
        for lp, own, weight in zip(lps, rows, weights, strict=True)
    ]
    gains = (_least_change(lp, each)[~own].sum() for lp, each, own in zip(lps, reduced_costs, chosen, strict=True))
    effort = PRICED_LOSS_COST * money * weights @ values[set_points].sum(axis=1)
    storage_mw = np.array([store.readings(values)["storage_mw"] for store in stores])
    return Proposal(storage_mw, solver.objective() - effort + held_cost + sum(gains), reduced_costs)
