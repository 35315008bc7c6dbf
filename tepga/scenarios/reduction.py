"""A few weighted scenarios that stand for many."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import isqrt

import numpy as np

from tepga.model.arrays import Floats, Ints
from tepga.model.deadline import share_of_the_time
from tepga.model.errors import InputError
from tepga.model.system.scenario_table import ScenarioTable
from tepga.scenarios.forward import forward_selection, improved_forward_selection
from tepga.scenarios.kernels import assign

METHODS = ("fsa", "ifsa", "kmeans")
MOST_TERMS = 1_000_000_000  # rows squared times columns: about a second for forward selection's hardest pick
LEAST_ROWS_A_PICK = 20  # in a sample, however wide the table
SHARE_OF_THE_TIME = 0.25  # that a reduction may take of what is left before the deadline


@dataclass(frozen=True, eq=False)
class Reduction:
    """`rows` says where each scenario of `table` is in the whole table; for a k-means centre, its closest member.

    `distance` is Kantorovich's: the weighted mean Euclidean distance from a scenario to the one that stands for it.
    """

    table: ScenarioTable
    rows: Ints
    distance: float
    stand_in: Ints  # for each row of the whole table, the one of `rows` that stands for it, or for its day

    @classmethod
    def of_nothing(cls, table: ScenarioTable) -> Reduction:
        """Every row kept, each for itself."""
        return cls(table, np.arange(len(table)), 0.0, np.arange(len(table)))


def reduce(
    table: ScenarioTable,
    keep: int,
    method: str = "fsa",
    *,
    seed: int = 1,
    scale: Floats | None = None,
    pinned: Ints | None = None,
    from_a_sample: bool = True,
) -> Reduction:
    """At most `keep` scenarios in the order chosen, each with the weight of all that are closest to it.

    A row of weight 0 is never kept. `scale` multiplies each column before
    distances are taken. `pinned` rows count towards `keep`, come last,
    and stand only for themselves. Rows that are picked out no longer follow each other, so they have no period.

    Those of a long table are chosen `from_a_sample` of its rows. Near the deadline the choice is rougher.
    """
    pinned = np.unique(np.asarray([] if pinned is None else pinned, np.int64))
    check_method(method)
    if keep < 1:
        raise InputError(f"keep is {keep}, and it should be at least 1")
    if keep >= len(table):
        return Reduction.of_nothing(table)
    if keep <= len(pinned):
        raise InputError(f"keep is {keep}, which leaves no room beside the {len(pinned)} scenarios kept as they are")

    table = replace(table, period=(), duration_h=None)
    free = np.setdiff1d(np.flatnonzero(table.weight), pinned)
    values = table.values[free]
    weight = table.weight[free]
    count = min(keep - len(pinned), len(free))
    if not weight.any():
        return Reduction(table.take(pinned, table.weight[pinned]), pinned, 0.0, np.arange(len(table)))
    factor = np.ones(len(table.columns)) if scale is None else np.asarray(scale, np.float64)
    points = np.ascontiguousarray((values * factor).T)
    among = np.arange(len(weight))
    odds = weight
    if from_a_sample:
        affordable = isqrt(MOST_TERMS // max(len(points), 1))
        among, odds = _sample(weight, max(affordable, LEAST_ROWS_A_PICK * count), seed)
    with share_of_the_time(SHARE_OF_THE_TIME):
        places, kept = _choose(points.take(among, axis=1), values[among], odds, count, method, seed)
    chosen = among[places]

    owner, nearest = assign(points, np.ascontiguousarray((kept * factor).T))
    gathered = np.bincount(owner, weight, len(kept))
    used = gathered > 0
    rows = np.concatenate([free[chosen[used]], pinned])
    reduced = table.take(rows, np.concatenate([gathered[used], table.weight[pinned]]))
    reduced = replace(reduced, values=np.vstack([kept[used], table.values[pinned]]))
    stand_in = np.arange(len(table))
    stand_in[free] = free[chosen[owner]]
    stand_in[rows] = rows
    return Reduction(reduced, rows, float(weight @ nearest), stand_in)


def check_method(method: str) -> None:
    if method not in METHODS:
        raise InputError(f"there is no reduction method {method!r}; choose fsa, ifsa or kmeans")


def _sample(weight: Floats, size: int, seed: int) -> tuple[Ints, Floats]:
    """Rows drawn by their weight, and each one's share of the draws; or all the rows, if they are that few."""
    if len(weight) <= size:
        return np.arange(len(weight)), weight
    drawn = np.random.default_rng(seed).choice(len(weight), size, p=weight / weight.sum())
    rows, draws = np.unique(drawn, return_counts=True)
    return rows, draws / size


def _choose(points: Floats, values: Floats, weight: Floats, count: int, method: str, seed: int) -> tuple[Ints, Floats]:
    """The places of the scenarios that the method chooses, and the values that it keeps for each."""
    if method == "kmeans":
        return _cluster_means(points, values, weight, count, seed)
    if method == "ifsa":
        places = improved_forward_selection(points, weight, count, seed)
    else:
        places = forward_selection(points, weight, count)
    return places, values[places]


def _cluster_means(points: Floats, values: Floats, weight: Floats, count: int, seed: int) -> tuple[Ints, Floats]:
    """k-means++: the member closest to each cluster's centre, and the cluster's weighted mean of `values`."""
    from sklearn.cluster import KMeans

    live = np.flatnonzero(weight)
    samples = points.T[live]
    count = min(count, len(np.unique(samples, axis=0)))
    fit = KMeans(count, n_init=1, random_state=seed % 2**32).fit(samples, sample_weight=weight[live])
    away = np.linalg.norm(samples - fit.cluster_centers_[fit.labels_], axis=1)
    clusters = [np.flatnonzero(fit.labels_ == label) for label in np.unique(fit.labels_)]
    closest = [live[members[away[members].argmin()]] for members in clusters]
    means = [np.average(values[live[members]], axis=0, weights=weight[live[members]]) for members in clusters]
    # Rounding must not take a mean of full outputs past 1.
    return np.array(closest, np.int64), np.clip(means, values.min(axis=0), values.max(axis=0))
