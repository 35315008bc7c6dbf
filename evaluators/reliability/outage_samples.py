"""Random states of a grid: an hour, and the units and circuits that are out in it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tepga.formulation.components.dc_line import directions_of, resting_injection_mw
from tepga.formulation.states import scenario_states
from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.deadline import check_time
from tepga.model.system.system import System

VALUES_A_BATCH = 2**19


class Samples(NamedTuple):
    """One row a sample: each bus's demand and the most it can supply, and the circuits in service."""

    demand_mw: Floats
    supply_mw: Floats
    circuits: Ints
    has_outage: Bools


class OutageSampler:
    """For a static system as built. Fixed losses count as demand, and a negative load as supply."""

    def __init__(self, system: System) -> None:
        grid, states = system.grid, scenario_states(system)
        self._grid, self.unit_mw = grid, grid.output_range_mw[1].clip(0)
        self._circuit_rate, self.unit_rate = np.zeros(len(grid.corridors)), np.zeros(len(grid.generators))
        for outage in system.contingencies:
            self._circuit_rate[list(outage.circuits)] = self.unit_rate[list(outage.generators)] = outage.probability
        self.hours = np.array([state.weight for state in states]) * system.study.cost_unit
        idle_mw = resting_injection_mw(grid, directions_of(grid.with_dc_lines_free()))
        injection = np.array([state.injection_mw for state in states]) + idle_mw
        load_mw = np.array([grid.buses.load_mw * state.load_factor for state in states])
        self.demand_mw = load_mw.clip(0) + (grid.buses.shunt_mw - idle_mw).clip(0)
        self.net_load_mw, self._free_mw = -injection.sum(axis=1), (injection + self.demand_mw).clip(0)

    def batches(self, count: int, seed: int) -> Iterator[Samples]:
        """Each kind of draw has its own stream, so plans with the same units meet the same hours and unit outages."""
        grid, bus, existing = self._grid, self._grid.generators.bus, self._grid.corridors.existing
        for_hours, for_units, for_circuits = np.random.default_rng(seed).spawn(3)
        corridor = np.repeat(np.arange(len(existing)), np.where(self._circuit_rate > 0, existing, 0))
        size = max(VALUES_A_BATCH // max(len(grid.buses), len(bus), len(existing), len(corridor)), 1)
        installed, share = grid.at_buses(bus, self.unit_mw), self.hours / self.hours.sum()
        for first in range(0, count, size):
            check_time()
            rows = min(size, count - first)
            hour = for_hours.choice(len(share), rows, p=share)
            units_out = for_units.random((rows, len(bus))) < self.unit_rate
            circuits_out = for_circuits.random((rows, len(corridor))) < self._circuit_rate[corridor]
            supply, circuits = self._free_mw[hour] + installed, np.tile(existing, (rows, 1))
            sample, unit = np.nonzero(units_out)
            np.subtract.at(supply, (sample, bus[unit]), self.unit_mw[unit])
            sample, circuit = np.nonzero(circuits_out)
            np.subtract.at(circuits, (sample, corridor[circuit]), 1)
            yield Samples(
                self.demand_mw[hour], supply.clip(0), circuits, np.hstack([units_out, circuits_out]).sum(axis=1) > 0
            )
