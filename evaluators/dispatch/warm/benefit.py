"""What the duals of a state's LP say: the price at each bus, and the worth of one more circuit in each corridor."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tepga.evaluators.dispatch.warm.rows import NONE
from tepga.evaluators.dispatch.warm.sensitivities import Sensitivities
from tepga.evaluators.dispatch.warm.sensitivity_kernels import add_intact_relief, add_relief
from tepga.evaluators.dispatch.warm.state_lp import MARGIN_COST, UNBOUNDED_MW, Duals, StateLp
from tepga.model.arrays import Floats, Ints

SLIGHT_DUAL = 1e-12
SLIGHT_SHARE_OF_A_CUT = 1e-6
DUAL_OF_A_VIOLATION = 10 * MARGIN_COST  # any less may come from a margin alone


class BindingFlow(NamedTuple):
    """A flow in one `row` of an LP. Each MW less of it takes `worth` from the objective."""

    row: int
    corridor: int
    lost: int
    interface: int
    worth: float
    flow: Floats  # on one circuit of every corridor, at the dispatch and the corner at which it binds


def bus_prices(lp: StateLp) -> Floats:
    """What one more MW injected at each bus takes from the LP's objective: its island's price, less worth * PTDF."""
    grid = lp.grid
    flows = list(_binding_flows(grid, lp.duals, SLIGHT_DUAL))
    corridor = np.array([each.corridor for each in flows], np.int64)
    lost = np.array([each.lost for each in flows], np.int64)
    worth = np.array([each.worth for each in flows])
    outage_factor = grid.limits_of(grid.pairs(corridor, lost))[0]
    congestion = _congestion(grid, np.append(corridor, lost), np.append(worth, worth * outage_factor))
    return _island_prices(lp.duals) - congestion


def _congestion(grid: Sensitivities, lines: Ints, worth: Floats) -> Floats:
    """At each bus, the sum over these corridors of worth * PTDF."""
    network = grid.network
    sent = worth * network.susceptance[lines]
    at_buses = grid.tables.at_buses
    return grid.bus_angles(at_buses(network.from_bus[lines], sent) - at_buses(network.to_bus[lines], sent))


def add_benefit(lp: StateLp, benefit: Floats, weight: float) -> None:
    """Add what one more circuit in each corridor would take from the LP's objective: the sum of worth * relief."""
    grid, network = lp.grid, lp.grid.network
    upgrade, replaced = grid.upgrades
    duals = lp.duals
    relief = np.zeros(len(benefit))
    if not lp.fails and lp.columns.deviations is None:  # the intact grid's limits then take one solution together
        rows = duals.rows
        is_intact = (rows.corridor != NONE) & (rows.lost == NONE) & (rows.transfer == NONE)
        if len(replaced):
            is_intact &= ~np.isin(rows.corridor, replaced)
        congestion = _congestion(grid, rows.corridor[is_intact], (-weight * duals.dual * rows.sign)[is_intact])
        add_intact_relief(network, grid.own, congestion, duals.flow, relief)
        duals = duals._replace(dual=duals.dual * ~is_intact)
    for each in _binding_flows(grid, duals, DUAL_OF_A_VIOLATION if lp.fails else SLIGHT_DUAL):
        line, lost, worth = each.corridor, each.lost, weight * each.worth
        most_mw = (lp.excess_mw[each.row] or lp.violation_mw / -lp.dual[each.row]) if lp.fails else UNBOUNDED_MW
        angles = grid.angles(np.array([line, line if lost == NONE else lost]))
        if each.interface == NONE:
            add_relief(network, grid.own, grid.scale, line, lost, angles, each.flow, worth, most_mw, relief)
            for better in upgrade[replaced == line] if len(upgrade) else ():
                benefit[better] += (
                    abs(worth) * _more_rating_mw(grid, each, better).clip(0, most_mw) / grid.circuits[line]
                )
        else:  # more circuits within an interface do not raise its limit
            own = np.zeros(len(benefit))
            add_relief(network, grid.own, grid.scale, line, lost, angles, each.flow, worth, most_mw, own)
            relief += own * (grid.tables.interface_signs[each.interface] == 0)
    relief[upgrade] -= relief[replaced]  # an upgrade is one circuit more and one fewer
    benefit += relief
    if grid.island_count > 1:  # between islands, a circuit carries what is wanted
        price = _island_prices(lp.duals)
        carried_mw = np.minimum(network.flow_max, lp.violation_mw if lp.fails else UNBOUNDED_MW)
        benefit += weight * np.abs(price[network.from_bus] - price[network.to_bus]) * carried_mw


def _more_rating_mw(grid: Sensitivities, binding: BindingFlow, upgrade: int) -> Floats:
    """How much more the corridor could carry at the angle at which its upgrade is full."""
    network = grid.network
    limit_mw = network.flow_max if binding.lost == NONE else network.emergency[1]
    share = abs(network.susceptance[binding.corridor] / network.susceptance[upgrade])
    return np.asarray(np.nan_to_num(limit_mw[upgrade] * share - limit_mw[binding.corridor]))


def _island_prices(duals: Duals) -> Floats:
    """At each bus, the dual of its island's balance, intact and after the outages whose cuts bind."""
    price = duals.response.island_prices(duals.dual)
    for row in np.flatnonzero((duals.rows.cut != NONE) & (duals.dual < 0)):
        price = price - duals.dual[row] * _island_prices(duals.cuts[duals.rows.cut[row]])
    return price


def _binding_flows(grid: Sensitivities, duals: Duals, least_dual: float) -> Iterator[BindingFlow]:
    """The flows of each row whose dual is larger than this. An interface and a cut have several."""
    rows = duals.rows
    for row in np.flatnonzero(-duals.dual > least_dual).tolist():
        worth = -duals.dual[row]
        if (transfer := rows.transfer[row]) != NONE:
            yield BindingFlow(row, rows.corridor[row], NONE, NONE, worth * rows.sign[row], duals.flows_after[transfer])
        elif rows.corridor[row] != NONE:
            flow = duals.response.flows_at(rows.corner[row], duals.flow)
            yield BindingFlow(row, rows.corridor[row], rows.lost[row], NONE, worth * rows.sign[row], flow)
        elif (interface := rows.interface[row]) != NONE:
            counted = rows.sign[row] * grid.tables.interface_signs[interface] * grid.circuits
            for line in np.flatnonzero(counted).tolist():
                yield BindingFlow(row, line, NONE, interface, worth * counted[line], duals.flow)
        elif rows.cut[row] != NONE:
            for each in _binding_flows(grid, duals.cuts[rows.cut[row]], SLIGHT_SHARE_OF_A_CUT):
                yield each._replace(row=row, worth=worth * each.worth)
