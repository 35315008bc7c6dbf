"""A priced state's dispatch on the sparse simplex, where its only rows are balances and the limits of the pool."""

from __future__ import annotations

from contextlib import suppress
from math import inf

import numpy as np

from tepga.evaluators.dispatch.reference.lazy_limits import BROKEN_MW
from tepga.evaluators.dispatch.warm import sparse_simplex as simplex
from tepga.evaluators.dispatch.warm.columns import Columns
from tepga.evaluators.dispatch.warm.limits import Limits
from tepga.evaluators.dispatch.warm.rows import NONE, Rows
from tepga.evaluators.dispatch.warm.sensitivities import Sensitivities
from tepga.evaluators.dispatch.warm.sparse_basis import Solved, solved
from tepga.evaluators.dispatch.warm.sparse_simplex import Lp
from tepga.evaluators.dispatch.warm.state_lp import FAILING_ROUNDS, Solution, StateLp
from tepga.model.errors import SolverError
from tepga.model.verdict import TOLERANCE_MW

STRICTER_CALLS = 3  # of the simplex, at a higher cost of violation


def suits_the_sparse_simplex(grid: Sensitivities, columns: Columns) -> bool:
    """Whether the state is priced, every row is a balance or a pair of the pool, and every column an injection."""
    has_other_rows = columns.deviations is not None or columns.lost_transfers or len(grid.tables.interfaces)
    return bool(columns.weight) and not (has_other_rows or len(columns.shifters))


class SparseLp(StateLp):
    """Its `rows` are those that bind or are violated, and have no matrix. So it takes no cut, and no storage.

    It goes on from the last plan or from the one before it, whichever is nearer. Most trial plans are
    dropped, and the next is then near the one before.
    """

    most_cost_per_hour = inf  # past which a solution is cut short, and its cost is only a bound
    _last: Solved | None = None
    _before_last: Solved | None = None
    _penalty_per_hour = 0.0  # for the violations of one that is cut short

    @property
    def is_cut_short(self) -> bool:
        return self._last is not None and self._last.is_cut_short

    @property
    def cost_per_hour(self) -> float:
        return super().cost_per_hour + self._penalty_per_hour

    def nearest_cost_per_hour(self) -> float:
        """That of the plan from which the next solution starts. It is infinite if there is none, or none in full."""
        start = self._nearest()
        return inf if start is None or start.is_cut_short else self.columns.cost_per_hour(start.point.x)

    def solve_again(self) -> None:
        self.add_broken_limits()

    def add_broken_limits(self, most_failing_rounds: int = FAILING_ROUNDS) -> None:
        """The simplex watches the whole pool at each step, so it needs no rounds."""
        self._optimise()
        self.limits = Limits(self.grid, self.columns, self.response, self.x)

    def lp(self, violation_cost: float) -> Lp:
        grid = self.grid
        columns = self.columns
        return Lp(
            bus=columns.bus,
            far_bus=columns.far_bus,
            far_factor=columns.far_factor,
            cost=self._costs(),
            lower=np.ascontiguousarray(columns.lower),
            upper=np.ascontiguousarray(columns.upper),
            fixed_mw=np.ascontiguousarray(columns.fixed_mw),
            island=grid.island,
            island_count=grid.island_count,
            corridor=grid.pool.corridor,
            lost=grid.pool.lost,
            limits=columns.rated(grid.pool, grid.limits),
            guarded=self.guarded,
            soft_share=np.ones(len(grid.circuits)),
            soft_cost=np.full(len(grid.circuits), violation_cost),
            violation_cost=violation_cost,
            imbalance_cost=violation_cost * self._imbalance_cost,
        )

    def _start(self) -> None:
        self._last = self._before_last = self._nearest()

    def _nearest(self) -> Solved | None:
        if self._last is None or self._before_last is None:
            return self._last
        if self._last.is_cut_short:
            return self._before_last
        return min(
            self._last, self._before_last, key=lambda each: np.count_nonzero(each.circuits != self.grid.circuits)
        )

    def _solved(self, violation_cost: float) -> Solution:
        """A higher cost of violation is only to tell whether any dispatch holds.

        None does once that costs more than the dearest dispatch. Nor is one taken to if it is not found in some
        hundreds of steps, since it would rest on distribution factors near the rounding error.
        """
        lp = self.lp(violation_cost)
        if violation_cost == 1:
            most_cost = (self.most_cost_per_hour - self.columns.fixed_cost) / self.violation_cost
            self._last = solved(self.grid, lp, self._last, most_cost)
            return self._solution(self._last)
        assert self._last is not None
        dearest = np.maximum(lp.cost * lp.lower, lp.cost * lp.upper).sum()
        with suppress(SolverError):
            stricter = solved(self.grid, lp, self._last, dearest + violation_cost * TOLERANCE_MW, STRICTER_CALLS)
            if not stricter.is_cut_short:
                return self._solution(stricter)
        return self._solution(self._last)._replace(least_violation_mw=inf)

    def _solution(self, of_the_simplex: Solved) -> Solution:
        lp, _, basis, point, is_cut_short = of_the_simplex
        pairs = np.flatnonzero(basis.place[lp.island_count :])
        islands = self.response.used_islands
        own = np.concatenate([islands, lp.island_count + pairs])
        sign = np.sign(basis.place[lp.island_count + pairs]).astype(np.float64)
        limit_mw = np.where(sign > 0, lp.limits[2, pairs], lp.limits[1, pairs]).clip(-simplex.FAR_MW, simplex.FAR_MW)
        surplus_mw = point.level_mw[islands]
        beyond_mw = np.concatenate([surplus_mw, sign * (point.level_mw[lp.island_count + pairs] - limit_mw)])
        dual = -point.slope[own]
        dual[len(islands) :] *= sign
        excess_mw = np.where(beyond_mw > BROKEN_MW, beyond_mw, 0)
        violation_mw = 0.0 if is_cut_short else float(excess_mw.sum() - surplus_mw[surplus_mw < -BROKEN_MW].sum())
        if lp.violation_cost == 1:
            self._penalty_per_hour = -self.violation_cost * float(dual @ beyond_mw) if is_cut_short else 0.0
        least_mw = 0.0
        if violation_mw > TOLERANCE_MW:  # the rows at their weights, less all that the columns could take from that
            factors = point.reduced - lp.cost
            at_best = np.minimum(factors * (lp.lower - point.x), factors * (lp.upper - point.x)).sum()
            least_mw = float(at_best - dual @ beyond_mw) / lp.violation_cost
        none = np.full(len(islands), NONE)
        rows = Rows.plain(np.zeros((len(dual), 0)), np.zeros(len(dual)), 0)._replace(
            corridor=np.concatenate([none, lp.corridor[pairs]]),
            lost=np.concatenate([none, lp.lost[pairs]]),
            sign=np.concatenate([0 * none, sign]),
        )
        return Solution(point.x, rows, dual, excess_mw, violation_mw, least_mw, self._status)
