"""Random states of a grid: an hour, and the units and circuits that are out in it."""

from __future__ import annotations

from collections.abc import Iterator
from math import prod
from typing import NamedTuple

import numpy as np
from scipy.special import comb

from tepga.formulation.components.dc_line import directions_of, resting_injection_mw
from tepga.formulation.states import scenario_states
from tepga.model.arrays import Bools, Floats, Ints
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
        self._grid = grid = system.grid
        states = scenario_states(system)
        self.unit_mw = grid.output_range_mw[1].clip(0)
        self.unit_rate = np.zeros(len(grid.generators))
        self._circuit_rate = np.zeros(len(grid.corridors))
        for outage in system.contingencies:
            self._circuit_rate[list(outage.circuits)] = outage.probability
            self.unit_rate[list(outage.generators)] = outage.probability
        self._failing_circuits = np.where(self._circuit_rate > 0, grid.corridors.existing, 0)
        self._failing_units = np.flatnonzero((self.unit_rate > 0) & (self.unit_mw > 0))
        self.hours = np.array([state.weight for state in states]) * system.study.cost_unit
        idle_mw = resting_injection_mw(grid, directions_of(grid.with_dc_lines_free()))
        injection = np.array([state.injection_mw for state in states]) + idle_mw
        load_mw = np.array([grid.load_mw(state.load_factor) for state in states])
        self.demand_mw = load_mw.clip(0) + (grid.buses.shunt_mw - idle_mw).clip(0)
        self.net_load_mw = -injection.sum(axis=1)
        self._free_mw = (injection + self.demand_mw).clip(0)

    @property
    def network_count(self) -> int:
        """How many networks the outages of circuits can leave."""
        return prod((self._failing_circuits + 1).tolist())

    @property
    def state_count(self) -> int:
        """How many different samples there can be."""
        return len(self.hours) * self.network_count * int(2 ** len(self._failing_units))

    def batches(self, count: int, seed: int) -> Iterator[Samples]:
        """Each kind of draw has its own stream, so plans with the same units meet the same hours and unit outages."""
        grid = self._grid
        for_hours, for_units, for_circuits = np.random.default_rng(seed).spawn(3)
        corridor = np.repeat(np.arange(len(grid.corridors)), self._failing_circuits)
        size = self._batch_size()
        for first in range(0, count, size):
            rows = min(size, count - first)
            hour = for_hours.choice(len(self.hours), rows, p=self.hours / self.hours.sum())
            units_out = for_units.random((rows, len(grid.generators))) < self.unit_rate
            sample, circuit = np.nonzero(for_circuits.random((rows, len(corridor))) < self._circuit_rate[corridor])
            circuits_out = np.zeros((rows, len(grid.corridors)), np.int64)
            np.add.at(circuits_out, (sample, corridor[circuit]), 1)
            yield self._samples(hour, units_out, circuits_out)

    def every_state(self) -> Iterator[tuple[Samples, Floats]]:
        """Each state that can occur, in batches, with the hours that the grid is expected to spend in it.

        k of a corridor's n circuits are out with the chance C(n, k) * rate^k * (1 - rate)^(n - k).
        """
        grid = self._grid
        units = self._failing_units
        corridors = np.flatnonzero(self._failing_circuits)
        standing = np.concatenate([np.ones(len(units), np.int64), self._failing_circuits[corridors]])
        rate = np.concatenate([self.unit_rate[units], self._circuit_rate[corridors]])
        size = self._batch_size()
        for first in range(0, self.state_count, size):
            numbers = np.arange(first, min(first + size, self.state_count))
            digits = np.column_stack(np.unravel_index(numbers, (*(standing + 1), len(self.hours))))
            out = digits[:, :-1]
            hour = digits[:, -1]
            chance = (comb(standing, out) * rate**out * (1 - rate) ** (standing - out)).prod(axis=1)
            units_out = np.zeros((len(numbers), len(grid.generators)), np.bool_)
            units_out[:, units] = out[:, : len(units)]
            circuits_out = np.zeros((len(numbers), len(grid.corridors)), np.int64)
            circuits_out[:, corridors] = out[:, len(units) :]
            yield self._samples(hour, units_out, circuits_out), chance * self.hours[hour]

    def _batch_size(self) -> int:
        grid = self._grid
        widest = max(len(grid.buses), len(grid.generators), len(grid.corridors), int(self._failing_circuits.sum()))
        return max(VALUES_A_BATCH // widest, 1)

    def _samples(self, hour: Ints, units_out: Bools, circuits_out: Ints) -> Samples:
        grid = self._grid
        supply_mw = self._free_mw[hour] + grid.at_buses(grid.generators.bus, self.unit_mw)
        sample, unit = np.nonzero(units_out)
        np.subtract.at(supply_mw, (sample, grid.generators.bus[unit]), self.unit_mw[unit])
        has_outage = units_out[:, self._failing_units].sum(axis=1) + circuits_out.sum(axis=1) > 0
        return Samples(self.demand_mw[hour], supply_mw.clip(0), grid.corridors.existing - circuits_out, has_outage)
