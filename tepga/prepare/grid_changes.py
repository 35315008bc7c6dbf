"""The changes in their order, and those that only scale or fill a column."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from tepga.model.errors import InputError
from tepga.model.grid.assets import UNIT_LIMITS, Corridors
from tepga.model.grid.grid import Grid
from tepga.model.grid.table import scaled
from tepga.model.planning.investment import plants_of
from tepga.model.study.grid_options import GridOptions
from tepga.model.study.study import Study
from tepga.model.wording import listing
from tepga.prepare.given_dispatch import with_limits_widened
from tepga.prepare.new_routes import with_new_routes
from tepga.prepare.offers import with_banks, with_offers
from tepga.prepare.renewables import with_renewables
from tepga.prepare.rows import joined, rows_of

_NEEDS = {
    ("cost_per_km", "cost_per_km_by_kv", "short_line_factors"): ("reinforce", "offer_out_of_service", "new_routes_km"),
    ("cost_per_pu_mw",): ("reinforce", "offer_out_of_service"),
    ("new_route_circuits", "most_new_routes"): ("new_routes_km",),
    ("renewable_min_share", "renewable_mean_share", "renewable_max_share"): ("renewables",),
    ("bank_mvar", "cost_per_mvar", "bank_buses"): ("capacitors", "reactors"),
}


def changed_grid(
    grid: Grid, added: Corridors | None, study: Study, implied: Mapping[str, object] = {}
) -> tuple[Grid, list[str]]:
    """The grid with the `added` corridors and the study's options, some `implied` by its files, and notes."""
    options = study.grid
    notes = _idle_keys(options, implied)
    if added is not None and (repeated := _repeated_rows(grid.corridors, added)):
        others = [row for row in range(len(grid.corridors)) if row not in repeated]
        emergency_mw = np.where(np.isnan(added.emergency_mw), grid.corridors.emergency_mw[repeated], added.emergency_mw)
        added = replace(added, emergency_mw=emergency_mw)
        notes.append(f"{added.origin.file}: the case ends with these very candidates, so they are counted once")
        grid = replace(grid, corridors=rows_of(grid.corridors, others))
    own_rows = len(grid.corridors)
    corridors = grid.corridors if added is None else joined(grid.corridors, added)
    corridors = _with_emergency_raised(_with_default_rating(corridors, options, notes), notes)
    grid = with_offers(
        replace(grid, corridors=corridors), np.arange(len(corridors)) < own_rows, options, study.base_mva, notes
    )
    grid = with_new_routes(grid, study, implied.get("cost_per_km"), notes)
    grid = with_renewables(scaled_grid(grid, options), study, notes)
    if study.dispatch == "given":
        grid = with_limits_widened(grid, notes)
    grid = with_banks(_with_voltage_limits(grid, options, notes), options, notes)
    if not (grid.corridors.max_new.any() or plants_of(grid)):
        spare = int((corridors.existing == 0).sum())
        offer = ""
        if spare:
            offer = f", or with --offer-out-of-service N on the branches that are out of service ({spare})"
        notes.append(
            "the case has no candidate circuits, so nothing can be built; add some with --candidates FILE, "
            f"or with --reinforce N beside each existing branch{offer}"
        )
    return grid, notes


def _repeated_rows(corridors: Corridors, added: Corridors) -> range:
    """The rows that hold the `added` corridors, if the table ends with them; else none.

    A MATPOWER folder brings its own candidate table, and a converted case holds the one that it was given. Only the
    rows that `grid.reinforce` moved there, which have an outage group, may follow it.
    """
    same = ("from_bus", "to_bus", "existing", "x_pu", "rating_mw", "cost")
    for end in range(len(corridors), len(added) - 1, -1):
        start = end - len(added)
        if start < end and all(np.array_equal(getattr(corridors, key)[start:end], getattr(added, key)) for key in same):
            return range(start, end)
        if not (end and corridors.outage_group[end - 1]):
            break
    return range(0)


def _idle_keys(options: GridOptions, implied: Mapping[str, object]) -> list[str]:
    given = {key for key, value in options.model_dump(exclude_defaults=True).items() if value != implied.get(key)}
    return [
        f"grid.{key} has no effect without {' or '.join(f'grid.{name}' for name in needed)}"
        for keys, needed in _NEEDS.items()
        for key in keys
        if key in given and not any(name in given for name in needed)
    ]


def _with_default_rating(corridors: Corridors, options: GridOptions, notes: list[str]) -> Corridors:
    if options.default_rating_mw is None:
        return corridors
    unlimited = np.isinf(corridors.rating_mw)
    notes.append(f"grid.default_rating_mw gives {options.default_rating_mw:g} MW to {unlimited.sum()} unlimited rows")
    return replace(corridors, rating_mw=np.where(unlimited, options.default_rating_mw, corridors.rating_mw))


def _with_emergency_raised(corridors: Corridors, notes: list[str]) -> Corridors:
    """The corridors with no rating after an outage that is below the normal one."""
    low = corridors.emergency_mw < corridors.rating_mw
    if not low.any():
        return corridors
    rows = listing([f"#{row + 1}" for row in np.flatnonzero(low)])
    notes.append(f"the emergency rating of corridor {rows} is below its rating_mw, and is raised to that")
    return replace(corridors, emergency_mw=np.where(low, corridors.rating_mw, corridors.emergency_mw))


def scaled_grid(grid: Grid, options: GridOptions) -> Grid:
    size = options.generation_scale
    units = scaled(grid.generators, size, *UNIT_LIMITS, "p_mw", "cost_per_hour")
    if size != 1:  # a larger unit at the same prices
        curves = (
            " ".join(f"{mw:.15g}:{cost:.15g}" for mw, cost in units.curve(row) * size) for row in range(len(units))
        )
        units = replace(units, cost_per_mw2h=units.cost_per_mw2h / size, cost_curve=tuple(curves))
    return replace(
        grid,
        buses=scaled(grid.buses, options.load_scale, "load_mw", "load_mvar"),
        loads=grid.loads.following(np.full(len(grid.buses), options.load_scale)),
        generators=units,
        corridors=scaled(grid.corridors, options.rating_scale, "rating_mw", "emergency_mw"),
        renewables=scaled(grid.renewables, size, "capacity_mw", "min_mw", "mean_mw", "max_mw", "q_max_mvar"),
    )


def _with_voltage_limits(grid: Grid, options: GridOptions, notes: list[str]) -> Grid:
    given = options.model_dump(include={"v_min", "v_max"}, exclude_none=True)
    if not given:
        return grid
    limits: dict[str, Any] = {name: np.full(len(grid.buses), value) for name, value in given.items()}
    buses = replace(grid.buses, **limits)
    for row in np.flatnonzero(buses.v_min > buses.v_max).tolist():
        cause = f"bus {buses.bus[row]} would range from {buses.v_min[row]:g} down to {buses.v_max[row]:g} p.u."
        raise InputError(f"{cause}; set both grid.v_min and grid.v_max", f"grid.{next(iter(given))}")
    if held := [buses.bus[row] for row in np.flatnonzero(grid.buses.v_min == grid.buses.v_max)]:
        keys = listing([f"grid.{key}" for key in given])
        notes.append(f"with {keys}, the voltage of bus {listing(held)} is no longer held at one value")
    return replace(grid, buses=buses)
