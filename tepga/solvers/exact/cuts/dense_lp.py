"""A linear program whose dense rows come and go, with a bound that holds wherever its simplex stops."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tepga.evaluators.dispatch.even_dispatch import tie_breaks
from tepga.evaluators.network import dense_simplex as simplex
from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.errors import SolverError

VIOLATION_COST = 1e7  # for a unit of any row, in typical costs
UNBOUNDED = 1e6
TIE_BREAK = 1e-8
STEPS_A_CALL = 400
SLACK = np.array([[0, 0, VIOLATION_COST], [-UNBOUNDED, 0, 0], [0, 0, UNBOUNDED]])  # its pieces' costs and bounds
SLACK_IS_BASIC = (simplex.BASIC, simplex.AT_LOWER, simplex.AT_LOWER)


class Row(NamedTuple):
    """factors @ z <= right."""

    factors: Floats
    right: float


class Start(NamedTuple):
    """The rows that bind, with the status of each one's slack and of each column. Starts share their rows."""

    rows: tuple[Row, ...]
    row_status: Ints
    side: Ints


def rows_of(matrix: Floats, right: Floats) -> list[Row]:
    return [Row(factors.copy(), limit) for factors, limit in zip(matrix, right.tolist(), strict=True)]


class DenseLp:
    """min cost @ z between two bounds, with matrix @ z <= right. The first rows are equations.

    After `solve`, `z` is its point, `dual` the rise in cost for more of each `right`, and `reduced` each reduced cost.
    """

    def __init__(self, cost: Floats, lower: Floats, upper: Floats, equations: list[Row]) -> None:
        self.price(cost)
        self.lower = lower
        self.upper = upper
        self.equation_count = len(equations)
        side = np.where(cost < 0, simplex.AT_UPPER, simplex.AT_LOWER)
        self.take_up(Start(tuple(equations), np.tile(SLACK_IS_BASIC, (len(equations), 1)), side))

    @property
    def bound(self) -> float:
        """The least of cost @ z - dual @ (matrix @ z - right) between the bounds, which is valid for any duals."""
        least = np.minimum(self.reduced * self.lower, self.reduced * self.upper).sum()
        return float(least + self.dual @ self.right)

    @property
    def is_binding(self) -> Bools:
        return np.asarray((self._row_status != simplex.BASIC).all(axis=1))

    @property
    def is_violated(self) -> bool:
        """Whether the point breaks one of the LP's own rows, at the `VIOLATION_COST`."""
        return bool((self._row_status[:, 2] == simplex.BASIC).any())

    def price(self, cost: Floats) -> None:
        self.cost = cost
        self._uneven_cost = cost + TIE_BREAK * tie_breaks(len(cost))

    def start(self, *, with_slack_rows: bool = False) -> Start:
        kept = (self._row_status[:, 0] != simplex.BASIC) | with_slack_rows
        kept[: self.equation_count] = True
        rows = tuple(row for row, is_kept in zip(self._rows, kept.tolist(), strict=True) if is_kept)
        return Start(rows, self._row_status[kept].astype(np.int8), self.side.astype(np.int8))

    def take_up(self, start: Start, more: Sequence[Row] = ()) -> None:
        """Have only the rows of the start, and any `more`."""
        self._rows = [*start.rows, *more]
        self.matrix = np.array([row.factors for row in self._rows]).reshape(-1, len(self.cost))
        self.right = np.array([row.right for row in self._rows])
        self._row_status = np.vstack([start.row_status, np.tile(SLACK_IS_BASIC, (len(more), 1))]).astype(np.int64)
        self.side = start.side.astype(np.int64)

    def solve(self) -> bool:
        """Take some steps of the dual simplex, and return whether it has ended."""
        width = len(self.cost)
        rows = len(self.right)
        slack_cost, slack_lower, slack_upper = SLACK[:, None].repeat(rows, axis=1)
        slack_cost[: self.equation_count, 0] = -VIOLATION_COST
        status = np.append(self.side, self._row_status)
        basis = np.flatnonzero(status == simplex.BASIC)
        inverse = self._inverse_of(basis[basis < width], (basis[basis >= width] - width) // simplex.PIECES)
        has_ended, value, self.dual = simplex.solve_from(
            self.matrix,
            self.right,
            np.append(self._uneven_cost, slack_cost),
            np.append(self.lower, slack_lower),
            np.append(self.upper, slack_upper),
            status,
            basis,
            inverse,
            STEPS_A_CALL,
        )
        self.dual[self.equation_count :] = self.dual[self.equation_count :].clip(None, 0)
        self.reduced = self.cost - self.dual @ self.matrix
        self.z = value[:width]
        self.side = status[:width]
        self._row_status = status[width:].reshape(-1, simplex.PIECES)
        self._basic = basis[basis < width]
        self._inverse = inverse[basis < width]
        return has_ended

    def rates(self, rows: Floats) -> tuple[Floats, Floats]:
        """For each of these rows @ z: its rise for more of each column, and for more slack in each row of the LP."""
        of_rows = rows[:, self._basic] @ self._inverse
        is_moved = of_rows.any(axis=1)
        rows[is_moved] -= of_rows[is_moved] @ self.matrix
        return rows, -of_rows

    def _inverse_of(self, columns: Ints, slack_rows: Ints) -> Floats:
        """That of the basis, in which the rows with a basic slack take no part in fixing the columns."""
        binding = np.ones(len(self.right), bool)
        binding[slack_rows] = False
        of_columns = self.matrix.take(columns, axis=1)
        try:
            core = np.linalg.inv(of_columns[binding])
        except np.linalg.LinAlgError as error:
            raise SolverError("the basis of the cutting planes is singular") from error
        inverse = np.zeros((len(self.right), len(self.right)))
        inverse[:, binding] = np.vstack([core, of_columns[slack_rows] @ core])
        inverse[np.arange(len(columns), len(inverse)), slack_rows] = -1
        return inverse
