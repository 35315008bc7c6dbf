"""DC lines, and the one statement of what they lose."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from tepga.formulation.choices import Binaries
from tepga.formulation.components.base import Component, add_one_way, add_within, asked_for, hold
from tepga.formulation.program import Program
from tepga.formulation.states import State
from tepga.model.arrays import Floats, Ints
from tepga.model.grid.grid import Grid
from tepga.model.planning.investment import Kind
from tepga.model.system.contingency import Contingency
from tepga.model.system.refinement import Refinement
from tepga.model.system.system import System
from tepga.model.verdict import TOLERANCE_MW


class Directions(NamedTuple):
    """The ways in which DC lines can move from rest. Of each MW more that a direction sends, `efficiency` arrives.

    `rest_mw` is what each line takes at its from and to ends (rows) at rest. `two_way` holds the pairs of
    directions (columns) of which only one may be used at a time.
    """

    line: Ints
    sending_bus: Ints
    receiving_bus: Ints
    efficiency: Floats
    low_mw: Floats
    high_mw: Floats
    two_way: Ints
    rest_mw: Floats


def directions_of(grid: Grid) -> Directions:
    """Of P MW that either end sends, (1 - loss_share) * P - loss_mw arrive, as forward in MATPOWER.

    A line that sends one way only rests at its least transfer. One that can reverse rests where both ends take
    the same, loss_mw / (2 - loss_share), and needs a second direction unless its loss is fixed.
    """
    links = grid.dc_lines
    low_mw, high_mw = grid.without_placeholders(links.p_min_mw, links.p_max_mw)
    efficiency = 1 - links.loss_share
    forward = low_mw >= 0
    backward = (high_mw <= 0) & ~forward
    sent_mw = np.select([forward, backward], [low_mw, -high_mw], links.loss_mw / (1 + efficiency))
    far_mw = links.loss_mw - efficiency * sent_mw
    rest_mw = np.where(backward, [far_mw, sent_mw], [sent_mw, far_mw])
    more_mw, reverse_mw = (high_mw - sent_mw).clip(0), (-low_mw - sent_mw).clip(0)

    second = np.flatnonzero(~forward & ~backward & (links.loss_share > 0))
    line = np.concatenate([np.arange(len(links)), second])
    reverses = np.concatenate([backward, np.ones(len(second), bool)])
    lossless = ~forward & ~backward & (links.loss_share == 0)
    return Directions(
        line=line,
        sending_bus=np.where(reverses, links.to_bus[line], links.from_bus[line]),
        receiving_bus=np.where(reverses, links.from_bus[line], links.to_bus[line]),
        efficiency=efficiency[line],
        low_mw=np.where(lossless, -reverse_mw, 0)[line],
        high_mw=np.where(reverses, reverse_mw[line], more_mw[line]),
        two_way=np.array([second, len(links) + np.arange(len(second))]),
        rest_mw=rest_mw,
    )


def resting_injection_mw(grid: Grid, ways: Directions) -> Floats:
    """What the DC lines inject at each bus when at rest."""
    return -grid.at_buses(np.concatenate([grid.dc_lines.from_bus, grid.dc_lines.to_bus]), ways.rest_mw.ravel())


class DcTransfers(Component):
    """The set points are what each of the `directions` sends beyond rest. A candidate takes nothing unless built."""

    def __init__(self, program: Program, system: System, built: Mapping[Kind, Binaries], state: State) -> None:
        super().__init__(program, system, built, state)
        self.directions = ways = directions_of(system.grid)
        links = system.grid.dc_lines
        in_service = self.binaries("dc_line").by_row(len(links))
        self.set_points = add_within(program, "sent", ways.low_mw, ways.high_mw, in_service[ways.line])
        self.active = [
            ([links.from_bus, links.to_bus], in_service, -ways.rest_mw),
            (ways.sending_bus, self.set_points, -1),
            (ways.receiving_bus, self.set_points, ways.efficiency),
        ]

    def taken_mw(self, values: Floats) -> Floats:
        """What each line takes at its from end and at its to end (rows) in this solution, on a grid as built."""
        ways = self.directions
        sent_mw = values[self.set_points]
        end = (ways.sending_bus != self.system.grid.dc_lines.from_bus[ways.line]).astype(np.int64)
        taken_mw = ways.rest_mw.copy()
        np.add.at(taken_mw, (end, ways.line), sent_mw)
        np.add.at(taken_mw, (1 - end, ways.line), -ways.efficiency * sent_mw)
        return taken_mw

    def after(self, outage: Contingency) -> Self:
        redispatch = self.system.redispatches_after(outage)
        if not len(self.set_points) or not (redispatch or outage.dc_lines):
            return self
        later = self.afresh(outage)
        if not redispatch:
            before, after = (each.set_points[~np.isin(each.directions.line, outage.dc_lines)] for each in (self, later))
            hold(self.program, before, after)
        return later

    def needed(self, values: Floats) -> list[Refinement]:
        """A binary for each line that sends both ways at once, which would only burn power."""
        both = values[self.set_points[self.directions.two_way]].min(axis=0) > TOLERANCE_MW / 10
        return [Refinement("direction", "", line) for line in self.directions.two_way[0, both].tolist()]

    def refine(self, refinements: Sequence[Refinement]) -> None:
        ways = self.directions
        pairs = ways.two_way[:, asked_for(refinements, "direction", ways.two_way[0])]
        if pairs.size:
            add_one_way(self.program, *self.set_points[pairs], *ways.high_mw[pairs])
