"""The cheapest dispatch of many states on one plan's network, in numba."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, lru_cache
from threading import get_ident
from typing import NamedTuple

import numpy as np

from tepga.evaluators.dispatch.cold import simplex
from tepga.evaluators.dispatch.injections import DISPATCH_COST, IMBALANCE, OUTPUT, Injections
from tepga.evaluators.dispatch.operating_point import NO_DISPATCH_MW
from tepga.evaluators.network.factor_kernels import (
    Factors,
    Network,
    add_benefit,
    clear,
    new_factors,
    solve_angles,
    write_factors,
    write_flows,
)
from tepga.evaluators.network.outage_kernels import SPLITS, worst_after, write_outage_factors
from tepga.jit import compiled_for, in_place, in_place_kernel
from tepga.model.arrays import Floats, Ints

ROWS_A_ROUND = 4
NO_LOG = np.zeros((0, 0))


class Totals(NamedTuple):
    """What the states came to, unless the simplex stalled. `excess` is their weighted cost above their floors."""

    solved: bool
    violation: float
    excess: float
    benefit: Floats


class Rows(NamedTuple):
    """What each row of the tableau limits: f[subject] + factor * f[lost], or the balance of an island or DC line."""

    subject: Ints  # a corridor, or an island's reference bus, or -1 for a DC line
    lost: Ints  # -1 on the intact grid
    factor: Floats


class Workspace(NamedTuple):
    """The arrays in which the kernel works. It reads nothing that an earlier call left in them."""

    factors: Factors
    tableau: simplex.Tableau
    rows: Rows
    by_bus: Floats
    by_column: Floats
    island_price: Floats  # by reference bus
    fixed_flow: Floats
    flow: Floats
    has_row: Floats  # 1 for each corridor whose intact limit is in the tableau


class Guard(NamedTuple):
    """The arrays for the outages that one dispatch must survive."""

    lodf: Floats
    overload: Floats


class DispatchLp:
    """The LP of some states, to be solved on any circuits."""

    def __init__(self, network: Network, columns: Injections) -> None:
        self.network = network
        self.columns = columns
        self._sizes = (
            len(network.order),
            len(network.from_bus),
            len(network.neighbour),
            len(network.guarded),
            len(columns.bus),
            len(columns.link_efficiency),
        )

    def solve(self, circuits: Ints, headroom: float, log: Floats = NO_LOG) -> Totals:
        """What the states come to on these circuits. `dispatch` explains `headroom` and `log`."""
        circuits = np.ascontiguousarray(circuits, np.int64)
        work, guard = self.workspace()
        benefit = np.empty(len(circuits))
        outcome = self._kernel(self.network, self.columns, circuits, headroom, work, guard, log, benefit)
        return Totals(*outcome, benefit)

    def workspace(self) -> tuple[Workspace, Guard | None]:
        """This thread's arrays for an LP of this size. Without a guard, numba leaves out the code for outages."""
        return _workspace(get_ident(), *self._sizes)

    @cached_property
    def _kernel(self) -> Callable[..., tuple[bool, float, float]]:
        circuits, benefit = np.empty(0, np.int64), np.empty(0)
        return compiled_for(dispatch, self.network, self.columns, circuits, 0.0, *self.workspace(), NO_LOG, benefit)


@lru_cache(maxsize=8)
def _workspace(
    thread: int, buses: int, corridors: int, links: int, guarded: int, width: int, dc_directions: int
) -> tuple[Workspace, Guard | None]:
    most_rows = buses + corridors + dc_directions + 3 * guarded + ROWS_A_ROUND
    work = Workspace(
        factors=new_factors(buses, corridors, links),
        tableau=simplex.new_tableau(width, most_rows),
        rows=Rows(np.empty(most_rows, np.int64), np.empty(most_rows, np.int64), np.empty(most_rows)),
        by_bus=np.empty(buses),
        by_column=np.empty(width),
        island_price=np.empty(buses),
        fixed_flow=np.empty(corridors),
        flow=np.empty(corridors),
        has_row=np.empty(corridors),
    )
    guard = Guard(np.empty((guarded, corridors)), np.empty(guarded)) if guarded else None
    return work, guard


@in_place_kernel
def dispatch(
    network: Network,
    columns: Injections,
    circuits: Ints,
    headroom: float,
    work: Workspace,
    guard: Guard | None,
    log: Floats,
    benefit: Floats,
) -> tuple[bool, float, float]:
    """min cost @ x for each state, with each island in balance and flow_min <= PTDF @ injection <= flow_max.

    Returns the first three of `Totals`, and writes the `benefit`. A line's row, or its row after an outage, is added
    only once it is overloaded, and states share one tableau. With a finite `headroom` it gives up at the first
    violation, or once the excess passes it. `log`, if it has rows, gets each state's columns and prices.
    """
    factors, tableau, rows, by_bus, flow = work.factors, work.tableau, work.rows, work.by_bus, work.flow
    buses, width = len(by_bus), len(columns.bus)
    clear(benefit)
    clear(work.has_row)
    for corridor in range(len(circuits)):
        # A phase shift can put the angle limits beyond the rating, and the simplex takes no crossed bounds.
        if circuits[corridor] and network.flow_min[corridor] > network.flow_max[corridor]:
            return False, 0.0, 0.0
    write_factors(network, circuits, factors)
    simplex.start(tableau, columns.cost)
    islands = count = _add_balances(factors.reference, columns, tableau, rows, by_bus, work.by_column)
    sure_failure = _sure_failure(columns) if headroom < np.inf else np.inf
    has_lodf = False
    violation = excess = 0.0
    for state in range(len(columns.weight)):
        fixed, weight = columns.fixed_mw[state], columns.weight[state]
        for column in range(width):
            tableau.lower[column] = columns.lower[state, column]
            tableau.upper[column] = columns.upper[state, column]
        for row in range(islands):
            need = 0.0
            for bus in range(buses):
                if factors.reference[bus] == rows.subject[row]:
                    need -= fixed[bus]
            tableau.lower[width + row] = tableau.upper[width + row] = need
        _copy(fixed, by_bus)
        write_flows(network, factors, by_bus, 1.0, work.fixed_flow)
        for row in range(islands, count):
            _limit_flow(network, tableau, rows, row, work.fixed_flow)
        simplex.take_up_bounds(tableau, count)
        while True:
            outcome = simplex.optimize(tableau, count, sure_failure)
            if outcome == simplex.OVER_LIMIT:
                return True, NO_DISPATCH_MW, excess
            if outcome != simplex.SOLVED or count + ROWS_A_ROUND > len(rows.subject):
                return False, violation, excess
            _copy(fixed, by_bus)
            for column in range(width):
                by_bus[columns.bus[column]] += tableau.value[column]
            write_flows(network, factors, by_bus, 1.0, flow)
            count_before = count
            count = _name_overloads(network, circuits, flow, work.has_row, rows, count)
            if guard is not None and count == count_before:
                if not has_lodf:
                    write_outage_factors(network, factors, network.guarded, by_bus, guard.lodf)
                    has_lodf = True
                count = _name_outages(network, factors, guard, flow, rows, count)
            if count == count_before:
                break
            for row in range(count_before, count):
                clear(by_bus)
                _add_row_factors(network, rows, row, 1.0, by_bus)
                solve_angles(network, factors, by_bus)
                for column in range(width):
                    work.by_column[column] = by_bus[columns.bus[column]]
                simplex.append_row(tableau, row, work.by_column)
                _limit_flow(network, tableau, rows, row, work.fixed_flow)
        imbalance, cost, penalty = 0.0, 0.0, 1.0
        for column in range(width):
            cost += tableau.value[column] * columns.price[column]
            if columns.kind[column] == IMBALANCE:
                imbalance += abs(tableau.value[column])
                penalty = abs(columns.cost[column])
        if imbalance <= 10 * simplex.FEASIBLE_WITHIN:
            imbalance = 0.0
        if imbalance and not violation:  # from here on the benefit is of the violation, and not of the cost
            clear(benefit)
        violation += imbalance
        excess += weight * (cost - columns.floor[state])
        if headroom < np.inf and (imbalance or excess > headroom):
            return True, violation, np.inf
        if imbalance or weight or len(log):
            _write_prices(network, factors, tableau, rows, islands, work.island_price, by_bus)
            if imbalance or not violation:
                worth = 1 / penalty if imbalance else weight * columns.scale
                add_benefit(network, factors, by_bus, flow, worth, benefit)
                _add_outage_benefit(tableau, rows, flow, worth, benefit)
            if len(log):
                for column in range(width):
                    log[state, column] = tableau.value[column]
                for bus in range(buses):
                    log[state, width + bus] = by_bus[bus]
    return True, violation, excess


@in_place
def _sure_failure(columns: Injections) -> float:
    """An objective above this cannot come from generation alone, where that is all but free."""
    limit = 1e-3 if columns.weight[0] == 0 else np.inf
    for column in range(len(columns.bus)):
        if columns.kind[column] == OUTPUT:
            limit += 2 * DISPATCH_COST * columns.upper[0, column]
    return limit


@in_place
def _copy(source: Floats, target: Floats) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@in_place
def _name_row(rows: Rows, row: int, subject: int) -> None:
    """Say what a row of the intact grid limits."""
    rows.subject[row] = subject
    rows.lost[row] = -1
    rows.factor[row] = 0.0


@in_place
def _add_balances(
    reference: Ints, columns: Injections, tableau: simplex.Tableau, rows: Rows, seen: Floats, member: Floats
) -> int:
    """Add a row for each DC line, then one for each island that has anything on it. Returns the count of rows."""
    count = len(columns.link_efficiency)
    for link in range(count):
        sending = len(member) - 2 * (count - link)
        clear(member)
        member[sending] = columns.link_efficiency[link]
        member[sending + 1] = 1.0
        simplex.append_row(tableau, link, member)
        rows.subject[link] = rows.lost[link] = -1
    clear(seen)
    for first in range(len(member)):
        island = reference[columns.bus[first]]
        if not seen[island]:
            for column in range(len(member)):
                member[column] = reference[columns.bus[column]] == island
            simplex.append_row(tableau, count, member)
            _name_row(rows, count, island)
            seen[island] = 1.0
            count += 1
    return count


@in_place
def _name_overloads(network: Network, circuits: Ints, flow: Floats, has_row: Floats, rows: Rows, count: int) -> int:
    """Name a row for each of the most overloaded corridors that have none. Returns the new count of rows."""
    for _ in range(ROWS_A_ROUND):
        worst, worst_excess = -1, simplex.FEASIBLE_WITHIN
        for corridor in range(len(flow)):
            excess = max(flow[corridor] - network.flow_max[corridor], network.flow_min[corridor] - flow[corridor])
            if excess > worst_excess and circuits[corridor] and not has_row[corridor]:
                worst, worst_excess = corridor, excess
        if worst < 0:
            break
        _name_row(rows, count, worst)
        has_row[worst] = 1.0
        count += 1
    return count


@in_place
def _name_outages(network: Network, factors: Factors, guard: Guard, flow: Floats, rows: Rows, count: int) -> int:
    """Name a row for the worst overload of each of the worst outages. Returns the new count of rows."""
    lodf, overload = guard
    for outage in range(len(overload)):
        overload[outage] = worst_after(network, factors, lodf[outage], flow, network.guarded[outage])[1]
    for _ in range(ROWS_A_ROUND):
        worst = 0
        for outage in range(len(overload)):
            if overload[outage] > overload[worst]:
                worst = outage
        if overload[worst] <= 10 * simplex.FEASIBLE_WITHIN:
            break
        overload[worst] = 0.0
        rows.lost[count] = network.guarded[worst]
        rows.subject[count] = worst_after(network, factors, lodf[worst], flow, rows.lost[count])[0]
        rows.factor[count] = lodf[worst, rows.subject[count]]
        count += 1
    return count


@in_place
def _add_row_factors(network: Network, rows: Rows, row: int, weight: float, values: Floats) -> None:
    """Add what `solve_angles` turns into a row's distribution factors."""
    for line, share in ((rows.subject[row], weight), (rows.lost[row], weight * rows.factor[row])):
        if line >= 0 and abs(share) < SPLITS:
            values[network.from_bus[line]] += share * network.susceptance[line]
            values[network.to_bus[line]] -= share * network.susceptance[line]


@in_place
def _limit_flow(network: Network, tableau: simplex.Tableau, rows: Rows, row: int, fixed: Floats) -> None:
    """low <= f[corridor] + factor * f[lost] <= high, less the part that the `fixed` flows take."""
    corridor, lost, factor = rows.subject[row], rows.lost[row], rows.factor[row]
    low, high = network.flow_min[corridor], network.flow_max[corridor]
    level = fixed[corridor]
    if factor == SPLITS:
        low = high = 0.0
    elif lost >= 0:
        low, high = network.emergency[0, corridor], network.emergency[1, corridor]
        level += factor * fixed[lost]
    variable = len(tableau.nonbasic) + row
    tableau.lower[variable] = max(low, -1e9) - level
    tableau.upper[variable] = min(high, 1e9) - level


@in_place
def _add_outage_benefit(tableau: simplex.Tableau, rows: Rows, flow: Floats, weight: float, benefit: Floats) -> None:
    """Prices on the intact grid miss that a twin of the lost circuit would take over its flow."""
    width = len(tableau.nonbasic)
    for column in range(width):
        row = tableau.nonbasic[column] - width
        if row >= 0 and rows.lost[row] >= 0:
            lost, factor = rows.lost[row], rows.factor[row]
            moved = 100.0 if factor == SPLITS else factor * flow[lost]
            benefit[lost] += weight * abs(tableau.reduced_cost[column] * moved)


@in_place
def _write_prices(
    network: Network,
    factors: Factors,
    tableau: simplex.Tableau,
    rows: Rows,
    islands: int,
    island_price: Floats,
    price: Floats,
) -> None:
    """Each bus's price: its island's, plus the sum over binding lines of dual * PTDF."""
    width = len(tableau.nonbasic)
    clear(price)
    clear(island_price)
    for column in range(width):
        row, dual = tableau.nonbasic[column] - width, tableau.reduced_cost[column]
        if row >= islands:
            _add_row_factors(network, rows, row, dual, price)
        elif row >= 0 and rows.subject[row] >= 0:
            island_price[rows.subject[row]] = dual
    solve_angles(network, factors, price)
    for bus in range(len(price)):
        price[bus] += island_price[factors.reference[bus]]
