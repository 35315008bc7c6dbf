"""Costs and CO2 from the heat rate curves of gen.csv."""

from itertools import count, takewhile

import numpy as np

from tepga.io.formats.rts_gmlc.files import DataFile
from tepga.model.arrays import Bools, Floats

_TONNES_A_POUND = 0.45359237e-3


def running_costs(units: DataFile, burning: Bools) -> tuple[Floats, list[str], Floats]:
    """Each unit's `cost_per_mwh`, or NaN and its `cost_curve`; and its tonnes of CO2 for each MWh at full output.

    Fuel in MMBtu an hour is HR_avg_0 * P_0 / 1000 at the first point, and rises by HR_incr_k * (P_k - P_k-1) / 1000 to
    each next one, where P_k = Output_pct_k * PMax. A unit that is not `burning` fuel costs only its VOM.
    """
    price, cost_per_mwh = units.numbers("Fuel Price $/MMBTU", 0), units.numbers("VOM", 0)
    curves, co2_t_per_mwh = [""] * len(units), np.zeros(len(units))
    if not burning.any():
        return cost_per_mwh, curves, co2_t_per_mwh
    later = list(takewhile(lambda point: units.has(f"Output_pct_{point}"), count(1)))
    shares = np.column_stack([units.numbers(f"Output_pct_{point}", np.nan, low=0) for point in [0, *later]])
    headings = ["HR_avg_0", *(f"HR_incr_{point}" for point in later)]
    rates = np.column_stack([units.numbers(heading, np.nan, low=0) for heading in headings])
    p_max_mw, co2_lb = units.numbers("PMax MW"), units.numbers("Emissions CO2 Lbs/MMBTU", 0)
    for row in np.flatnonzero(burning).tolist():
        given = np.flatnonzero(np.nan_to_num(shares[row]) > 0)
        if not len(given):
            raise units.error(row, "Output_pct_0", "the unit has a fuel price, and no heat rate curve to apply it to")
        steps = np.diff(shares[row, given], prepend=0)
        for point, step in zip(given, steps, strict=True):
            if step < 0 or shares[row, point] > 1.5:
                cause = "the points of a heat rate curve are shares of PMax MW that rise to 1"
                raise units.error(row, f"Output_pct_{point}", cause)
            if np.isnan(rates[row, point]):
                raise units.error(row, headings[point], "the value is blank, and this point needs a heat rate")
        mw = shares[row, given] * p_max_mw[row]
        fuel = np.cumsum(rates[row, given] * steps) * p_max_mw[row] / 1000
        points = _lower_hull(mw, price[row] * fuel + cost_per_mwh[row] * mw)
        if len(points) < 2:
            continue
        co2_t_per_mwh[row] = fuel[-1] / mw[-1] * co2_lb[row] * _TONNES_A_POUND
        if len(points) == 2:
            cost_per_mwh[row] = points[1][1] / points[1][0]
        else:
            cost_per_mwh[row] = np.nan
            curves[row] = " ".join(f"{output:.12g}:{cost:.12g}" for output, cost in points)
    return cost_per_mwh, curves, co2_t_per_mwh


def _lower_hull(mw: Floats, cost: Floats) -> list[tuple[float, float]]:
    """The corners of the highest convex curve from 0 MW at no cost that lies on or below these points.

    It is what the unit costs if it may be committed for any share of an hour.
    """
    hull = [(0.0, 0.0)]
    for point in zip(mw.tolist(), cost.tolist(), strict=True):
        if point[0] <= hull[-1][0] + 1e-6:
            continue
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) >= _slope(hull[-1], point) - 1e-9:
            hull.pop()
        hull.append(point)
    return hull


def _slope(start: tuple[float, float], end: tuple[float, float]) -> float:
    return (end[1] - start[1]) / (end[0] - start[0])
