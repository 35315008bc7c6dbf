"""Generators' costs as blocks of output, each at one price (Zhang 2013, equations 3.24 to 3.27)."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tepga.model.arrays import Floats, Ints
from tepga.model.grid.assets import Generators
from tepga.model.grid.grid import Grid

ROUNDING_SHARE = 0.005  # of the span of a curve's costs


class CostBlocks(NamedTuple):
    """The blocks above each unit's minimum output, the cheapest first. A block costs `intercept + cost_per_mwh * P`.

    `at_minimum` is each unit's cost an hour at its minimum output, and `start_mw` how far above that a block starts.
    """

    unit: Ints
    width_mw: Floats
    cost_per_mwh: Floats
    intercept: Floats
    at_minimum: Floats
    start_mw: Floats

    def filled_mw(self, above_minimum_mw: Floats) -> Floats:
        """How much of each block (columns) is used when the units (columns) run so far above their minimum."""
        return np.asarray((above_minimum_mw[..., self.unit] - self.start_mw).clip(0, self.width_mw))


class CostScaling(NamedTuple):
    """A unit whose usual cost is C costs `factor * C + per_mwh * P` in one scenario (Zhang 2013, equation 7.4)."""

    factor: Floats
    per_mwh: Floats

    def of_costs(self, cost: Floats, output_mw: Floats) -> Floats:
        return self.factor * cost + self.per_mwh * output_mw

    def of_blocks(self, blocks: CostBlocks, minimum_mw: Floats) -> CostBlocks:
        factor = self.factor[blocks.unit]
        return blocks._replace(
            cost_per_mwh=factor * blocks.cost_per_mwh + self.per_mwh[blocks.unit],
            intercept=factor * blocks.intercept,
            at_minimum=self.of_costs(blocks.at_minimum, minimum_mw),
        )


def cost_blocks(grid: Grid, count: int) -> CostBlocks:
    """Linear costs and curves exactly, and a quadratic cost from below, by `count` tangents."""
    units = grid.generators
    low_mw, high_mw = grid.output_range_mw
    blank = np.isnan(units.cost_per_mwh) & units.is_linear
    if not blank.all() and (unpriced := blank & (high_mw > low_mw)).any():
        cause = "the cost is blank while other units have one; write 0 if this unit runs for nothing"
        raise units.origin.error(int(unpriced.argmax()), "cost_per_mwh", cause)
    price = np.nan_to_num(units.cost_per_mwh)
    rows = np.flatnonzero(units.is_linear & (high_mw > low_mw))
    blocks = [np.column_stack([rows, (high_mw - low_mw)[rows], price[rows], units.cost_per_hour[rows], 0 * rows])]
    at_minimum = units.cost_per_hour + price * low_mw
    for row in np.flatnonzero(~units.is_linear).tolist():
        mw, cost = _corners(units, row, low_mw[row], high_mw[row], grid.demand_mw, count)
        slope = np.diff(cost) / np.diff(mw)
        at_minimum[row] = cost[0]
        concave = units.is_quadratic[row] and units.cost_per_mw2h[row] < 0 and len(slope)
        if concave or _falls(slope):
            cause = "the cost for each MW falls as output rises, and [economics] needs convex costs"
            raise units.origin.error(row, "cost_curve" if units.cost_curve[row] else "cost_per_mw2h", cause)
        intercept = cost[:-1] - slope * mw[:-1]
        blocks.append(np.column_stack([np.full(len(slope), row), np.diff(mw), slope, intercept, mw[:-1] - mw[0]]))
    unit, width, slope, intercept, start = np.vstack(blocks).T
    return CostBlocks(unit.astype(np.int64), width, slope, intercept, at_minimum, start)


def with_convex_curves(units: Generators) -> Generators:
    """The units, with each curve that misses being convex by no more than rounding replaced by its lower hull.

    A point may lie above the hull by `ROUNDING_SHARE`. Only the pieces within a unit's range of output count.
    """
    curves = list(units.cost_curve)
    for row in (row for row, text in enumerate(units.cost_curve) if text.count(":") > 2):
        points = units.curve(row)
        first = np.searchsorted(points[1:-1, 0], units.p_min_mw[row], side="right")
        last = np.searchsorted(points[1:-1, 0], units.p_max_mw[row]) + 1
        mw, cost = points[first : last + 1].T
        if _falls(np.diff(cost) / np.diff(mw)):
            hull = _lower_hull(mw, cost)
            if (cost - np.interp(mw, mw[hull], cost[hull])).max() <= ROUNDING_SHARE * np.ptp(cost):
                curves[row] = " ".join(f"{output!r}:{paid!r}" for output, paid in points[first:][hull].tolist())
    return units if tuple(curves) == units.cost_curve else replace(units, cost_curve=tuple(curves))


def _falls(slope: Floats) -> bool:
    return bool((np.diff(slope) < -1e-6 * np.abs(slope[1:]) - 1e-9).any())


def _lower_hull(mw: Floats, cost: Floats) -> list[int]:
    """The points at which the highest convex curve under them all has its corners."""

    def slope(start: int, end: int) -> float:
        return float((cost[end] - cost[start]) / (mw[end] - mw[start]))

    hull: list[int] = []
    for point in range(len(mw)):
        while len(hull) > 1 and slope(hull[-2], hull[-1]) > slope(hull[-1], point):
            hull.pop()
        hull.append(point)
    return hull


def _corners(
    units: Generators, row: int, low: float, high: float, demand_mw: float, count: int
) -> tuple[Floats, Floats]:
    """The outputs at which a unit's blocks meet, and its cost at each. Tangents are spread where it can serve load."""
    if units.cost_curve[row]:
        mw = np.unique(np.clip([low, *units.curve(row)[1:-1, 0], high], low, high))
        return mw, units.hourly_cost(row, mw)
    first, last = np.clip([-demand_mw, demand_mw], low, high)
    touching = np.unique(first + (last - first) * (np.arange(count) + 0.5) / count)
    mw = np.unique([low, *(touching[1:] + touching[:-1]) / 2, high])
    distance = np.abs(mw[:, None] - touching).min(axis=1)
    return mw, units.hourly_cost(row, mw) - units.cost_per_mw2h[row] * distance**2
