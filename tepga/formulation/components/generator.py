"""Generators: their output, its cost, and how it may move after an outage."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from tepga.formulation.choices import Binaries
from tepga.formulation.components.base import ColumnBounds, Component, add_by_island, add_within, hold
from tepga.formulation.components.sharing import Sharing, narrowed
from tepga.formulation.program import ONE, Program, Term
from tepga.formulation.states import State
from tepga.model.arrays import Floats, Ints
from tepga.model.planning.investment import Kind
from tepga.model.system.contingency import Contingency
from tepga.model.system.refinement import Refinement
from tepga.model.system.system import System

COST_TOLERANCE = 1e-9  # of a unit's cost an hour, by which its tangents may lie below it
ORDINARY_PRICE = 32.0  # for a MWh
WIDEST_PRICES = 1e5  # the `scarcity_per_mwh` over the price that sets the unit of money
LEAST_COST_ERROR = 1e-6  # in the unit of money; any less is the solver's own rounding


def money_unit(system: System) -> float:
    """The power of 16 in which the study's prices are ordinary numbers, since the solvers' tolerances are absolute."""
    if system.study.economics is None:
        return 1.0
    prices = np.abs(system.cost_blocks.cost_per_mwh)
    highest = system.scarcity_per_mwh
    median = np.median(prices[prices > 0]) if prices.any() else highest
    typical = np.clip(median, highest / WIDEST_PRICES, highest)
    return float(16.0 ** np.trunc(np.log2(typical / ORDINARY_PRICE) / 4))


class Generation(Component):
    """P_min * y <= P <= P_max * y for each unit, with y = 1 unless it is a candidate (Zhang 2013, equation 6.31).

    The limits are those of the state. A given dispatch adds the rows of `sharing`. A planning program has their
    binaries from the start, or only bounds where the outputs are known. A built grid keeps the rows for its prices.
    """

    def __init__(self, program: Program, system: System, built: Mapping[Kind, Binaries], state: State) -> None:
        super().__init__(program, system, built, state)
        self.units = system.priced_generators
        self.in_service = self.binaries("generator").by_row(len(self.units))
        limited = narrowed(system, state) if built else state.as_given(system)
        self.set_points = add_within(program, "output", *limited.output_range_mw(system.grid), self.in_service)
        self.active = [(self.units.bus, self.set_points, 1)]
        self.sharing: Sharing | None = None
        if system.follows_given_dispatch:
            circuits = self.binaries("circuit")
            self.sharing = Sharing(program, system.grid, circuits, limited, self.set_points, self.in_service)
            if built:
                self.sharing.add_binaries()
        self._cost: Ints | None = None
        self._money = 1.0  # in a unit of the cost columns

    def add_reactive(self) -> list[Term]:
        """Q = Q' + mvar_per_mw * P, with Q_min * y <= Q' <= Q_max * y (Zhang 2013, equation 6.32)."""
        units, placeholder = self.units, self.system.grid.largest_mw
        low_mvar = np.where(units.q_min_mvar < -placeholder, -np.inf, units.q_min_mvar)
        high_mvar = np.where(units.q_max_mvar > placeholder, np.inf, units.q_max_mvar)
        free = add_within(self.program, "reactive_output", low_mvar, high_mvar, self.in_service)
        return [(units.bus, free, 1), (units.bus, self.set_points, units.mvar_per_mw)]

    def add_cost(self) -> list[Term]:
        """C = c0 * y + c1 * P where that is linear. Any other cost is convex, so C >= intercept * y + slope * P for
        each of its blocks. Zhang (2013) has chords in their place, in equations 3.24 to 3.27.

        The state's factor then multiplies C, but for the price of CO2 (equation 7.4).
        """
        units, blocks = self.units, self.system.cost_blocks
        low_mw, high_mw = self.system.grid.output_range_mw
        curved = ~units.is_linear & (high_mw > low_mw)
        self._money = money_unit(self.system)
        self._cost = np.full(len(units), ONE)
        self._cost[curved] = self.program.add_columns("generation_cost", int(curved.sum()), -np.inf)
        own = curved[blocks.unit]
        self._add_cost_lines(blocks.unit[own], blocks.intercept[own], blocks.cost_per_mwh[own])
        slope = np.nan_to_num(units.cost_per_mwh)[~curved]
        intercept = units.hourly_costs(low_mw)[~curved] - slope * low_mw[~curved]
        factor, per_mwh = self.system.cost_scaling(self.state.cost_factor)
        emitting = curved & (per_mwh != 0)
        return [
            (0, self._cost[curved], self._money * factor[curved]),
            (0, self.set_points[emitting], per_mwh[emitting]),
            (0, self.set_points[~curved], slope * factor[~curved] + per_mwh[~curved]),
            (0, self.in_service[~curved], intercept * factor[~curved]),
        ]

    def bounds_in(self, state: State) -> list[ColumnBounds]:
        return [ColumnBounds(self.set_points, *state.as_given(self.system).output_range_mw(self.system.grid))]

    def needed(self, values: Floats) -> list[Refinement]:
        return self._needed_tangents(values) + (self.sharing.needed(values) if self.sharing else [])

    def _needed_tangents(self, values: Floats) -> list[Refinement]:
        """Tangents at and beside each output whose quadratic cost is understated, by cutting planes.

        At a distance d from the nearest tangent, c2 * P^2 lies c2 * d^2 above it.
        """
        if self._cost is None or not self.units.is_quadratic.any():
            return []
        output_mw = values[self.set_points]
        cost = self.units.hourly_costs(output_mw)
        error = np.where(self.units.is_quadratic & (self._cost != ONE), cost - self._money * values[self._cost], 0)
        understated = error > LEAST_COST_ERROR * self._money + COST_TOLERANCE * np.abs(cost)
        tangents = []
        for row in np.flatnonzero(understated).tolist():
            distance_mw = np.sqrt(error[row] / self.units.cost_per_mw2h[row])
            for mw in (output_mw[row] - distance_mw / 2, output_mw[row], output_mw[row] + distance_mw / 2):
                tangents.append(Refinement("cost_tangent", "", row, mw))
        return tangents

    def refine(self, refinements: Sequence[Refinement]) -> None:
        """The tangent at p: C >= (c0 - c2 * p^2) * y + (c1 + 2 * c2 * p) * P."""
        if self.sharing:
            self.sharing.refine(refinements)
        if self._cost is None:
            return
        own = [each for each in refinements if each.kind == "cost_tangent" and self._cost[each.row] != ONE]
        unit = np.array([each.row for each in own], np.int64)
        mw = np.array([each.mw for each in own])
        square = self.units.cost_per_mw2h[unit]
        slope = np.nan_to_num(self.units.cost_per_mwh[unit]) + 2 * square * mw
        self._add_cost_lines(unit, self.units.cost_per_hour[unit] - square * mw**2, slope)

    def after(self, outage: Contingency) -> Self:
        """With redispatch, only units that are not flexible stay put. Without it all do, except that flexible ones
        make up what their island loses or gains, as from a change in losses. A given dispatch is then shared afresh,
        among the units that are left in each island of the intact grid.
        """
        redispatch = self.system.redispatches_after(outage)
        if not (redispatch or self.system.picks_up_after(outage)):
            return self
        if self.sharing and not redispatch:
            return self.afresh(replace(outage, circuits=(), corridors=()))
        later = self.afresh(outage)
        low_mw, high_mw = later.system.grid.output_range_mw
        held = (self.units.flexible == 0) & (high_mw > low_mw)
        hold(self.program, self.set_points[held], later.set_points[held])
        if not redispatch:
            self._add_pick_up(later)
        return later

    def _add_pick_up(self, later: Self) -> None:
        """P' = P + share * change, with one change for each island, and shares in proportion to the units' ranges.

        The ranges are those of the state. For a candidate the equation is slack by its range unless it is built.
        """
        grid = self.system.grid
        low_mw, high_mw = self.state.output_range_mw(grid)
        moving = np.flatnonzero((self.units.flexible == 1) & (high_mw > low_mw))
        range_mw = (high_mw - low_mw)[moving]
        bus = self.units.bus[moving]
        widest = grid.widest_islands
        total_mw = grid.at_buses(widest[bus], range_mw)[widest, None]
        change = add_by_island(self.program, "pick_up", grid, self.binaries("circuit"), -total_mw, total_mw)
        standing = self.in_service[moving] == ONE
        slack_mw = np.where(standing, 0, range_mw)
        # A standing unit gets one equation, since two opposite inequalities leave Ipopt no interior.
        for sign, own in ((1, np.arange(len(moving))), (-1, np.flatnonzero(~standing))):
            each = np.arange(len(own))
            self.program.add_rows(
                "pick_up",
                len(each),
                (each, later.set_points[moving[own]], sign),
                (each, self.set_points[moving[own]], -sign),
                (each, change[bus[own], 0], -sign * (range_mw / total_mw[bus, 0])[own]),
                (each, self.in_service[moving[own]], slack_mw[own]),
                lower=np.where(standing[own], 0, -np.inf),
                upper=slack_mw[own],
            )

    def _add_cost_lines(self, unit: Ints, intercept: Floats, slope: Floats) -> None:
        assert self._cost is not None
        if len(unit):
            each = np.arange(len(unit))
            money = self._money
            terms = (each, self.in_service[unit], -intercept / money), (each, self.set_points[unit], -slope / money)
            self.program.add_rows("cost_line", len(each), (each, self._cost[unit], 1), *terms, lower=0)
