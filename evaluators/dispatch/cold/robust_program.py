"""The robust LP of one plan (Han et al. 2017, equations 18 to 20), grown on a warm HiGHS as limits break."""

from __future__ import annotations

from collections.abc import Collection
from math import inf

import numpy as np

from tepga.evaluators.dispatch.cold.robust_limits import RobustLimits, both_sides
from tepga.evaluators.dispatch.cold.robust_rows import Layout, new_buffer, new_scratch, write_rows
from tepga.evaluators.dispatch.cold.worst_case import Slopes, box_reach
from tepga.evaluators.dispatch.reference.lazy_limits import BROKEN_MW
from tepga.formulation.highs import DEVEX, Solver
from tepga.formulation.program import Program, Rows
from tepga.model.arrays import Floats, Ints
from tepga.model.errors import SolverError

NEW_LIMITS_A_ROUND = 60
MOST_ROUNDS = 1000
IMBALANCE_COST = 1e3  # an island is left unbalanced only where no overload would balance it


class RobustProgram:
    """The dispatch and shares of least overload and imbalance with which all load is served."""

    def __init__(self, limits: RobustLimits) -> None:
        self.limits, self._robust = limits, limits.robust
        self._program = Program()
        self._solver = Solver(self._program, presolve="off", simplex_dual_edge_weight_strategy=DEVEX)
        self._layout = self._add_columns()
        self._imbalance = self._add_balances()
        # The spare last value stays zero, for the index -1 of a column that the LP lacks.
        self._values = np.zeros(self._program.column_count + 1)
        self._room = limits.bound - self._levels()
        self._row_of_limit = np.full(len(limits.bound), -1)
        stations = self._robust.stations
        weight = np.where(self._layout.share >= 0, (stations.p_max_mw - stations.p_min_mw)[:, None], 0)
        self._even_shares = weight / weight.sum(axis=0).clip(1e-300)

    def solve(self, suspects: Collection[int] = (), enough_mw: float = inf) -> None:
        """Add what is broken until nothing is. The `suspects` are limits to add at once.

        Every round is a relaxation, so it may stop at one whose violation is `enough_mw`.
        """
        limits, ranges = self.limits, self._robust.ranges
        finite = np.flatnonzero(np.isfinite(limits.bound))
        self._enter(finite[limits.elements.station[finite >> 1] >= 0], self._even_shares)  # nearly all of these bind
        self._enter(finite[np.isin(finite, list(suspects))], self._even_shares)
        for _ in range(MOST_ROUNDS):
            if not self._solver.solve():
                raise SolverError("HiGHS found no solution to an LP that always has one")
            self._values = self._solver.values()
            self._values[-1] = 0
            if self.violation_mw >= enough_mw:
                return
            slopes = limits.slopes(self.shares)
            spare = (limits.bound - self._levels())[finite]
            excess = box_reach(ranges, slopes, finite) - spare
            broken = np.flatnonzero(excess > BROKEN_MW)
            if np.isfinite(ranges.budget).any():
                excess[broken] = limits.worst_corners(slopes, finite[broken])[0] - spare[broken]
                broken = broken[excess[broken] > BROKEN_MW]
            if not len(broken):
                return
            broken = finite[broken[np.argsort(-excess[broken], kind="stable")]]
            entered = self._row_of_limit[broken] >= 0
            if entered.any():
                self._write(broken[entered], slopes, np.zeros((0, len(limits.group))))
            # A vertex of the LP is extreme; halfway to even shares is a better guess at the end.
            self._enter(broken[~entered][:NEW_LIMITS_A_ROUND], (self.shares + self._even_shares) / 2)
        raise SolverError("the robust LP did not settle; the grid's reactances may span too wide a range")

    @property
    def shares(self) -> Floats:
        return self._values[self._layout.share]

    @property
    def violation_mw(self) -> float:
        return max(float(self._values[self._layout.overload].sum() + self._values[self._imbalance].sum()), 0.0)

    def flows(self, deviation_mw: Floats | None = None) -> Floats:
        """The flow on one circuit of each corridor, at the forecast or with these deviations answered."""
        buses = self._layout.chosen_bus
        chosen = self._values[: len(buses)].copy()
        if deviation_mw is None:
            return self.limits.flows(buses, chosen)
        chosen[: len(self.shares)] -= self.shares @ np.bincount(self.limits.group, deviation_mw, self.shares.shape[1])
        return self.limits.flows(
            np.concatenate([buses, self._robust.ranges.bus]), np.concatenate([chosen, deviation_mw])
        )

    def binding_limits(self) -> tuple[Ints, Floats]:
        """The limits that hold the objective up, with their multipliers."""
        entered = np.flatnonzero(self._row_of_limit >= 0)
        weight = -self._solver.duals()[self._row_of_limit[entered]]
        return entered[weight > 1e-9], weight[weight > 1e-9]

    def _levels(self) -> Floats:
        """Each limit's element at the forecast, less the overload that it is allowed."""
        limits, output_mw = self.limits, self._values[: len(self._robust.stations.bus)]
        allowed_mw = np.append(self._values[self._layout.overload] / limits.factors.circuits.clip(1), 0)
        levels = both_sides(limits.with_outages(np.concatenate([self.flows(), output_mw])))
        return np.asarray(levels - allowed_mw[limits.elements.corridor].repeat(2))

    def _add_columns(self) -> Layout:
        """Stations' outputs, an injection at each end of each DC direction, shares and overloads, in that order."""
        limits, program, stations, ways = self.limits, self._program, self._robust.stations, self._robust.directions
        program.add_columns("dispatch", len(stations.bus), stations.p_min_mw, stations.p_max_mw)
        if len(each := np.arange(len(ways.line))):
            sent = program.add_columns("sent", len(each), -ways.high_mw, -ways.low_mw)
            arrived = program.add_columns("arrived", len(each), -np.inf)
            program.add_equations("dc_line", len(each), (each, sent, ways.efficiency), (each, arrived, 1))

        deviations, group = self._robust.system.deviations, limits.group
        groups = int(group.max(initial=-1)) + 1
        island_of_group, family_of_group = np.full(groups, -1), np.zeros(groups, np.int64)
        island_of_group[group[deviations.moves]] = limits.island[deviations.bus[deviations.moves]]
        family_of_group[group] = self._robust.ranges.family
        able = (limits.island[stations.bus][:, None] == island_of_group) & stations.flexible[:, None]
        share = np.full(able.shape, -1)
        share[able] = program.add_columns("share", int(able.sum()), upper=1)
        overload = program.add_columns("overload", len(limits.factors.circuits))
        chosen_bus = np.concatenate([stations.bus, ways.sending_bus, ways.receiving_bus])
        first_own, guess = np.full(len(limits.bound), -1), np.empty((len(limits.bound), groups, 3))
        return Layout(chosen_bus, share, overload, family_of_group, first_own, guess)

    def _add_balances(self) -> Ints:
        """Each island balances (equation 19), and each group's shares sum to 1 (equations 7 and 8), or pay for it."""
        limits, deviations, layout = self.limits, self._robust.system.deviations, self._layout
        width_mw = np.bincount(limits.group, (deviations.high_mw - deviations.low_mw) * deviations.reach)
        need_mw = -np.bincount(limits.island, self._robust.fixed_mw)
        moving, islands = np.flatnonzero(width_mw), np.arange(len(need_mw))
        total = np.concatenate([need_mw, np.ones(len(moving))])
        station, answered = np.nonzero(layout.share[:, moving] >= 0)
        imbalance = self._program.add_columns("imbalance", len(islands) + len(total))
        self._program.add_cost((0, layout.overload, 1), (0, imbalance, IMBALANCE_COST))
        relief = np.concatenate([np.repeat([-1, 1], len(islands)), 1 / width_mw[moving]])
        self._program.add_rows(
            "balance",
            len(total),
            (limits.island[layout.chosen_bus], np.arange(len(layout.chosen_bus)), 1),
            (len(islands) + answered, layout.share[station, moving[answered]], 1),
            (np.concatenate([islands, np.arange(len(total))]), imbalance, relief),
            lower=total,
            upper=total,
        )
        return imbalance

    def _enter(self, entering: Ints, shares: Floats) -> None:
        """Give each limit its first row, guessing its worst corner from these shares."""
        if len(entering):
            width, slopes = shares.shape[1] + 2, self.limits.slopes(shares)
            self._layout.first_own[entering] = self._program.add_columns("correction", len(entering) * width)[::width]
            self._row_of_limit[entering] = self._write(entering, slopes, self.limits.worst_corners(slopes, entering)[1])

    def _write(self, written: Ints, slopes: Slopes, corners: Floats) -> Ints:
        limits, layout = self.limits, self._layout
        stations, groups = layout.share.shape
        entries = len(layout.chosen_bus) + (stations + 2) * groups + 3
        out = new_buffer(len(written) * (groups + 1), len(written) * entries)
        known = self._robust.network, limits.factors, self._robust.ranges, limits.elements, slopes, layout
        scratch = new_scratch(layout, len(limits.island))
        write_rows(*known, written, self._room, corners, self._values, scratch, out)
        rows, size = out.size
        matrix = out.start[: rows + 1], out.column[:size], out.value[:size]
        return self._program.add_block(Rows("limit", np.full(rows, -np.inf), out.upper[:rows], *matrix))
