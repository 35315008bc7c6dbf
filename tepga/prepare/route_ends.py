"""Which pairs of buses a new route may join."""

from __future__ import annotations

import numpy as np

from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.errors import InputError
from tepga.model.grid.assets import EARTH_RADIUS_KM, Buses
from tepga.model.grid.grid import Grid
from tepga.model.study.grid_options import GridOptions
from tepga.model.wording import listing

KEY = "grid.new_routes_km"
SAME_SITE_KM = 0.1  # buses that are closer stand in one substation
LEAST_TRANSMISSION_KV = 60.0
WINDINGS_OF_A_STAR = 3
LIMITS_DEG = {"lon": 360, "lat": 90}


def check_places(buses: Buses) -> None:
    """Raises `InputError` unless some bus has a voltage and a place on the earth, and none has an impossible place."""
    is_placed = ~np.isnan(buses.lon + buses.lat)
    if not is_placed.any():
        cause = f"{KEY} needs the buses' coordinates, and none has both lon and lat; add those columns, in degrees"
        raise InputError(cause, buses.origin.file)
    if not (buses.kv[is_placed] > 0).any():
        cause = f"{KEY} joins buses of one voltage, and no bus with coordinates has a voltage; fill the column kv"
        raise InputError(cause, buses.origin.file)
    for column, limit_deg in LIMITS_DEG.items():
        for row in np.flatnonzero(np.abs(getattr(buses, column)) > limit_deg).tolist():
            raise buses.origin.error(row, column, f"{KEY} needs coordinates in degrees, up to {limit_deg} either way")


def distance_km(buses: Buses, start: Ints, end: Ints) -> Floats:
    """The great-circle distance by the haversine formula. It is rounded to a millimetre, so that machines agree."""
    start_lat = np.radians(buses.lat[start])
    end_lat = np.radians(buses.lat[end])
    eastward = np.radians(buses.lon[end] - buses.lon[start])
    haversine = np.sin((end_lat - start_lat) / 2) ** 2 + np.cos(start_lat) * np.cos(end_lat) * np.sin(eastward / 2) ** 2
    return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(haversine.clip(0, 1)))).round(6)


def route_ends(grid: Grid, is_line: Bools, options: GridOptions, notes: list[str]) -> tuple[Ints, Ints]:
    """The first and the second bus of each route, in the order of the bus table.

    If there are too many, each bus gets routes to the same number of its nearest buses, and to one at least.
    """
    sites = _sites(grid, is_line, notes)
    reach = {bus: _within_reach(grid, bus, sites, options.new_routes_km) for bus in sites.tolist()}
    count = sum(map(len, reach.values())) // 2
    within = f"within {options.new_routes_km:g} km"
    if not count:
        notes.append(f"{KEY} offers nothing: no two substations of one voltage {within} lack a corridor")
        return sites[:0], sites[:0]
    nearest = len(sites)
    which = f"between buses of one voltage {within}"
    if count > options.most_new_routes:
        nearest = 1
        while len(_pairs(reach, nearest + 1)) <= options.most_new_routes:
            nearest += 1
        which = (
            f"from each bus to the {nearest} nearest of its voltage that no corridor joins it to; {count:,} pairs lie "
            f"{within}, which is more than grid.most_new_routes, and no plan or bound covers the others"
        )
    pairs = _pairs(reach, nearest)
    first = len(grid.corridors) + 1
    notes.append(
        f"{KEY} offers up to {options.new_route_circuits} circuits on each of {len(pairs):,} new routes, in the rows "
        f"from #{first} on, {which}"
    )
    return pairs[:, 0], pairs[:, 1]


def _sites(grid: Grid, is_line: Bools, notes: list[str]) -> Ints:
    """The buses at which a line could end. One of low voltage with no line is a generator's or a tertiary's."""
    buses = grid.buses
    rows = grid.corridors
    has_a_line = np.isin(np.arange(len(buses)), [rows.from_bus[is_line], rows.to_bus[is_line]])
    is_terminal = (buses.kv > 0) & (buses.kv < LEAST_TRANSMISSION_KV) & ~has_a_line
    is_site = (buses.electric == 1) & ~is_terminal & ~_is_star_point(grid)
    is_known = (buses.kv > 0) & ~np.isnan(buses.lon + buses.lat)
    if unknown := [buses.bus[bus] for bus in np.flatnonzero(is_site & ~is_known)]:
        notes.append(f"no new route ends at bus {listing(unknown)}, for lack of kv, lon or lat")
    return np.flatnonzero(is_site & is_known)


def _is_star_point(grid: Grid) -> Bools:
    """Whether all of a bus's corridors are in one outage group and lead to three buses, as inside a transformer."""
    is_star = np.zeros(len(grid.buses), bool)
    for bus, neighbours in enumerate(grid.neighbours):
        standing = [(row, far) for row, far in neighbours if grid.corridors.existing[row]]
        groups = {grid.corridors.outage_group[row] for row, _ in standing}
        is_star[bus] = len(groups) == 1 and "" not in groups and len({far for _, far in standing}) == WINDINGS_OF_A_STAR
    return np.asarray(is_star & ~grid.has_load)


def _within_reach(grid: Grid, bus: int, sites: Ints, most_km: float) -> Ints:
    """The sites that a route from this bus could lead to, the nearest first."""
    alike = sites[grid.buses.kv[sites] == grid.buses.kv[bus]]
    length_km = distance_km(grid.buses, np.array([bus]), alike)
    is_open = (length_km >= SAME_SITE_KM) & (length_km <= most_km)
    for _, far in grid.neighbours[bus]:
        is_open &= alike != far
    return np.asarray(alike[is_open][np.argsort(length_km[is_open], kind="stable")])


def _pairs(reach: dict[int, Ints], nearest: int) -> Ints:
    """Each bus with so many of the nearest in its reach, as sorted rows, of which no two have the same buses."""
    ends = [np.broadcast_arrays(bus, far[:nearest]) for bus, far in reach.items()]
    return np.unique(np.sort(np.hstack(ends), axis=0).T, axis=0)
