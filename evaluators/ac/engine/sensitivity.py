"""What one more circuit or bank would do to a limit of a plain power flow, to first order."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from tepga.evaluators.ac.engine.flows import PlainFlow
from tepga.evaluators.ac.engine.iteration import write_factors
from tepga.evaluators.ac.engine.jacobian import empty_jacobian, solve_transposed
from tepga.evaluators.ac.engine.limits import MW_A_PU, Limit, angles_across_deg
from tepga.evaluators.network.own_reactances import own_reactances
from tepga.evaluators.network.shortlist import unlinked
from tepga.formulation.network.ac import Phasors
from tepga.model.arrays import Floats, Ints

MORE, FEWER = 0, 1  # the rows of a change
LEAST_REST = 0.02  # of a transfer, that other paths are taken to carry beside a circuit


class Sensitivity:
    """A price is the change of a limit's excess for each MW (real part) and Mvar that a bus injects.

    For a limit g(x, slack), the prices m solve J' m = dg/dx - anchor * reference, with the anchor of each island such
    that m . share = -dg/dslack.
    """

    def __init__(self, flow: PlainFlow) -> None:
        self._flow = flow
        self._network = flow.network
        self._factors = empty_jacobian(self._network)
        write_factors(self._network, flow.equations, flow.at, flow.voltage_pu, self._factors)
        self._share = flow.bus_shares
        self._by_anchor = (flow.sharing.reference == np.arange(len(self._share))).astype(complex)
        solve_transposed(self._network, self._factors, self._by_anchor)
        self._anchor_shared = self._shared(self._by_anchor)

    def of_limit(self, kind: Limit, place: int, excess_mw: float) -> Floats:
        """The change of its excess, as `of_changes` gives it."""
        change = self.of_changes(self.prices(kind, place))
        if kind is Limit.RATING:
            self._write_own_changes(place, excess_mw, change)
        if kind is Limit.BALANCE and excess_mw > 0:
            is_inside = self._flow.sharing.island == place
            joins = np.flatnonzero(is_inside[self._network.from_bus] != is_inside[self._network.to_bus])
            change[MORE, joins] = -np.minimum(excess_mw, self._flow.limits.rating_mw[joins])
        return change

    def of_changes(self, price: Phasors) -> Floats:
        """For one more and one fewer (rows) of each corridor's circuits, and then of each row's banks.

        With h as its share of a transfer between its buses, a new circuit takes 1 / (1 + h) of what one would carry
        now, and one that goes leaves 1 / (1 - h) of it. An upgrade's figures are net of the circuit that it replaces.
        """
        taken_mva = self._flow.circuit_mva
        start, end = self._network.from_bus, self._network.to_bus
        circuits = -(price[start].conj() * taken_mva[0] + price[end].conj() * taken_mva[1]).real
        banks = self.of_banks(price)
        return np.hstack([self._net_of_replaced(circuits) * self._step_factors, [banks, -banks]])

    def of_banks(self, price: Phasors) -> Floats:
        banks = self._flow.engine.grid.shunts
        return np.asarray(price.imag[banks.bus] * self._flow.at.size[banks.bus] ** 2 * banks.size_mvar)

    def prices(self, kind: Limit, place: int) -> Phasors:
        flow = self._flow
        grid = flow.limits.grid
        by_voltages = np.zeros(len(grid.buses), complex)
        by_slack = np.zeros(len(grid.buses))
        if kind is Limit.RATING:
            self._write_rating(place, by_voltages)
        elif kind is Limit.ANGLE:
            lines = grid.corridors
            across_deg = angles_across_deg(flow)[place]
            is_high = across_deg - lines.angle_max_deg[place] > lines.angle_min_deg[place] - across_deg
            by_voltages[lines.from_bus[place]] = MW_A_PU if is_high else -MW_A_PU
            by_voltages[lines.to_bus[place]] = -by_voltages[lines.from_bus[place]]
        elif kind is Limit.VOLTAGE:
            is_high = 2 * flow.at.size[place] > grid.buses.v_min[place] + grid.buses.v_max[place]
            by_voltages[place] = 1j * flow.at.size[place] * (MW_A_PU if is_high else -MW_A_PU)
            price = self._prices(by_voltages, by_slack)
            is_past_the_nose = not is_high and price[place].imag > 0  # where more Mvar would seem to lower the voltage
            return -price if is_past_the_nose else price
        elif kind is Limit.BALANCE:
            by_slack[flow.sharing.island == place] = np.sign(flow.slack_mw[place]) * flow.engine.base_mva
        else:
            return self._collapse_prices()
        return self._prices(by_voltages, by_slack)

    def slack_prices(self, price_of_slack: Floats) -> Phasors:
        """Those of a cost that has this price for a MW of the slack of each bus's island."""
        return self._prices(np.zeros(len(price_of_slack), complex), price_of_slack * self._flow.engine.base_mva)

    def _prices(self, by_voltages: Phasors, by_slack: Floats) -> Phasors:
        solve_transposed(self._network, self._factors, by_voltages)
        energised = self._flow.energised
        anchor = (self._shared(by_voltages) + by_slack) / np.where(energised, self._anchor_shared, 1)
        return np.where(energised, (by_voltages - anchor * self._by_anchor) / self._flow.engine.base_mva, 0)

    def _shared(self, price: Phasors) -> Floats:
        """price . share over each bus's island."""
        island = self._flow.sharing.island
        return np.asarray(np.bincount(island, (price.conj() * self._share).real)[island], float)

    def _write_rating(self, corridor: int, by_voltages: Phasors) -> None:
        """At the fuller end S = D + T, with D = V^2 conj(Y_own), so dS = jT dangle + (2D + T) dlnV + T dlnV_far."""
        flow = self._flow
        end = int(np.abs(flow.circuit_mva[:, corridor]).argmax())
        power = flow.circuit_mva[end, corridor]
        if not (flow.circuits[corridor] and power):
            return
        ends = self._network.from_bus[corridor], self._network.to_bus[corridor]
        bus, far = ends[end], ends[1 - end]
        own = flow.at.size[bus] ** 2 * flow.engine.two_ports_mva[3 * end, corridor].conj()
        along = power.conj() / abs(power)
        by_angle = (along * 1j * (power - own)).real
        by_voltages[bus] = by_angle + 1j * (along * (power + own)).real
        by_voltages[far] = -by_angle + 1j * (along * (power - own)).real

    def _collapse_prices(self) -> Phasors:
        """Whatever lifts the weakest bus's voltage as much as the help does would stand in for that help."""
        collapse = self._flow.collapse
        assert collapse is not None
        price = self.prices(Limit.VOLTAGE, collapse.weakest)
        by_the_help = (price.conj() * collapse.help).real.sum()
        return np.asarray(-price * np.abs(collapse.help).sum() / by_the_help if by_the_help else 0 * price)

    def _write_own_changes(self, corridor: int, excess_mw: float, change: Floats) -> None:
        """Those that put a rated corridor into service or take it out. Its limit passes to an upgrade in its place.

        Where several circuits must go, each counts for its part, though only the last brings the relief.
        """
        flow = self._flow
        upgrade, old = self._upgrades
        upgrades = upgrade[old == corridor]
        would_carry_mva = np.abs(flow.circuit_mva[:, corridor]).max()
        if not (count := flow.circuits[corridor]):
            change[MORE, corridor] = would_carry_mva * self._step_factors[MORE, corridor]
            change[FEWER, upgrades] = -would_carry_mva * self._step_factors[FEWER, upgrades]
            return
        is_all_new = flow.engine.grid.corridors.existing[corridor] == 0
        if count == 1 or (is_all_new and excess_mw > 0):
            change[FEWER, corridor] = -would_carry_mva / count
        upgraded_mva = np.abs(flow.circuit_mva[:, upgrades]).max(axis=0) * self._step_factors[MORE, upgrades]
        upgraded_excess_mw = upgraded_mva - flow.limits.rating_mw[upgrades]
        change[MORE, upgrades] = (upgraded_excess_mw - excess_mw).clip(-would_carry_mva) / count

    @cached_property
    def _upgrades(self) -> Ints:
        """The upgrades of corridors that have a circuit to replace (first row), and those corridors."""
        grid = self._flow.engine.grid
        return grid.upgrades[:, grid.corridors.existing[grid.upgrades[1]] > 0]

    def _net_of_replaced(self, by_corridor: Floats) -> Floats:
        """For a circuit between two islands, the first order says nothing, so it counts as 0."""
        island = self._flow.sharing.island
        net = by_corridor * (island[self._network.from_bus] == island[self._network.to_bus])
        upgrade, old = self._upgrades
        net[upgrade] -= net[old]
        return np.asarray(net)

    @cached_property
    def _step_factors(self) -> Floats:
        """They are 0 for a change that would take away a circuit which this flow does not have."""
        circuits = self._flow.equations.circuits
        share = self._network.susceptance * own_reactances(self._network, self._flow.dc_factors)
        if len(routes := unlinked(self._network)):
            share[routes] = self._flow.engine.shares_of_routes[routes]
        share = self._net_of_replaced(share)
        factors = np.array([1 / (1 + share).clip(LEAST_REST), -1 / (1 - share).clip(LEAST_REST)])
        upgrade, old = self._upgrades
        factors[MORE, upgrade[circuits[old] == 0]] = 0
        factors[FEWER, circuits == 0] = 0
        return factors
