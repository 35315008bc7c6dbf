"""The limits that one dispatch breaks, as rows for its LP."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from tepga.evaluators.dispatch.reference.lazy_limits import BROKEN_MW
from tepga.evaluators.dispatch.warm.columns import Columns
from tepga.evaluators.dispatch.warm.response import Response
from tepga.evaluators.dispatch.warm.rows import NONE, Rows
from tepga.evaluators.dispatch.warm.sensitivities import Sensitivities
from tepga.evaluators.dispatch.warm.sensitivity_kernels import Pairs, suspect_pairs
from tepga.model.arrays import Bools, Floats

MARGIN = 0.01  # of a limit, left free where nothing is priced, so that the next plan need not move a unit for a trifle
ROWS_A_ROUND = 60
WORTH_A_ROW_MW = 3 * BROKEN_MW


class Limits:
    """At the set points `x`, which put `flow` on one circuit of each corridor of the intact grid.

    `flows_after` has the same after each of the columns' `lost_transfers`.
    """

    def __init__(self, grid: Sensitivities, columns: Columns, response: Response, x: Floats) -> None:
        self._grid = grid
        self._columns = columns
        self._response = response
        self._x = x
        self.flows_after = [response.flows(lost.set_points(x)) for lost in columns.lost_transfers]
        self.flow = response.flows(x)

    def broken_flows(self, pairs: Pairs, limits: Floats, guarded: Bools, violated: Rows) -> Iterator[Rows]:
        """A row for the worst overload of each corridor, among those `pairs` that are intact or `guarded`.

        A corridor gets none while the LP has a row for it that is `violated`.
        """
        rated = self._columns.rated(pairs, limits)
        near = suspect_pairs(pairs, rated, guarded, self.flow, self._response.spread_mw(), BROKEN_MW)
        if not len(near):
            return
        pairs = pairs.take(near)
        excess_mw, sign = self.worst_cases(pairs)
        order = np.argsort(-excess_mw, kind="stable")
        worst_of_each = order[np.sort(np.unique(pairs.corridor[order], return_index=True)[1])]
        is_known = np.zeros(len(self.flow), bool)
        is_known[violated.corridor[violated.corridor != NONE]] = True
        is_new = (excess_mw[worst_of_each] > WORTH_A_ROW_MW) & ~is_known[pairs.corridor[worst_of_each]]
        if len(chosen := worst_of_each[is_new][:ROWS_A_ROUND]):
            yield self.flow_rows(pairs.take(chosen), sign[chosen])

    def broken_by_lost_transfers(self, violated: Rows) -> Iterator[Rows]:
        """A row for each corridor that the loss of a DC line takes past its emergency limits, as for `broken_flows`."""
        for transfer, lost in enumerate(self._columns.lost_transfers):
            excess_mw, sign = self.excess_after_mw(transfer)
            is_new = excess_mw > WORTH_A_ROW_MW
            is_new[violated.corridor[violated.corridor != NONE]] = False
            if len(lines := np.flatnonzero(is_new)[:ROWS_A_ROUND]):
                rows = self.flow_rows(self._grid.pairs(lines, np.full(len(lines), NONE)), sign[lines])
                rows.matrix[:, lost.columns] = 0
                right = rows.matrix @ self._x - excess_mw[lines]
                yield rows._replace(right=right, transfer=np.full(len(lines), transfer), margin=np.zeros(len(lines)))

    def excess_after_mw(self, transfer: int) -> tuple[Floats, Floats]:
        """How far each corridor lies beyond its emergency limits after a lost transfer, and on which side."""
        rating = self._columns.rating
        low, high = self._grid.network.emergency * (1 if rating is None else rating)
        flow = self.flows_after[transfer]
        excess_mw = np.where(self._grid.circuits > 0, np.maximum(flow - high, low - flow), -np.inf)
        return excess_mw, np.where(flow > high, 1.0, -1.0)

    def broken_shares(self, violated: Rows) -> Iterator[Rows]:
        """A row for each bus whose units would take a negative share of the deviations."""
        matrix = self._response.negative_shares(self._x, violated.matrix[violated.corridor == NONE])
        if len(matrix):
            yield Rows.plain(matrix, np.zeros(len(matrix)), self._columns.deviation_count)

    def broken_interfaces(self, known: Rows) -> Iterator[Rows]:
        """A row for each interface that is past a limit which is not `known`: the sum of its corridors' rows."""
        grid, limits = self._grid, self._grid.tables.interfaces
        counted = grid.tables.interface_signs * grid.circuits
        for sign, room_mw in ((1.0, limits.max_mw), (-1.0, -limits.min_mw)):
            excess_mw = sign * (counted @ self.flow) - room_mw
            for interface in np.flatnonzero(excess_mw > WORTH_A_ROW_MW):
                if interface in known.interface[known.sign == sign]:
                    continue
                lines = np.flatnonzero(counted[interface])
                each = self.flow_rows(grid.pairs(lines, np.full(len(lines), NONE)), np.full(len(lines), sign))
                matrix = counted[[interface]][:, lines] @ each.matrix
                row = Rows.plain(matrix, matrix @ self._x - excess_mw[interface], self._columns.deviation_count)
                yield row._replace(interface=np.array([interface]), sign=np.array([sign]))

    def worst_cases(self, pairs: Pairs) -> tuple[Floats, Floats]:
        """How far each pair can lie beyond its limits over the uncertainty set, and on which side: 1 is above."""
        factor, low, high = self._columns.rated(pairs, self._grid.limits_of(pairs))
        level = self.flow[pairs.corridor] + factor * self.flow[pairs.lost]
        rise, fall = self._response.reach_mw(pairs, factor)
        above = level + rise - high
        below = low - level + fall
        return np.maximum(above, below), np.where(above >= below, 1.0, -1.0)

    def flow_rows(self, pairs: Pairs, sign: Floats) -> Rows:
        """sign * (f[corridor] + outage factor * f[lost]) <= its limit, with each flow linear in the set points."""
        grid, columns = self._grid, self._columns
        factor, low, high = columns.rated(pairs, grid.limits_of(pairs))
        by_bus = sign[:, None] * self._response.distribution_factors(pairs, factor)
        matrix, corner, rise_mw = self._response.worst_rows(by_bus)
        if len(shifters := columns.shifters):
            across = by_bus[:, grid.network.from_bus[shifters]] - by_bus[:, grid.network.to_bus[shifters]]
            own = (pairs.corridor[:, None] == shifters) + factor[:, None] * (pairs.lost[:, None] == shifters)
            matrix[:, columns.shifts] = grid.circuits[shifters] * across - sign[:, None] * own
        level = sign * (self.flow[pairs.corridor] + factor * self.flow[pairs.lost]) + rise_mw
        limit = np.where(sign > 0, high, -low)
        return Rows.plain(matrix, limit - level + matrix @ self._x, 0)._replace(
            corridor=pairs.corridor,
            lost=pairs.lost,
            sign=sign,
            corner=corner,
            margin=np.zeros(len(sign)) if columns.weight else MARGIN * np.abs(limit),
        )
