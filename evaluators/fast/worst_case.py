"""Numba kernels for the worst case of an affine policy.

A limit is one side of an element: a corridor's flow on one circuit or, after the corridors, a station's
output. Limit 2e is the upper side of element e, and 2e + 1 the lower.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tepga.evaluators.dc.factors import Factors, Network, circuit_flows, distribution_factors
from tepga.evaluators.jit import inner, kernel
from tepga.model.arrays import Floats, Ints


class Ranges(NamedTuple):
    """`Deviations` as a kernel can take them. A budget that does not bind is infinite."""

    bus: Ints
    low_mw: Floats
    high_mw: Floats
    family: Ints
    budget: Floats


class Slopes(NamedTuple):
    """Element e moves by `direct[e, k] + response[e, group[k]]` for each MW of swing k."""

    direct: Floats
    response: Floats
    group: Ints


@kernel
def element_factors(network: Network, factors: Factors, buses: Ints, stations: int) -> Floats:
    """How each element (rows) moves for each MW injected at these buses (columns); stations do not."""
    corridors = len(network.from_bus)
    matrix = np.zeros((corridors + stations, len(buses)))
    for corridor in range(corridors if len(buses) else 0):
        if factors.circuits[corridor]:
            by_bus = distribution_factors(network, factors, corridor)
            for column in range(len(buses)):
                matrix[corridor, column] = by_bus[buses[column]]
    return matrix


@kernel
def response_slopes(network: Network, factors: Factors, station_bus: Ints, shares: Floats) -> Floats:
    """How each element (rows) moves as the stations answer one MW of each group of deviations (columns)."""
    corridors = len(network.from_bus)
    slopes = np.zeros((corridors + len(station_bus), shares.shape[1]))
    for group in range(shares.shape[1]):
        injection = np.zeros(len(network.order))
        for station in range(len(station_bus)):
            injection[station_bus[station]] -= shares[station, group]
            slopes[corridors + station, group] = -shares[station, group]
        flow = circuit_flows(network, factors, injection, 0.0)
        for corridor in range(corridors):
            slopes[corridor, group] = flow[corridor]
    return slopes


@inner
def slope_of(slopes: Slopes, limit: int, swing: int) -> float:
    """How far one MW of `swing` pushes the limit's element towards it."""
    element = limit >> 1
    return float(
        (1 - 2 * (limit & 1)) * (slopes.direct[element, swing] + slopes.response[element, slopes.group[swing]])
    )


@kernel
def box_reach(ranges: Ranges, slopes: Slopes, limits: Ints) -> Floats:
    """How far the deviations can push each limit's element when no budget holds them back."""
    reach, done = np.zeros(len(limits)), -1
    middle, half = (ranges.high_mw + ranges.low_mw) / 2, (ranges.high_mw - ranges.low_mw) / 2
    centre = radius = 0.0
    for index in range(len(limits)):
        element = limits[index] >> 1
        if element != done:  # an element's two limits share one pass
            direct, response = slopes.direct[element], slopes.response[element]
            centre, radius, done = 0.0, 0.0, element
            for swing in range(len(middle)):
                slope = direct[swing] + response[slopes.group[swing]]
                centre += slope * middle[swing]
                radius += abs(slope) * half[swing]
        reach[index] = radius + (1 - 2 * (limits[index] & 1)) * centre
    return reach


def worst_corners(ranges: Ranges, slopes: Slopes, limits: Ints) -> tuple[Floats, Floats]:
    """For each limit, how far the deviations can push its element, and the corner of the set that does so.

    Each swing takes the end of its range that gains (Han et al. 2017, equation 26), and each family's
    budget goes to the largest gains, the last of them in part.
    """
    element, sign = limits[:, None] >> 1, 1 - 2 * (limits[:, None] & 1)
    slope = sign * (slopes.direct[limits >> 1] + slopes.response[element, slopes.group])
    corners = np.where(slope > 0, ranges.high_mw, ranges.low_mw)
    for family in np.flatnonzero(np.isfinite(ranges.budget)):
        members = ranges.family == family
        rank = np.argsort(np.argsort(-(slope * corners)[:, members], kind="stable"))
        corners[:, members] *= np.clip(ranges.budget[family] - rank, 0, 1)
    return (slope * corners).sum(axis=1), corners
