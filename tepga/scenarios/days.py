"""A few real days, or other periods, that stand for all those of a table."""

from __future__ import annotations

import numpy as np

from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.system.scenario_table import ScenarioTable
from tepga.scenarios.kernels import assign
from tepga.scenarios.reduction import Reduction, check_method, reduce

_ALMOST_THE_SAME = 0.1  # of the mean distance from a pinned day to the others
_MEAN_ERROR_WEIGHT = 5.0  # a MW of error in the means, against a MW of distance
_MOST_TRIED = 100  # of the days that one stands for, in its place
_MOST_ROUNDS = 20


def days_of(table: ScenarioTable) -> list[Ints]:
    """The rows of each period, in the table's order. A row with no period is one of its own."""
    alone = np.ones(len(table), bool)
    for rows in table.periods.values():
        alone[rows] = False
    return sorted([*table.periods.values(), *np.flatnonzero(alone)[:, None]], key=lambda rows: int(rows[0]))


def first_rows_of_days(table: ScenarioTable) -> Ints:
    """For each row, the first of its period."""
    first_row = np.arange(len(table))
    for rows in table.periods.values():
        first_row[rows] = rows[0]
    return first_row


def representative_days(
    table: ScenarioTable, count: int, method: str, *, scale: Floats, pinned: Ints, seed: int = 1
) -> Reduction:
    """At most `count` of the table's periods, whole and in order, each with the weight of those that it stands for.

    The days of the `pinned` rows count towards `count`. Unless they leave no room, they stand only for themselves and
    for days that are almost the same. The distance between two days is the root mean square, over their hours, of that
    between their rows, in which `scale` multiplies each column.
    """
    check_method(method)
    days = days_of(table)
    if count >= len(days):
        return Reduction.of_nothing(table)
    weight = np.array([table.weight[rows].sum() for rows in days])
    points = _day_vectors(table.values * scale, days)
    fixed = np.flatnonzero([np.isin(rows, pinned).any() for rows in days])
    stand_in = np.arange(len(days))
    free = weight > 0
    if fixed.size:
        owner, away = _closest(points, fixed)
        stand_in = fixed[owner]
        free &= (away > _ALMOST_THE_SAME * (weight @ away)) & (count > len(fixed))
    if free.any():
        whole = free & ~_part_days(days)
        others = np.flatnonzero(whole if whole.any() else free)
        as_rows = ScenarioTable(("",) * points.shape[1], points[others], weight[others], ("",) * len(others))
        chosen = others[reduce(as_rows, count - len(fixed), method, seed=seed).rows]
        stand_in[free] = chosen[_closest(points, chosen)[0][free]]
        totals = np.array([table.weight[rows] @ table.values[rows] for rows in days]) * scale
        means = totals / np.where(weight > 0, weight, 1)[:, None]
        stand_in = _matching_the_means(stand_in, np.flatnonzero(free), others, points, means, weight)

    share = np.bincount(stand_in, weight, len(days))
    kept = np.flatnonzero(share)
    rows = np.concatenate([days[day] for day in kept])
    row_weight = np.concatenate([table.weight[days[day]] * share[day] / weight[day] for day in kept])
    distance = weight @ np.linalg.norm(points - points[stand_in], axis=1)
    first_row = np.array([own[0] for own in days])
    day_of_row = np.searchsorted(first_row, first_rows_of_days(table))
    return Reduction(table.take(rows, row_weight), rows, float(distance), first_row[stand_in[day_of_row]])


def _part_days(days: list[Ints]) -> Bools:
    """Whether each day is the first or the last, and shorter than most."""
    lengths = np.array([len(rows) for rows in days])
    short = lengths < np.median(lengths)
    short[1:-1] = False
    return np.asarray(short)


def _day_vectors(values: Floats, days: list[Ints]) -> Floats:
    """A row for each day, of its hours' values. A day of unusual length is stretched to the usual one."""
    length = int(np.median([len(rows) for rows in days]))
    middles = (np.arange(length) + 0.5) / length
    vectors = [values[rows[(middles * len(rows)).astype(np.int64)]].ravel() for rows in days]
    return np.asarray(np.array(vectors) / np.sqrt(length))


def _closest(points: Floats, among: Ints) -> tuple[Ints, Floats]:
    """For each day, the place in `among` of the closest day, and the distance to it."""
    return assign(np.ascontiguousarray(points.T), np.ascontiguousarray(points[among].T))


def _matching_the_means(stand_in: Ints, free: Ints, among: Ints, points: Floats, means: Floats, weight: Floats) -> Ints:
    """The day that stands for each, after each group of `free` days has in turn taken its best one `among` these.

    The best has the least sum of the distance and of the weighted error in the columns' means over the whole table.
    The most central day alone would miss those means, above all that of a column with few MW behind it.
    """
    stand_in = stand_in.copy()
    groups = []
    for centre in np.unique(stand_in[free]):
        members = free[stand_in[free] == centre]
        tried = np.intersect1d(members, among)
        tried = tried[np.argsort(np.linalg.norm(points[tried] - points[centre], axis=1), kind="stable")[:_MOST_TRIED]]
        distance = [weight[members] @ np.linalg.norm(points[members] - points[day], axis=1) for day in tried]
        groups.append((members, tried, np.array(distance)))
    for _ in range(_MOST_ROUNDS):
        before = stand_in.copy()
        for members, tried, distances in groups:
            change = weight[members].sum() * (means[tried] - means[stand_in[members[0]]])
            error = np.linalg.norm(weight @ (means[stand_in] - means) + change, axis=1)
            stand_in[members] = tried[np.argmin(distances + _MEAN_ERROR_WEIGHT * error)]
        if (stand_in == before).all():
            break
    return stand_in
