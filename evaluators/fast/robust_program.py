"""The robust LP of one plan (Han et al. 2017, equations 17 to 21), grown on a warm HiGHS as limits break."""

from __future__ import annotations

from collections.abc import Collection
from math import inf
from typing import Literal

import numpy as np

from tepga.evaluators.robust.cuts import Layout, new_buffer, write_cuts
from tepga.evaluators.robust.planned_grid import PlannedGrid, both_sides
from tepga.evaluators.robust.worst_case import Slopes, box_reach, worst_corners
from tepga.evaluators.tie_breaks import uneven
from tepga.formulation.highs import DEVEX, Solver, SolverError
from tepga.formulation.program import Program, Rows, Term
from tepga.model.arrays import Floats, Ints

Goal = Literal["curtailment", "violation", "dispatch"]

BROKEN_MW = 1e-6
NEW_LIMITS_A_ROUND = 60
MOST_ROUNDS = 1000
IMBALANCE_COST = 1e3  # an island is left unbalanced only where no overload would balance it


class AffineProgram:
    """Dispatch and shares for one plan. Deviations of one `group` lie in one island and get the same shares.

    The goal is the least `curtailment` of load; or the least `violation`, which sheds nothing and lets
    lines overload and islands go unbalanced; or, for a plan that holds, the most even `dispatch`.
    """

    def __init__(self, planned: PlannedGrid, group: Ints, goal: Goal) -> None:
        self.planned, self.group = planned, group
        self._program = Program()
        self._solver = Solver(self._program, presolve="off", simplex_dual_edge_weight_strategy=DEVEX)
        self._layout = self._add_columns(goal)
        self._imbalance = self._add_balances(goal)
        if goal == "dispatch":
            self._add_evenness()
        # The spare last value stays zero, for the index -1 of a column that the LP lacks.
        self._values = np.zeros(self._program.column_count + 1)
        self._room = planned.bound - self._levels()
        self._row_of_limit = np.full(len(planned.bound), -1)
        even = planned.in_proportion(planned.stations.span_mw)
        self._even_shares = even[:, None] * (self._layout.share >= 0)

    def solve(self, suspects: Collection[int] = (), enough_mw: float = inf) -> bool:
        """Add what is broken until nothing is. False if the LP has no solution.

        The `suspects` are limits to add at once. Every round is a relaxation, so it may stop at one that misses by
        `enough_mw`: the whole LP misses by no less.
        """
        planned = self.planned
        if len(self.group):  # nearly every station ends at a limit, so theirs go in at once
            self._enter(2 * len(planned.network.from_bus) + np.arange(2 * len(planned.stations)), self._even_shares)
        if len(known := planned.limits[np.isin(planned.limits, list(suspects))]):
            self._enter(known, self._even_shares)
        for _ in range(MOST_ROUNDS):
            if not self._solver.solve():
                return False
            self._values = np.append(self._solver.values(), 0.0)
            if enough_mw < inf and self.missed_mw >= enough_mw:
                return True
            slopes, limits = planned.slopes(self.shares, self.group), planned.limits
            spare = (planned.bound - self._levels())[limits]
            excess = box_reach(planned.ranges, slopes, limits) - spare
            broken = np.flatnonzero(excess > BROKEN_MW)
            if np.isfinite(planned.ranges.budget).any():
                excess[broken] = worst_corners(planned.ranges, slopes, limits[broken])[0] - spare[broken]
                broken = broken[excess[broken] > BROKEN_MW]
            if not len(broken):
                return True
            broken = limits[broken[np.argsort(-excess[broken], kind="stable")]]
            entered = self._row_of_limit[broken] >= 0
            if entered.any():
                self._write(broken[entered], slopes, np.zeros((0, len(self.group))))
            if not entered.all():
                # A vertex of the LP is extreme; halfway to even shares is a better guess at the end.
                self._enter(broken[~entered][:NEW_LIMITS_A_ROUND], (self.shares + self._even_shares) / 2)
        raise SolverError("the robust LP did not settle; the grid's reactances may span too wide a range")

    @property
    def dispatch_mw(self) -> Floats:
        return self._values[: len(self.planned.stations)]

    @property
    def transfer_mw(self) -> Floats:
        return -self._values[len(self.planned.stations) :][: len(self.planned.case.grid.dc_lines)]

    @property
    def shares(self) -> Floats:
        return self._values[self._layout.share]

    @property
    def curtailment_mw(self) -> Floats:
        """The load curtailed at each bus."""
        grid = self.planned.case.grid
        shed = slice(len(self.planned.stations) + 2 * len(grid.dc_lines), len(self._layout.chosen_bus))
        return grid.at_buses(self._layout.chosen_bus[shed], self._values[shed])

    @property
    def missed_mw(self) -> float:
        """What the goal minimises: curtailment, or overload and imbalance."""
        slack = self._values[self._layout.overload].sum() + self._values[self._imbalance].sum()
        return max(float(self.curtailment_mw.sum() + slack), 0.0)

    def flows(self, swing_mw: Floats | None = None) -> Floats:
        """The flow on one circuit of each corridor, at the forecast or with these deviations answered."""
        buses = self._layout.chosen_bus
        chosen = self._values[: len(buses)].copy()
        if swing_mw is None:
            return self.planned.flows(buses, chosen)
        chosen[: len(self.shares)] -= self.shares @ np.bincount(self.group, swing_mw, self.shares.shape[1])
        return self.planned.flows(np.concatenate([buses, self.planned.ranges.bus]), np.concatenate([chosen, swing_mw]))

    def entered_limits(self) -> Ints:
        return np.flatnonzero(self._row_of_limit >= 0)

    def binding_limits(self) -> tuple[Ints, Floats]:
        """The limits that hold the objective up, with their multipliers."""
        limits = self.entered_limits()
        weight = -self._solver.duals()[self._row_of_limit[limits]]
        return limits[weight > 1e-9], weight[weight > 1e-9]

    def _levels(self) -> Floats:
        """Each limit's element at the forecast, less the overload that it is allowed."""
        levels = both_sides(self.planned.with_watched(np.concatenate([self.flows(), self.dispatch_mw])))
        allowed = self._values[self._layout.overload] / np.maximum(self.planned.factors.circuits, 1)
        levels[: 2 * len(allowed)] -= allowed.repeat(2)
        if len(watched := self.planned.watched):
            levels[-2 * len(watched) :] -= allowed[watched[:, 0].astype(np.int64)].repeat(2)
        return levels

    def _add_columns(self, goal: Goal) -> Layout:
        planned, program, stations = self.planned, self._program, self.planned.stations
        case, deviations = planned.case, planned.case.deviations
        program.add_columns("dispatch", len(stations), stations.p_min_mw, stations.p_max_mw)
        chosen_bus = np.concatenate([stations.bus, *self._add_dc_lines()])
        if goal == "curtailment":
            shed_bus = np.flatnonzero(case.lowest_load_mw > 0)
            program.add_columns("curtailment", len(shed_bus), upper=case.lowest_load_mw[shed_bus], cost=1)
            chosen_bus = np.concatenate([chosen_bus, shed_bus])

        groups, moves = int(self.group.max(initial=-1)) + 1, deviations.moves
        island_of_group, family_of_group = np.full(groups, -1), np.zeros(groups, np.int64)
        island_of_group[self.group[moves]] = planned.island[deviations.bus[moves]]
        family_of_group[self.group] = planned.ranges.family
        able = (planned.island[stations.bus][:, None] == island_of_group) & (stations.span_mw > 0)[:, None]
        share = np.full(able.shape, -1)
        share[able] = program.add_columns("share", int(able.sum()), upper=1)

        overload = np.full(len(planned.network.from_bus), -1)
        if goal == "violation":
            overload = program.add_columns("overload", len(overload), cost=1)
        first_own, guess = np.full(len(planned.bound), -1), np.empty((len(planned.bound), groups, 3))
        return Layout(chosen_bus, share, overload, family_of_group, first_own, guess, planned.watched)

    def _add_dc_lines(self) -> tuple[Ints, ...]:
        """An injection at each end of each line, tied by its losses. Returns their buses."""
        links, program = self.planned.case.grid.dc_lines, self._program
        if not len(links):
            return ()
        sent = program.add_columns("sent", len(links), -links.p_max_mw, -links.p_min_mw)
        arrived, each = program.add_columns("arrived", len(links), -np.inf), np.arange(len(links))
        program.add_rows(
            "dc_line", len(links), (each, sent, 1 - links.loss_share), (each, arrived, 1), lower=0, upper=0
        )
        return links.from_bus, links.to_bus

    def _add_balances(self, goal: Goal) -> Ints:
        """Equation 19 in each island, then equations 7 and 8 for each group that can move."""
        planned, deviations, layout = self.planned, self.planned.case.deviations, self._layout
        width_mw = np.bincount(self.group, (deviations.high_mw - deviations.low_mw) * deviations.reach)
        moving, islands = np.flatnonzero(width_mw), len(planned.need_mw)
        total = np.concatenate([planned.need_mw, np.ones(len(moving))])
        station, answered = np.nonzero(layout.share[:, moving] >= 0)
        terms: list[Term] = [
            (planned.island[layout.chosen_bus], np.arange(len(layout.chosen_bus)), 1),
            (islands + answered, layout.share[station, moving[answered]], 1),
        ]
        imbalance = np.zeros(0, np.int64)
        if goal == "violation":
            imbalance = self._program.add_columns("imbalance", islands + len(total), cost=IMBALANCE_COST)
            rows = np.concatenate([np.arange(islands), np.arange(len(total))])
            terms.append((rows, imbalance, np.concatenate([np.repeat([-1, 1], islands), 1 / width_mw[moving]])))
        self._program.add_rows("balance", len(total), *terms, lower=total, upper=total)
        return imbalance

    def _add_evenness(self) -> None:
        even = np.concatenate([self.planned.even_dispatch(), np.zeros(len(self.planned.case.grid.dc_lines))])
        each = np.arange(len(even))
        weight = 1 + 0.01 * uneven(len(even))  # unequal, so that one dispatch is the nearest
        up, down = (self._program.add_columns(name, len(each), cost=weight) for name in ("up", "down"))
        terms = (each, each, 1), (each, up, -1), (each, down, 1)
        self._program.add_rows("evenness", len(each), *terms, lower=even, upper=even)

    def _enter(self, limits: Ints, shares: Floats) -> None:
        """Give each limit its first row, guessing its worst corner from these shares."""
        planned, width = self.planned, shares.shape[1] + 2
        self._layout.first_own[limits] = self._program.add_columns("correction", len(limits) * width)[::width]
        slopes = planned.slopes(shares, self.group)
        self._row_of_limit[limits] = self._write(limits, slopes, worst_corners(planned.ranges, slopes, limits)[1])

    def _write(self, limits: Ints, slopes: Slopes, corners: Floats) -> Ints:
        planned, layout = self.planned, self._layout
        stations, groups = layout.share.shape
        entries = len(layout.chosen_bus) + (stations + 2) * groups + 3
        out = new_buffer(len(limits) * (groups + 1), len(limits) * entries)
        known = planned.network, planned.factors, planned.ranges, slopes, layout
        write_cuts(*known, limits, self._room, corners, self._values, out)
        rows, size = out.size
        matrix = out.start[: rows + 1], out.column[:size], out.value[:size]
        return self._program.add_block(Rows("cut", np.full(rows, -np.inf), out.upper[:rows], *matrix))
