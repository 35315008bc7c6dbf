"""One state's dispatch: a small dense LP of the limits that bind, which is solved again for each plan."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tepga.evaluators.dispatch.even_dispatch import tie_breaks
from tepga.evaluators.dispatch.reference.lazy_limits import BROKEN_MW
from tepga.evaluators.dispatch.warm.columns import Columns
from tepga.evaluators.dispatch.warm.limits import Limits
from tepga.evaluators.dispatch.warm.response import Response
from tepga.evaluators.dispatch.warm.rows import NONE, Rows
from tepga.evaluators.dispatch.warm.sensitivities import Sensitivities
from tepga.evaluators.network import dense_simplex as simplex
from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.errors import SolverError
from tepga.model.verdict import TOLERANCE_MW

# Costs are against 1 for a MW of violation.
MOVE_COST = 1e-6  # where nothing is priced, for each MW away from the last dispatch that held
MARGIN_COST = 1e-4  # for each MW of a row's margin
TIE_BREAK_COST = 1e-14
HIGHER_VIOLATION_COSTS = (1e3, 1e6)  # for a state that may fail only because a remedy has little effect for its cost
IMBALANCE_OVER_OVERLOAD = 1e3  # where a failure is to be shown as overload
UNBOUNDED_MW = 1e6
MOST_ROUNDS = 500
FAILING_ROUNDS = 2
UNSETTLED = "the dispatch did not settle; the grid's reactances may span too wide a range"


class Solution(NamedTuple):
    """`dual` is the rise in the objective for a MW more of each row's `right`, and `excess_mw` that row's violation."""

    x: Floats
    rows: Rows
    dual: Floats
    excess_mw: Floats
    violation_mw: float
    least_violation_mw: float  # of any dispatch: the least of w (A x - b), for the duals as weights w of at most 1
    status: Ints  # of the columns, in the basis


class Duals(NamedTuple):
    """Rows with their duals, at a dispatch that puts `flow` on each circuit. Each of the `cuts` is a sum of others."""

    rows: Rows
    dual: Floats
    flow: Floats
    response: Response
    cuts: tuple[Duals, ...] = ()
    flows_after: Sequence[Floats] = ()  # each lost transfer


class StateLp:
    """min violation + the cost over `penalty`; or, where nothing is priced, + the distance from the last dispatch.

    It has a violation only if no dispatch meets its rows. A priced state starts from its last rows and basis, and any
    other from no rows but the islands' balances. The limits are the pool's, intact and for the `guarded` outages; or,
    if `lost` names a corridor, all those after the outage of one of its circuits.
    """

    def __init__(
        self, grid: Sensitivities, columns: Columns, guarded: Bools, penalty: float = 1.0, lost: int | None = None
    ) -> None:
        self.grid = grid
        self.columns = columns
        self.guarded = guarded
        self.violation_cost = penalty if columns.weight else 1.0
        self._lost = lost
        self._imbalance_cost = 1.0
        self._has_interfaces = bool(len(grid.tables.interfaces)) and lost is None and columns.deviations is None
        self._anchor = self.x = columns.even_set_points()
        self._spread = 1 + tie_breaks(len(self.x))
        self.take_up_islands()

    def after(self, lost: int) -> StateLp:
        """The LP of the same columns, which are not priced, after the loss of one circuit of a corridor."""
        lp = StateLp(self.grid, self.columns, np.ones_like(self.guarded), lost=lost)
        lp._anchor = self._anchor
        lp.response.take_spreads_of(self.response)
        return lp

    def take_up_islands(self) -> None:
        """Start afresh, with a balance for each island of the grid as it now is."""
        self.response = Response(self.grid, self.columns)
        self.rows = self._balances = Rows.plain(*self.response.balances(), self.columns.deviation_count)
        self.balance_count = len(self._balances.right)
        self._cuts: tuple[Duals, ...] = ()
        self._status = np.full(len(self.x) * (1 if self.columns.weight else 2), simplex.AT_LOWER)
        self._status[len(self.x) :] = simplex.AT_UPPER

    def move_to(self, columns: Columns) -> None:
        """Take up the same columns with other bounds, or those of another hour, and keep the rows and the basis."""
        is_another_hour = columns.fixed_mw is not self.columns.fixed_mw
        self.columns = columns
        self._anchor = self._anchor.clip(columns.lower, columns.upper)
        if is_another_hour:
            rows, status, balance_count = self.rows, self._status, self.balance_count
            self.take_up_islands()
            if self.balance_count == balance_count:
                self.rows, self._status = rows, status

    def solve(self) -> None:
        """Dispatch the state under the grid's present plan."""
        self._start()
        self.solve_again()

    def solve_again(self) -> None:
        """The same for the same plan and hour, after a change of bounds or rows."""
        self._optimise()
        self.add_broken_limits()

    def serve_all_load(self) -> None:
        """Solve one that fails to the end, with no island out of balance merely to spare its lines."""
        self._imbalance_cost = IMBALANCE_OVER_OVERLOAD
        self._optimise()
        self.add_broken_limits(MOST_ROUNDS)
        self._imbalance_cost = 1.0

    def add_broken_limits(self, most_failing_rounds: int = FAILING_ROUNDS) -> None:
        """Go on until the dispatch breaks no limit. One that fails gets a few rounds, and so part of its violation."""
        failing_rounds = 0
        for _ in range(MOST_ROUNDS):
            failing_rounds += self.fails
            self.limits = Limits(self.grid, self.columns, self.response, self.x)
            if failing_rounds > most_failing_rounds or not (broken := self.broken_rows()):
                if not failing_rounds:
                    self._anchor = self.x
                return
            self.rows = self.rows.followed_by(*broken)
            self._optimise()
        raise SolverError(UNSETTLED)

    def broken_rows(self) -> list[Rows]:
        """Rows for some of the limits that the present dispatch breaks."""
        grid = self.grid
        pairs = grid.pool if self._lost is None else grid.after(self._lost)
        limits = grid.limits if self._lost is None else grid.limits_of(pairs)
        violated = self.rows.take(self.excess_mw > 0)
        found = list(self.limits.broken_flows(pairs, limits, self.guarded, violated))
        found += self.limits.broken_by_lost_transfers(violated)
        if self.columns.deviations is not None:
            found += self.limits.broken_shares(violated)
        if self._has_interfaces:
            found += self.limits.broken_interfaces(self.rows)
        return found

    @property
    def fails(self) -> bool:
        return self.violation_mw > TOLERANCE_MW

    @property
    def cost_per_hour(self) -> float:
        return self.columns.cost_per_hour(self.x)

    @property
    def duals(self) -> Duals:
        return Duals(self.rows, self.dual, self.limits.flow, self.response, self._cuts, self.limits.flows_after)

    def violation_duals(self) -> Duals:
        """The duals of the least violation, whatever it costs: the rows that conflict, and what each counts for."""
        dual = self._solved(HIGHER_VIOLATION_COSTS[-1]).dual / HIGHER_VIOLATION_COSTS[-1]
        is_balance = np.arange(len(dual)) < self.balance_count
        counts = is_balance | (dual < 0)
        return Duals(self.rows.take(counts), dual[counts], self.limits.flow, self.response)

    def add_cut(self, conflict: Duals) -> None:
        """Add the feasibility cut of rows A y <= b that conflict after an outage, with the weights w = -dual (Benders).

        Any dispatch y that survives has w A y <= w b. With its free columns at the bounds that make the left side
        least, that is a limit on the columns which are held at their set points here.
        """
        factors = -conflict.dual @ conflict.rows.matrix
        on_held = np.zeros(len(factors))
        on_held[self.columns.held] = factors[self.columns.held]
        right = -conflict.dual @ conflict.rows.right - self.columns.least(factors - on_held)
        row = Rows.plain(on_held[None], np.array([right]), self.columns.deviation_count)
        self.rows = self.rows.followed_by(row._replace(cut=np.array([len(self._cuts)])))
        self._cuts += (conflict,)

    def _start(self) -> None:
        """Of the rows of the last plan or hour, keep only the flow limits that were binding in a priced state."""
        self._cuts = ()
        if not self.columns.weight:
            self.x = self._anchor
            self.rows = self._balances
            self._status[: len(self.x)] = simplex.AT_LOWER
            self._status[len(self.x) :] = simplex.AT_UPPER
            return
        is_of_a_pair = (self.rows.corridor != NONE) & (self.rows.transfer == NONE)
        old = self.rows.take(is_of_a_pair & (self.rows.status[:, 0] != simplex.BASIC))
        limits = Limits(self.grid, self.columns, self.response, self.x)
        new = limits.flow_rows(self.grid.pairs(old.corridor, old.lost), old.sign)._replace(status=old.status)
        balances = self._balances._replace(status=self.rows.status[: self.balance_count])
        self.rows = balances.followed_by(new.take(np.isfinite(new.right)))

    def _optimise(self) -> None:
        """Solve the LP on its present rows. A violation gets dearer until it is gone, or shown to be unavoidable."""
        solution = trial = self._solved(1.0)
        for cost in HIGHER_VIOLATION_COSTS:
            if trial.violation_mw <= TOLERANCE_MW or trial.least_violation_mw > TOLERANCE_MW:
                break
            trial = self._solved(cost)
        if trial.violation_mw <= TOLERANCE_MW:
            solution = trial
        self.x, self.rows, self.dual, self.excess_mw, self.violation_mw, _, self._status = solution

    def _costs(self) -> Floats:
        """Those of a priced state's columns."""
        return self.columns.price / self.violation_cost + TIE_BREAK_COST * self._spread

    def _solved(self, violation_cost: float) -> Solution:
        """From the last basis. A row's slack has three pieces: its room, its margin, and its violation."""
        columns, rows, anchor = self.columns, self.rows, self._anchor
        if columns.weight:
            matrix, right = rows.matrix, rows.right
            cost = self._costs()
            lower, upper = columns.lower, columns.upper
        else:  # one column for a move up from the anchor, and one for a move down
            matrix = np.hstack([rows.matrix, rows.matrix])
            right = rows.right - rows.matrix @ anchor
            cost = MOVE_COST * np.concatenate([self._spread, -self._spread])
            lower = np.concatenate([0 * anchor, np.minimum(columns.lower - anchor, 0)])
            upper = np.concatenate([np.maximum(columns.upper - anchor, 0), 0 * anchor])
        slack = np.tile([[0, MARGIN_COST, violation_cost], [-UNBOUNDED_MW, 0, 0], [0, 0, UNBOUNDED_MW]], len(right))
        slack_cost, _, slack_upper = slack.reshape(3, -1, simplex.PIECES)
        imbalance_cost = violation_cost * self._imbalance_cost
        slack_cost[: self.balance_count, 0] = -imbalance_cost  # in a balance, room is a violation too
        slack_cost[: self.balance_count, 2] = imbalance_cost
        slack_upper[:, 1] = rows.margin
        numbers = np.hstack([[cost, lower, upper], slack])
        problem = matrix, right - rows.margin, numbers[0], numbers[1], numbers[2]
        status = np.concatenate([self._status, rows.status.ravel()])
        settled, value, dual = simplex.solve(*problem, status)
        if not settled:
            status[status == simplex.BASIC] = simplex.AT_LOWER
            settled, value, dual = simplex.solve(*problem, status)
        if not settled:
            raise SolverError(UNSETTLED)
        room_mw, _, excess_mw = value[len(cost) :].reshape(-1, simplex.PIECES).T
        excess_mw = np.where(excess_mw > BROKEN_MW, excess_mw, 0)
        violation_mw = float(excess_mw.sum() - room_mw[: self.balance_count].sum())
        least_mw = 0.0
        if violation_mw > TOLERANCE_MW:
            least_mw = (self.columns.least(-dual @ rows.matrix) + float(dual @ rows.right)) / violation_cost
        rows = rows._replace(status=status[len(cost) :].reshape(-1, simplex.PIECES))
        x = value[: len(cost)] if columns.weight else anchor + value[: len(cost)].reshape(2, -1).sum(axis=0)
        return Solution(x, rows, dual, excess_mw, violation_mw, least_mw, status[: len(cost)])
