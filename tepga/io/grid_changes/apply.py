"""The changes in their order, and those that only scale or fill a column."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from tepga.io.grid_changes.offers import with_banks, with_offers
from tepga.io.grid_changes.renewables import with_renewables
from tepga.io.grid_changes.rows import joined, rows_of
from tepga.model.errors import InputError
from tepga.model.grid import Corridors, Grid
from tepga.model.investment import plants_of
from tepga.model.grid_options import GridOptions
from tepga.model.table import scaled

_NEEDS = {
    ("cost_per_km", "cost_per_pu_mw"): ("reinforce", "offer_out_of_service"),
    ("renewable_min_share", "renewable_mean_share", "renewable_max_share"): ("renewables",),
    ("bank_mvar", "cost_per_mvar", "bank_buses"): ("capacitors", "reactors"),
}


def changed_grid(grid: Grid, added: Corridors | None, options: GridOptions, base_mva: float) -> tuple[Grid, list[str]]:
    """The grid with the `added` corridors and these options, and notes on what they assumed."""
    notes = _idle_keys(options)
    if added is not None and _ends_with(grid.corridors, added):
        notes.append(f"{added.origin.file}: the case ends with these very candidates, so they are counted once")
        grid = replace(grid, corridors=rows_of(grid.corridors, list(range(len(grid.corridors) - len(added)))))
    own_rows = len(grid.corridors)
    corridors = grid.corridors if added is None else joined(grid.corridors, added)
    corridors = _with_default_rating(corridors, options, notes)
    corridors = with_offers(corridors, np.arange(len(corridors)) < own_rows, options, base_mva, notes)
    grid = with_renewables(_scaled(replace(grid, corridors=corridors), options), options, notes)
    grid = with_banks(_with_voltage_limits(grid, options), options, notes)
    if not (corridors.max_new.any() or plants_of(grid)):
        spare = int((corridors.existing == 0).sum())
        offer = f", or with --offer-out-of-service N on the branches that are out of service ({spare})" * (spare > 0)
        notes.append(
            "the case has no candidate circuits, so nothing can be built; add some with --candidates FILE, "
            f"or with --reinforce N beside each existing branch{offer}"
        )
    return grid, notes


def _ends_with(corridors: Corridors, added: Corridors) -> bool:
    """A MATPOWER folder brings its own candidate table, and a converted case holds the one that it was given."""
    same = ("from_bus", "to_bus", "existing", "x_pu", "rating_mw", "cost")
    return all(np.array_equal(getattr(corridors, name)[-len(added) :], getattr(added, name)) for name in same)


def _idle_keys(options: GridOptions) -> list[str]:
    given = options.model_dump(exclude_defaults=True)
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


def _scaled(grid: Grid, options: GridOptions) -> Grid:
    size = options.generation_scale
    units = scaled(grid.generators, size, "p_min_mw", "p_max_mw", "q_min_mvar", "q_max_mvar", "cost_per_hour")
    if size != 1:  # a larger unit at the same prices
        curves = (
            " ".join(f"{mw:.15g}:{cost:.15g}" for mw, cost in units.curve(row) * size) for row in range(len(units))
        )
        units = replace(units, cost_per_mw2h=units.cost_per_mw2h / size, cost_curve=tuple(curves))
    return replace(
        grid,
        buses=scaled(grid.buses, options.load_scale, "load_mw", "load_mvar"),
        generators=units,
        corridors=scaled(grid.corridors, options.rating_scale, "rating_mw"),
        renewables=scaled(grid.renewables, size, "capacity_mw", "min_mw", "mean_mw", "max_mw", "q_max_mvar"),
    )


def _with_voltage_limits(grid: Grid, options: GridOptions) -> Grid:
    given = options.model_dump(include={"v_min", "v_max"}, exclude_none=True)
    if not given:
        return grid
    limits: dict[str, Any] = {name: np.full(len(grid.buses), value) for name, value in given.items()}
    buses = replace(grid.buses, **limits)
    for row in np.flatnonzero(buses.v_min > buses.v_max).tolist():
        cause = f"bus {buses.bus[row]} would range from {buses.v_min[row]:g} down to {buses.v_max[row]:g} p.u."
        raise InputError(f"{cause}; set both grid.v_min and grid.v_max", f"grid.{next(iter(given))}")
    return replace(grid, buses=buses)
