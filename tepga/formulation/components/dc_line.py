"""DC lines, and the one statement of what they lose and cost."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from tepga.formulation.choices import Binaries
from tepga.formulation.components.base import ColumnBounds, Component, add_one_way, add_within, asked_for, hold
from tepga.formulation.program import Program, Term
from tepga.formulation.states import State
from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.grid.grid import Grid
from tepga.model.planning.investment import Kind
from tepga.model.system.contingency import Contingency
from tepga.model.system.refinement import Refinement
from tepga.model.system.system import System
from tepga.model.verdict import TOLERANCE_MW


class Directions(NamedTuple):
    """The ways in which DC lines can move from rest. Of each MW more that a direction sends, `efficiency` arrives.

    Each line's first direction has the line's own place, and the second ones follow. `rest_mw` is what each line takes
    at its from and to ends (rows) at rest. `two_way` holds the pairs of directions (columns) that would burn power if
    both were used, and `priced_two_way` the pairs that differ only in their price.
    """

    line: Ints
    reverses: Bools  # whether to_bus sends
    sending_bus: Ints
    receiving_bus: Ints
    efficiency: Floats
    low_mw: Floats
    high_mw: Floats
    cost_per_mwh: Floats
    two_way: Ints
    priced_two_way: Ints
    rest_mw: Floats

    @property
    def sent_at_rest_mw(self) -> Floats:
        """What each line sends at rest, in its first direction."""
        first = slice(self.rest_mw.shape[1])
        return np.asarray(np.where(self.reverses[first], self.rest_mw[1], self.rest_mw[0]))

    def range_mw(self, grid: Grid, state: State) -> tuple[Floats, Floats]:
        """The least and the most that each direction sends beyond rest in a state."""
        if state.transfer_shares is None:
            return self.low_mw, self.high_mw
        low_mw, high_mw = np.sort([self.beyond_rest_mw(mw) for mw in state.transfer_range_mw(grid)], axis=0)
        return low_mw, high_mw

    def beyond_rest_mw(self, transfer_mw: Floats) -> Floats:
        """What each direction sends beyond rest when from_bus sends this much, or below 0 when to_bus does."""
        signed_mw = (np.sign(transfer_mw) * (np.abs(transfer_mw) - self.sent_at_rest_mw).clip(0))[self.line]
        return np.asarray(np.where(self.reverses, -signed_mw, signed_mw).clip(self.low_mw, self.high_mw))

    def prices_per_mwh(self, state: State) -> Floats:
        """The price of each direction in a state."""
        if state.transfer_cost_factor is None:
            return self.cost_per_mwh
        return np.asarray(self.cost_per_mwh * state.transfer_cost_factor[self.line])

    def resting_costs_per_hour(self, state: State) -> Floats:
        """What each line costs at rest in a state."""
        sent_mw = self.sent_at_rest_mw
        return sent_mw * self.prices_per_mwh(state)[: len(sent_mw)]

    def costs_per_hour(self, state: State, taken_mw: Floats) -> Floats:
        """What each line costs, when they take this much at their from and to ends (rows)."""
        sent_mw = (taken_mw - self.rest_mw)[self.reverses.astype(np.int64), self.line]
        sent_mw = np.where(self.low_mw < 0, sent_mw, sent_mw.clip(0))
        return self.resting_costs_per_hour(state) + np.bincount(self.line, sent_mw * self.prices_per_mwh(state))

    def taken_mw(self, sent_mw: Floats) -> Floats:
        """What each line takes at its from and to ends (rows), when each direction sends this much beyond rest."""
        sending_end = self.reverses.astype(np.int64)
        taken_mw = self.rest_mw.copy()
        np.add.at(taken_mw, (sending_end, self.line), sent_mw)
        np.add.at(taken_mw, (1 - sending_end, self.line), -self.efficiency * sent_mw)
        return taken_mw


def directions_of(grid: Grid) -> Directions:
    """Of P MW that either end sends, (1 - loss_share) * P - loss_mw arrive, as forward in MATPOWER.

    A line that sends one way only rests at its least transfer. One that can reverse rests where both ends take
    the same, loss_mw / (2 - loss_share). It needs a second direction, unless its loss is fixed and its two prices sum
    to 0, so that both are linear in the signed flow.
    """
    links = grid.dc_lines
    low_mw, high_mw = grid.without_placeholders(links.p_min_mw, links.p_max_mw)
    efficiency = 1 - links.loss_share
    forward = low_mw >= 0
    backward = (high_mw <= 0) & ~forward
    sent_mw = np.select([forward, backward], [low_mw, -high_mw], links.loss_mw / (1 + efficiency))
    far_mw = links.loss_mw - efficiency * sent_mw
    rest_mw = np.where(backward, [far_mw, sent_mw], [sent_mw, far_mw])
    more_mw = (high_mw - sent_mw).clip(0)
    reverse_mw = (-low_mw - sent_mw).clip(0)

    prices = links.prices_per_mwh
    can_reverse = ~forward & ~backward
    is_signed = can_reverse & (links.loss_share == 0) & (prices.sum(axis=0) == 0)
    second = np.flatnonzero(can_reverse & ~is_signed)
    line = np.concatenate([np.arange(len(links)), second])
    reverses = np.concatenate([backward, np.ones(len(second), bool)])
    pairs = np.array([second, len(links) + np.arange(len(second))])
    loses = links.loss_share[second] > 0
    return Directions(
        line=line,
        reverses=reverses,
        sending_bus=np.where(reverses, links.to_bus[line], links.from_bus[line]),
        receiving_bus=np.where(reverses, links.from_bus[line], links.to_bus[line]),
        efficiency=efficiency[line],
        low_mw=np.where(is_signed, -reverse_mw, 0)[line],
        high_mw=np.where(reverses, reverse_mw[line], more_mw[line]),
        cost_per_mwh=np.where(reverses, prices[1, line], prices[0, line]),
        two_way=pairs[:, loses],
        priced_two_way=pairs[:, ~loses],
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
        self._in_service = self.binaries("dc_line").by_row(len(links))
        range_mw = ways.range_mw(system.grid, state.as_given(system))
        self.set_points = add_within(program, "sent", *range_mw, self._in_service[ways.line])
        self.active = [
            ([links.from_bus, links.to_bus], self._in_service, -ways.rest_mw),
            (ways.sending_bus, self.set_points, -1),
            (ways.receiving_bus, self.set_points, ways.efficiency),
        ]

    def add_cost(self) -> list[Term]:
        """price * what the sending end takes, at rest and beyond."""
        ways = self.directions
        if not ways.cost_per_mwh.any():
            return []
        return [
            (0, self._in_service, ways.resting_costs_per_hour(self.state)),
            (0, self.set_points, ways.prices_per_mwh(self.state)),
        ]

    def bounds_in(self, state: State) -> list[ColumnBounds]:
        return [ColumnBounds(self.set_points, *self.directions.range_mw(self.system.grid, state.as_given(self.system)))]

    def taken_mw(self, values: Floats) -> Floats:
        """What each line takes at its from end and at its to end (rows) in this solution, on a grid as built."""
        return self.directions.taken_mw(values[self.set_points])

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
        """A binary for each line that sends both ways at once, to burn power or to be paid twice."""
        pairs = self._one_way_pairs()
        both = values[self.set_points[pairs]].min(axis=0) > TOLERANCE_MW / 10
        return [Refinement("direction", "", line) for line in pairs[0, both].tolist()]

    def refine(self, refinements: Sequence[Refinement]) -> None:
        pairs = self._one_way_pairs()
        pairs = pairs[:, asked_for(refinements, "direction", pairs[0])]
        if pairs.size:
            add_one_way(self.program, *self.set_points[pairs], *self.directions.high_mw[pairs])

    def _one_way_pairs(self) -> Ints:
        """The pairs of directions (columns) in which a dispatch could gain by using both."""
        ways = self.directions
        is_paid = ways.prices_per_mwh(self.state)[ways.priced_two_way].sum(axis=0) < 0
        return np.hstack([ways.two_way, ways.priced_two_way[:, is_paid]])
