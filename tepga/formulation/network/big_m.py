"""Bounds on flows and angle differences that no plan which holds can pass.

A bound that is too small cuts off the optimum without a sign, so each one here is derived from the grid.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from tepga.formulation.dispatch import supply_range_mw
from tepga.formulation.network.dc import Circuits, FlowBounds, dc_circuits
from tepga.formulation.network.lossy import apparent_limit_mva
from tepga.formulation.states import State
from tepga.model.arrays import Bools, Floats
from tepga.model.system.system import System

BUSES_A_SEARCH = 256  # from which shortest paths are sought at once, which bounds the memory


def flow_bounds(system: System, states: Sequence[State]) -> FlowBounds:
    """The bounds that hold in these states. A grid with no candidate circuit needs only its limits."""
    lines = system.grid.corridors
    if system.study.network.model == "linear-ac":  # the angle is (x P - r Q) / base, and at most a right angle
        unrated = dc_circuits(system.with_corridors(rating_mw=np.full(len(lines), np.inf)))
        angle = apparent_limit_mva(system) * np.hypot(lines.r_pu, lines.x_pu) / system.study.base_mva
        return _bounds(system, unrated, np.abs(unrated.susceptance) * np.minimum(angle, np.pi / 2))
    circuits = dc_circuits(system)
    return _bounds(system, circuits, _most_flow(system, circuits, states) if lines.max_new.any() else np.inf)


def largest_flow_mw(system: System, states: Sequence[State]) -> Floats:
    """What one circuit of each corridor can carry at most in these states, rated or not, whichever circuit is lost."""
    after = system.after()
    return np.asarray(_most_flow(after, dc_circuits(after), states) * system.grid.corridors.existing.clip(1))


def change_bounds(system: System, bounds: FlowBounds, moved_mw: float) -> FlowBounds:
    """Bounds on how flows differ between two points of operation, when so much power is moved between buses."""
    lines = system.grid.corridors
    most = (bounds.high - bounds.low).clip(0) if lines.max_new.any() else np.full(len(lines), np.inf)
    if lines.max_new.any() and (lines.x_pu > 0).all():
        most = np.minimum(most, moved_mw)
    return _bounds(system, bounds.circuits._replace(shift=np.zeros(len(most)), flow_min=-most, flow_max=most), most)


def _widest_shift(system: System) -> Floats:
    """The largest phase shift of each corridor either way, in radians."""
    lines = system.grid.corridors
    widest_deg: Floats = np.fmax.reduce(np.abs([lines.shift_deg, lines.shift_min_deg, lines.shift_max_deg]))
    return np.radians(widest_deg)


def _bounds(system: System, circuits: Circuits, most: Floats | float) -> FlowBounds:
    """Big-M = |susceptance| * the widest angle across a corridor (Zhang 2013, section 3.2)."""
    corridors = system.grid.corridors
    low, high = np.maximum(circuits.flow_min, -most), np.minimum(circuits.flow_max, most)
    if not corridors.max_new.any():
        return FlowBounds(low, high, low, high, circuits)
    shifter_rad = np.where(corridors.is_shifter, _widest_shift(system) + np.abs(circuits.shift), 0)
    span = np.maximum(-low, high) / np.abs(circuits.susceptance) + np.fmax(np.abs(circuits.shift), shifter_rad)
    reach = np.abs(circuits.susceptance) * (_widest_angles(system, span) + shifter_rad)
    idle_low, idle_high = (side * reach - circuits.susceptance * circuits.shift for side in (-1, 1))
    low, high = np.maximum(low, idle_low), np.minimum(high, idle_high)
    standing = corridors.existing > 0
    ranges = low, high, np.where(standing, low, idle_low), np.where(standing, high, idle_high)
    if not np.isfinite(np.array(ranges)[:, corridors.max_new > 0]).all():
        cause = (
            "a negative reactance with no rating lets flows circulate without limit, so the exact method has no "
            "valid bound; give this corridor a rating, or use method ga"
        )
        raise corridors.origin.error(int((np.isinf(span) & (corridors.x_pu < 0)).argmax()), "rating_mw", cause)
    return FlowBounds(*ranges, circuits)


def _most_flow(system: System, circuits: Circuits, states: Sequence[State]) -> Floats:
    """A bound on one circuit's flow that needs no rating of its own.

    Through positive reactances power flows downhill, so none carries more than all sources together. Phase
    shifters and negative reactances can drive loops, and count as further sources.
    """
    grid, corridors, count = system.grid, system.grid.corridors, system.grid.most_circuits
    lowest, highest = _injection_range_mw(system, states)
    rated = np.where(count > 0, np.maximum(-circuits.flow_min, circuits.flow_max), 0)
    negative = np.flatnonzero(corridors.x_pu < 0)
    for corridor in negative:  # it carries no more than can reach either of its ends
        for bus in (corridors.from_bus[corridor], corridors.to_bus[corridor]):
            others = [other for other, _ in grid.neighbours[bus] if other != corridor]
            rated[corridor] = min(rated[corridor], max(highest[bus], -lowest[bus]) + count[others] @ rated[others])
    pushed = np.abs(circuits.susceptance) * _widest_shift(system)
    sinks = -lowest.clip(None, 0).sum() if system.study.network.model == "dc" else np.inf  # losses are sinks too
    sources = min(highest.clip(0).sum(), sinks) + count[negative] @ rated[negative]
    downhill = (sources + count @ pushed) / np.maximum(corridors.existing, 1) + pushed
    return np.where(corridors.x_pu < 0, rated, downhill)


def _injection_range_mw(system: System, states: Sequence[State]) -> tuple[Floats, Floats]:
    """The least and the most that each bus can inject, in these states or anywhere in the uncertainty set."""
    grid, deviations = system.grid, system.deviations
    fixed = [system.forecast_mw + grid.at_buses(deviations.bus, end) for end in (deviations.low_mw, deviations.high_mw)]
    for state in states:
        fixed.append(state.injection_mw + state.sheddable_mw(system))
        fixed.append(state.injection_mw - grid.at_buses(grid.renewables.bus, state.spillable_mw))
    absent_mw = grid.at_buses(grid.renewables.bus, grid.renewables.capacity_mw * grid.renewables.is_candidate)
    least, most = supply_range_mw(grid)
    return np.min(fixed, axis=0) - absent_mw + least, np.max(fixed, axis=0) + most


def _widest_angles(system: System, span: Floats) -> Floats:
    """A bound on the angle difference across each corridor, built or not, given each one's `span` in service.

    Ends that certain circuits join are bounded by the shortest such path (Zhang 2013, section 3.2). Other
    ends are joined, if at all, by a path that crosses each of today's islands at most once; islands that a
    plan leaves apart can be turned so that the same bound holds.
    """
    corridors = system.grid.corridors
    size = len(system.grid.buses)
    standing = corridors.existing > 0
    wanted = corridors.max_new > 0
    path_span = span.copy()
    for old, alternatives in _always_joined(system):
        if not standing[old]:
            standing[old], path_span[old] = True, span[alternatives].max()
    graph = _graph(system, path_span, standing)
    widest = np.where(standing, span, np.inf)
    for first in range(0, size, BUSES_A_SEARCH):
        rows = np.flatnonzero(wanted & (corridors.from_bus >= first) & (corridors.from_bus < first + BUSES_A_SEARCH))
        starts, start_of = np.unique(corridors.from_bus[rows], return_inverse=True)
        widest[rows] = dijkstra(graph, directed=False, indices=starts)[start_of, corridors.to_bus[rows]]

    island = system.grid.islands(standing.astype(np.int64))
    crossing = wanted & (island[corridors.from_bus] != island[corridors.to_bus])
    gates = np.union1d(corridors.from_bus[crossing], corridors.to_bus[crossing])
    across = np.zeros(island.max() + 1)
    for gate in gates:
        farthest = dijkstra(graph, directed=False, indices=gate)[gates[island[gates] == island[gate]]].max()
        across[island[gate]] = max(across[island[gate]], farthest)
    widest[crossing] = across.sum() + np.sort(span[crossing])[::-1][: len(np.unique(island[gates])) - 1].sum()
    return widest


def _always_joined(system: System) -> Iterator[tuple[int, list[int]]]:
    """Each corridor whose upgrades all join its own buses, with those, if one of them has a circuit under any plan.

    Together they keep today's number of circuits, less any that this system has lost in an outage.
    """
    today = system.todays_grid
    together = dict[int, list[int]]()
    for upgrade, old in today.upgrades.T.tolist():
        together.setdefault(old, [old]).append(upgrade)
    lost = today.most_circuits - system.grid.most_circuits
    for old, rows in together.items():
        if all(row in today.upgrades_in_place for row in rows[1:]) and today.corridors.existing[old] > lost[rows].sum():
            yield old, rows


def _graph(system: System, span: Floats, chosen: Bools) -> csr_array:
    """The chosen corridors weighted by span; of parallel ones, the narrowest."""
    corridors = system.grid.corridors
    size = len(system.grid.buses)
    rows = np.flatnonzero(chosen & np.isfinite(span))
    rows = rows[np.argsort(span[rows])]
    rows = rows[np.unique(corridors.from_bus[rows] * size + corridors.to_bus[rows], return_index=True)[1]]
    ends = corridors.from_bus[rows].astype(np.int32), corridors.to_bus[rows].astype(np.int32)
    return csr_array((span[rows], ends), shape=(size, size))
