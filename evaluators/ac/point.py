"""A grid as it stands in one state, and an AC operating point on it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tepga.evaluators.ac.network import Phasors, slack_buses
from tepga.formulation.states import INTACT, State
from tepga.model.arrays import Floats
from tepga.model.case import Case
from tepga.model.grid import Corridors


def two_ports(lines: Corridors) -> tuple[Phasors, Phasors, Phasors, Phasors]:
    """MATPOWER's Yff, Yft, Ytf and Ytt of one circuit in each corridor."""
    series, ratio = 1 / (lines.r_pu + 1j * lines.x_pu), lines.tap * np.exp(1j * np.radians(lines.shift_deg))
    own = series + 0.5j * lines.b_pu
    ff, ft, tf, tt = np.array([own / lines.tap**2, -series / ratio.conj(), -series / ratio, own], np.complex128)
    return ff, ft, tf, tt


class Situation:
    """`case` has its circuits standing, and has been through `outage`.

    An island with no source is not `energised`, and its `circuits` count as open. A bus is `held` if something there
    can vary its reactive power. `reference` is one bus of each island.
    """

    def __init__(self, case: Case, state: State, outage: int = INTACT) -> None:
        self.case, self.state, self.outage = case, state, outage
        grid, units, farms, links = case.grid, case.grid.generators, case.grid.renewables, case.grid.dc_lines
        farm_mvar = grid.at_buses(farms.bus, farms.reactive_mvar)
        self.least_mvar = grid.at_buses(units.bus, units.q_min_mvar) - farm_mvar
        self.most_mvar = grid.at_buses(units.bus, units.q_max_mvar) + farm_mvar
        self.held = self.most_mvar > self.least_mvar
        running = (units.p_max_mw != 0) | (units.p_min_mw != 0) | (units.q_max_mvar != 0)
        sources = np.flatnonzero(self.held), units.bus[running], farms.bus[farms.capacity_mw > 0]
        self.island = grid.islands(grid.corridors.existing)
        self.energised = np.isin(self.island, self.island[np.concatenate([*sources, links.from_bus, links.to_bus])])
        self.circuits = grid.corridors.existing * self.energised[grid.corridors.from_bus]
        self.reference = slack_buses(grid, self.island, self.held)

    @cached_property
    def fixed_mva(self) -> Phasors:
        """What each bus injects before any dispatch, its shunts aside."""
        buses, state = self.case.grid.buses, self.state
        active = state.injection_mw + buses.shunt_mw * self.energised
        return np.asarray(active - 1j * buses.load_mvar * state.load_factor, np.complex128)

    @cached_property
    def shunt_mva(self) -> Phasors:
        """The admittance of each bus's fixed shunt, as power at 1 p.u."""
        buses = self.case.grid.buses
        return np.asarray((buses.shunt_mw + 1j * buses.shunt_mvar) * self.energised)

    @cached_property
    def range_mw(self) -> Floats:
        """Flexible units share a change in losses by these."""
        units = self.case.grid.generators
        return np.asarray((units.p_max_mw - units.p_min_mw) * units.flexible, np.float64)

    def rating_mva(self) -> Floats:
        return self.case.grid.corridors.rating_mw * self.case.rating_factor


@dataclass(frozen=True, eq=False)
class Point:
    """`reactive_mvar` is what each bus's units and renewables make together, and `banks` how many are in use.

    `lacking_mva` is what a bus needs and does not get; a surplus is negative.
    """

    at: Situation
    voltage_pu: Phasors
    output_mw: Floats
    reactive_mvar: Floats
    transfer_mw: Floats
    spill_mw: Floats
    shed_mw: Floats
    banks: Floats
    lacking_mva: Phasors

    @property
    def missed(self) -> float:
        """MW and Mvar, added."""
        return float(np.abs(self.lacking_mva.real).sum() + np.abs(self.lacking_mva.imag).sum())

    def injection_mva(self) -> Phasors:
        at, grid = self.at, self.at.case.grid
        supply = grid.at_buses(grid.generators.bus, self.output_mw) + grid.transferred(self.transfer_mw)
        supply -= grid.at_buses(grid.renewables.bus, self.spill_mw)
        relief = self.shed_mw * (1 + 1j * grid.buses.mvar_per_mw)
        return np.asarray(at.fixed_mva + supply + relief + 1j * self.reactive_mvar + self.lacking_mva)

    def banks_mvar(self) -> Floats:
        """At each bus, at 1 p.u."""
        grid = self.at.case.grid
        return grid.at_buses(grid.shunts.bus, self.banks * grid.shunts.size_mvar)

    def flows_mva(self) -> tuple[Phasors, Phasors]:
        """What enters one circuit of each corridor at its two ends, or would if there were one."""
        lines, base = self.at.case.grid.corridors, self.at.case.study.base_mva
        (ff, ft, tf, tt), start, end = two_ports(lines), self.voltage_pu[lines.from_bus], self.voltage_pu[lines.to_bus]
        return base * start * np.conj(ff * start + ft * end), base * end * np.conj(tf * start + tt * end)

    def carried_mva(self) -> Floats:
        """By one circuit of each corridor, at the end where it is more."""
        return np.asarray(np.abs(self.flows_mva()).max(axis=0) * (self.at.circuits > 0))

    def excess(self) -> float:
        """How far the worst limit is passed: in p.u., radians or shares of a rating."""
        at, grid, base = self.at, self.at.case.grid, self.at.case.study.base_mva
        lines, units, size = grid.corridors, grid.generators, np.abs(self.voltage_pu)
        across = np.angle(self.voltage_pu[lines.from_bus] * self.voltage_pu[lines.to_bus].conj(), deg=True)
        parts = (
            np.maximum(grid.buses.v_min - size, size - grid.buses.v_max)[at.energised],
            np.maximum(units.p_min_mw - self.output_mw, self.output_mw - units.p_max_mw) / base,
            np.maximum(at.least_mvar - self.reactive_mvar, self.reactive_mvar - at.most_mvar) / base,
            np.radians(np.maximum(lines.angle_min_deg - across, across - lines.angle_max_deg))[at.circuits > 0],
            self.carried_mva() / at.rating_mva() - 1,
        )
        return float(np.concatenate(parts).max(initial=0))
