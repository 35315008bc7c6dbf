"""Random states of a grid: an hour, and the units and circuits that are out in it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tepga.formulation.dispatch import sheddable_mw
from tepga.formulation.states import scenario_states
from tepga.model.arrays import Floats, Ints
from tepga.model.case import Case

VALUES_A_BATCH = 2**19


class Samples(NamedTuple):
    """One row a sample: each bus's demand and the most it can supply, and the circuits beyond those existing."""

    demand_mw: Floats
    supply_mw: Floats
    new: Ints


class OutageSampler:
    """For a static case with its plants standing. Fixed losses count as demand, and a negative load as supply."""

    def __init__(self, case: Case) -> None:
        grid, states = case.grid, scenario_states(case)
        self._grid, self.unit_mw = grid, grid.generators.p_max_mw.clip(0)
        self._circuit_rate, self.unit_rate = np.split(case.outage_rates, [len(grid.corridors)])
        self.hours = np.array([state.weight for state in states]) * case.study.cost_unit
        lost_mw = grid.fixed_losses_mw
        injection = np.array([state.injection_mw for state in states])
        self.demand_mw = sheddable_mw(case, np.array([state.load_factor for state in states])) + lost_mw.clip(0)
        self.net_load_mw, self._free_mw = -injection.sum(axis=1), (injection + self.demand_mw).clip(0)

    def batches(self, new: Ints, count: int, seed: int) -> Iterator[Samples]:
        """Each kind of draw has its own stream, so plans with the same units meet the same hours and unit outages."""
        grid, bus = self._grid, self._grid.generators.bus
        for_hours, for_units, for_circuits = np.random.default_rng(seed).spawn(3)
        corridor = np.repeat(np.arange(len(new)), (grid.corridors.existing + new) * (self._circuit_rate > 0))
        size = max(VALUES_A_BATCH // max(len(grid.buses), len(bus), len(new), len(corridor)), 1)
        installed, share = grid.at_buses(bus, self.unit_mw), self.hours / self.hours.sum()
        for first in range(0, count, size):
            rows = min(size, count - first)
            hour = for_hours.choice(len(share), rows, p=share)
            supply, standing = self._free_mw[hour] + installed, np.tile(new, (rows, 1))
            sample, unit = np.nonzero(for_units.random((rows, len(bus))) < self.unit_rate)
            np.subtract.at(supply, (sample, bus[unit]), self.unit_mw[unit])
            sample, circuit = np.nonzero(for_circuits.random((rows, len(corridor))) < self._circuit_rate[corridor])
            np.subtract.at(standing, (sample, corridor[circuit]), 1)
            yield Samples(self.demand_mw[hour], supply.clip(0), standing)
