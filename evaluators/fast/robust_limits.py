"""What the robust LP needs to know of a case and of one plan, whatever the policy."""

from __future__ import annotations

import numpy as np

from tepga.evaluators.dc.factors import Network, circuit_flows, factorize
from tepga.evaluators.dc.outage_factors import SPLITS
from tepga.evaluators.robust.worst_case import Ranges, Slopes, element_factors, response_slopes
from tepga.model.arrays import Floats, Ints
from tepga.model.case import Case


class Stations:
    """The generators of each bus as one. Nothing is lost: its units can share any duty by their ranges."""

    def __init__(self, case: Case) -> None:
        grid, units = case.grid, case.grid.generators
        self.bus, self.of_unit = np.unique(units.bus, return_inverse=True)
        self.p_min_mw = grid.at_buses(units.bus, units.p_min_mw)[self.bus]
        self.p_max_mw = grid.at_buses(units.bus, units.p_max_mw)[self.bus]
        self.span_mw = self.p_max_mw - self.p_min_mw
        self.unit_share = (units.p_max_mw - units.p_min_mw) / self.span_mw.clip(1e-300)[self.of_unit]

    def __len__(self) -> int:
        return len(self.bus)


def ranges_of(case: Case) -> Ranges:
    deviations = case.deviations
    family = (np.arange(len(deviations)) >= deviations.load_count).astype(np.int64)
    budget = np.array([gamma if 0 < gamma < part.stop - part.start else np.inf for part, gamma in deviations.families])
    return Ranges(
        deviations.bus, deviations.low_mw * deviations.moves, deviations.high_mw * deviations.moves, family, budget
    )


class PlannedGrid:
    """One plan's factors, islands and limits (numbered as in `worst_case`).

    Each row of `watched` is a further element, after the stations: a corridor, a lost one, and the share of
    that one's flow that it gains.
    """

    def __init__(self, case: Case, network: Network, stations: Stations, ranges: Ranges, new: Ints) -> None:
        self.case, self.network, self.stations, self.ranges = case, network, stations, ranges
        self.factors = factorize(network, new)
        self.direct = element_factors(network, self.factors, ranges.bus, len(stations))
        self.island = np.unique(self.factors.reference, return_inverse=True)[1]
        self.need_mw = -np.bincount(self.island, case.forecast_mw)
        live = self.factors.circuits > 0
        most = np.concatenate([np.where(live, network.flow_max, np.inf), stations.p_max_mw])
        least = np.concatenate([np.where(live, network.flow_min, -np.inf), stations.p_min_mw])
        self.bound = np.column_stack([most, -least]).ravel()
        self.limits = np.flatnonzero(np.isfinite(self.bound))
        self.watched = np.zeros((0, 3))

    def watch(self, watched: Floats) -> None:
        """Add these elements. Where the loss splits the grid, the corridor must carry nothing."""
        splits, room = watched[:, 2] == SPLITS, self.network.emergency[::-1, watched[:, 0].astype(np.int64)].T * [1, -1]
        self.watched = np.vstack([self.watched, np.column_stack([watched[:, :2], np.where(splits, 0, watched[:, 2])])])
        self.bound = np.concatenate([self.bound, np.where(splits[:, None], 0, room).ravel()])
        self.limits = np.flatnonzero(np.isfinite(self.bound))
        self.direct = self.with_watched(self.direct[: len(self.network.from_bus) + len(self.stations)])

    def with_watched(self, values: Floats) -> Floats:
        """Values by corridor and station, followed by those of the watched elements."""
        if not len(self.watched):
            return values
        corridor, lost = self.watched[:, :2].astype(np.int64).T
        return np.concatenate([values, values[corridor] + (self.watched[:, 2] * values[lost].T).T])

    def flows(self, bus: Ints, injection_mw: Floats) -> Floats:
        """The flow on one circuit of each corridor, with these injections on top of the forecast."""
        total = self.case.forecast_mw + self.case.grid.at_buses(bus, injection_mw)
        return circuit_flows(self.network, self.factors, total, 1.0)

    def response_groups(self) -> Ints:
        """Which deviations are answered alike: none, or the loads of each island."""
        deviations = self.case.deviations
        group = len(self.island) + np.arange(len(deviations))
        if self.case.loads_share_a_response:
            group[: deviations.load_count] = self.island[deviations.bus[: deviations.load_count]]
        return np.unique(group, return_inverse=True)[1]

    def slopes(self, shares: Floats, group: Ints) -> Slopes:
        response = response_slopes(self.network, self.factors, self.stations.bus, shares)
        return Slopes(self.direct, self.with_watched(response), group)

    def in_proportion(self, weight: Floats) -> Floats:
        """Each station's part of its island's total `weight`."""
        island = self.island[self.stations.bus]
        return np.asarray(weight / np.bincount(island, weight, len(self.need_mw)).clip(1e-300)[island])

    def even_dispatch(self) -> Floats:
        """The dispatch that takes each island's stations equally far up their ranges."""
        stations, island = self.stations, self.island[self.stations.bus]
        above_least = self.need_mw - np.bincount(island, stations.p_min_mw, len(self.need_mw))
        return np.asarray(stations.p_min_mw + self.in_proportion(stations.span_mw) * above_least[island])


def both_sides(values: Floats) -> Floats:
    """Elements' values as their limits see them."""
    sides = np.empty(2 * len(values))
    sides[::2], sides[1::2] = values, -values
    return sides
