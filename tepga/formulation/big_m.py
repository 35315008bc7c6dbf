"""Bounds on flows and angle differences that no plan which holds can pass.

A bound that is too small cuts off the optimum without a sign, so each one here is derived from the grid.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from tepga.formulation.circuits import Circuits, dc_circuits
from tepga.formulation.dispatch import sheddable_mw
from tepga.formulation.states import State
from tepga.model.arrays import Bools, Floats
from tepga.model.case import Case


class FlowBounds(NamedTuple):
    """The range of `susceptance * (angle difference - shift)`: with a circuit in service, and with none new."""

    low: Floats
    high: Floats
    idle_low: Floats
    idle_high: Floats
    circuits: Circuits


def flow_bounds(case: Case, states: Sequence[State]) -> FlowBounds:
    circuits, lines = dc_circuits(case), case.grid.corridors
    if case.study.network.model == "linear-ac":  # the angle is (x P - r Q) / base, and at most a right angle
        unrated = dc_circuits(case.with_corridors(rating_mw=np.full(len(lines), np.inf)))
        apparent = lines.rating_mw * case.rating_factor + case.study.base_mva * np.abs(lines.b_pu)
        most = np.abs(unrated.susceptance) * np.minimum(
            apparent * np.hypot(lines.r_pu, lines.x_pu) / case.study.base_mva, np.pi / 2
        )
        return _bounds(case, unrated, most)
    return _bounds(case, circuits, _most_flow(case, circuits, states))


def change_bounds(case: Case, bounds: FlowBounds, moved_mw: float) -> FlowBounds:
    """Bounds on how flows differ between two points of operation, when so much power is moved between buses."""
    most = (bounds.high - bounds.low).clip(0)
    if (case.grid.corridors.x_pu > 0).all():
        most = np.minimum(most, moved_mw)
    return _bounds(case, bounds.circuits._replace(shift=np.zeros(len(most)), flow_min=-most, flow_max=most), most)


def _bounds(case: Case, circuits: Circuits, most: Floats) -> FlowBounds:
    corridors = case.grid.corridors
    low, high = np.maximum(circuits.flow_min, -most), np.minimum(circuits.flow_max, most)
    span = np.maximum(-low, high) / np.abs(circuits.susceptance) + np.abs(circuits.shift)
    reach = np.abs(circuits.susceptance) * _widest_angles(case, span)
    idle_low, idle_high = (side * reach - circuits.susceptance * circuits.shift for side in (-1, 1))
    low, high, standing = np.maximum(low, idle_low), np.minimum(high, idle_high), corridors.existing > 0
    ranges = low, high, np.where(standing, low, idle_low), np.where(standing, high, idle_high)
    if not np.isfinite(np.array(ranges)[:, corridors.max_new > 0]).all():
        cause = (
            "a negative reactance with no rating lets flows circulate without limit, so the exact method has no "
            "valid bound; give this corridor a rating, or use method ga"
        )
        raise corridors.origin.error(int((np.isinf(span) & (corridors.x_pu < 0)).argmax()), "rating_mw", cause)
    return FlowBounds(*ranges, circuits)


def _most_flow(case: Case, circuits: Circuits, states: Sequence[State]) -> Floats:
    """A bound on one circuit's flow that needs no rating of its own.

    Through positive reactances power flows downhill, so none carries more than all sources together. Phase
    shifters and negative reactances can drive loops, and count as further sources.
    """
    grid, corridors, deviations = case.grid, case.grid.corridors, case.deviations
    count = corridors.existing + corridors.max_new
    ends = [case.forecast_mw + grid.at_buses(deviations.bus, end) for end in (deviations.low_mw, deviations.high_mw)]
    for state in (state for state in states if state.weight):
        ends.append(state.injection_mw + sheddable_mw(case, state.load_factor))
        ends.append(state.injection_mw - grid.at_buses(grid.renewables.bus, state.renewable_mw))
    fixed = np.array(ends + [state.injection_mw for state in states])
    if case.builds_generation:  # a candidate may be absent
        spare = grid.at_buses(grid.renewables.bus, grid.renewables.capacity_mw) + np.abs(grid.supply_range_mw[0])
        fixed = np.array([fixed.min(axis=0) - spare, fixed.max(axis=0) + np.abs(grid.supply_range_mw[1].clip(None, 0))])
    highest = fixed.max(axis=0) + grid.supply_range_mw[1]
    lowest = fixed.min(axis=0) + grid.supply_range_mw[0]
    rated = np.where(count > 0, np.maximum(-circuits.flow_min, circuits.flow_max), 0)
    negative = np.flatnonzero(corridors.x_pu < 0)
    for corridor in negative:  # it carries no more than can reach either of its ends
        for bus in (corridors.from_bus[corridor], corridors.to_bus[corridor]):
            others = [other for other, _ in grid.neighbours[bus] if other != corridor]
            rated[corridor] = min(rated[corridor], max(highest[bus], -lowest[bus]) + count[others] @ rated[others])
    pushed = np.abs(circuits.susceptance * circuits.shift)
    sinks = -lowest.clip(None, 0).sum() if case.study.network.model == "dc" else np.inf  # losses are sinks too
    sources = min(highest.clip(0).sum(), sinks) + count[negative] @ rated[negative]
    downhill = (sources + count @ pushed) / np.maximum(corridors.existing, 1) + pushed
    return np.where(corridors.x_pu < 0, rated, downhill)


def _widest_angles(case: Case, span: Floats) -> Floats:
    """A bound on the angle difference across each corridor, built or not, given each one's `span` in service.

    Ends that existing circuits join are bounded by the shortest such path (Zhang 2013, section 3.2). Other
    ends are joined, if at all, by a path that crosses each of today's islands at most once; islands that a
    plan leaves apart can be turned so that the same bound holds.
    """
    corridors, size = case.grid.corridors, len(case.grid.buses)
    standing, wanted = corridors.existing > 0, corridors.max_new > 0
    graph = _graph(case, span, standing)
    widest = np.where(standing, span, np.inf)
    for first in range(0, size, 256):
        rows = np.flatnonzero(wanted & (corridors.from_bus >= first) & (corridors.from_bus < first + 256))
        starts, start_of = np.unique(corridors.from_bus[rows], return_inverse=True)
        widest[rows] = dijkstra(graph, directed=False, indices=starts)[start_of, corridors.to_bus[rows]]

    island = case.grid.islands(corridors.existing)
    crossing = wanted & (island[corridors.from_bus] != island[corridors.to_bus])
    gates = np.union1d(corridors.from_bus[crossing], corridors.to_bus[crossing])
    across = np.zeros(island.max() + 1)
    for gate in gates:
        farthest = dijkstra(graph, directed=False, indices=gate)[gates[island[gates] == island[gate]]].max()
        across[island[gate]] = max(across[island[gate]], farthest)
    widest[crossing] = across.sum() + np.sort(span[crossing])[::-1][: len(np.unique(island[gates])) - 1].sum()
    return widest


def _graph(case: Case, span: Floats, chosen: Bools) -> csr_array:
    """The chosen corridors weighted by span; of parallel ones, the narrowest."""
    corridors, size = case.grid.corridors, len(case.grid.buses)
    rows = np.flatnonzero(chosen & np.isfinite(span))
    rows = rows[np.argsort(span[rows])]
    rows = rows[np.unique(corridors.from_bus[rows] * size + corridors.to_bus[rows], return_index=True)[1]]
    ends = corridors.from_bus[rows].astype(np.int32), corridors.to_bus[rows].astype(np.int32)
    return csr_array((span[rows], ends), shape=(size, size))
