"""The master's linear relaxation, which holds only the optimality cuts that have lately been needed."""

from __future__ import annotations

from dataclasses import replace
from math import inf

import numpy as np

from tepga.formulation.highs import DEVEX, Solver
from tepga.model.arrays import Bools, Floats, Ints
from tepga.solvers.benders.master import Master

POOLED_CUTS = 10_000
LEAST_POOLED_A_GROUP = 20
LOADED_A_GROUP = 4
LOADED_BESIDES = 100
FULL_RATE = 1.5  # a group is cut every time if this many times its rise is the greatest
LEAST_RATE = 0.05
LATEST_WEIGHT = 0.3  # in the running mean of a group's rise
VIOLATED = 1e-7  # in the master's unit of cost
CLOSE_ENOUGH = 0.1  # of the way to the cutoff, by which cuts may stay violated


class PooledMaster:
    """Each group has a fixed number of places for cuts, and a new cut takes that of the one longest unused.

    After `solve`, `built` has the values of the binaries.
    """

    _solver: Solver
    _blocks: int  # of the master's own rows that it holds

    def __init__(self, master: Master) -> None:
        self._master = master
        groups = len(master.groups)
        binaries = len(master.prices)
        places = max(POOLED_CUTS // groups, LEAST_POOLED_A_GROUP)
        self._slope = np.zeros((places, groups, binaries))
        self._intercept = np.full((places, groups), -inf)
        self._used = np.zeros((places, groups), np.int64)  # the number of the last solve that needed each cut
        self._loaded = np.zeros((places, groups), bool)
        self._filled = 1
        self._rise = np.zeros(groups)  # of each group's new cuts above the pool
        self._turn = np.zeros(groups)  # a group is cut when this reaches 1
        self._solves = 1
        self.built = np.zeros(binaries)
        self._reload()

    def cut_where_it_pays(self, built: Floats) -> float:
        """Cut each group in proportion to how far its cuts have lately lain above the pool. Returns the share cut."""
        rate = (self._rise / max(self._rise.max(), VIOLATED) * FULL_RATE).clip(LEAST_RATE, 1)
        self._turn += rate / rate.max()
        wanted = self._turn >= 1
        self._turn[wanted] -= 1
        self.cut_at(built, wanted)
        return float(wanted.mean())

    def cut_at(self, built: Floats, wanted: Bools | None = None) -> float:
        """Pool the cuts of these groups, or all, at this point, and return the cost of operation there."""
        cuts = self._master.cuts_at(built, wanted)
        group = np.flatnonzero(~np.isnan(cuts[:, 0]))
        rise = (cuts[group, 0] - self._costs(built).max(axis=0)[group]).clip(0)
        self._rise[group] += LATEST_WEIGHT * (np.where(rise < inf, rise, 0) - self._rise[group])
        place = self._used[:, group].argmin(axis=0)
        self._slope[place, group] = cuts[group, 1:]
        self._intercept[place, group] = cuts[group, 0] - cuts[group, 1:] @ built
        self._used[place, group] = self._solves
        self._loaded[place, group] = False
        self._filled = max(self._filled, place.max(initial=0) + 1)
        return float(cuts[:, 0].sum()) * self._master.unit if len(group) == len(cuts) else inf

    def solve(self, lower: Floats, upper: Floats, cutoff: float, *, whole_pool: bool = True) -> float:
        """A bound on the objective with the binaries within these limits. It stops rising once past the `cutoff`.

        Without the `whole_pool` it takes in no cuts, and leaves `built` as it was.
        """
        master = self._master
        groups = np.arange(len(self._master.groups))
        if (
            whole_pool
            and self._program.row_count - master.program.row_count > LOADED_A_GROUP * len(groups) + LOADED_BESIDES
        ):
            self._reload()
        for rows in master.program.rows[self._blocks :]:
            self._program.add_block(rows)
        self._blocks = len(master.program.rows)
        self._solver.bound(master.choices.column, lower, upper)
        while True:
            self._solves += 1
            if not self._solver.solve():
                return inf
            if (bound := self._solver.objective()) >= cutoff or not whole_pool:
                return bound
            values = self._solver.values()
            self.built = values[master.choices.column].clip(lower, upper)
            costs = self._costs(self.built)
            place = costs.argmax(axis=0)
            self._used[place, groups] = np.where(np.isfinite(costs[place, groups]), self._solves, 0)
            excess = np.where(self._loaded[place, groups], 0, costs[place, groups] - values[master.cost])
            if not (violated := excess > VIOLATED).any():
                return bound
            if cutoff < inf and excess[violated].sum() * master.unit < CLOSE_ENOUGH * (cutoff - bound):
                return bound
            self._load(place[violated], groups[violated])

    def reduced_costs(self) -> Floats:
        """Those of the binaries in the last solve."""
        return self._solver.reduced_costs()[self._master.choices.column]

    def _costs(self, built: Floats) -> Floats:
        """The value of each pooled cut at this point, by place and group."""
        slope = self._slope[: self._filled]
        intercept = self._intercept[: self._filled]
        return np.asarray(intercept + (slope.reshape(intercept.size, -1) @ built).reshape(intercept.shape))

    def _reload(self) -> None:
        """Start again with the master's own rows, and each group's two latest cuts."""
        master = self._master
        self._program = replace(master.program, rows=list(master.program.rows))
        self._blocks = len(master.program.rows)
        self._solver = Solver(self._program, master.unit, presolve="off", simplex_dual_edge_weight_strategy=DEVEX)
        self._loaded[:] = False
        place = np.argsort(-self._used, axis=0, kind="stable")[:2]
        group = np.broadcast_to(np.arange(len(master.groups)), place.shape)
        filled = np.isfinite(self._intercept[place, group])
        self._load(place[filled], group[filled])

    def _load(self, place: Ints, group: Ints) -> None:
        master = self._master
        each = np.arange(len(group))
        terms = (each, master.cost[group], 1), (each[:, None], master.choices.column, -self._slope[place, group])
        self._program.add_rows("cut", len(each), *terms, lower=self._intercept[place, group])
        self._loaded[place, group] = True
