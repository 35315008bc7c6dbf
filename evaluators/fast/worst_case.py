"""Numba kernels for the worst case of an affine policy.

A limit is one side of an element. Limit 2e is the upper side of element e, and 2e + 1 the lower.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tepga.evaluators.fast.factors import Factors, Network, circuit_flows, distribution_factors
from tepga.evaluators.fast.jit import inner, kernel
from tepga.model.arrays import Floats, Ints


class Ranges(NamedTuple):
    """`Deviations` as a kernel can take them. A budget that does not bind is infinite."""

    bus: Ints
    low_mw: Floats
    high_mw: Floats
    family: Ints
    budget: Floats


class Elements(NamedTuple):
    """Each is a `station`'s output, or f[corridor] + outage_factor * f[lost] on one circuit. -1 marks what it lacks."""

    corridor: Ints
    station: Ints
    lost: Ints
    outage_factor: Floats


class Slopes(NamedTuple):
    """Element e moves by `direct[e, k] + response[e, group[k]]` for each MW of deviation k."""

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
def slope_of(slopes: Slopes, limit: int, deviation: int) -> float:
    """How far one MW of `deviation` pushes the limit's element towards it."""
    element = limit >> 1
    return float(
        (1 - 2 * (limit & 1)) * (slopes.direct[element, deviation] + slopes.response[element, slopes.group[deviation]])
    )


@kernel
def box_reach(ranges: Ranges, slopes: Slopes, limits: Ints) -> Floats:
    """How far the deviations can push each limit's element with no budget: sum of c * middle + |c| * half range."""
    reach, done = np.zeros(len(limits)), -1
    middle, half = (ranges.high_mw + ranges.low_mw) / 2, (ranges.high_mw - ranges.low_mw) / 2
    centre = radius = 0.0
    for index in range(len(limits)):
        element = limits[index] >> 1
        if element != done:  # an element's two limits share one pass
            direct, response = slopes.direct[element], slopes.response[element]
            centre, radius, done = 0.0, 0.0, element
            for deviation in range(len(middle)):
                slope = direct[deviation] + response[slopes.group[deviation]]
                centre += slope * middle[deviation]
                radius += abs(slope) * half[deviation]
        reach[index] = radius + (1 - 2 * (limits[index] & 1)) * centre
    return reach
