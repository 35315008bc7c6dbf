"""How the columns of a state's LP drive the flows: directly, and by one set of shares for all deviations.

With U and V the flexible outputs at an island's highest and lowest net load, which lie D+ above and D- below the
forecast, the shares are (U - V) / (D+ + D-). A line's worst flow is then its forecast flow plus a convex function of
one number, its flow under those shares, so each of its rows is one corner of the set. Without deviations all of
this is nothing.
"""

from __future__ import annotations

import numpy as np

from tepga.evaluators.dispatch.reference.lazy_limits import BROKEN_MW
from tepga.evaluators.dispatch.warm.columns import Columns
from tepga.evaluators.dispatch.warm.sensitivities import CHUNK, Sensitivities
from tepga.evaluators.dispatch.warm.sensitivity_kernels import Pairs
from tepga.evaluators.network.corridor_angles import corridor_angles
from tepga.model.arrays import Floats, Ints

STALE = 1.15  # a corridor's spread under an earlier plan, times this, is taken to cover that under this one
PAIRS_AT_ONCE = 32  # whose distribution factors, one for each bus, then stay in the processor's cache


class Response:
    """For one set of islands. `flows` sets the dispatch that the other methods speak of."""

    def __init__(self, grid: Sensitivities, columns: Columns) -> None:
        self._grid = grid
        self._columns = columns
        self._deviations = columns.deviations
        self._island = island = grid.island
        self._buses = len(island)
        self._none = np.zeros(len(grid.circuits))
        self._forecast_share = np.ones(len(columns.bus))
        self._known: tuple[Floats, Floats, Ints] | None = None  # each corridor's last spread, answer and circuits
        used = np.bincount(island, np.abs(columns.fixed_mw)).astype(np.float64)
        used[island[[columns.bus, columns.far_bus]]] = 1
        if self._deviations:
            member = (np.arange(len(used))[:, None] == island[self._deviations.bus]).astype(np.float64)
            self._rise_mw, self._fall_mw = self._deviations.largest_rise(-member), self._deviations.largest_rise(member)
            self._width_mw = (self._rise_mw + self._fall_mw).clip(1e-9)
            used += self._rise_mw + self._fall_mw
            self._unit_island = island[columns.bus[columns.high]]
            self._forecast_share = self._shares_at(np.zeros((1, 1)))[0]
        self.used_islands = np.flatnonzero(used)

    def balances(self) -> tuple[Floats, Floats]:
        """The matrix and right side of each island's balance, under deviations at its highest and lowest net load."""
        matrix = self._by_column((self.used_islands[:, None] == self._island).astype(np.float64))
        need_mw = -np.bincount(self._island, self._columns.fixed_mw).astype(np.float64)[self.used_islands]
        if not self._deviations:
            return matrix, need_mw
        at_high, at_low = matrix.copy(), matrix
        at_high[:, self._columns.low] = at_low[:, self._columns.high] = 0
        return np.vstack([at_high, at_low]), np.concatenate(
            [need_mw + self._rise_mw[self.used_islands], need_mw - self._fall_mw[self.used_islands]]
        )

    def island_prices(self, dual: Floats) -> Floats:
        """At each bus, the largest dual of its island's balances."""
        duals = dual[: len(self.used_islands) * (2 if self._deviations else 1)].reshape(-1, len(self.used_islands))
        price = np.zeros(self._island.max() + 1)
        price[self.used_islands] = np.take_along_axis(duals, np.abs(duals).argmax(axis=0)[None], axis=0)[0]
        return price[self._island]

    def flows(self, x: Floats) -> Floats:
        """The flow on one circuit of each corridor at the forecast."""
        columns = self._columns
        injection_mw = columns.injection_mw(x * self._forecast_share)
        if self._deviations:
            shares = (x[columns.high] - x[columns.low]) / self._width_mw[self._unit_island]
            self._shares = np.bincount(columns.bus[columns.high], shares, self._buses).astype(np.float64)
            self._answer = self._grid.flows(self._shares, shifted=False)
        if not len(shifters := columns.shifters):
            return self._grid.flows(injection_mw)
        flow = self._grid.flows(injection_mw + self.pushed_mw(x))
        flow[shifters] -= x[columns.shifts]
        return flow

    def pushed_mw(self, x: Floats) -> Floats:
        """The injections that move the angles as the phase shifters' change of shift does."""
        network, shifters = self._grid.network, self._columns.shifters
        pushed_mw = self._grid.circuits[shifters] * x[self._columns.shifts]
        start, end = (np.bincount(bus[shifters], pushed_mw, self._buses) for bus in (network.from_bus, network.to_bus))
        return np.asarray(start - end, np.float64)

    def flows_at(self, corner: Floats, forecast_flow: Floats) -> Floats:
        """The flows with these deviations, as answered."""
        if not self._deviations:
            return forecast_flow
        injection_mw = np.bincount(self._deviations.bus, corner, self._buses)
        return forecast_flow + self._grid.flows(
            injection_mw - self._shares * np.bincount(self._island, injection_mw)[self._island], shifted=False
        )

    def spread_mw(self, *, exact: bool = False) -> Floats:
        """How far the deviations can move each flow. Unless `exact`, it is a generous guess from the last known."""
        if not self._deviations:
            return self._none
        grid = self._grid
        if exact or self._known is None:
            spreads = []
            for lines in np.array_split(np.arange(len(grid.circuits)), 1 + len(grid.circuits) // CHUNK):
                by_bus = corridor_angles(grid.network, grid.factors, lines) * grid.network.susceptance[lines, None]
                spreads.append(np.maximum(*self._reach(by_bus)))
            self._known = np.concatenate(spreads), self._answer.copy(), grid.circuits.copy()
            return self._known[0]
        spread_mw, answer, circuits = self._known
        fewer = np.maximum(circuits / grid.circuits.clip(1), 1)
        return np.asarray(
            STALE * spread_mw * fewer + max(self._rise_mw.max(), self._fall_mw.max()) * np.abs(self._answer - answer)
        )

    def take_spreads_of(self, other: Response) -> None:
        self._known = other._known

    def reach_mw(self, pairs: Pairs, factor: Floats) -> tuple[Floats, Floats]:
        """How far the deviations can raise each pair's flow, and how far they can lower it."""
        if not self._deviations:
            return 0 * factor, 0 * factor
        parts = np.array_split(np.arange(len(factor)), 1 + len(factor) // PAIRS_AT_ONCE)
        reach = [self._reach(self.distribution_factors(pairs.take(part), factor[part])) for part in parts]
        rise, fall = np.hstack(reach)
        if self._known:
            lines = pairs.corridor[pairs.lost < 0]
            for known, now in zip(
                self._known,
                (np.maximum(rise, fall)[pairs.lost < 0], self._answer[lines], self._grid.circuits[lines]),
                strict=True,
            ):
                known[lines] = now
        return rise, fall

    def distribution_factors(self, pairs: Pairs, factor: Floats) -> Floats:
        """Each pair's (rows) flow for a MW at each bus: PTDF[corridor] + outage factor * PTDF[lost]."""
        grid, susceptance, after = self._grid, self._grid.network.susceptance, np.flatnonzero(factor)
        by_bus = grid.angles(pairs.corridor)
        by_bus *= susceptance[pairs.corridor, None]
        if len(after):
            by_bus[after] += grid.angles(pairs.lost[after]) * (factor * susceptance[pairs.lost])[after, None]
        return by_bus

    def worst_rows(self, by_bus: Floats) -> tuple[Floats, Floats, Floats]:
        """For flows with these distribution factors: their rows at their worst corners, those, and the rise there."""
        if not self._deviations:
            return self._by_column(by_bus), by_bus[:, :0], np.zeros(len(by_bus))
        slopes, island = self._slopes(by_bus)
        corner = self._deviations.worst_corners(slopes) * (self._island[self._deviations.bus] == island)
        return (
            self._by_column(by_bus) * self._shares_at(corner.sum(axis=1)[:, None]),
            corner,
            (slopes * corner).sum(axis=1),
        )

    def negative_shares(self, x: Floats, excused: Floats) -> Floats:
        """The rows V - U <= 0 that this dispatch breaks, other than the `excused` ones."""
        high, low = self._columns.high, self._columns.low
        broken = np.flatnonzero((x[low] - x[high] > BROKEN_MW) & ~(excused[:, high] < 0).any(axis=0))
        matrix, each = np.zeros((len(broken), len(x))), np.arange(len(broken))
        matrix[each, low[broken]] = 1
        matrix[each, high[broken]] = -1
        return matrix

    def _by_column(self, by_bus: Floats) -> Floats:
        columns = self._columns
        matrix = by_bus.take(columns.bus, axis=1)
        return (
            matrix + by_bus.take(columns.far_bus, axis=1) * columns.far_factor if columns.far_factor.any() else matrix
        )

    def _shares_at(self, total_mw: Floats) -> Floats:
        """What each column counts for when the deviations sum to so much (rows): U for (D- - total) / (D+ + D-)."""
        shares = np.ones((len(total_mw), len(self._columns.bus)))
        shares[:, self._columns.high] = (self._fall_mw[self._unit_island] - total_mw) / self._width_mw[
            self._unit_island
        ]
        shares[:, self._columns.low] = 1 - shares[:, self._columns.high]
        return shares

    def _slopes(self, by_bus: Floats) -> tuple[Floats, Ints]:
        """Each flow for a MW of each deviation as answered, and the flow's island."""
        assert self._deviations is not None
        slopes = by_bus.take(self._deviations.bus, axis=1) - (by_bus @ self._shares)[:, None]
        if not self._island.any():
            return slopes, np.zeros((1, 1), np.int64)
        island = self._island[np.abs(by_bus).argmax(axis=1)][:, None]
        return np.where(self._island[self._deviations.bus] == island, slopes, 0), island

    def _reach(self, by_bus: Floats) -> tuple[Floats, Floats]:
        assert self._deviations is not None
        slopes = self._slopes(by_bus)[0]
        return self._deviations.largest_rise(slopes), self._deviations.largest_rise(-slopes)
