"""Generators' costs as blocks of output, each at one price (Zhang 2013, equations 3.24 to 3.27)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tepga.model.arrays import Floats, Ints
from tepga.model.grid import Generators


class CostBlocks(NamedTuple):
    """The blocks above each unit's minimum output, the cheapest first. `idle_per_hour` is its cost at that minimum."""

    unit: Ints
    width_mw: Floats
    cost_per_mwh: Floats
    idle_per_hour: Floats


def cost_blocks(units: Generators, count: int) -> CostBlocks:
    """A quadratic cost becomes `count` chords."""
    blank = np.isnan(units.cost_per_mwh) & (np.array(units.cost_curve) == "") & (units.cost_per_mw2h == 0)
    if not blank.all() and (unpriced := blank & (units.p_max_mw > units.p_min_mw)).any():
        cause = "the cost is blank while other units have one; write 0 if this unit runs for nothing"
        raise units.origin.error(int(unpriced.argmax()), "cost_per_mwh", cause)
    plain, span = (np.array(units.cost_curve) == "") & (units.cost_per_mw2h == 0), units.p_max_mw - units.p_min_mw
    linear, rows = np.nan_to_num(units.cost_per_mwh), np.flatnonzero(plain & (span > 0))
    blocks, idle = [np.column_stack([rows, span[rows], linear[rows]])], units.cost_per_hour + linear * units.p_min_mw
    for row in np.flatnonzero(~plain).tolist():
        mw, cost = _points(units, row, count)
        slope, idle[row] = np.diff(cost) / np.diff(mw), cost[0]
        if (np.diff(slope) < -1e-6 * np.abs(slope[1:]) - 1e-9).any():
            cause = "the cost for each MW falls as output rises, and [economics] needs convex costs"
            raise units.origin.error(row, "cost_curve" if units.cost_curve[row] else "cost_per_mw2h", cause)
        blocks.append(np.column_stack([np.full(len(slope), row), np.diff(mw), slope]))
    unit, width, slope = np.vstack(blocks).T
    return CostBlocks(unit.astype(np.int64), width, slope, idle)


def _points(units: Generators, row: int, count: int) -> tuple[Floats, Floats]:
    low, high, square = units.p_min_mw[row], units.p_max_mw[row], units.cost_per_mw2h[row]
    if len(curve := units.curve(row)):
        mw = np.unique(np.clip([low, *curve[1:-1, 0], high], low, high))
    else:
        mw = np.unique(np.linspace(low, high, count + 1 if square else 2))
    return mw, units.hourly_cost(row, mw)
