"""The limits that the robust LP must keep on one plan, whatever the policy."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tepga.evaluators.dispatch.cold.worst_case import Elements, Ranges, Slopes, element_factors, response_slopes
from tepga.evaluators.network.factor_kernels import Network, circuit_flows, factorize, network_of
from tepga.evaluators.network.outage_kernels import SPLITS
from tepga.formulation.components.dc_line import Directions, directions_of, resting_injection_mw
from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.system.system import System


class Stations(NamedTuple):
    """The flexible generators of a bus as one, and likewise the others. Their units can share any duty by range."""

    bus: Ints
    flexible: Bools
    p_min_mw: Floats
    p_max_mw: Floats


class RobustCase(NamedTuple):
    """What is the same for every plan. `fixed_mw` is what each bus injects at the forecast, DC lines at rest."""

    system: System
    network: Network
    stations: Stations
    ranges: Ranges
    directions: Directions
    fixed_mw: Floats


def robust_case(system: System) -> RobustCase:
    grid, deviations, ways = system.grid, system.deviations, directions_of(system.grid)
    kinds, of_unit = np.unique(2 * grid.generators.bus + grid.generators.flexible, return_inverse=True)
    low_mw, high_mw = (np.bincount(of_unit, mw, len(kinds)).astype(np.float64) for mw in grid.output_range_mw)
    stations = Stations(kinds // 2, (kinds % 2 == 1) & (high_mw > low_mw), low_mw, high_mw)
    family = (np.arange(len(deviations)) >= deviations.load_count).astype(np.int64)
    budget = np.array([gamma if 0 < gamma < part.stop - part.start else np.inf for part, gamma in deviations.families])
    ends_mw = (np.where(deviations.moves, mw, 0) for mw in (deviations.low_mw, deviations.high_mw))
    ranges = Ranges(deviations.bus, next(ends_mw), next(ends_mw), family, budget)
    return RobustCase(
        system, network_of(system), stations, ranges, ways, system.forecast_mw + resting_injection_mw(grid, ways)
    )


class RobustLimits:
    """One plan's factors, islands and limits, numbered as in `worst_case`. Limit i must stay at or below `bound[i]`.

    The elements are each corridor, each station, and any flow after an outage that has been added.
    """

    def __init__(self, robust: RobustCase, circuits: Ints) -> None:
        self.robust, network, stations = robust, robust.network, robust.stations
        self.factors = factorize(network, circuits)
        self.island = np.unique(self.factors.reference, return_inverse=True)[1]
        self.group = robust.system.response_groups(self.island)
        no_line, no_station = np.full(len(stations.bus), -1), np.full(len(circuits), -1)
        self.elements = Elements(
            corridor=np.concatenate([np.arange(len(circuits)), no_line]),
            station=np.concatenate([no_station, np.arange(len(stations.bus))]),
            lost=np.concatenate([no_station, no_line]),
            outage_factor=np.zeros(len(circuits) + len(stations.bus)),
        )
        self.direct = element_factors(network, self.factors, robust.ranges.bus, len(stations.bus))
        most = np.concatenate([np.where(circuits > 0, network.flow_max, np.inf), stations.p_max_mw])
        least = np.concatenate([np.where(circuits > 0, network.flow_min, -np.inf), stations.p_min_mw])
        self.bound = np.column_stack([most, -least]).ravel()

    def add_outages(self, corridor: Ints, lost: Ints, outage_factor: Floats) -> None:
        """Add f[corridor] + outage_factor * f[lost]. Where the loss splits the grid, it must carry nothing."""
        splits = outage_factor == SPLITS
        added = Elements(corridor, np.full(len(lost), -1), lost, np.where(splits, 0, outage_factor))
        room = self.robust.network.emergency[::-1, corridor].T * [1, -1]
        self.bound = np.concatenate([self.bound, np.where(splits[:, None], 0, room).ravel()])
        self.direct = np.vstack([self.direct, self.direct[corridor] + added.outage_factor[:, None] * self.direct[lost]])
        self.elements = Elements._make(map(np.concatenate, zip(self.elements, added, strict=True)))

    def with_outages(self, values: Floats) -> Floats:
        """Values by corridor and station, followed by those of the flows after outages."""
        if len(values) == len(self.direct):
            return values
        added = Elements._make(part[len(values) :] for part in self.elements)
        return np.concatenate([values, values[added.corridor] + (added.outage_factor * values[added.lost].T).T])

    def flows(self, bus: Ints, injection_mw: Floats) -> Floats:
        """The flow on one circuit of each corridor, with these injections on top of the fixed ones."""
        total = self.robust.fixed_mw + self.robust.system.grid.at_buses(bus, injection_mw)
        return circuit_flows(self.robust.network, self.factors, total, 1.0)

    def slopes(self, shares: Floats) -> Slopes:
        response = response_slopes(self.robust.network, self.factors, self.robust.stations.bus, shares)
        return Slopes(self.direct, self.with_outages(response), self.group)

    def worst_corners(self, slopes: Slopes, limits: Ints) -> tuple[Floats, Floats]:
        """For each limit, how far the deviations can push its element towards it, and the corner that does so."""
        element = limits >> 1
        toward = (1 - 2 * (limits[:, None] & 1)) * (
            slopes.direct[element] + slopes.response[element[:, None], slopes.group]
        )
        corners = self.robust.system.deviations.worst_corners(toward)
        return (toward * corners).sum(axis=1), corners


def both_sides(values: Floats) -> Floats:
    """Elements' values as their upper and lower limits see them."""
    sides = np.empty(2 * len(values))
    sides[::2] = values
    sides[1::2] = -values
    return sides
