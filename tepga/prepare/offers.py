"""Candidate circuits and shunt banks at assumed costs, for a grid that comes with none."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tepga.model.arrays import Bools, Floats
from tepga.model.errors import InputError
from tepga.model.grid.assets import Shunts
from tepga.model.grid.grid import Grid
from tepga.model.grid.table import Origin
from tepga.model.study.grid_options import USUAL_COST_PER_KM, GridOptions
from tepga.prepare.rows import joined, rows_of


def with_offers(grid: Grid, own: Bools, options: GridOptions, base_mva: float, notes: list[str]) -> Grid:
    """Open the rows that have neither candidates nor a price. A priced row with max_new 0 was forbidden on purpose.

    An offer is never an upgrade, nor part of a project.
    """
    corridors = grid.corridors
    own = own & np.array([not name for name in corridors.replaces], np.bool_)
    unpriced = (corridors.max_new == 0) & ~(corridors.cost > 0)
    max_new = corridors.max_new.copy()
    offers = (
        ("reinforce", options.reinforce, own & (corridors.existing > 0), "in service"),
        ("offer_out_of_service", options.offer_out_of_service, own & (corridors.existing == 0), "out of service"),
    )
    for key, most, rows, state in offers:
        if most:
            max_new[rows & unpriced] = most
            kept = int((rows & ~unpriced).sum())
            rest = f"; {kept} with a cost of their own keep their own max_new" if kept else ""
            notes.append(
                f"grid.{key} offers up to {most} new on each of {(rows & unpriced).sum()} branches {state}{rest}"
            )
    opened = max_new != corridors.max_new
    if not opened.any():
        return grid
    cost, rule = _assumed_costs(grid, opened, options, base_mva)
    notes.append(rule)
    if not (options.new_routes_km or (opened & (corridors.length_km > 0)).any()):
        idle = (key for key in ("cost_per_km_by_kv", "short_line_factors") if getattr(options, key))
        notes += [f"grid.{key} has no effect, as no circuit on offer has a length_km" for key in idle]
    projects = tuple("" if offered else name for offered, name in zip(opened, corridors.project, strict=True))
    corridors = replace(corridors, max_new=max_new, cost=np.where(opened, cost, corridors.cost), project=projects)
    return _apart_from_groups(replace(grid, corridors=corridors), opened, notes)


def _apart_from_groups(grid: Grid, opened: Bools, notes: list[str]) -> Grid:
    """The grid with no offer inside an outage group, where it would fail with the circuits that it is to relieve.

    Nor is one left in a row with a `last_year`, where it would close with them.

    The offer keeps the row, by whose number plans name it. The existing circuits move to a new last row, where
    upgrades and interfaces follow them. Both rows keep the name.
    """
    corridors = grid.corridors
    is_grouped = np.array([bool(group) for group in corridors.outage_group])
    closes = ~np.isnan(corridors.last_year)
    split = opened & (corridors.existing > 0) & (is_grouped | closes)
    if not split.any():
        return grid
    new_row = {row: new for new, row in enumerate(np.flatnonzero(split).tolist(), len(corridors))}
    standing = rows_of(corridors, list(new_row))
    replaces = list(corridors.replaces)
    for upgrade, old in grid.upgrades.T.tolist():
        if old in new_row:
            replaces[upgrade] = f"#{new_row[old] + 1}"
    groups = tuple("" if moved else group for moved, group in zip(split, corridors.outage_group, strict=True))
    offers = replace(
        corridors,
        existing=np.where(split, 0, corridors.existing),
        last_year=np.where(split, np.nan, corridors.last_year),
        outage_group=groups,
        replaces=tuple(replaces),
    )
    moved_to = f"the existing circuits of those rows are now in the rows from #{len(corridors) + 1} on"
    if (split & is_grouped).any():
        notes.append(
            f"new circuits beside an outage group, such as a three-winding transformer, do not fail with it; {moved_to}"
        )
    if (split & closes).any():
        notes.append(f"new circuits beside a row with a last_year do not close with it; {moved_to}")
    apart = replace(grid, corridors=joined(offers, replace(standing, max_new=np.zeros_like(standing.max_new))))
    lists = tuple(
        " ".join(
            [
                text,
                *(
                    f"#{new + 1}" if before[row] > 0 else f"-#{new + 1}"
                    for row, new in new_row.items()
                    if before[row] and not after[new]
                ),
            ]
        )
        for text, before, after in zip(
            grid.interfaces.corridors, grid.interface_signs, apart.interface_signs, strict=True
        )
    )
    return replace(apart, interfaces=replace(grid.interfaces, corridors=lists))


def _assumed_costs(grid: Grid, rows: Bools, options: GridOptions, base_mva: float) -> tuple[Floats, str]:
    """The cost of one circuit in each corridor, always above 0, and the rule in words. Both hold only for `rows`."""
    corridors = grid.corridors
    rated = np.isfinite(corridors.rating_mw)
    measured = corridors.length_km > 0
    usual_mw = float(np.median(corridors.rating_mw[rated])) if rated.any() else 100.0
    size = np.abs(corridors.x_pu) * 100 / base_mva * np.where(rated, corridors.rating_mw, usual_mw)
    cost = options.cost_per_pu_mw * size
    kv = np.fmax(grid.buses.kv[corridors.from_bus], grid.buses.kv[corridors.to_bus])
    by_length = rows & measured
    cost[by_length], length_rule = costs_by_length(kv[by_length], corridors.length_km[by_length], options)
    rules = []
    if by_length.any():
        rules.append(length_rule)
    if (rows & ~measured).any():
        has_unlimited = (rows & ~measured & ~rated).any()
        unlimited = f", an unlimited rating counting as {usual_mw:g} MW" if has_unlimited else ""
        rules.append(f"{options.cost_per_pu_mw:g} * |x_pu on 100 MVA| * rating_mw{unlimited} (grid.cost_per_pu_mw)")
    return rounded_costs(cost), f"the costs of these circuits are assumed, not data: each costs {', else '.join(rules)}"


def rounded_costs(cost: Floats) -> Floats:
    """To six digits."""
    return np.array([float(f"{value:.6g}") for value in cost])


def costs_by_length(kv: Floats, length_km: Floats, options: GridOptions) -> tuple[Floats, str]:
    """cost a km at the line's voltage * factor for a short line * length (Zhang 2013, equation 6.33), and in words."""
    cost_per_km = options.cost_per_km or USUAL_COST_PER_KM
    per_km = np.full(len(kv), cost_per_km)
    rule = f"{cost_per_km:g} * length_km where the length is known (grid.cost_per_km)"
    if options.cost_per_km_by_kv:
        levels, prices = np.array(options.cost_per_km_by_kv).T
        if (above := kv > levels[-1]).any():
            cause = f"circuits of {kv[above].max():g} kV are on offer, and the list ends at {levels[-1]:g} kV"
            raise InputError(f"{cause}; add their cost", "grid.cost_per_km_by_kv")
        known = kv > 0
        per_km[known] = prices[np.searchsorted(levels, kv[known])]
        rule = "its voltage's cost a km * length_km where the length is known (grid.cost_per_km_by_kv)"
        if unknown := int((~known).sum()):
            rule += f", at {cost_per_km:g} a km for the {unknown} whose buses have no kv (grid.cost_per_km)"
    factors, of_factors = short_line_factors(length_km, options)
    return per_km * factors * length_km, rule + of_factors


def short_line_factors(length_km: Floats, options: GridOptions) -> tuple[Floats, str]:
    """The factor on the cost of a line of each length, and the words that it adds to a rule."""
    if not options.short_line_factors:
        return np.ones(len(length_km)), ""
    lengths_km, factors = np.array(options.short_line_factors).T
    words = f", times a factor up to {lengths_km[-1]:g} km (grid.short_line_factors)"
    return np.append(factors, 1)[np.searchsorted(lengths_km, length_km)], words


def with_banks(grid: Grid, options: GridOptions, notes: list[str]) -> Grid:
    """Offer banks named after their bus: C7 for the capacitors at bus 7, and L7 for its reactors."""
    buses = grid.buses
    cost = float(f"{options.cost_per_mvar * options.bank_mvar:.12g}")
    offered = grid.has_load | (options.bank_buses == "all")
    where = "buses" if options.bank_buses == "all" else "buses with load"
    for key, letter, sign, most in (
        ("capacitors", "C", 1, options.capacitors),
        ("reactors", "L", -1, options.reactors),
    ):
        if not most:
            continue
        taken = {*grid.shunts.name, *grid.generators.name, *grid.renewables.name}
        taken |= {*grid.storage.name, *grid.dc_lines.name}
        # A row with no price and no room for more, as from a network file, says nothing of what may be added.
        has_terms = (grid.shunts.max_new > 0) | (grid.shunts.cost > 0)
        listed = np.isin(np.arange(len(buses)), grid.shunts.bus[has_terms & (sign * grid.shunts.size_mvar > 0)])
        at = [buses.bus[row] for row in np.flatnonzero(offered & ~listed)]
        names = [f"{letter}{bus}+" if f"{letter}{bus}" in taken else f"{letter}{bus}" for bus in at]
        alike = {"size_mvar": sign * options.bank_mvar, "max_new": most, "cost": cost}
        columns = {"name": names, "bus": at} | {name: [value] * len(at) for name, value in alike.items()}
        grid = replace(grid, shunts=joined(grid.shunts, Shunts.build(Origin(f"grid.{key}"), columns, buses.bus)))
        kept = int((offered & listed).sum())
        rest = f"; {kept} with {key} in the shunt table keep their own rows" if kept else ""
        notes.append(
            f"grid.{key} offers up to {most} banks of {options.bank_mvar:g} Mvar at each of {len(at)} {where}, named "
            f"{letter} and the bus; each is assumed to cost {cost:g}, at {options.cost_per_mvar:g} a Mvar "
            f"(grid.cost_per_mvar){rest}"
        )
    return grid
