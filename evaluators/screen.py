"""The cheap screen: can each operating state be served when generators redispatch freely?

For one forecast that is the whole DC study. For an uncertainty set it is a relaxation: a plan that fails
here fails the affine rule too, and one that passes may still fail it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tepga.evaluators import simplex
from tepga.evaluators.factors import (
    Factors,
    Network,
    add_benefit,
    circuit_flows,
    distribution_factors,
    factorize,
    solve_angles,
)
from tepga.evaluators.jit import inner, kernel
from tepga.formulation.dispatch import idle_supply_mw
from tepga.formulation.states import State
from tepga.model.arrays import Floats, Ints
from tepga.model.case import Case
from tepga.model.verdict import Verdict

ROWS_A_ROUND = 4
DISPATCH_COST = 1e-6  # far below the cost of a MW shed; it only breaks ties
NO_DISPATCH_MW = 1e6  # the violation where phase shifters alone overload a line


class Injections(NamedTuple):
    """The LP's columns: generation, then shedding and spill. Bounds have one row for each state."""

    bus: Ints
    cost: Floats
    lower: Floats
    upper: Floats
    fixed_mw: Floats
    link_share: Floats  # the last columns are the ends of DC lines, in pairs: what arrives of each MW sent
    sure_failure: float  # an objective above this cannot come from generation alone


class Screen:
    """Its violation is the MW that must be shed or spilled, summed over the states."""

    def __init__(self, case: Case, network: Network, states: Sequence[State]) -> None:
        self._arguments = network, _injections(case, states)

    def __call__(self, new: Ints) -> Verdict:
        return Verdict(*_screen(*self._arguments, new, False))

    def holds(self, new: Ints) -> bool:
        """The verdict's `holds`, sooner: it stops at the first proof of failure."""
        return Verdict(_screen(*self._arguments, new, True)[0]).holds


def _injections(case: Case, states: Sequence[State]) -> Injections:
    grid, units = case.grid, case.grid.generators
    least, most = grid.at_buses(units.bus, units.p_min_mw), grid.at_buses(units.bus, units.p_max_mw)
    fixed = np.array([state.injection_mw + idle_supply_mw(case) for state in states])
    nothing = np.zeros_like(fixed)
    # Shedding and spill go just far enough to let each bus stand alone, so that the LP has a solution.
    lower = np.hstack([nothing, nothing, np.minimum(-fixed, 0)])
    upper = np.hstack([nothing + most - least, np.maximum(least - most - fixed, 0), nothing])
    kept = np.flatnonzero((upper > lower).any(axis=0))
    kind, bus = np.divmod(kept, len(grid.buses))
    uneven = (kept * 0.6180339887) % 1  # unequal costs keep the simplex off degenerate pivots
    cost = np.choose(kind, [DISPATCH_COST * (1 + uneven), 1 + 1e-3 * uneven, -1 - 1e-3 * uneven])
    sure_failure = 2 * DISPATCH_COST * float((most - least).sum()) + 1e-3
    links = grid.dc_lines
    arriving, resting = 1 - links.loss_share, np.clip(0, links.p_min_mw, links.p_max_mw)
    down, up = links.p_min_mw - resting, links.p_max_mw - resting

    def with_ends(columns: Any, sending: Any, receiving: Any) -> Any:
        ends = np.column_stack([sending, receiving]).ravel()
        return np.concatenate([columns, np.broadcast_to(ends, (*columns.shape[:-1], len(ends)))], axis=-1).copy()

    return Injections(
        with_ends(bus, links.from_bus, links.to_bus),
        with_ends(cost, 0 * up, 0 * up),
        with_ends(lower[:, kept], -up, arriving * down),
        with_ends(upper[:, kept], -down, arriving * up),
        fixed,
        arriving,
        sure_failure,
    )


@kernel
def _screen(network: Network, columns: Injections, new: Ints, quick: bool) -> tuple[float, Floats]:
    """Solve each state's LP, adding a line's row only once it is overloaded. States share one tableau."""
    factors = factorize(network, new)
    buses, corridors, width = len(network.order), len(new), len(columns.bus)
    most_rows = buses + corridors + len(columns.link_share)
    tableau = simplex.new_tableau(columns.cost, most_rows)
    subject = np.empty(most_rows, np.int64)  # a row's corridor, or its island's reference bus, or -1 for a DC line
    islands = rows = _add_balances(factors, columns, tableau, subject)
    watched = np.zeros(corridors, np.int64)
    benefit = np.zeros(corridors)
    violation = 0.0
    for state in range(len(columns.fixed_mw)):
        fixed = columns.fixed_mw[state]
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
            _limit_flow(network, tableau, width + row, subject[row], fixed_flow)
        simplex.take_up_bounds(tableau, rows)
        while True:
            outcome = simplex.optimize(tableau, rows, columns.sure_failure if quick else np.inf)
            if outcome == simplex.STALLED:  # nothing is proven, so the plan goes on to HiGHS
                return violation, benefit
            if outcome != simplex.SOLVED:
                return NO_DISPATCH_MW, benefit
            injection = fixed.copy()
            for column in range(width):
                injection[columns.bus[column]] += tableau.value[column]
            flow = circuit_flows(network, factors, injection, 1.0)
            rows_before = rows
            for _ in range(ROWS_A_ROUND):
                corridor = _most_overloaded(network, factors, flow, watched)
                if corridor < 0:
                    break
                by_bus, by_column = distribution_factors(network, factors, corridor), np.empty(width)
                for column in range(width):
                    by_column[column] = by_bus[columns.bus[column]]
                simplex.append_row(tableau, rows, by_column)
                _limit_flow(network, tableau, width + rows, corridor, fixed_flow)
                subject[rows], watched[corridor] = corridor, 1
                rows += 1
            if rows == rows_before:
                break
        missed = 0.0
        for column in range(width):
            missed += abs(tableau.value[column]) * (abs(columns.cost[column]) >= 1)
        if missed > 10 * simplex.FEASIBLE_WITHIN:
            violation += missed
            add_benefit(network, factors, _prices(network, factors, tableau, subject, islands), flow, benefit)
    return violation, benefit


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
def _limit_flow(network: Network, tableau: simplex.Tableau, variable: int, corridor: int, fixed: Floats) -> None:
    tableau.lower[variable] = max(network.flow_min[corridor], -1e9) - fixed[corridor]
    tableau.upper[variable] = min(network.flow_max[corridor], 1e9) - fixed[corridor]


@inner
def _most_overloaded(network: Network, factors: Factors, flow: Floats, watched: Ints) -> int:
    worst, worst_excess = -1, simplex.FEASIBLE_WITHIN
    for corridor in range(len(flow)):
        excess = max(flow[corridor] - network.flow_max[corridor], network.flow_min[corridor] - flow[corridor])
        if excess > worst_excess and factors.circuits[corridor] and not watched[corridor]:
            worst, worst_excess = corridor, excess
    return worst


@inner
def _prices(network: Network, factors: Factors, tableau: simplex.Tableau, subject: Ints, islands: int) -> Floats:
    """The violation that one more MW injected at each bus would remove."""
    width = len(tableau.nonbasic)
    price, level = np.zeros(len(network.order)), np.zeros(len(network.order))
    for column in range(width):
        row, dual = tableau.nonbasic[column] - width, tableau.reduced_cost[column]
        if row >= islands:
            corridor = subject[row]
            price[network.from_bus[corridor]] += dual * network.susceptance[corridor]
            price[network.to_bus[corridor]] -= dual * network.susceptance[corridor]
        elif row >= 0 and subject[row] >= 0:
            level[subject[row]] = dual
    solve_angles(network, factors, price)
    for bus in range(len(price)):
        price[bus] += level[factors.reference[bus]]
    return price
