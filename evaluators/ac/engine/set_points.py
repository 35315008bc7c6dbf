"""What a plain power flow is given, and the equations that follow from it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tepga.evaluators.ac.engine.iteration import DEAD
from tepga.formulation.components.dc_line import directions_of
from tepga.formulation.network.ac import Phasors
from tepga.formulation.states import State
from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.grid.assets import Shunts
from tepga.model.grid.grid import Grid
from tepga.model.system.contingency import Contingency


class SetPoints(NamedTuple):
    """`other_mva` is what loads and renewables inject at each bus, and `farm_mvar` what each renewable can make or
    absorb to hold its bus's `v_set`. `taken_mw` is what each DC line takes at its from and to ends (rows).
    """

    output_mw: Floats
    running: Bools  # of each generator
    other_mva: Phasors
    taken_mw: Floats
    v_set: Floats
    farm_mvar: Floats

    def after(self, outage: Contingency) -> SetPoints:
        """Without the generators and DC lines that are lost."""
        running = self.running.copy()
        running[list(outage.generators)] = False
        taken_mw = self.taken_mw.copy()
        taken_mw[:, list(outage.dc_lines)] = 0
        return self._replace(output_mw=self.output_mw * running, running=running, taken_mw=taken_mw)

    def beside_generators_mva(self, grid: Grid) -> Phasors:
        """What loads, renewables and DC lines inject at each bus."""
        ends = np.append(grid.dc_lines.from_bus, grid.dc_lines.to_bus)
        return self.other_mva - grid.at_buses(ends, self.taken_mw.ravel())

    def reactive_range_mvar(self, grid: Grid) -> tuple[Floats, Floats]:
        """The least and the most that each bus can make."""
        units = grid.generators
        least_mvar = grid.at_buses(units.bus, np.where(self.running, units.q_min_mvar, 0))
        most_mvar = grid.at_buses(units.bus, np.where(self.running, units.q_max_mvar, 0))
        farm_mvar = grid.at_buses(grid.renewables.bus, self.farm_mvar)
        return least_mvar - farm_mvar, most_mvar + farm_mvar


class Banks(NamedTuple):
    """For each row of the shunt table: how many are switched in, and the fewest and the most that can be."""

    in_use: Floats
    fewest: Ints
    most: Ints

    @classmethod
    def of(cls, shunts: Shunts) -> Banks:
        return cls(shunts.written_in_use, 0 * shunts.existing, shunts.existing)


def has_given_dispatch(grid: Grid) -> bool:
    return not np.isnan(np.append(grid.generators.given_mw, grid.dc_lines.given_mw)).any()


def given_set_points(grid: Grid, state: State) -> SetPoints:
    """Those of the tables, within the limits of the units and DC lines. Nothing is shed or spilled."""
    buses = grid.buses
    farms = grid.renewables
    ways = directions_of(grid)
    return SetPoints(
        output_mw=state.given_output_mw(grid),
        running=grid.generators.in_service,
        other_mva=np.asarray(state.injection_mw + buses.shunt_mw - 1j * grid.load_mvar(state.load_factor), complex),
        taken_mw=ways.taken_mw(ways.beyond_rest_mw(grid.dc_lines.given_mw)),
        v_set=np.nan_to_num(given_voltages_pu(grid), nan=1.0),
        farm_mvar=np.where(np.isnan(farms.v_set), 0, farms.reactive_mvar),
    )


def given_voltages_pu(grid: Grid) -> Floats:
    """The `v_set` of each bus's first generator with a reactive range, or else of its first such renewable, or NaN."""
    units = grid.generators
    farms = grid.renewables
    holds = np.append(units.q_max_mvar > units.q_min_mvar, ~np.isnan(farms.v_set) & (farms.reactive_mvar > 0))
    held, first = np.unique(np.append(units.bus, farms.bus)[holds], return_index=True)
    v_set = np.full(len(grid.buses), np.nan)
    v_set[held] = np.append(units.v_set, farms.v_set)[holds][first]
    return v_set


class Sharing(NamedTuple):
    """How islands balance. Each has a `reference` bus, unless nothing in it holds a voltage.

    `shares` has each unit's part of its island's slack, when that is above 0 and when it is below (rows). `room_mw`
    has, at each reference, how far all of them can rise and fall (rows).
    """

    island: Ints
    reference: Ints
    shares: Floats
    room_mw: Floats


def sharing_of(grid: Grid, set_points: SetPoints, island: Ints) -> Sharing:
    """Shares in proportion to each flexible unit's room to move that way. `island` names a bus of each bus's island.

    Where no unit has room the island fails, and so that its flow can still be shown, all share by their size.
    """
    units = grid.generators
    count = len(island)
    least_mvar, most_mvar = set_points.reactive_range_mvar(grid)
    size_mw = np.abs(grid.output_range_mw).max(axis=0) * set_points.running
    held = np.flatnonzero(most_mvar > least_mvar)
    by_size = held[np.argsort(-grid.at_buses(units.bus, size_mw)[held], kind="stable")]
    energised, largest = np.unique(island[by_size], return_index=True)
    reference = np.full(count, DEAD)
    reference[energised] = by_size[largest]

    own = island[units.bus]
    room_mw = units.room_mw(set_points.output_mw, *grid.output_range_mw) * set_points.running
    island_room_mw = np.array([grid.at_buses(own, mw) for mw in room_mw])
    weight = np.where(island_room_mw[:, own] > 0, room_mw, size_mw)
    total = np.array([grid.at_buses(own, each) for each in weight])[:, own]
    shares = np.divide(weight, total, out=np.zeros(weight.shape), where=total > 0)
    return Sharing(island, reference[island], shares, island_room_mw[:, island])
