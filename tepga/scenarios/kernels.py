"""Distances between scenarios, worked out when needed so that memory grows only with the number of scenarios.

`points` has a column for each scenario, so that the inner loops run along memory. `nearest` is each scenario's
distance to the closest one chosen so far.
"""

from __future__ import annotations

import numpy as np

from tepga.jit import summing_kernel
from tepga.model.arrays import Floats, Ints
from tepga.model.deadline import check_time

_BLOCK = 1024
_MOST_TERMS = 200_000_000
"""How much a kernel does before it returns to Python, which looks at the deadline."""


@summing_kernel
def _squares(points: Floats, start: int, count: int, others: Floats, other: int, out: Floats) -> None:
    for place in range(count):
        out[place] = 0.0
    for axis in range(len(points)):
        line, level = points[axis, start : start + count], others[axis, other]
        for place in range(count):
            out[place] += (line[place] - level) ** 2


@summing_kernel
def gain(points: Floats, weight: Floats, nearest: Floats, others: Floats, other: int, scratch: Floats) -> float:
    """How far the Kantorovich distance falls if `others[:, other]` is chosen: sum p max(nearest - distance, 0)."""
    total = 0.0
    for start in range(0, len(weight), len(scratch)):
        share, reach = weight[start : start + len(scratch)], nearest[start : start + len(scratch)]
        _squares(points, start, len(share), others, other, scratch)
        for place in range(len(share)):
            saved = reach[place] - np.sqrt(scratch[place])
            total += share[place] * (saved if saved > 0 else 0.0)
    return total


@summing_kernel
def _refresh(
    points: Floats, weight: Floats, nearest: Floats, others: Floats, order: Ints, bound: Floats, best: float
) -> float:
    """Turn bounds into gains in this order, until none that is left can beat the best gain, which is returned."""
    scratch = np.empty(_BLOCK)
    for other in order:
        if bound[other] < best:
            break
        bound[other] = gain(points, weight, nearest, others, other, scratch)
        best = max(best, bound[other])
    return best


def best_addition(points: Floats, weight: Floats, nearest: Floats, others: Floats, among: Ints, bound: Floats) -> int:
    """The one of `others[:, among]` that gains most, and the first among equals; -1 if none gains.

    Gains only shrink as scenarios are chosen, so an old gain in `bound` spares working most of them out again
    (Minoux's lazy greedy method). `bound` is updated, and is infinite where nothing is known.
    """
    among = among[bound[among] > 0]
    order = among[np.argsort(-bound[among])]
    best = 0.0
    step = max(_MOST_TERMS // points.size, 1)
    for start in range(0, len(order), step):
        check_time()
        if bound[order[start]] < best:
            break
        best = _refresh(points, weight, nearest, others, order[start : start + step], bound, best)
    return int(among[bound[among].argmax()]) if best > 0 else -1


@summing_kernel
def approach(points: Floats, others: Floats, other: int, nearest: Floats, owner: Ints, label: int) -> None:
    """Give `label` to the scenarios that are closer to `others[:, other]` than `nearest`, and lower that."""
    squares = np.empty(len(nearest))
    _squares(points, 0, len(nearest), others, other, squares)
    for place in range(len(nearest)):
        distance = np.sqrt(squares[place])
        if distance < nearest[place]:
            nearest[place] = distance
            owner[place] = label


def assign(points: Floats, centres: Floats) -> tuple[Ints, Floats]:
    """The closest centre to each scenario, and the distance to it."""
    owner = np.zeros(points.shape[1], np.int64)
    nearest = np.full(points.shape[1], np.inf)
    for centre in range(centres.shape[1]):
        approach(points, centres, centre, nearest, owner, centre)
    return owner, nearest
