"""Forward selection, and its improved form (Zhan, Chung and Zare 2017, section III)."""

from __future__ import annotations

from collections.abc import Callable
from math import isqrt

import numpy as np

from tepga.model.arrays import Floats, Ints
from tepga.model.deadline import Stopped, seconds_left
from tepga.scenarios.kernels import approach, assign, best_addition

_CLUSTERS_A_PICK = 5
_LLOYD_ROUNDS = 4


def forward_selection(points: Floats, weight: Floats, keep: int, *, lazy: bool = True) -> Ints:
    """Equation 7: add the scenario that lowers the Kantorovich distance most. `lazy` changes only the time."""
    everyone = np.arange(len(weight))
    bound = np.full(len(weight), np.inf)

    def choose(nearest: Floats) -> int:
        if not lazy:
            bound.fill(np.inf)
        return best_addition(points, weight, nearest, points, everyone, bound)

    return _select(points, weight, keep, choose)


def improved_forward_selection(points: Floats, weight: Floats, keep: int, seed: int) -> Ints:
    """Equations 10 and 11: find the best cluster centre, then add the best scenario of its cluster."""
    count = min(max(isqrt(len(weight)), _CLUSTERS_A_PICK * keep), len(weight))
    centres, cluster = _rough_clusters(points, count, seed)
    everyone = np.arange(len(weight))
    bound = np.full(len(weight), np.inf)
    clusters = np.arange(centres.shape[1])
    centre_bound = np.full(centres.shape[1], np.inf)

    def choose(nearest: Floats) -> int:
        while (centre := best_addition(points, weight, nearest, centres, clusters, centre_bound)) >= 0:
            if (row := best_addition(points, weight, nearest, points, np.flatnonzero(cluster == centre), bound)) >= 0:
                return row
            centre_bound[centre] = 0
        return best_addition(points, weight, nearest, points, everyone, bound)

    return _select(points, weight, keep, choose)


def _select(points: Floats, weight: Floats, keep: int, choose: Callable[[Floats], int]) -> Ints:
    """Stops short of `keep` once every scenario with any weight equals a chosen one.

    Past the deadline, the rest are drawn at random, each with odds of its weight times its distance from those chosen.
    """
    rows = [_medoid(points, weight)]
    nearest = np.full(len(weight), np.inf)
    owner = np.zeros(len(weight), np.int64)
    rng = np.random.default_rng(0)
    while len(rows) < keep:
        approach(points, points, rows[-1], nearest, owner, 0)
        try:
            row = choose(nearest)
        except Stopped:
            odds = weight * nearest
            row = rng.choice(len(odds), p=odds / odds.sum()) if odds.any() else -1
        if row < 0:
            break
        rows.append(row)
    return np.array(rows, np.int64)


def _medoid(points: Floats, weight: Floats) -> int:
    """Equation 12: the scenario x with the least f(x) = sum p |x - y| over all scenarios y.

    f is convex, so its tangent at each scenario tried bounds all the others from below, and few need trying.
    At the deadline it is the best so far.
    """
    bound = np.zeros(len(weight))
    least = np.inf
    best = 0
    while bound[row := int(bound.argmin())] < least:
        offset = points - points[:, [row]]
        distance = np.sqrt(np.einsum("ij,ij->j", offset, offset))
        total = float(weight @ distance)
        slope = -offset @ np.divide(weight, distance, out=np.zeros(len(weight)), where=distance > 0)
        bound = np.maximum(bound, total + slope @ offset)
        bound[distance == 0] = np.inf
        if total < least:
            least = total
            best = row
        if seconds_left() <= 0:
            break
    return best


def _rough_clusters(points: Floats, count: int, seed: int) -> tuple[Floats, Ints]:
    """Centres, and each scenario's cluster, from a few rounds of k-means: they only guide the search."""
    centres = points.take(np.random.default_rng(seed).choice(points.shape[1], count, replace=False), axis=1)
    for _ in range(_LLOYD_ROUNDS):
        _, cluster, size = np.unique(assign(points, centres)[0], return_inverse=True, return_counts=True)
        centres = np.array([np.bincount(cluster, line) / size for line in points])
        if seconds_left() <= 0:
            break
    return centres, cluster
