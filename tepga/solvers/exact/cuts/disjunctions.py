"""Cuts from the choice of how many circuits a corridor gets (intersection cuts, Balas 1971).

With k new circuits, a = k t and b = k (1 - t). At the relaxation's point that does not hold, so a mix of the two says

    the sum of factor[k, i] * s[i] = 1,

where s[i] >= 0 is how far a column or a row has left its bound. Whichever k is taken, the sum is therefore at least 1
with each i at its largest factor over k. A circuit elsewhere is whole too, so it need count for no more than 1.
"""

from __future__ import annotations

import numpy as np

from tepga.evaluators.network.dense_simplex import AT_LOWER, AT_UPPER
from tepga.jit import summing_kernel
from tepga.model.arrays import Floats, Ints
from tepga.solvers.exact.cuts.dense_lp import DenseLp, Row, rows_of
from tepga.solvers.exact.cuts.hull import Counts, Hull

USUAL_GAIN = 1.0  # of the objective from a cut, in typical costs
WORTH_A_CAP = 2.0  # the factor on a circuit one way, from which it pays to count it as 1 either way
SAFETY = 1e-6  # taken from what a cut needs, against rounding


def distances(hull: Hull, z: Floats, counts: Counts) -> Floats:
    """How far each corridor's a and b lie from those of the nearest whole number of circuits."""
    t = hull.t_at(z)
    nearest = np.full(len(t), np.inf)
    for k in range(counts.most.max() + 1):
        distance = np.hypot(z[hull.a] - k * t, z[hull.b] - k * (1 - t))
        np.minimum(nearest, distance, out=nearest, where=(counts.least <= k) & (k <= counts.most))
    return np.asarray(nearest * hull.stands)


def cuts_of(hull: Hull, lp: DenseLp, counts: Counts, corridors: Ints) -> list[Row]:
    """One for each of these corridors. The LP's point breaks them all."""
    width = len(lp.cost)
    of_a, of_b = np.zeros((2, len(corridors), width))
    of_a[np.arange(len(corridors)), hull.a[corridors]] = 1
    of_b[np.arange(len(corridors)), hull.b[corridors]] = 1
    way = np.append(lp.side * (lp.upper > lp.lower), lp.is_binding).astype(np.float64)  # in which each s grows
    way[width : width + lp.equation_count] = 0
    span = np.append(lp.upper - lp.lower, np.ones(len(lp.right))).clip(1e-9)
    ease = np.abs(way) / (np.abs(np.append(lp.reduced, lp.dual)) + USUAL_GAIN / span)
    of_a, of_b, of_t = (np.hstack(lp.rates(rows)) for rows in (of_a, of_b, hull.t_rows(corridors)))
    point = np.array([lp.z[hull.a], lp.z[hull.b], hull.t_at(lp.z), counts.least, counts.most])[:, corridors]
    factor = np.zeros(of_t.shape)
    _write_factors(of_a, of_b, of_t, np.ascontiguousarray(point.T), way, ease, factor)
    on_a = factor[:, hull.a[0] : hull.b[0]]
    on_b = factor[:, hull.b[0] : width]
    is_empty = (lp.side[hull.a] == AT_LOWER) & (lp.side[hull.b] == AT_LOWER)
    is_capped = is_empty & ((on_a > WORTH_A_CAP) | (on_b > WORTH_A_CAP))
    on_a[is_capped] = on_b[is_capped] = 1
    of_columns = factor[:, :width] * lp.side
    of_rows = factor[:, width:]
    matrix = of_rows @ lp.matrix - of_columns
    right = of_rows @ lp.right - of_columns @ np.where(lp.side == AT_UPPER, lp.upper, lp.lower) - (1 - SAFETY)
    scale = 1 / np.abs(matrix).max(axis=1).clip(1)
    return rows_of(matrix * scale[:, None], right * scale)


@summing_kernel
def _write_factors(
    of_a: Floats, of_b: Floats, of_t: Floats, point: Floats, way: Floats, ease: Floats, factor: Floats
) -> None:
    """Raise each cut's factors to those of each k. The mix for a k is the one of least sum of (factor * ease)^2."""
    for cut in range(len(point)):
        a, b, t, least, most = point[cut]
        for k in range(int(least), int(most) + 1):
            on_first = on_second = on_both = 0.0
            for i in range(len(way)):
                first = (of_a[cut, i] - k * of_t[cut, i]) * ease[i]
                second = (of_b[cut, i] + k * of_t[cut, i]) * ease[i]
                on_first += first * first
                on_second += second * second
                on_both += first * second
            ridge = 1e-9 * (on_first + on_second) + 1e-30
            first_lack = k * t - a
            second_lack = k * (1 - t) - b
            first_weight = (on_second + ridge) * first_lack - on_both * second_lack
            second_weight = (on_first + ridge) * second_lack - on_both * first_lack
            scale = 1 / (first_weight * first_lack + second_weight * second_lack)
            for i in range(len(way)):
                mix = first_weight * (of_a[cut, i] - k * of_t[cut, i]) + second_weight * (
                    of_b[cut, i] + k * of_t[cut, i]
                )
                factor[cut, i] = max(factor[cut, i], scale * way[i] * mix)
