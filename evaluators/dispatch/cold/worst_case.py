"""Numba kernels for the worst case of an affine policy.

A limit is one side of an element. Limit 2e is the upper side of element e, and 2e + 1 the lower.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tepga.evaluators.network.factor_kernels import Factors, Network, clear, write_distribution_factors, write_flows
from tepga.jit import in_place, in_place_kernel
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


def element_factors(network: Network, factors: Factors, buses: Ints, stations: int) -> Floats:
    """How each element (rows) moves for each MW injected at these buses (columns); stations do not."""
    matrix = np.zeros((len(network.from_bus) + stations, len(buses)))
    if len(buses):
        _write_element_factors(network, factors, buses, np.empty(len(network.order)), matrix)
    return matrix


@in_place_kernel
def _write_element_factors(network: Network, factors: Factors, buses: Ints, by_bus: Floats, matrix: Floats) -> None:
    for corridor in range(len(network.from_bus)):
        if factors.circuits[corridor]:
            write_distribution_factors(network, factors, corridor, by_bus)
            for column in range(len(buses)):
                matrix[corridor, column] = by_bus[buses[column]]


def response_slopes(network: Network, factors: Factors, station_bus: Ints, shares: Floats) -> Floats:
    """How each element (rows) moves as the stations answer one MW of each group of deviations (columns)."""
    flows = np.empty((shares.shape[1], len(network.from_bus)))
    _write_response_flows(network, factors, station_bus, shares, np.empty(len(network.order)), flows)
    return np.ascontiguousarray(np.concatenate([flows.T, -shares]))


@in_place_kernel
def _write_response_flows(
    network: Network, factors: Factors, station_bus: Ints, shares: Floats, by_bus: Floats, flows: Floats
) -> None:
    for group in range(len(flows)):
        clear(by_bus)
        for station in range(len(station_bus)):
            by_bus[station_bus[station]] -= shares[station, group]
        write_flows(network, factors, by_bus, 0.0, flows[group])


@in_place
def slope_of(slopes: Slopes, limit: int, deviation: int) -> float:
    """How far one MW of `deviation` pushes the limit's element towards it."""
    element = limit >> 1
    return float(
        (1 - 2 * (limit & 1)) * (slopes.direct[element, deviation] + slopes.response[element, slopes.group[deviation]])
    )


def box_reach(ranges: Ranges, slopes: Slopes, limits: Ints) -> Floats:
    """How far the deviations can push each limit's element with no budget: sum of c * middle + |c| * half range."""
    reach = np.empty(len(limits))
    middle = (ranges.high_mw + ranges.low_mw) / 2
    half = (ranges.high_mw - ranges.low_mw) / 2
    _write_box_reach(middle, half, slopes, limits, reach)
    return reach


@in_place_kernel
def _write_box_reach(middle: Floats, half: Floats, slopes: Slopes, limits: Ints, reach: Floats) -> None:
    done = -1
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
