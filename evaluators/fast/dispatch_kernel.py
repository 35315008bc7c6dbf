"""The cheapest dispatch of many states on one plan's network, in numba."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tepga.evaluators.dc import simplex
from tepga.evaluators.dc.factors import (
    Factors,
    Network,
    add_benefit,
    circuit_flows,
    factorize,
    solve_angles,
)
from tepga.evaluators.dc.injections import DISPATCH_COST, MISSED, OUTPUT, Injections
from tepga.evaluators.dc.outage_factors import SPLITS, outage_factors, overloads_after, worst_after
from tepga.evaluators.jit import inner, kernel
from tepga.model.arrays import Floats, Ints

ROWS_A_ROUND = 4
NO_DISPATCH_MW = 1e6  # the violation where phase shifters alone overload a line


class Totals(NamedTuple):
    """What the first `done` states came to. `excess` is their weighted cost above their floors."""

    done: int
    violation: float
    excess: float
    benefit: Floats


@kernel
def dispatch_states(
    network: Network, columns: Injections, new: Ints, first: int, headroom: float, log: Floats
) -> Totals:
    """Solve each state's LP from `first` on, adding a line's row only once it is overloaded.

    States share one tableau. It stops before a state on which the simplex stalls. With a finite `headroom` it
    gives up at the first violation, or once the excess passes it. `log`, if it has rows, gets each state's
    columns, prices and flows.
    """
    factors = factorize(network, new)
    buses, corridors, width, states = len(network.order), len(new), len(columns.bus), len(columns.weight)
    most_rows = buses + corridors + len(columns.link_share) + 3 * len(network.guarded) + ROWS_A_ROUND
    tableau = simplex.new_tableau(columns.cost, most_rows)
    subject = np.empty(most_rows, np.int64)  # a row's corridor, or its island's reference bus, or -1 for a DC line
    lost, gain = np.full(most_rows, -1), np.zeros(most_rows)  # for a row after an outage, its corridor and factor
    gains = np.zeros((0, corridors))
    islands = rows = _add_balances(factors, columns, tableau, subject)
    watched = np.zeros(corridors, np.int64)
    benefit, relief = np.zeros(corridors), np.zeros(corridors)
    violation = excess = 0.0
    sure_failure = _sure_failure(columns) if headroom < np.inf else np.inf
    for state in range(first, states):
        fixed, weight = columns.fixed_mw[state], columns.weight[state]
        fixed_flow = circuit_flows(network, factors, fixed, 1.0)
        for column in range(width):
            tableau.lower[column] = columns.lower[state, column]
            tableau.upper[column] = columns.upper[state, column]
        for row in range(islands):
            need = 0.0
            for bus in range(buses):
                need -= fixed[bus] * (factors.reference[bus] == subject[row])
            tableau.lower[width + row] = tableau.upper[width + row] = need
        for row in range(islands, rows):
            _limit_flow(network, tableau, width + row, subject[row], lost[row], gain[row], fixed_flow)
        simplex.take_up_bounds(tableau, rows)
        while True:
            outcome = simplex.optimize(tableau, rows, sure_failure)
            if outcome == simplex.OVER_LIMIT:
                return Totals(states, NO_DISPATCH_MW, excess, relief)
            if outcome != simplex.SOLVED:
                return Totals(state, violation, excess, relief if violation else benefit)
            injection = fixed.copy()
            for column in range(width):
                injection[columns.bus[column]] += tableau.value[column]
            flow = circuit_flows(network, factors, injection, 1.0)
            rows_before = rows
            if rows + ROWS_A_ROUND > most_rows:
                return Totals(state, violation, excess, relief if violation else benefit)
            for _ in range(ROWS_A_ROUND):
                corridor = _most_overloaded(network, factors, flow, watched)
                if corridor < 0:
                    break
                subject[rows], watched[corridor] = corridor, 1
                rows += 1
            if rows == rows_before and len(network.guarded):
                if len(gains) == 0:
                    gains = outage_factors(network, factors, network.guarded)
                rows = _add_outages(network, factors, gains, flow, subject, lost, gain, rows)
            if rows == rows_before:
                break
            for row in range(rows_before, rows):
                by_bus, by_column = np.zeros(buses), np.empty(width)
                _add_pull(network, subject[row], lost[row], gain[row], 1.0, by_bus)
                solve_angles(network, factors, by_bus)
                for column in range(width):
                    by_column[column] = by_bus[columns.bus[column]]
                simplex.append_row(tableau, row, by_column)
                _limit_flow(network, tableau, width + row, subject[row], lost[row], gain[row], fixed_flow)
        missed, cost, dear = 0.0, 0.0, 1.0
        for column in range(width):
            cost += tableau.value[column] * columns.price[column]
            if columns.kind[column] == MISSED:
                missed, dear = missed + abs(tableau.value[column]), abs(columns.cost[column])
        missed *= missed > 10 * simplex.FEASIBLE_WITHIN
        violation, excess = violation + missed, excess + weight * (cost - columns.floor[state])
        if headroom < np.inf and (missed or excess > headroom):
            return Totals(states, violation, np.inf, relief)
        if missed or weight or len(log):
            price = _prices(network, factors, tableau, subject, lost, gain, islands)
            worth = 1 / dear if missed else weight * columns.scale
            add_benefit(network, factors, price, flow, worth, relief if missed else benefit)
            _add_outage_benefit(tableau, lost, gain, flow, worth, relief if missed else benefit)
            if len(log):
                _write(log[state], tableau.value[:width], price, flow)
    return Totals(states, violation, excess, relief if violation else benefit)


@inner
def _sure_failure(columns: Injections) -> float:
    """An objective above this cannot come from generation alone, where that is all but free."""
    limit = 1e-3 if columns.weight[0] == 0 else np.inf
    for column in range(len(columns.bus)):
        limit += 2 * DISPATCH_COST * columns.upper[0, column] * (columns.kind[column] == OUTPUT)
    return limit


@inner
def _write(row: Floats, values: Floats, price: Floats, flow: Floats) -> None:
    place = 0
    for part in (values, price, flow):
        for value in part:
            row[place] = value
            place += 1


@inner
def _add_balances(factors: Factors, columns: Injections, tableau: simplex.Tableau, subject: Ints) -> int:
    """One row for each DC line, then one for each island that has anything on it."""
    seen, member = np.zeros(len(factors.reference), np.int64), np.zeros(len(columns.bus))
    rows = len(columns.link_share)
    for link in range(rows):
        sending = len(member) - 2 * (rows - link)
        member[sending], member[sending + 1] = columns.link_share[link], 1.0
        simplex.append_row(tableau, link, member)
        member[sending] = member[sending + 1] = 0.0
        subject[link] = -1
    for bus in columns.bus:
        island = factors.reference[bus]
        if not seen[island]:
            for column in range(len(member)):
                member[column] = factors.reference[columns.bus[column]] == island
            simplex.append_row(tableau, rows, member)
            subject[rows], seen[island] = island, 1
            rows += 1
    return rows


@inner
def _add_outages(
    network: Network, factors: Factors, gains: Floats, flow: Floats, subject: Ints, lost: Ints, gain: Floats, rows: int
) -> int:
    """Name a row for the worst overload of each of the worst outages, and return the new count of rows."""
    excess = overloads_after(network, factors, network.guarded, gains, flow)
    for _ in range(ROWS_A_ROUND):
        worst = 0
        for index in range(len(excess)):
            worst = index if excess[index] > excess[worst] else worst
        if excess[worst] <= 10 * simplex.FEASIBLE_WITHIN:
            break
        lost[rows], excess[worst] = network.guarded[worst], 0.0
        subject[rows] = worst_after(network, factors, gains[worst], flow, lost[rows])[0]
        gain[rows] = gains[worst, subject[rows]]
        rows += 1
    return rows


@inner
def _add_pull(network: Network, corridor: int, lost: int, gain: float, weight: float, values: Floats) -> None:
    """Add what `solve_angles` turns into a row's distribution factors."""
    for line, share in ((corridor, weight), (lost, weight * gain)):
        if line >= 0 and abs(share) < SPLITS:
            values[network.from_bus[line]] += share * network.susceptance[line]
            values[network.to_bus[line]] -= share * network.susceptance[line]


@inner
def _limit_flow(
    network: Network, tableau: simplex.Tableau, variable: int, corridor: int, lost: int, gain: float, fixed: Floats
) -> None:
    low, high, level = network.flow_min[corridor], network.flow_max[corridor], fixed[corridor]
    if gain == SPLITS:
        low = high = 0.0
    elif lost >= 0:
        low, high, level = network.emergency[0, corridor], network.emergency[1, corridor], level + gain * fixed[lost]
    tableau.lower[variable], tableau.upper[variable] = max(low, -1e9) - level, min(high, 1e9) - level


@inner
def _add_outage_benefit(
    tableau: simplex.Tableau, lost: Ints, gain: Floats, flow: Floats, weight: float, benefit: Floats
) -> None:
    """Prices on the intact grid miss that a twin of the lost circuit would take over its flow."""
    width = len(tableau.nonbasic)
    for column in range(width):
        row = tableau.nonbasic[column] - width
        if row >= 0 and lost[row] >= 0:
            moved = 100.0 if gain[row] == SPLITS else gain[row] * flow[lost[row]]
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
    network: Network, factors: Factors, tableau: simplex.Tableau, subject: Ints, lost: Ints, gain: Floats, islands: int
) -> Floats:
    """The cost that one more MW injected at each bus would remove."""
    width = len(tableau.nonbasic)
    price, level = np.zeros(len(network.order)), np.zeros(len(network.order))
    for column in range(width):
        row, dual = tableau.nonbasic[column] - width, tableau.reduced_cost[column]
        if row >= islands:
            _add_pull(network, subject[row], lost[row], gain[row], dual, price)
        elif row >= 0 and subject[row] >= 0:
            level[subject[row]] = dual
    solve_angles(network, factors, price)
    for bus in range(len(price)):
        price[bus] += level[factors.reference[bus]]
    return price
