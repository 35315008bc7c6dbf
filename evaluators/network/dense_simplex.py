"""A dense revised dual simplex in numba, which starts from any earlier basis.

It solves min cost @ x with matrix @ x - s = right and two bounds on every variable. Each row's slack s is the sum of
`PIECES` variables, which follow the columns, so that its cost can be convex and every program has a solution.
"""

from __future__ import annotations

import numpy as np

from tepga.evaluators.network.dense_kernels import add_multiple, dot
from tepga.jit import inner, kernel
from tepga.model.arrays import Floats, Ints

PIECES = 3
AT_LOWER, BASIC, AT_UPPER = 1, 0, -1
FEASIBLE_WITHIN = 1e-7
SMALLEST_PIVOT = 1e-9
OPTIMAL_WITHIN = 1e-11
ROUNDING = 1e-15  # of the largest of some numbers: one that is smaller is passed over
STEPS_A_ROW = 100  # before the simplex is taken to be cycling


def solve(
    matrix: Floats, right: Floats, cost: Floats, lower: Floats, upper: Floats, status: Ints
) -> tuple[bool, Floats, Floats]:
    """Whether it settled, the variables, and the rows' duals. `status` holds the basis before and after."""
    basis, inverse = take_up_basis(matrix, status)
    return solve_from(matrix, right, cost, lower, upper, status, basis, inverse, STEPS_A_ROW * (len(matrix) + 10))


@kernel
def solve_from(
    matrix: Floats,
    right: Floats,
    cost: Floats,
    lower: Floats,
    upper: Floats,
    status: Ints,
    basis: Ints,
    inverse: Floats,
    most_steps: int,
) -> tuple[bool, Floats, Floats]:
    """The same within so many steps, from the variables of a `basis` and the `inverse` of their columns."""
    rows = len(matrix)
    dual, reduced, value = np.zeros(rows), np.empty(len(cost)), np.empty(len(cost))
    for row in range(rows):
        add_multiple(dual, cost[basis[row]], inverse[row])
    _combine_rows(matrix, dual, reduced)
    for variable in range(len(cost)):
        reduced[variable] = cost[variable] - reduced[variable]
        if reduced[variable] * status[variable] < -OPTIMAL_WITHIN:
            status[variable] = -status[variable]
        value[variable] = upper[variable] if status[variable] == AT_UPPER else lower[variable]
    rate, column = np.empty(len(cost)), np.empty(rows)
    is_fresh = False
    for step in range(most_steps):
        if step == 0:
            _set_basic_values(matrix, right, basis, inverse, value)
            is_fresh = True
        row, shortfall = _leaving_row(basis, inverse, value, lower, upper)
        if row < 0 and is_fresh:
            return True, value, dual
        if row < 0:  # confirm it without the rounding of the steps
            _set_basic_values(matrix, right, basis, inverse, value)
            is_fresh = True
            continue
        is_fresh = False
        _combine_rows(matrix, inverse[row], rate)
        moved = np.zeros(rows)
        entering, change = _ratio_test(matrix, rate, reduced, shortfall, lower, upper, status, value, moved)
        if entering < 0:
            break
        _add_column(matrix, entering, change, moved)
        own = np.zeros(rows)
        _add_column(matrix, entering, 1.0, own)
        for other in range(rows):  # in one pass, since a large inverse is slow to fetch
            value[basis[other]] -= dot(inverse[other], moved)
            column[other] = dot(inverse[other], own)
        value[entering] += change
        dual_step = reduced[entering] / rate[entering]
        add_multiple(reduced, -dual_step, rate)
        add_multiple(dual, dual_step, inverse[row])
        status[basis[row]] = AT_LOWER if shortfall > 0 else AT_UPPER
        value[basis[row]] = lower[basis[row]] if shortfall > 0 else upper[basis[row]]
        status[entering] = BASIC
        _exchange(basis, inverse, row, entering, column)
    return False, value, dual


@kernel
def take_up_basis(matrix: Floats, status: Ints) -> tuple[Ints, Floats]:
    """As much of the basis in `status` as is independent, filled up with slacks, and the inverse of its columns."""
    rows, width = matrix.shape
    basis, inverse, open_row = np.empty(rows, np.int64), np.zeros((rows, rows)), np.ones(rows, np.bool_)
    for row in range(rows):
        inverse[row, row] = -1.0
        basis[row] = width + PIECES * row
        for piece in range(width + PIECES * row, width + PIECES * (row + 1)):
            if status[piece] == BASIC:
                basis[row], open_row[row] = piece, False
    column = np.empty(rows)
    for variable in range(width):
        if status[variable] == BASIC:
            _in_terms_of_basis(matrix, inverse, variable, column)
            best, largest = -1, 1e-7
            for row in range(rows):
                if open_row[row] and abs(column[row]) > largest:
                    best, largest = row, abs(column[row])
            if best < 0:
                status[variable] = AT_LOWER
            else:
                open_row[best] = False
                _exchange(basis, inverse, best, variable, column)
    for row in range(rows):
        status[basis[row]] = BASIC
    return basis, inverse


@inner
def _set_basic_values(matrix: Floats, right: Floats, basis: Ints, inverse: Floats, value: Floats) -> None:
    rows, width = matrix.shape
    rest = right.copy()
    for variable in basis:
        value[variable] = 0.0
    for row in range(rows):
        rest[row] -= dot(matrix[row], value)
        for piece in range(PIECES):
            rest[row] += value[width + PIECES * row + piece]
    for row in range(rows):
        value[basis[row]] = dot(inverse[row], rest)


@inner
def _leaving_row(basis: Ints, inverse: Floats, value: Floats, lower: Floats, upper: Floats) -> tuple[int, float]:
    """The row of steepest edge among those outside their bounds, and how far its variable must rise."""
    best, best_shortfall, best_score = -1, 0.0, 0.0
    for row in range(len(basis)):
        shortfall = min(max(value[basis[row]], lower[basis[row]]), upper[basis[row]]) - value[basis[row]]
        if abs(shortfall) > FEASIBLE_WITHIN:
            score = shortfall**2 / dot(inverse[row], inverse[row])
            if score > best_score:
                best, best_shortfall, best_score = row, shortfall, score
    return best, best_shortfall


@inner
def _ratio_test(
    matrix: Floats,
    rate: Floats,
    reduced: Floats,
    shortfall: float,
    lower: Floats,
    upper: Floats,
    status: Ints,
    value: Floats,
    moved: Floats,
) -> tuple[int, float]:
    """Make up the shortfall with the cheapest variables in turn. Returns the one left partly used, and its change.

    Those that are used up go to their other bound, and `moved` gets what that does to the rows.
    """
    able, ratio = np.empty(len(rate), np.int64), np.empty(len(rate))
    count, sign, remaining = 0, (-1.0 if shortfall > 0 else 1.0), abs(shortfall)
    for variable in range(len(rate)):
        effect = sign * rate[variable] * status[variable]
        if effect > SMALLEST_PIVOT and upper[variable] > lower[variable]:
            # The added constant breaks ties towards the larger, safer pivot.
            able[count], ratio[count] = variable, (abs(reduced[variable]) + 1e-13) / effect
            count += 1
    while count:
        best, least = 0, ratio[0]
        for place in range(1, count):
            if ratio[place] < least:
                best, least = place, ratio[place]
        variable = able[best]
        span = upper[variable] - lower[variable]
        if span * abs(rate[variable]) >= remaining - FEASIBLE_WITHIN:
            return variable, status[variable] * remaining / abs(rate[variable])
        remaining -= span * abs(rate[variable])
        _add_column(matrix, variable, status[variable] * span, moved)
        status[variable] = -status[variable]
        value[variable] = upper[variable] if status[variable] == AT_UPPER else lower[variable]
        count -= 1
        able[best], ratio[best] = able[count], ratio[count]
    return -1, 0.0


@inner
def _combine_rows(matrix: Floats, weight: Floats, out: Floats) -> None:
    """weight @ each variable's column."""
    rows, width = matrix.shape
    out.fill(0.0)
    largest = 0.0
    for row in range(rows):
        largest = max(largest, abs(weight[row]))
    for row in range(rows):
        if abs(weight[row]) > ROUNDING * largest:
            add_multiple(out[:width], weight[row], matrix[row])
            for piece in range(PIECES):
                out[width + PIECES * row + piece] = -weight[row]


@inner
def _add_column(matrix: Floats, variable: int, weight: float, out: Floats) -> None:
    rows, width = matrix.shape
    if variable >= width:
        out[(variable - width) // PIECES] -= weight
    for row in range(rows if variable < width else 0):
        out[row] += weight * matrix[row, variable]


@inner
def _in_terms_of_basis(matrix: Floats, inverse: Floats, variable: int, out: Floats) -> None:
    column = np.zeros(len(matrix))
    _add_column(matrix, variable, 1.0, column)
    for row in range(len(matrix)):
        out[row] = dot(inverse[row], column)


@inner
def _exchange(basis: Ints, inverse: Floats, row: int, entering: int, column: Floats) -> None:
    basis[row] = entering
    for other in range(len(basis)):
        inverse[row, other] /= column[row]
    for other in range(len(basis)):
        if other != row and abs(column[other]) > ROUNDING * abs(column[row]):
            add_multiple(inverse[other], -column[other], inverse[row])
