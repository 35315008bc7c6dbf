"""A given dispatch: flexible units share what their island leaves unbalanced, by their room to move that way."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tepga.formulation.choices import Binaries
from tepga.formulation.components.base import add_by_island, add_one_way
from tepga.formulation.components.dc_line import directions_of
from tepga.formulation.program import ONE, Program, Term
from tepga.formulation.states import State
from tepga.model.arrays import Floats, Ints
from tepga.model.grid.grid import Grid
from tepga.model.system.refinement import Refinement
from tepga.model.system.system import System
from tepga.model.verdict import TOLERANCE_MW

SHARING_DIRECTION = "sharing_direction"


def has_known_imbalance(system: System, *, priced: bool) -> bool:
    """Whether the dispatch is given, and no loss, new plant or free set point changes what it leaves unbalanced."""
    grid = system.grid
    if not system.follows_given_dispatch or system.study.network.model != "dc":
        return False
    if priced and (system.may_shed or grid.renewables.capacity_mw.any()):
        return False
    return not (system.is_chronological or system.builds_generation or np.isnan(grid.dc_lines.given_mw).any())


def has_known_outputs(system: System, *, priced: bool) -> bool:
    """Whether each unit's output follows from the state alone, under every plan that holds."""
    return has_known_imbalance(system, priced=priced) and system.flexible_units_stay_joined


def shared_output_mw(system: System, state: State, island: Ints) -> Floats:
    """p + room * min(imbalance / the island's room, 1) for each unit, where that is known. `island` is each bus's."""
    grid = system.grid
    units = grid.generators
    links = grid.dc_lines
    ways = directions_of(grid)
    given_mw = state.given_output_mw(grid)
    taken_mw = ways.taken_mw(ways.range_mw(grid, state.as_given(system))[0])
    surplus_mw = state.injection_mw + grid.at_buses(units.bus, given_mw)
    surplus_mw -= grid.at_buses(np.append(links.from_bus, links.to_bus), taken_mw.ravel())
    own = island[units.bus]
    lack_mw = -np.bincount(island, surplus_mw)[own]
    rise_mw, fall_mw = units.room_mw(given_mw, *state.output_range_mw(grid))
    room_mw = np.where(lack_mw > 0, rise_mw, -fall_mw)
    island_room_mw = np.bincount(own, room_mw)[own]
    used = np.divide(lack_mw, island_room_mw, out=np.zeros(len(units)), where=island_room_mw != 0)
    return np.asarray(given_mw + room_mw * used.clip(0, 1))


def narrowed(system: System, state: State) -> State:
    """The state with each unit and DC line held at its set point, as far as that is known under any plan."""
    state = state.as_given(system)
    if state.period or not has_known_outputs(system, priced=bool(state.weight)):
        return state
    return state.with_outputs(system.grid, shared_output_mw(system, state, system.grid.widest_islands))


class Sharing:
    """P = p + (P_max - p) / R_up * rise - (p - P_min) / R_down * fall, for each flexible unit that is in service.

    Each island of the grid as built has one rise from 0 to R_up, and one fall from 0 to R_down. Those are the sums of
    the room in the widest island that it can be part of. Both at once would be a redispatch, which a binary forbids.
    `fall` is what the standing units give up, as a term whose row is that widest island.
    """

    def __init__(
        self, program: Program, grid: Grid, circuits: Binaries, state: State, output: Ints, in_service: Ints
    ) -> None:
        self._program = program
        self._has_binaries = False
        given_mw = state.given_output_mw(grid)
        room_mw = grid.generators.room_mw(given_mw, *state.output_range_mw(grid)).T
        unit = np.flatnonzero(room_mw.any(axis=1))
        room_mw = room_mw[unit]
        bus = grid.generators.bus[unit]
        island = grid.widest_islands
        island_room_mw = np.column_stack([grid.at_buses(island[bus], mw)[island] for mw in room_mw.T])
        moves = add_by_island(program, "rise_and_fall", grid, circuits, 0 * island_room_mw, island_room_mw)[bus]
        share = np.divide(room_mw, island_room_mw[bus], out=np.zeros(room_mw.shape), where=room_mw > 0)

        # For a candidate the equation is two inequalities, each slack by its room unless it is built.
        stands = in_service[unit] == ONE
        for sign, own, slack_mw in ((1, np.arange(len(unit)), room_mw[:, 1]), (-1, ~stands, room_mw[:, 0])):
            each = np.arange(len(unit[own]))
            program.add_rows(
                "sharing",
                len(each),
                (each, output[unit[own]], sign),
                (each[:, None], moves[own], sign * share[own] * [-1, 1]),
                (each, in_service[unit[own]], slack_mw[own] - sign * given_mw[unit[own]]),
                lower=np.where(stands, slack_mw, -np.inf)[own],
                upper=slack_mw[own],
            )
        self.fall: Term = island[bus[stands]], moves[stands, 1], share[stands, 1]
        first = np.unique(moves[:, 0], return_index=True)[1]
        first = first[island_room_mw[bus[first]].all(axis=1)]
        self._two_way = moves[first].T
        self._most_mw = island_room_mw[bus[first]].T

    def needed(self, values: Floats) -> list[Refinement]:
        """The binaries, if the units of an island rise and fall at once."""
        moves_both_ways = (values[self._two_way].min(axis=0) > TOLERANCE_MW / 10).any()
        return [Refinement(SHARING_DIRECTION)] if moves_both_ways and not self._has_binaries else []

    def refine(self, refinements: Sequence[Refinement]) -> None:
        if any(each.kind == SHARING_DIRECTION for each in refinements):
            self.add_binaries()

    def add_binaries(self) -> None:
        """One for each island, which lets it either rise or fall."""
        if self._two_way.size and not self._has_binaries:
            self._has_binaries = True
            add_one_way(self._program, *self._two_way, *self._most_mw)
