"""Ratings, reactances and angles that do not fit the grid that they are in."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from tepga.model.arrays import Bools, Floats
from tepga.model.grid.grid import Grid
from tepga.prepare.plausibility.rows import are_most, is_placeholder, note_on
from tepga.prepare.plausibility.sizes import typical_load_mw

LARGEST_RATING_MW = 9000
LOAD_OVER_RATING = 15
LOADS_A_CIRCUIT = 5  # the typical loads that a circuit should be able to carry, if its rating allows
HIGH_VOLTAGE_FLOW_MW = 50  # that any circuit of 100 kV or more can carry
WIDEST_ANGLE_RAD = 2.0  # no circuit delivers more beyond pi / 2
OUTLYING = 30  # times the median reactance
VECTOR_GROUP_DEG = 30
SLIGHT_SHIFT_DEG = 10


def rating_notes(grid: Grid) -> Iterator[str]:
    """At most one note, on ratings that are missing, that can never bind, or that can carry next to nothing."""
    lines = grid.corridors
    used = grid.most_circuits > 0
    standing = lines.existing > 0 if lines.existing.any() else used
    rated = used & np.isfinite(lines.rating_mw)
    huge = rated & (lines.rating_mw > max(LARGEST_RATING_MW, grid.demand_mw))
    tiny = rated & (lines.rating_mw * LOAD_OVER_RATING < typical_load_mw(grid))
    if standing.any() and not (rated & standing).any():
        yield (
            f"{lines.origin.file}: no branch has a rating, so none can be overloaded and a plan says little; "
            "fill in the ratings, or give them all one with grid.default_rating_mw"
        )
    elif standing.any() and (huge | ~rated)[standing].all():
        remark = (
            f"a rating of {lines.rating_mw[huge][0]:,.6g} MW is above the whole load, so no branch can be overloaded; "
            "replace placeholders by real ratings, and convert kW or kVA to MW"
        )
        yield note_on(lines, huge, "rating_mw", remark)
    elif (odd := _in_a_whole_table(grid, huge & ~is_placeholder(lines.rating_mw), rated)).any():
        remark = f"{lines.rating_mw[odd][0]:,.6g} MW is above the whole load; if it is in kW or kVA, convert it to MW"
        yield note_on(lines, odd, "rating_mw", remark)
    elif (odd := _in_a_whole_table(grid, tiny, rated)).any():
        remark = (
            f"{lines.rating_mw[odd][0]:,.6g} MW is very little where a typical load is "
            f"{typical_load_mw(grid):,.4g} MW; if it is in per unit, kA or GW, convert it to MW"
        )
        yield note_on(lines, odd, "rating_mw", remark)


def _in_a_whole_table(grid: Grid, rows: Bools, among: Bools) -> Bools:
    """These rows where they are most of the existing corridors or most of the new ones, which often come apart."""
    stands = grid.corridors.existing > 0
    return np.asarray(rows & np.where(stands, are_most(rows, among & stands), are_most(rows, among & ~stands)))


def reactance_notes(grid: Grid, base_mva: float) -> Iterator[str]:
    """At most one note, on circuits that need an impossible angle, x * P / base, to carry an ordinary flow P."""
    lines = grid.corridors
    used = grid.most_circuits > 0
    reactance = np.abs(lines.x_pu)
    kv = np.fmax(grid.buses.kv[lines.from_bus], grid.buses.kv[lines.to_bus])
    load_mw = typical_load_mw(grid)
    unrated_mw = np.maximum(load_mw, np.where(kv >= 100, HIGH_VOLTAGE_FLOW_MW, 0))
    flow_mw = np.where(
        lines.rating_mw < LARGEST_RATING_MW, lines.rating_mw.clip(0, LOADS_A_CIRCUIT * load_mw), unrated_mw
    )
    weak = used & (reactance * flow_mw / base_mva > WIDEST_ANGLE_RAD)
    if not weak.any():
        return
    odd = _in_a_whole_table(grid, weak, used)
    # An existing branch of high reactance may be the equivalent of a grid outside, but nobody builds one.
    odd |= weak & (lines.existing == 0) & (reactance > OUTLYING * np.median(reactance[used]))
    if not odd.any():
        return
    row = int(odd.argmax())
    x_pu = lines.x_pu[row]
    in_ohms = f"divide it by kV^2 / {base_mva:g}"
    if kv[row] > 1:
        in_ohms = f"at {kv[row]:g} kV it is {x_pu * base_mva / kv[row] ** 2:.4g} p.u."
    remark = (
        f"{x_pu:,.6g} p.u. on {base_mva:g} MVA is implausibly high: {flow_mw[row]:,.4g} MW would need an angle of "
        f"{np.degrees(abs(x_pu) * flow_mw[row] / base_mva):,.0f} degrees. If it is in ohms, {in_ohms}; if in percent, "
        "divide it by 100; or else the powers are not in MW"
    )
    yield note_on(lines, odd, "x_pu", remark)


def shift_notes(grid: Grid) -> Iterator[str]:
    """At most one note, on candidates that would close a loop around a transformer's phase shift."""
    lines = grid.corridors
    offered = (lines.existing == 0) & (lines.max_new > 0) & ~lines.is_shifter & (np.array(lines.replaces, str) == "")
    if not (offered.any() and (np.abs(lines.shift_deg) >= SLIGHT_SHIFT_DEG).any()):
        return
    needed_deg = _shifts_across(grid)
    odd = offered & (np.abs(needed_deg - lines.shift_deg) >= SLIGHT_SHIFT_DEG)
    odd &= (needed_deg != 0) | _is_vector_group(lines.shift_deg)  # any other shift is meant to steer power
    if odd.any():
        remark = (
            f"this candidate shifts the phase by {lines.shift_deg[odd][0]:g} degrees and the existing path between its "
            f"buses by {needed_deg[odd][0]:zg}, which drives a large flow around the loop; if it is to match, "
            f"give it a shift_deg of {needed_deg[odd][0]:zg}"
        )
        yield note_on(lines, odd, "shift_deg", remark)


def _is_vector_group(shift_deg: Floats) -> Bools:
    return np.asarray(np.abs(shift_deg - VECTOR_GROUP_DEG * np.round(shift_deg / VECTOR_GROUP_DEG)) < 1)


def _shifts_across(grid: Grid) -> Floats:
    """The fixed shift from each corridor's first bus to its second over existing circuits, or NaN with no path.

    It is that of a circuit between the two, or else the sum of the vector groups on the way.
    """
    lines = grid.corridors
    fixed_deg = np.where(lines.is_shifter, 0, lines.shift_deg)
    group_deg = np.where(_is_vector_group(fixed_deg), fixed_deg, 0)
    lag_deg = np.zeros(len(grid.buses))
    island = np.full(len(grid.buses), -1)
    for first in range(len(grid.buses)):
        reached = [first] if island[first] < 0 else []
        island[reached] = first
        for bus in reached:
            for row, far in grid.neighbours[bus]:
                if lines.existing[row] and island[far] < 0:
                    island[far] = first
                    lag_deg[far] = lag_deg[bus] + (group_deg[row] if lines.from_bus[row] == bus else -group_deg[row])
                    reached.append(far)
    joined = island[lines.from_bus] == island[lines.to_bus]
    across_deg = np.where(joined, lag_deg[lines.to_bus] - lag_deg[lines.from_bus], np.nan)
    ends = list(zip(lines.from_bus.tolist(), lines.to_bus.tolist(), strict=True))
    beside = {}
    for row in np.flatnonzero(lines.existing).tolist():
        beside[ends[row]] = fixed_deg[row]
        beside[ends[row][::-1]] = -fixed_deg[row]
    return np.array([beside.get(pair, other) for pair, other in zip(ends, across_deg, strict=True)])


def angle_limit_notes(grid: Grid) -> Iterator[str]:
    """At most one note, on angle limits that are all 30, 45, 60 or 90 degrees written in radians."""
    lines = grid.corridors
    limit = lines.angle_max_deg
    if not (limited := limit < 360).any():
        return
    in_radians = np.abs(limit[:, None] - np.radians([30, 45, 60, 90])).min(axis=1) < 0.004
    if in_radians[limited].all():
        remark = f"{limit[limited][0]:g} degrees is a very tight limit; if it is in radians, convert it to degrees"
        yield note_on(lines, limited, "angle_max_deg", remark)
