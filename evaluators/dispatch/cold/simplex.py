"""A dense dual simplex in numba, for small LPs whose every variable has two bounds.

The screen solves hundreds of thousands of LPs with a handful of binding rows. A call into HiGHS costs
more than this takes to solve one from nothing, and starting from nothing makes each answer independent
of what was solved before. The reference evaluator judges every plan that is reported, on HiGHS.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tepga.jit import in_place
from tepga.model.arrays import Floats, Ints

SOLVED, INFEASIBLE, OVER_LIMIT, STALLED = range(4)
FEASIBLE_WITHIN = 1e-7
SMALLEST_PIVOT = 1e-9


class Tableau(NamedTuple):
    """basic = matrix @ nonbasic. The columns are variables 0..n-1; row r's activity is variable n + r."""

    matrix: Floats
    basic: Ints
    nonbasic: Ints
    reduced_cost: Floats
    direction: Floats  # +1 for a nonbasic variable at its lower bound, -1 at its upper
    value: Floats
    lower: Floats
    upper: Floats


def new_tableau(width: int, most_rows: int) -> Tableau:
    """Room for an LP of this size, which `start` makes ready."""
    return Tableau(
        matrix=np.empty((most_rows, width)),
        basic=np.empty(most_rows, np.int64),
        nonbasic=np.empty(width, np.int64),
        reduced_cost=np.empty(width),
        direction=np.empty(width),
        value=np.empty(width + most_rows),
        lower=np.empty(width + most_rows),
        upper=np.empty(width + most_rows),
    )


@in_place
def start(tableau: Tableau, cost: Floats) -> None:
    """Begin an LP with this cost and no rows. The caller sets the bounds."""
    for column in range(len(cost)):
        tableau.nonbasic[column] = column
        tableau.reduced_cost[column] = cost[column]
        tableau.direction[column] = 1.0
        tableau.value[column] = 0.0


@in_place
def append_row(tableau: Tableau, row: int, coefficients: Floats) -> None:
    """Add `coefficients @ columns` as row number `row`. The caller sets its bounds."""
    matrix, width = tableau.matrix, len(coefficients)
    activity = 0.0
    for column in range(width):
        variable = tableau.nonbasic[column]
        matrix[row, column] = coefficients[variable] if variable < width else 0.0
        activity += coefficients[column] * tableau.value[column]
    for other in range(row):
        if tableau.basic[other] < width:
            weight = coefficients[tableau.basic[other]]
            for column in range(width):
                matrix[row, column] += weight * matrix[other, column]
    tableau.basic[row] = width + row
    tableau.value[width + row] = activity


@in_place
def take_up_bounds(tableau: Tableau, rows: int) -> None:
    """After a change of bounds, put each nonbasic variable at its cheaper one."""
    for row in range(rows):
        tableau.value[tableau.basic[row]] = 0.0
    for column in range(len(tableau.nonbasic)):
        if tableau.reduced_cost[column] * tableau.direction[column] < -1e-11:
            tableau.direction[column] = -tableau.direction[column]
        variable = tableau.nonbasic[column]
        bound = tableau.lower[variable] if tableau.direction[column] > 0 else tableau.upper[variable]
        tableau.value[variable] = 0.0
        if bound != 0:
            _move(tableau, rows, column, bound)


@in_place
def optimize(tableau: Tableau, rows: int, limit: float) -> int:
    """Pivot until every row is within its bounds, or the objective is sure to pass `limit`."""
    width = len(tableau.nonbasic)
    for _ in range(50 * (rows + 10)):
        objective = 0.0
        for column in range(width):
            objective += tableau.reduced_cost[column] * tableau.value[tableau.nonbasic[column]]
        if objective > limit:
            return OVER_LIMIT
        row, shortfall = _leaving_row(tableau, rows)
        if row < 0:
            return SOLVED
        column = _entering_column(tableau, rows, row, shortfall)
        if column < 0:
            return INFEASIBLE
        _pivot(tableau, rows, row, column)
        tableau.direction[column] = 1.0 if shortfall > 0 else -1.0
    return STALLED


@in_place
def _move(tableau: Tableau, rows: int, column: int, step: float) -> None:
    tableau.value[tableau.nonbasic[column]] += step
    for row in range(rows):
        tableau.value[tableau.basic[row]] += tableau.matrix[row, column] * step


@in_place
def _leaving_row(tableau: Tableau, rows: int) -> tuple[int, float]:
    """The row farthest outside its bounds for its length, and how far it must rise."""
    best_row, best_shortfall, best_score = -1, 0.0, 0.0
    for row in range(rows):
        variable = tableau.basic[row]
        value = tableau.value[variable]
        shortfall = min(max(value, tableau.lower[variable]), tableau.upper[variable]) - value
        if abs(shortfall) > FEASIBLE_WITHIN:
            length = 1.0
            for column in range(len(tableau.nonbasic)):
                length += tableau.matrix[row, column] ** 2
            if shortfall * shortfall > best_score * length:
                best_row, best_shortfall, best_score = row, shortfall, shortfall * shortfall / length
    return best_row, best_shortfall


@in_place
def _entering_column(tableau: Tableau, rows: int, row: int, shortfall: float) -> int:
    """Bring `row` to its bound, using up the cheapest columns in turn, and return the one left partly used."""
    sign, remaining = (1.0 if shortfall > 0 else -1.0), abs(shortfall)
    while True:
        best, best_cost, best_rate = -1, 1.0, 0.0
        for column in range(len(tableau.nonbasic)):
            rate = sign * tableau.matrix[row, column] * tableau.direction[column]
            if rate > SMALLEST_PIVOT:
                # The added constant breaks ties towards the larger, safer pivot.
                cost = abs(tableau.reduced_cost[column]) + 1e-13
                variable = tableau.nonbasic[column]
                if cost * best_rate < best_cost * rate and tableau.upper[variable] > tableau.lower[variable]:
                    best, best_cost, best_rate = column, cost, rate
        if best < 0:
            return -1
        span = tableau.upper[tableau.nonbasic[best]] - tableau.lower[tableau.nonbasic[best]]
        used_up = span * best_rate < remaining - FEASIBLE_WITHIN
        _move(tableau, rows, best, tableau.direction[best] * (span if used_up else remaining / best_rate))
        if not used_up:
            return best
        remaining -= span * best_rate
        tableau.direction[best] = -tableau.direction[best]


@in_place
def _pivot(tableau: Tableau, rows: int, row: int, column: int) -> None:
    """Exchange the basic variable of `row` with the nonbasic variable of `column`."""
    pivot_row = tableau.matrix[row]
    inverse = 1 / pivot_row[column]
    for other in range(len(pivot_row)):
        pivot_row[other] *= -inverse
    pivot_row[column] = inverse
    for index in range(rows + 1):
        target = tableau.matrix[index] if index < rows else tableau.reduced_cost
        weight = target[column]
        if index != row and weight != 0:
            target[column] = 0.0
            for other in range(len(pivot_row)):
                target[other] += weight * pivot_row[other]
    tableau.basic[row], tableau.nonbasic[column] = tableau.nonbasic[column], tableau.basic[row]
