"""Small dense algebra in numba. LAPACK's rounding depends on its count of threads, and a seeded run must not."""

from __future__ import annotations

import numpy as np

from tepga.jit import inner, kernel, summing
from tepga.model.arrays import Floats


@inner
def add_multiple(target: Floats, weight: float, source: Floats) -> None:
    """The `source` may be longer than the target."""
    for place in range(len(target)):
        target[place] += weight * source[place]


@summing
def dot(first: Floats, second: Floats) -> float:
    """The `second` may be longer than the first."""
    total = 0.0
    for place in range(len(first)):
        total += first[place] * second[place]
    return total


@summing
def total(values: Floats) -> float:
    result = 0.0
    for place in range(len(values)):
        result += values[place]
    return result


@kernel
def inverse_of(matrix: Floats) -> Floats:
    """By Gauss-Jordan elimination with partial pivoting. That of a singular matrix is huge, or not finite."""
    size = len(matrix)
    work = matrix.copy()
    row_of = np.empty(size, np.int64)  # each column's pivot
    is_open = np.ones(size, np.bool_)
    for column in range(size):
        best = -1
        for row in range(size):
            if is_open[row] and (best < 0 or abs(work[row, column]) > abs(work[best, column])):
                best = row
        row_of[column] = best
        is_open[best] = False
        scale = 1 / work[best, column]
        work[best, column] = 1.0
        for other in range(size):
            work[best, other] *= scale
        for row in range(size):
            weight = work[row, column]
            if row != best and weight != 0:
                work[row, column] = 0.0
                add_multiple(work[row], -weight, work[best])
    inverse = np.empty((size, size))
    for column in range(size):
        for other in range(size):
            inverse[column, row_of[other]] = work[row_of[column], other]
    return inverse


@kernel
def inverse_after(inverse: Floats, left: Floats, right: Floats) -> Floats:
    """The inverse of a matrix once left.T @ right is taken from it, by the Sherman-Morrison formula for each row."""
    size = len(inverse)
    inverse = inverse.copy()
    for term in range(len(left)):
        across = np.zeros(size)
        for row in range(size):
            add_multiple(across, right[term, row], inverse[row])
        scale = 1 / (1 - dot(across, left[term]))
        for row in range(size):
            add_multiple(inverse[row], scale * dot(inverse[row], left[term]), across)
    return inverse
