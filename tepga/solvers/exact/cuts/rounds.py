"""The relaxation of one state within limits on its counts, tightened by rounds of cuts."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import inf

import numpy as np

from tepga.model.arrays import Floats, Ints
from tepga.model.deadline import check_time
from tepga.model.errors import SolverError
from tepga.solvers.exact.cuts.dense_lp import DenseLp, Row, Start, rows_of
from tepga.solvers.exact.cuts.disjunctions import cuts_of, distances
from tepga.solvers.exact.cuts.hull import FEASIBLE_WITHIN, Counts, Hull

NEW_ROWS = 300  # of the envelope, and as many cuts, that the LP takes at once
CUTS_AT_ONCE = 128  # which bounds the memory
LEAST_DISTANCE = 1e-3  # from the point to every whole choice of a corridor, for it to give a cut
FEW_BROKEN = 0.01  # of the rows that bind: so few may stay broken in a rough solution
SMALL_MATRIX = 1e6  # entries, up to which rows that have slack stay until the next round
MOST_CALLS = 1000  # of the simplex, in one round


class CutRounds:
    """`bound` is valid for every plan within the `counts`."""

    def __init__(self, hull: Hull, counts: Counts, unit: float) -> None:
        """The LP's costs are in this `unit`."""
        self.hull = hull
        self.counts = counts
        self.lp = DenseLp(hull.cost / unit, hull.lower, hull.upper(counts), rows_of(*hull.equations()))
        self.bound = -inf
        self._unit = unit
        self.was_used = np.zeros(len(counts.most), bool)  # whether each corridor has had circuits in any solution

    @property
    def circuits(self) -> Floats:
        return np.asarray(self.lp.z[self.hull.a] + self.lp.z[self.hull.b])

    @property
    def distances(self) -> Floats:
        return distances(self.hull, self.lp.z, self.counts)

    def in_units(self, objective: float) -> float:
        """The LP's cost of a plan with this objective."""
        return (objective - self.hull.constant) / self._unit

    def price(self, circuit_cost: Floats) -> None:
        """Go on at other costs of the circuits."""
        cost = self.lp.cost.copy()
        cost[self.hull.a] = cost[self.hull.b] = circuit_cost / self._unit
        self.lp.price(cost)
        self.bound = -inf

    def take_up(self, start: Start, counts: Counts) -> None:
        """Go on from a start whose rows are valid within these counts."""
        self.counts = counts
        self.lp.upper = self.hull.upper(counts)
        self.lp.take_up(start)
        self.bound = -inf

    def affordable(self, cutoff: float) -> Ints:
        """The most circuits in each corridor that a plan below the cutoff can have, by their reduced costs."""
        lp = self.lp
        each = np.minimum(lp.reduced[self.hull.a], lp.reduced[self.hull.b]).clip(1e-12)
        room = self.in_units(cutoff) - lp.bound
        most = np.minimum(np.floor(room / each + 1e-6), self.counts.most)
        return np.asarray(np.maximum(most, self.counts.least), np.int64)

    def cuts(self, worth: Floats, most_cuts: int) -> list[Row]:
        """One for each of the corridors of most `worth` that the point leaves far enough from a whole choice."""
        corridors = np.flatnonzero((self.distances > LEAST_DISTANCE) & (worth > 0))
        corridors = corridors[np.argsort(-worth[corridors], kind="stable")[:most_cuts]]
        cuts: list[Row] = []
        for first in range(0, len(corridors), CUTS_AT_ONCE):
            check_time()
            cuts += cuts_of(self.hull, self.lp, self.counts, corridors[first : first + CUTS_AT_ONCE])
        return cuts

    def solve(
        self,
        cutoff: float,
        on_bound: Callable[[float], object] = lambda _: None,
        cuts: Sequence[Row] = (),
        *,
        roughly: bool = False,
    ) -> None:
        """Until the point keeps the envelope and these cuts, or the bound reaches the cutoff.

        If `roughly`, a few rows may stay broken. `on_bound` gets each bound on the way.
        """
        lp = self.lp
        if cuts:
            lp.take_up(lp.start(with_slack_rows=not roughly and lp.matrix.size < SMALL_MATRIX), cuts[:NEW_ROWS])
        for _ in range(MOST_CALLS):
            check_time()
            has_ended = lp.solve()
            self.bound = max(self.bound, self.hull.constant + self._unit * lp.bound)
            on_bound(self.bound)
            if self.bound >= cutoff:
                return
            if not has_ended:
                continue
            self.was_used = self.was_used | (self.circuits > FEASIBLE_WITHIN)
            start = lp.start(with_slack_rows=lp.matrix.size < SMALL_MATRIX)
            held = {id(row) for row in start.rows}
            broken = [row for row in cuts if id(row) not in held and row.factors @ lp.z > row.right + FEASIBLE_WITHIN]
            more = broken[:NEW_ROWS] + rows_of(*self.hull.broken_rows(lp.z, self.counts, NEW_ROWS))
            may_stay_broken = FEW_BROKEN * np.count_nonzero(lp.is_binding) if roughly else 0
            if len(more) <= may_stay_broken or lp.is_violated:
                return
            lp.take_up(start, more)
        raise SolverError("the simplex of the cutting planes did not settle")
