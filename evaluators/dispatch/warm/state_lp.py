"""One state's dispatch on a large grid: a small dense LP of the limits that bind, solved again for each plan."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tepga.evaluators.dispatch.even_dispatch import tie_breaks
from tepga.evaluators.dispatch.reference.lazy_limits import BROKEN_MW
from tepga.evaluators.dispatch.warm import revised_simplex as simplex
from tepga.evaluators.dispatch.warm.columns import Columns
from tepga.evaluators.dispatch.warm.response import Response
from tepga.evaluators.dispatch.warm.sensitivities import Sensitivities
from tepga.evaluators.dispatch.warm.sensitivity_kernels import Loading, Pairs, add_relief, pair_excess
from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.errors import SolverError
from tepga.model.verdict import TOLERANCE_MW

# Costs are against 1 for a MW of violation.
MOVE_COST = 1e-6  # where nothing is priced, for each MW away from the last dispatch that held
MARGIN_COST = 1e-4  # for the last `MARGIN` of a limit, so that the next plan's dispatch need not move for a trifle
MARGIN = 0.01
UNBOUNDED_MW = 1e6
ROWS_A_ROUND = 60
MOST_ROUNDS = 500
FAILING_ROUNDS = 2


class Rows(NamedTuple):
    """matrix @ x <= right: sign * (f[corridor] + outage factor * f[lost]) within its limit, at some `corner`.

    Any other row has a corridor of -1, and if it is of interface i, a `lost` of -2 - i. `status` is that of its
    slack's pieces in the last basis.
    """

    corridor: Ints
    lost: Ints
    sign: Floats
    corner: Floats
    matrix: Floats
    right: Floats
    margin: Floats
    status: Ints

    def take(self, rows: Bools) -> Rows:
        return Rows._make(part[rows] for part in self)


class StateLp:
    """min violation + the cost over `penalty`; or, where nothing is priced, + the distance from the last dispatch.

    A priced state starts from its last rows and basis, and any other from no rows but the islands' balances.
    The limits are the pool's for the `guarded` outages; or, if `lost` names a corridor, all those after its outage.
    """

    def __init__(
        self,
        grid: Sensitivities,
        columns: Columns,
        guarded: Bools,
        penalty: float,
        lost: int | None = None,
        like: StateLp | None = None,
    ) -> None:
        self.grid, self.columns, self.guarded, self._penalty, self._lost = grid, columns, guarded, penalty, lost
        self._has_interfaces = bool(len(grid.tables.interfaces)) and lost is None and columns.deviations is None
        share = (-columns.fixed_mw.sum() - columns.lower.sum()) / (columns.upper - columns.lower).sum().clip(1e-9)
        self.anchor = self.x = columns.lower + np.clip(share, 0, 1) * (columns.upper - columns.lower)
        self.x[columns.shifts] = 0
        self._spread = 1 + tie_breaks(len(self.x))
        self.take_up_islands()
        if like:
            self.anchor = like.anchor
            self.response.take_spreads_of(like.response)

    def take_up_islands(self) -> None:
        columns = self.columns
        self._island = np.unique(self.grid.factors.reference, return_inverse=True)[1]
        self.response = Response(self.grid, columns, self._island)
        self._balances = self._plain_rows(*self.response.balances())
        self.rows = self._balances
        self._status = np.full(len(self.x) * (1 if columns.weight else 2), simplex.AT_LOWER)
        self._status[len(self.x) :] = simplex.AT_UPPER

    def move_to(self, columns: Columns) -> None:
        """Take up the same columns with another hour's bounds and loads, and keep the rows and the basis."""
        rows, status, balances = self.rows, self._status, len(self._balances.right)
        self.columns = columns
        self.take_up_islands()
        if len(self._balances.right) == balances:
            self.rows, self._status = rows, status

    def schedule(self, storage_mw: Floats) -> None:
        """Fix what each storage unit injects."""
        lower, upper, self.anchor = self.columns.lower.copy(), self.columns.upper.copy(), self.anchor.copy()
        lower[self.columns.storage] = upper[self.columns.storage] = self.anchor[self.columns.storage] = storage_mw
        self.columns = self.columns._replace(lower=lower, upper=upper)

    def solve_again(self) -> float:
        """`solve` for the same plan after a change of schedule, with all the rows that it has."""
        self._optimise()
        return self.solve(resume=True)

    def solve(self, *, resume: bool = False) -> float:
        """The least violation, or for a plan that fails a few rounds' part of it. `resume` is for the same plan."""
        if not resume:
            self._start()
            self._optimise()
        failing_rounds = 0
        for _ in range(MOST_ROUNDS):
            failing_rounds += self.violation_mw > TOLERANCE_MW
            self.flow = self.response.flows(self.x)
            if failing_rounds > FAILING_ROUNDS or not (broken := self._broken_rows()):
                self.anchor = self.anchor if failing_rounds else self.x
                return self.violation_mw
            self.rows = Rows._make(np.concatenate(part) for part in zip(self.rows, *broken, strict=True))
            self._optimise()
        raise SolverError("the dispatch did not settle; the grid's reactances may span too wide a range")

    @property
    def cost_per_hour(self) -> float:
        return self.columns.cost_per_hour(self.x)

    @property
    def row_duals(self) -> Floats:
        """The rise in the cost an hour, or where that is not priced in the violation, for a MW more of each `right`."""
        return self.dual * self.violation_cost

    @property
    def balance_rows(self) -> Ints:
        """The rows that are equations."""
        return np.arange(len(self._balances.right))

    @property
    def violation_cost(self) -> float:
        return self._penalty if self.columns.weight else 1.0

    def bus_prices(self) -> Floats:
        """What one more MW injected at each bus takes from the LP's objective."""
        grid, network = self.grid, self.grid.network
        line, lost, weight, _ = self._binding_flows(1e-12)
        factor = grid.limits_of(grid.pairs(line, lost))[0]
        by_line = np.bincount(np.append(line, lost.clip(0)), np.append(weight, weight * factor), len(grid.circuits))
        sent, buses = by_line * network.susceptance, len(self._island)
        pulled = np.bincount(network.to_bus, sent, buses) - np.bincount(network.from_bus, sent, buses)
        return self.response.island_prices(self.dual) + grid.bus_angles(pulled.astype(np.float64))

    def blamed_outages(self) -> Ints:
        """The outages of the rows that are violated, or else that of the row which does most to keep them so."""
        lost, worth = self.rows.lost, np.where(self.rows.lost >= 0, -self.dual, 0)
        violated = np.unique(lost[(lost >= 0) & (self._excess > 0)])
        return violated if len(violated) or worth.max() < 10 * MARGIN_COST else lost[[worth.argmax()]]

    def has_broken_limits(self) -> bool:
        return bool(self._broken_rows())

    def add_benefit(self, benefit: Floats, weight: float) -> None:
        """Add what one more circuit in each corridor would take from the LP's objective: the sum of dual * relief."""
        grid, rows, network = self.grid, self.rows, self.grid.network
        failing = self.violation_mw > TOLERANCE_MW
        (upgrade, old), relief, rating_worth = grid.upgrades, np.zeros(len(benefit)), np.zeros(len(benefit))
        for line, lost, worth, row in zip(*self._binding_flows(10 * MARGIN_COST if failing else 1e-12), strict=True):
            most = UNBOUNDED_MW if not failing else self._excess[row] or self.violation_mw / -self.dual[row]
            flow = self.flow + self.response.flow_change(rows.corner[row])
            angles = grid.angles(np.array([line, max(lost, line * (lost < 0))]))
            inside = np.flatnonzero(grid.tables.interface_signs[-2 - rows.lost[row]] if rows.lost[row] < -1 else ())
            before = relief[inside]
            add_relief(network, grid.own, grid.scale, line, lost, angles, flow, weight * worth, most, relief)
            relief[inside] = before  # more circuits within an interface do not raise its limit
            for better in upgrade[old == line] if len(old) and not len(inside) else ():
                limit_mw = network.flow_max if lost < 0 else network.emergency[1]
                share = abs(network.susceptance[line] / network.susceptance[better])
                more_mw = np.nan_to_num(limit_mw[better] * share - limit_mw[line]).clip(0, most)
                rating_worth[better] += weight * abs(worth) * more_mw / max(grid.circuits[line], 1)
        relief[upgrade] -= relief[old]  # an upgrade is one circuit more and one fewer
        benefit += relief + rating_worth
        if self._island.any():  # between islands, a circuit carries what is wanted
            price = self.response.island_prices(self.dual)
            carried_mw = np.minimum(network.flow_max, self.violation_mw if failing else UNBOUNDED_MW)
            benefit += weight * np.abs(price[network.from_bus] - price[network.to_bus]) * carried_mw

    def _binding_flows(self, least_dual: float) -> tuple[Ints, Ints, Floats, Ints]:
        """The corridor and outage of each flow in a row whose dual is above this, its signed worth, and the row."""
        rows, worth = self.rows, -self.dual * self.rows.sign
        own = np.flatnonzero((rows.corridor >= 0) & (-self.dual > least_dual))
        found = [(rows.corridor[own], rows.lost[own], worth[own], own)]
        for row in np.flatnonzero((rows.lost < -1) & (-self.dual > least_dual)):
            counted = self.grid.tables.interface_signs[-2 - rows.lost[row]] * self.grid.circuits
            lines = np.flatnonzero(counted)
            found.append((lines, np.full(len(lines), -1), worth[row] * counted[lines], np.full(len(lines), row)))
        line, lost, signed_worth, row_of = map(np.concatenate, zip(*found, strict=True))
        return line, lost, signed_worth, row_of

    def _start(self) -> None:
        if not self.columns.weight:
            self.x, self.rows = self.anchor, self._balances._replace(status=self._balances.status.copy())
            self._status[: len(self.x)] = simplex.AT_LOWER
            self._status[len(self.x) :] = simplex.AT_UPPER
            return
        count = len(self._balances.right)
        old = self.rows.take((self.rows.status[:, 0] != simplex.BASIC) & (self.rows.corridor >= 0))
        self.flow = self.response.flows(self.x)
        new = self._flow_rows(self.grid.pairs(old.corridor, old.lost), old.sign)._replace(status=old.status)
        parts = zip(
            self._balances._replace(status=self.rows.status[:count]), new.take(np.isfinite(new.right)), strict=True
        )
        self.rows = Rows._make(map(np.concatenate, parts))

    def _optimise(self) -> None:
        columns, rows, balances = self.columns, self.rows, len(self._balances.right)
        if columns.weight:
            matrix, right = rows.matrix, rows.right
            cost, lower, upper = columns.price / self._penalty + 1e-14 * self._spread, columns.lower, columns.upper
        else:  # one column for a move up from the anchor, and one for a move down
            matrix, right, none = np.hstack([rows.matrix] * 2), rows.right - rows.matrix @ self.anchor, 0 * self.anchor
            cost = MOVE_COST * np.concatenate([self._spread, -self._spread])
            lower = np.concatenate([none, np.minimum(columns.lower - self.anchor, 0)])
            upper = np.concatenate([np.maximum(columns.upper - self.anchor, 0), none])
        pieces = np.tile([[0, MARGIN_COST, 1], [-UNBOUNDED_MW, 0, 0], [0, 0, UNBOUNDED_MW]], len(right))
        pieces[0, : simplex.PIECES * balances : simplex.PIECES] = -1
        pieces[2, 1 :: simplex.PIECES] = rows.margin
        numbers = np.hstack([[cost, lower, upper], pieces])
        problem = matrix, right - rows.margin, numbers[0], numbers[1], numbers[2]
        status = np.concatenate([self._status, rows.status.ravel()])
        settled, value, self.dual = simplex.solve(*problem, status)
        if not settled:
            status[status == simplex.BASIC] = simplex.AT_LOWER
            settled, value, self.dual = simplex.solve(*problem, status)
        if not settled:
            raise SolverError("the dispatch did not settle; the grid's reactances may span too wide a range")
        self._status, rows.status[:] = status[: len(cost)], status[len(cost) :].reshape(-1, simplex.PIECES)
        self.x = value[: len(cost)] if columns.weight else self.anchor + value[: len(cost)].reshape(2, -1).sum(axis=0)
        slack = value[len(cost) :].reshape(-1, simplex.PIECES)
        self._excess = np.where(slack[:, 2] > BROKEN_MW, slack[:, 2], 0)
        self.violation_mw = float(self._excess.sum() - slack[:balances, 0].sum())

    def _broken_rows(self) -> list[Rows]:
        """Rows for any negative share, and for the worst overload of each corridor that the LP does not yet break."""
        grid, rows = self.grid, self.rows
        pool = grid.pool if self._lost is None else grid.after(self._lost)
        limits = self._rated(pool, grid.limits if self._lost is None else grid.limits_of(pool))
        near, excess = pair_excess(pool, limits, self.guarded, self.flow, self.response.spread_mw(), BROKEN_MW)
        found = []
        if len(near):
            pairs, excess, sign = self.worst_cases(Pairs._make(part[near] for part in pool))
            order = np.argsort(-excess, kind="stable")
            order = order[np.sort(np.unique(pairs.corridor[order], return_index=True)[1])]
            is_known = np.zeros(len(grid.circuits) + 1, bool)
            is_known[rows.corridor[self._excess > 0]] = True
            order = order[(excess[order] > 3 * BROKEN_MW) & ~is_known[pairs.corridor[order]]][:ROWS_A_ROUND]
            if len(order):
                found.append(self._flow_rows(Pairs._make(part[order] for part in pairs), sign[order]))
        if len(matrix := self.response.negative_shares(self.x, rows.matrix[(rows.corridor < 0) & (self._excess > 0)])):
            found.append(self._plain_rows(matrix, np.zeros(len(matrix))))
        return found + list(self._broken_interfaces())

    def _broken_interfaces(self) -> Iterator[Rows]:
        if not self._has_interfaces:
            return
        grid, limits = self.grid, self.grid.tables.interfaces
        counted = grid.tables.interface_signs * grid.circuits
        for sign, room_mw in ((1, limits.max_mw), (-1, -limits.min_mw)):
            excess_mw = sign * (counted @ self.flow) - room_mw
            for interface in np.flatnonzero(excess_mw > 3 * BROKEN_MW):
                if -2 - interface not in self.rows.lost[self.rows.sign == sign]:
                    lines = np.flatnonzero(counted[interface])
                    each = self._flow_rows(grid.pairs(lines, np.full(len(lines), -1)), np.full(len(lines), sign))
                    matrix = counted[[interface]][:, lines] @ each.matrix
                    row = self._plain_rows(matrix, matrix @ self.x - excess_mw[interface])
                    yield row._replace(lost=np.array([-2 - interface]), sign=np.array([sign], np.float64))

    def _rated(self, pairs: Pairs, limits: Floats) -> Floats:
        """The pairs' outage factors and limits, at this state's ratings."""
        if self.columns.rating is None:
            return limits
        return np.vstack([limits[:1], limits[1:] * self.columns.rating[pairs.corridor]])

    def worst_cases(self, pairs: Pairs) -> tuple[Pairs, Floats, Floats]:
        """How far each pair can lie beyond its limits at the present dispatch, and on which side."""
        factor, low, high = self._rated(pairs, self.grid.limits_of(pairs))
        level = self.flow[pairs.corridor] + factor * self.flow[pairs.lost]
        rise, fall = self.response.reach_mw(pairs, factor)
        above, below = level + rise - high, low - level + fall
        return pairs, np.maximum(above, below), np.where(above >= below, 1.0, -1.0)

    def _flow_rows(self, pairs: Pairs, sign: Floats) -> Rows:
        factor, low, high = self._rated(pairs, self.grid.limits_of(pairs))
        by_bus = sign[:, None] * self.response.distribution_factors(pairs, factor)
        matrix, corner, rise_mw = self.response.worst_rows(by_bus)
        if len(shifters := self.columns.shifters):
            network = self.grid.network
            across = by_bus[:, network.from_bus[shifters]] - by_bus[:, network.to_bus[shifters]]
            own = (pairs.corridor[:, None] == shifters) + factor[:, None] * (pairs.lost[:, None] == shifters)
            matrix[:, self.columns.shifts] = self.grid.circuits[shifters] * across - sign[:, None] * own
        level = sign * (self.flow[pairs.corridor] + factor * self.flow[pairs.lost]) + rise_mw
        limit = np.where(sign > 0, high, -low)
        margin = np.zeros(len(sign)) if self.columns.weight else MARGIN * np.abs(limit)
        return Rows(
            pairs.corridor,
            pairs.lost,
            sign,
            corner,
            matrix,
            limit - level + matrix @ self.x,
            margin,
            _slack_basis(len(sign)),
        )

    def _plain_rows(self, matrix: Floats, right: Floats) -> Rows:
        none, zeros = np.full(len(right), -1), np.zeros(len(right))
        corner = np.zeros((len(right), len(self.columns.deviations or ())))
        return Rows(none, none, zeros, corner, matrix, right, zeros, _slack_basis(len(right)))


def loading_of(flows: Sequence[Floats], columns: Sequence[Columns], spread_mw: Floats) -> Loading:
    """The flows of some states, with the ratings of their columns."""
    loading = Loading(np.array(flows), spread_mw)
    if all(each.rating is None for each in columns):
        return loading
    usual = np.ones(len(spread_mw))
    return loading._replace(rating=np.array([usual if each.rating is None else each.rating for each in columns]))


def _slack_basis(count: int) -> Ints:
    return np.tile([simplex.BASIC, simplex.AT_LOWER, simplex.AT_LOWER], (count, 1))
