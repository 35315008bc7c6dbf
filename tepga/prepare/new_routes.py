"""New corridors between buses of one voltage, each like the grid's own lines at that voltage."""

from __future__ import annotations

from dataclasses import replace
from math import inf, nan, sqrt
from typing import NamedTuple

import numpy as np

from tepga.model.arrays import Floats, Ints
from tepga.model.grid.assets import Corridors
from tepga.model.grid.grid import Grid
from tepga.model.grid.table import Origin
from tepga.model.study.study import Study
from tepga.model.wording import listing
from tepga.prepare.offers import costs_by_length, rounded_costs, short_line_factors
from tepga.prepare.route_ends import KEY, SAME_SITE_KM, check_places, distance_km, route_ends
from tepga.prepare.rows import joined

# Overhead lines, after MISO's cost guide for MTEP24 as yurerocha/TEP_PSCC2026.jl tables it.
TABLE_KV = (69, 115, 138, 161, 230, 345, 500, 765)
TABLE_COST_PER_KM = (1.06e6, 1.18e6, 1.24e6, 1.31e6, 1.37e6, 2.18e6, 2.73e6, 3.42e6)
TABLE_OHM_PER_KM = (0.45, 0.40, 0.35, 0.32, 0.30, 0.25, 0.20, 0.15)
ASSUMED_KA = 1.5  # that a circuit can carry, at a voltage where the grid has no line


class Lines(NamedTuple):
    """Each corridor's voltage and length. The voltage is NaN for a transformer, a tie or an upgrade."""

    kv: Floats
    length_km: Floats


def with_new_routes(grid: Grid, study: Study, implied_cost_per_km: object, notes: list[str]) -> Grid:
    """The grid with a last row for each route. A network file may imply `grid.cost_per_km`, as a last resort."""
    options = study.grid
    if not options.new_routes_km:
        return grid
    check_places(grid.buses)
    lines = _lines_of(grid)
    start, end = route_ends(grid, ~np.isnan(lines.kv), options, notes)
    if not len(start):
        return grid
    kv = grid.buses.kv[start]
    length_km = distance_km(grid.buses, start, end)
    columns: dict[str, Floats] = {}
    for level in np.unique(kv).tolist():
        for name, values in _circuits(grid.corridors, lines, level, length_km[kv == level], study.base_mva).items():
            columns.setdefault(name, np.full(len(kv), nan))[kv == level] = values
    if unknown := [f"{level:g}" for level in np.setdiff1d(kv, lines.kv)]:
        notes.append(
            f"the grid has no line of {listing(unknown)} kV, so a new route there is assumed to have the usual "
            f"reactance of an overhead line, no resistance or charging, and the rating of {ASSUMED_KA:g} kA"
        )
    cost, rule = _costs(grid, lines, kv, length_km, study, implied_cost_per_km)
    notes.append(f"the costs of the new routes are assumed, not data: each circuit costs {rule}")
    names = np.array(grid.buses.bus, object)
    cells = {
        "from_bus": names[start],
        "to_bus": names[end],
        "existing": np.zeros(len(kv)),
        "max_new": np.full(len(kv), options.new_route_circuits),
        "length_km": length_km,
        "cost": rounded_costs(cost),
    }
    routes = Corridors.build(Origin(KEY), cells | columns, grid.buses.bus)
    return _counted_in_interfaces(grid, routes, notes)


def _lines_of(grid: Grid) -> Lines:
    """A length that is not given is the distance between the ends."""
    rows = grid.corridors
    kv = grid.buses.kv[rows.from_bus]
    length_km = np.where(rows.length_km > 0, rows.length_km, distance_km(grid.buses, rows.from_bus, rows.to_bus))
    is_transformer = (kv != grid.buses.kv[rows.to_bus]) | (rows.tap != 1) | (rows.shift_deg != 0) | rows.is_shifter
    is_upgrade = np.array(rows.replaces, str) != ""
    is_line = (length_km >= SAME_SITE_KM) & (rows.x_pu > 0) & (grid.most_circuits > 0) & ~is_transformer & ~is_upgrade
    return Lines(np.where(is_line, kv, nan), length_km)


def _circuits(
    rows: Corridors, lines: Lines, kv: float, length_km: Floats, base_mva: float
) -> dict[str, Floats | float]:
    """The columns for circuits of these lengths: the medians of the lines that stand, or else of those on offer."""
    alike = lines.kv == kv
    if not alike.any():
        x_pu_per_km = np.interp(kv, TABLE_KV, TABLE_OHM_PER_KM) * base_mva / kv**2
        return {"x_pu": x_pu_per_km * length_km, "rating_mw": sqrt(3) * kv * ASSUMED_KA}
    offered = alike & (rows.max_new > 0)
    if (alike & (rows.existing > 0)).any():
        alike &= rows.existing > 0

    def by_length(column: Floats) -> Floats:
        return _median(column[alike] / lines.length_km[alike], nan) * length_km

    rating_mw = _median(rows.rating_mw[alike], inf)
    rated = alike & np.isfinite(rows.rating_mw)
    likeliest_outage = np.nan_to_num(rows.outage_probability[alike]).max()
    return {
        "r_pu": by_length(rows.r_pu),
        "x_pu": by_length(rows.x_pu),
        "b_pu": by_length(rows.b_pu),
        "rating_mw": rating_mw,
        "emergency_mw": rating_mw * _median(rows.emergency_mw[rated] / rows.rating_mw[rated], nan),
        "outage_probability": np.minimum(by_length(rows.outage_probability), likeliest_outage),
        "lead_years": _median(rows.lead_years[offered], 0),
        "lifetime_years": _median(rows.lifetime_years[offered], nan),
    }


def _median(values: Floats, default: float) -> float:
    """That of the values which are known and finite, or the default if none is."""
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else default


def _costs(
    grid: Grid, lines: Lines, kv: Floats, length_km: Floats, study: Study, implied_cost_per_km: object
) -> tuple[Floats, str]:
    """The cost of a circuit on each route, and the rule in words."""
    options = study.grid
    priced = ~np.isnan(lines.kv) & (grid.corridors.cost > 0)
    has_last_resort = options.cost_per_km is not None and not priced.any()
    if options.cost_per_km_by_kv or options.cost_per_km not in (None, implied_cost_per_km) or has_last_resort:
        return costs_by_length(kv, length_km, options)
    per_km = np.interp(kv, TABLE_KV, TABLE_COST_PER_KM) / study.cost_unit
    source = f"MISO's estimate, in units of {study.cost_unit:,.12g} US dollars"
    if priced.any():
        own_km = lines.length_km[priced]
        own_factors, _ = short_line_factors(own_km, options)  # which their costs have in them already
        per_km = _own_costs_per_km(lines.kv[priced], grid.corridors.cost[priced] / (own_factors * own_km), kv)
        source = "the costs of the grid's other lines"
    levels, first = np.unique(kv, return_index=True)
    prices = [f"{price:,.7g} at {level:g} kV" for level, price in zip(levels, per_km[first], strict=True)]
    factors, of_factors = short_line_factors(length_km, options)
    return per_km * factors * length_km, f"length_km * {listing(prices)}, from {source}{of_factors}"


def _own_costs_per_km(own_kv: Floats, own_per_km: Floats, kv: Floats) -> Floats:
    """The median at each voltage. One with no cost of its own has the table's, scaled as the others' are to it."""
    scale = np.median(own_per_km / np.interp(own_kv, TABLE_KV, TABLE_COST_PER_KM))
    per_km = scale * np.interp(kv, TABLE_KV, TABLE_COST_PER_KM)
    for level in np.unique(own_kv):
        per_km[kv == level] = np.median(own_per_km[own_kv == level])
    return np.asarray(per_km)


def _counted_in_interfaces(grid: Grid, routes: Corridors, notes: list[str]) -> Grid:
    """The grid with the routes. Each counts in every interface that it crosses, or it would escape the limit."""
    lists = list(grid.interfaces.corridors)
    unbounded = []
    for interface, signs in enumerate(grid.interface_signs):
        side = _sides(grid, signs)
        if side is None:
            unbounded.append(grid.interfaces.name[interface])
            continue
        for route in np.flatnonzero(side[routes.from_bus] * side[routes.to_bus] < 0).tolist():
            sign = "" if side[routes.from_bus[route]] > 0 else "-"
            lists[interface] += f" {sign}#{len(grid.corridors) + route + 1}"
    if unbounded:
        notes.append(f"interface {listing(unbounded)} does not cut the grid in two, so no new route counts in it")
    interfaces = replace(grid.interfaces, corridors=tuple(lists))
    return replace(grid, corridors=joined(grid.corridors, routes), interfaces=interfaces)


def _sides(grid: Grid, signs: Floats) -> Ints | None:
    """For each bus, 1 on an interface's sending side and -1 on its receiving side. None if the two are joined.

    An island on neither takes the side of the bus nearest to it, or two routes through it would pass the interface.
    """
    rows = grid.corridors
    island = grid.islands(np.where(signs == 0, rows.existing, 0))
    sending = island[np.append(rows.from_bus[signs > 0], rows.to_bus[signs < 0])]
    receiving = island[np.append(rows.to_bus[signs > 0], rows.from_bus[signs < 0])]
    if not len(sending) or np.isin(sending, receiving).any():
        return None
    side = np.isin(island, sending).astype(np.int64) - np.isin(island, receiving)
    on_a_side = np.flatnonzero(side)
    for apart in np.unique(island[side == 0]):
        buses = np.flatnonzero(island == apart)
        apart_km = np.nan_to_num(distance_km(grid.buses, buses[:, None], on_a_side), nan=inf)
        nearest = on_a_side[apart_km.min(axis=0).argmin()]
        side[buses] = side[nearest]
    return np.asarray(side)
