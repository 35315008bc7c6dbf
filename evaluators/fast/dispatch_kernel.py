"""The cheapest dispatch of many states on one plan's network, in numba."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tepga.evaluators.fast import simplex
from tepga.evaluators.fast.factors import (
    Factors,
    Network,
    add_benefit,
    circuit_flows,
    factorize,
    solve_angles,
)
from tepga.evaluators.fast.injections import DISPATCH_COST, IMBALANCE, OUTPUT, Injections
from tepga.evaluators.fast.jit import inner, kernel
from tepga.evaluators.fast.outage_factors import SPLITS, outage_factors, overloads_after, worst_after
from tepga.evaluators.operating_point import NO_DISPATCH_MW
from tepga.model.arrays import Floats, Ints

ROWS_A_ROUND = 4


class Totals(NamedTuple):
    """What the states came to, unless the simplex stalled. `excess` is their weighted cost above their floors."""

    solved: bool
    violation: float
    excess: float
    benefit: Floats


@kernel
def dispatch_states(network: Network, columns: Injections, circuits: Ints, headroom: float, log: Floats) -> Totals:
    """min cost @ x for each state, with each island in balance and flow_min <= PTDF @ injection <= flow_max.

    A line's row, or its row after an outage, is added only once it is overloaded, and states share one tableau. With
    a finite `headroom` it gives up at the first violation, or once the excess passes it. `log`, if it has rows, gets
    each state's columns and prices.
    """
    factors = factorize(network, circuits)
    buses, corridors, width, states = len(network.order), len(circuits), len(columns.bus), len(columns.weight)
    most_rows = buses + corridors + len(columns.link_efficiency) + 3 * len(network.guarded) + ROWS_A_ROUND
    tableau = simplex.new_tableau(columns.cost, most_rows)
    subject = np.empty(most_rows, np.int64)  # a row's corridor, or its island's reference bus, or -1 for a DC line
    lost, factor = np.full(most_rows, -1), np.zeros(most_rows)  # for a row after an outage, its corridor and factor
    lodf = np.zeros((0, corridors))
    islands = rows = _add_balances(factors, columns, tableau, subject)
    watched = np.zeros(corridors, np.int64)
    benefit, relief = np.zeros(corridors), np.zeros(corridors)
    violation = excess = 0.0
    for corridor in range(corridors):
        # A phase shift can put the angle limits beyond the rating, and the simplex takes no crossed bounds.
        if circuits[corridor] and network.flow_min[corridor] > network.flow_max[corridor]:
            return Totals(False, violation, excess, relief)
    sure_failure = _sure_failure(columns) if headroom < np.inf else np.inf
    for state in range(states):
        fixed, weight = columns.fixed_mw[state], columns.weight[state]
        fixed_flow = circuit_flows(network, factors, fixed, 1.0)
        for column in range(width):
            tableau.lower[column] = columns.lower[state, column]
            tableau.upper[column] = columns.upper[state, column]
        for row in range(islands):
            need = 0.0
            for bus in range(buses):
                if factors.reference[bus] == subject[row]:
                    need -= fixed[bus]
            tableau.lower[width + row] = tableau.upper[width + row] = need
        for row in range(islands, rows):
            _limit_flow(network, tableau, width + row, subject[row], lost[row], factor[row], fixed_flow)
        simplex.take_up_bounds(tableau, rows)
        while True:
            outcome = simplex.optimize(tableau, rows, sure_failure)
            if outcome == simplex.OVER_LIMIT:
                return Totals(True, NO_DISPATCH_MW, excess, relief)
            if outcome != simplex.SOLVED:
                return Totals(False, violation, excess, relief)
            injection = fixed.copy()
            for column in range(width):
                injection[columns.bus[column]] += tableau.value[column]
            flow = circuit_flows(network, factors, injection, 1.0)
            rows_before = rows
            if rows + ROWS_A_ROUND > most_rows:
                return Totals(False, violation, excess, relief)
            for _ in range(ROWS_A_ROUND):
                corridor = _most_overloaded(network, factors, flow, watched)
                if corridor < 0:
                    break
                subject[rows] = corridor
                watched[corridor] = 1
                rows += 1
            if rows == rows_before and len(network.guarded):
                if len(lodf) == 0:
                    lodf = outage_factors(network, factors, network.guarded)
                rows = _add_outages(network, factors, lodf, flow, subject, lost, factor, rows)
            if rows == rows_before:
                break
            for row in range(rows_before, rows):
                by_bus, by_column = np.zeros(buses), np.empty(width)
                _add_row_factors(network, subject[row], lost[row], factor[row], 1.0, by_bus)
                solve_angles(network, factors, by_bus)
                for column in range(width):
                    by_column[column] = by_bus[columns.bus[column]]
                simplex.append_row(tableau, row, by_column)
                _limit_flow(network, tableau, width + row, subject[row], lost[row], factor[row], fixed_flow)
        imbalance, cost, penalty = 0.0, 0.0, 1.0
        for column in range(width):
            cost += tableau.value[column] * columns.price[column]
            if columns.kind[column] == IMBALANCE:
                imbalance += abs(tableau.value[column])
                penalty = abs(columns.cost[column])
        if imbalance <= 10 * simplex.FEASIBLE_WITHIN:
            imbalance = 0.0
        violation += imbalance
        excess += weight * (cost - columns.floor[state])
        if headroom < np.inf and (imbalance or excess > headroom):
            return Totals(True, violation, np.inf, relief)
        if imbalance or weight or len(log):
            price = _prices(network, factors, tableau, subject, lost, factor, islands)
            worth = 1 / penalty if imbalance else weight * columns.scale
            add_benefit(network, factors, price, flow, worth, relief if imbalance else benefit)
            _add_outage_benefit(tableau, lost, factor, flow, worth, relief if imbalance else benefit)
            if len(log):
                _write(log[state], tableau.value[:width], price)
    return Totals(True, violation, excess, relief if violation else benefit)


@inner
def _sure_failure(columns: Injections) -> float:
    """An objective above this cannot come from generation alone, where that is all but free."""
    limit = 1e-3 if columns.weight[0] == 0 else np.inf
    for column in range(len(columns.bus)):
        if columns.kind[column] == OUTPUT:
            limit += 2 * DISPATCH_COST * columns.upper[0, column]
    return limit


@inner
def _write(row: Floats, values: Floats, price: Floats) -> None:
    place = 0
    for part in (values, price):
        for value in part:
            row[place] = value
            place += 1


@inner
def _add_balances(factors: Factors, columns: Injections, tableau: simplex.Tableau, subject: Ints) -> int:
    """One row for each DC line, then one for each island that has anything on it."""
    seen, member = np.zeros(len(factors.reference), np.int64), np.zeros(len(columns.bus))
    rows = len(columns.link_efficiency)
    for link in range(rows):
        sending = len(member) - 2 * (rows - link)
        member[sending], member[sending + 1] = columns.link_efficiency[link], 1.0
        simplex.append_row(tableau, link, member)
        member[sending] = member[sending + 1] = 0.0
        subject[link] = -1
    for bus in columns.bus:
        island = factors.reference[bus]
        if not seen[island]:
            for column in range(len(member)):
                member[column] = factors.reference[columns.bus[column]] == island
            simplex.append_row(tableau, rows, member)
            subject[rows] = island
            seen[island] = 1
            rows += 1
    return rows


@inner
def _add_outages(
    network: Network, factors: Factors, lodf: Floats, flow: Floats, subject: Ints, lost: Ints, factor: Floats, rows: int
) -> int:
    """Name a row for the worst overload of each of the worst outages, and return the new count of rows."""
    excess = overloads_after(network, factors, network.guarded, lodf, flow)
    for _ in range(ROWS_A_ROUND):
        worst = 0
        for index in range(len(excess)):
            worst = index if excess[index] > excess[worst] else worst
        if excess[worst] <= 10 * simplex.FEASIBLE_WITHIN:
            break
        lost[rows] = network.guarded[worst]
        excess[worst] = 0.0
        subject[rows] = worst_after(network, factors, lodf[worst], flow, lost[rows])[0]
        factor[rows] = lodf[worst, subject[rows]]
        rows += 1
    return rows


@inner
def _add_row_factors(network: Network, corridor: int, lost: int, factor: float, weight: float, values: Floats) -> None:
    """Add what `solve_angles` turns into a row's distribution factors."""
    for line, share in ((corridor, weight), (lost, weight * factor)):
        if line >= 0 and abs(share) < SPLITS:
            values[network.from_bus[line]] += share * network.susceptance[line]
            values[network.to_bus[line]] -= share * network.susceptance[line]


@inner
def _limit_flow(
    network: Network, tableau: simplex.Tableau, variable: int, corridor: int, lost: int, factor: float, fixed: Floats
) -> None:
    """low <= f[corridor] + factor * f[lost] <= high, less the part that the `fixed` flows take."""
    low, high = network.flow_min[corridor], network.flow_max[corridor]
    level = fixed[corridor]
    if factor == SPLITS:
        low = high = 0.0
    elif lost >= 0:
        low, high = network.emergency[0, corridor], network.emergency[1, corridor]
        level += factor * fixed[lost]
    tableau.lower[variable], tableau.upper[variable] = max(low, -1e9) - level, min(high, 1e9) - level


@inner
def _add_outage_benefit(
    tableau: simplex.Tableau, lost: Ints, factor: Floats, flow: Floats, weight: float, benefit: Floats
) -> None:
    """Prices on the intact grid miss that a twin of the lost circuit would take over its flow."""
    width = len(tableau.nonbasic)
    for column in range(width):
        row = tableau.nonbasic[column] - width
        if row >= 0 and lost[row] >= 0:
            moved = 100.0 if factor[row] == SPLITS else factor[row] * flow[lost[row]]
            benefit[lost[row]] += weight * abs(tableau.reduced_cost[column] * moved)


@inner
def _most_overloaded(network: Network, factors: Factors, flow: Floats, watched: Ints) -> int:
    worst, worst_excess = -1, simplex.FEASIBLE_WITHIN
    for corridor in range(len(flow)):
        excess = max(flow[corridor] - network.flow_max[corridor], network.flow_min[corridor] - flow[corridor])
        if excess > worst_excess and factors.circuits[corridor] and not watched[corridor]:
            worst, worst_excess = corridor, excess
    return worst


@inner
def _prices(
    network: Network,
    factors: Factors,
    tableau: simplex.Tableau,
    subject: Ints,
    lost: Ints,
    factor: Floats,
    islands: int,
) -> Floats:
    """Each bus's price: its island's, plus the sum over binding lines of dual * PTDF."""
    width = len(tableau.nonbasic)
    price, level = np.zeros(len(network.order)), np.zeros(len(network.order))
    for column in range(width):
        row, dual = tableau.nonbasic[column] - width, tableau.reduced_cost[column]
        if row >= islands:
            _add_row_factors(network, subject[row], lost[row], factor[row], dual, price)
        elif row >= 0 and subject[row] >= 0:
            level[subject[row]] = dual
    solve_angles(network, factors, price)
    for bus in range(len(price)):
        price[bus] += level[factors.reference[bus]]
    return price
