"""An AC power flow, and what is read from it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import splu

from tepga.formulation.network.ac import Phasors, Topology, circuit_power
from tepga.model.arrays import Floats, Ints
from tepga.model.grid.grid import Grid
from tepga.results.findings.ac import BusVoltage


class NoAcSolutionError(Exception):
    """No AC operating point was found. The message says why, for a planner."""


def generation_mva(grid: Grid, output_mw: Floats) -> Phasors:
    """What these outputs inject at each bus, with the reactive power that follows them."""
    units = grid.generators
    return grid.at_buses(units.bus, output_mw) + 1j * grid.at_buses(units.bus, units.mvar_per_mw * output_mw)


@dataclass(frozen=True, eq=False)
class AcFlow:
    """`output_mw` is by generator, and the rest by bus. `reactive_mvar` is what the units make to hold the voltage.

    `shunt_mva` is what shunts and banks inject at 1 p.u., and `other_mva` what all remaining assets inject.
    """

    topology: Topology
    voltage_pu: Phasors
    output_mw: Floats
    reactive_mvar: Floats
    shunt_mva: Phasors
    other_mva: Phasors

    @property
    def injection_mva(self) -> Phasors:
        """What each bus injects, its shunts and banks aside."""
        return generation_mva(self.topology.system.grid, self.output_mw) + self.other_mva + 1j * self.reactive_mvar

    @cached_property
    def circuit_mva(self) -> Phasors:
        """What enters one circuit of each corridor at its from and to ends (rows), or would if there were one."""
        lines = self.topology.system.grid.corridors
        ports = self.topology.two_ports_mva
        start, end = self.voltage_pu[lines.from_bus], self.voltage_pu[lines.to_bus]
        angle = np.angle(start / end)
        powers = np.array(circuit_power(abs(start), abs(end), np.cos(angle), np.sin(angle), *ports.real, *ports.imag))
        return np.asarray(powers[::2] + 1j * powers[1::2])

    @property
    def from_mva(self) -> Phasors:
        """What enters each corridor at its from end, all circuits together."""
        return np.asarray(self.circuit_mva[0] * self.topology.circuits)

    @property
    def losses_mw(self) -> float:
        return float(self.circuit_mva.real.sum(axis=0) @ self.topology.circuits)

    @property
    def carried_mva(self) -> Floats:
        """By one circuit of each corridor, at the end where it is more."""
        return np.where(self.topology.circuits > 0, np.abs(self.circuit_mva).max(axis=0), 0)

    def excess(self) -> float:
        """How far the worst limit is passed: in p.u., radians or shares of a rating."""
        topology = self.topology
        system = self.topology.system
        voltage = self.voltage_pu
        buses = system.grid.buses
        lines = system.grid.corridors
        units = system.grid.generators
        across_deg = np.angle(voltage[lines.from_bus] / voltage[lines.to_bus], deg=True)
        parts = (
            beyond(np.abs(voltage), buses.v_min, buses.v_max)[topology.energised],
            beyond(self.output_mw, units.p_min_mw, units.p_max_mw) / system.study.base_mva,
            beyond(self.reactive_mvar, topology.least_mvar, topology.most_mvar) / system.study.base_mva,
            np.radians(beyond(across_deg, lines.angle_min_deg, lines.angle_max_deg))[topology.circuits > 0],
            self.carried_mva / system.rating_mw - 1,
        )
        return float(np.concatenate(parts).max(initial=0))

    def admittance_entries(self) -> tuple[Ints, Ints, Phasors]:
        """Rows, columns and values in p.u. that sum to the bus admittance matrix. The last are the buses' shunts."""
        topology = self.topology
        lines = self.topology.system.grid.corridors
        live = topology.circuits > 0
        each = np.arange(len(topology.island))
        start, end = lines.from_bus[live], lines.to_bus[live]
        row = np.concatenate([start, start, end, end, each])
        column = np.concatenate([start, end, start, end, each])
        value_mva = np.append((topology.two_ports_mva * topology.circuits)[:, live], -self.shunt_mva.conj())
        return row, column, value_mva / topology.system.study.base_mva

    def l_indices(self) -> dict[int, float]:
        """L_j = |1 - sum_i F_ji V_i / V_j| for each bus j that holds no voltage, with F = -Y_LL^-1 Y_LG.

        Here i runs over the buses that do (Kessel and Glavitsch 1986). Only F V_G is needed, which takes one solve.
        """
        held = self.topology.held.copy()
        held[self.topology.reference] = True
        loads = np.flatnonzero(self.topology.energised & ~held)
        row, column, value = self.admittance_entries()
        rows = csr_array((value, (row, column)))[loads]
        try:
            no_load_pu = -splu(rows[:, loads].tocsc()).solve(rows @ np.where(held, self.voltage_pu, 0))
        except RuntimeError:
            raise NoAcSolutionError("the L-index is undefined: the grid's reactances are in resonance") from None
        return dict(zip(loads.tolist(), np.abs(1 - no_load_pu / self.voltage_pu[loads]).tolist(), strict=True))

    def bus_voltages(self, l_index: dict[int, float]) -> tuple[BusVoltage, ...]:
        names = self.topology.system.grid.buses.bus
        v_pu = np.abs(self.voltage_pu).tolist()
        angle_deg = np.angle(self.voltage_pu, deg=True).tolist()
        return tuple(
            BusVoltage(bus=names[bus], v_pu=v_pu[bus], angle_deg=angle_deg[bus], l_index=l_index.get(bus))
            for bus in np.flatnonzero(self.topology.energised).tolist()
        )


def beyond(value: Floats, low: Floats, high: Floats) -> Floats:
    """How far each value lies outside its range."""
    return np.asarray(np.abs(value - value.clip(low, high)))
