"""What the `[grid]` section does to a grid once its tables are read."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tepga.io.spelling import did_you_mean
from tepga.io.tabular.tables import AnyTable
from tepga.model.arrays import Bools, Floats
from tepga.model.errors import InputError
from tepga.model.grid import Corridors, Generators, Grid, Renewables, Shunts
from tepga.model.grid_options import GridOptions
from tepga.model.plants import plants_of
from tepga.model.table import Origin, scaled
from tepga.model.wording import listing

_NOWHERE = Origin("")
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
        grid = replace(grid, corridors=_rows_of(grid.corridors, list(range(len(grid.corridors) - len(added)))))
    own_rows = len(grid.corridors)
    corridors = grid.corridors if added is None else _joined(grid.corridors, added)
    corridors = _with_default_rating(corridors, options, notes)
    corridors = _with_offers(corridors, np.arange(len(corridors)) < own_rows, options, base_mva, notes)
    grid = _with_renewables(_scaled(replace(grid, corridors=corridors), options), options, notes)
    grid = _with_banks(_with_voltage_limits(grid, options), options, notes)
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


def _with_offers(
    corridors: Corridors, own: Bools, options: GridOptions, base_mva: float, notes: list[str]
) -> Corridors:
    """Open the rows that have neither candidates nor a price. A priced row with max_new 0 was forbidden on purpose."""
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
            rest = f"; {kept} with a cost of their own keep their own max_new" * (kept > 0)
            notes.append(
                f"grid.{key} offers up to {most} new on each of {(rows & unpriced).sum()} branches {state}{rest}"
            )
    opened = max_new != corridors.max_new
    if not opened.any():
        return corridors
    cost, rule = _assumed_costs(corridors, opened, options, base_mva)
    notes.append(rule)
    return replace(corridors, max_new=max_new, cost=np.where(opened, cost, corridors.cost))


def _assumed_costs(corridors: Corridors, rows: Bools, options: GridOptions, base_mva: float) -> tuple[Floats, str]:
    """The cost of one circuit in each corridor, always above 0, and the rule in words as it applies to `rows`."""
    rated, measured = np.isfinite(corridors.rating_mw), corridors.length_km > 0
    usual_mw = float(np.median(corridors.rating_mw[rated])) if rated.any() else 100.0
    size = np.abs(corridors.x_pu) * 100 / base_mva * np.where(rated, corridors.rating_mw, usual_mw)
    cost = np.where(measured, options.cost_per_km * corridors.length_km, options.cost_per_pu_mw * size)
    rules = []
    if (rows & measured).any():
        rules.append(f"{options.cost_per_km:g} * length_km where the length is known (grid.cost_per_km)")
    if (rows & ~measured).any():
        unlimited = f", an unlimited rating counting as {usual_mw:g} MW" * bool((rows & ~measured & ~rated).any())
        rules.append(f"{options.cost_per_pu_mw:g} * |x_pu on 100 MVA| * rating_mw{unlimited} (grid.cost_per_pu_mw)")
    rounded = np.array([float(f"{value:.6g}") for value in cost])
    return rounded, f"the costs of these circuits are assumed, not data: each costs {', else '.join(rules)}"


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


def _with_banks(grid: Grid, options: GridOptions, notes: list[str]) -> Grid:
    """Offer banks named after their bus: C7 for the capacitors at bus 7, and L7 for its reactors."""
    buses, cost = grid.buses, float(f"{options.cost_per_mvar * options.bank_mvar:.12g}")
    offered = (buses.load_mw != 0) | (buses.load_mvar != 0) | (options.bank_buses == "all")
    where = "buses" if options.bank_buses == "all" else "buses with load"
    for key, letter, sign, most in (
        ("capacitors", "C", 1, options.capacitors),
        ("reactors", "L", -1, options.reactors),
    ):
        if not most:
            continue
        taken = {*grid.shunts.name, *grid.generators.name, *grid.renewables.name}
        listed = np.isin(np.arange(len(buses)), grid.shunts.bus[sign * grid.shunts.size_mvar > 0])
        at = [buses.bus[row] for row in np.flatnonzero(offered & ~listed)]
        names = [f"{letter}{bus}" + "+" * (f"{letter}{bus}" in taken) for bus in at]
        alike = {"size_mvar": sign * options.bank_mvar, "max_new": most, "cost": cost}
        columns = {"name": names, "bus": at} | {name: [value] * len(at) for name, value in alike.items()}
        grid = replace(grid, shunts=_joined(grid.shunts, Shunts.build(Origin(f"grid.{key}"), columns, buses.bus)))
        kept = int((offered & listed).sum())
        notes.append(
            f"grid.{key} offers up to {most} banks of {options.bank_mvar:g} Mvar at each of {len(at)} {where}, named "
            f"{letter} and the bus; each is assumed to cost {cost:g}, at {options.cost_per_mvar:g} a Mvar "
            "(grid.cost_per_mvar)" + f"; {kept} with {key} in the shunt table keep their own rows" * (kept > 0)
        )
    return grid


def _with_renewables(grid: Grid, options: GridOptions, notes: list[str]) -> Grid:
    if not options.renewables:
        return grid
    units, buses = grid.generators, grid.buses.bus
    rows = [_unit_row(units, unit) for unit in options.renewables]
    for place, row in enumerate(rows):
        if row in rows[:place] or units.name[row] in grid.renewables.name:
            raise InputError(f"there is a renewable named {units.name[row]!r} already", "grid.renewables")
        if units.p_max_mw[row] <= 0:
            raise InputError(f"{units.name[row]!r} has no capacity: its p_max_mw is not above 0", "grid.renewables")
    low, high = options.renewable_min_share, options.renewable_max_share
    mean = min(max(1 / 3, low), high) if options.renewable_mean_share is None else options.renewable_mean_share
    capacity_mw = units.p_max_mw[rows]
    columns = {
        "name": [units.name[row] for row in rows],
        "bus": [buses[units.bus[row]] for row in rows],
        "capacity_mw": capacity_mw,
        "min_mw": low * capacity_mw,
        "mean_mw": mean * capacity_mw,
        "max_mw": high * capacity_mw,
        "v_set": units.v_set[rows],
    }
    farms = Renewables.build(_origin_of(units.origin, rows), columns, buses)
    named = [f"{units.name[row]} (bus {buses[units.bus[row]]}, {units.p_max_mw[row]:g} MW)" for row in rows]
    notes.append(
        f"grid.renewables takes {listing(named)} as renewable: output from {100 * low:.3g}% to {100 * high:.3g}% "
        f"of capacity, with a forecast of {100 * mean:.3g}%"
    )
    kept = sorted(set(range(len(units))) - set(rows))
    return replace(grid, generators=_rows_of(units, kept), renewables=_joined(grid.renewables, farms))


def _unit_row(units: Generators, unit: int | str) -> int:
    if isinstance(unit, str):
        if unit in units.name:
            return units.name.index(unit)
        alike = [row for row, name in enumerate(units.name) if name.casefold() == unit.casefold()]
        if len(alike) == 1:
            return alike[0]
        if not (unit.isdecimal() and len(unit) < 10):
            hint = did_you_mean(unit, units.name) or f"; the names are {listing(units.name)}"
            raise InputError(f"no generator is named {unit!r}{hint}", "grid.renewables")
    # Units without names are called after their rows in the file, which has gaps where one is out of service.
    if all(re.fullmatch(r"G\d+", name) for name in units.name):
        if (name := f"G{int(unit)}") in units.name:
            return units.name.index(name)
        raise InputError(
            f"row {unit} holds no generator in service; the units are {listing(units.name)}", "grid.renewables"
        )
    if not 1 <= int(unit) <= len(units):
        raise InputError(f"there is no generator in row {unit}; the rows are 1 to {len(units)}", "grid.renewables")
    return int(unit) - 1


@dataclass(frozen=True)
class _JoinedOrigin(Origin):
    """The first `count` rows came from `first`, and the rest from `second`."""

    count: int = 0
    first: Origin = _NOWHERE
    second: Origin = _NOWHERE

    def error(self, index: int, column: str | None, cause: str) -> InputError:
        if index < self.count:
            return self.first.error(index, column, cause)
        return self.second.error(index - self.count, column, cause)


def _joined(first: AnyTable, second: AnyTable) -> AnyTable:
    cells: dict[str, Any] = {}
    for name in first.columns():
        parts = getattr(first, name), getattr(second, name)
        cells[name] = parts[0] + parts[1] if isinstance(parts[0], tuple) else np.concatenate(parts)
    return replace(first, origin=_JoinedOrigin(first.origin.file, (), len(first), first.origin, second.origin), **cells)


def _rows_of(table: AnyTable, rows: list[int]) -> AnyTable:
    cells: dict[str, Any] = {}
    for name in table.columns():
        column = getattr(table, name)
        cells[name] = tuple(column[row] for row in rows) if isinstance(column, tuple) else column[rows]
    return replace(table, origin=_origin_of(table.origin, rows), **cells)


def _origin_of(origin: Origin, rows: list[int]) -> Origin:
    return Origin(origin.file, [origin.rows[row] if len(origin.rows) else row + 1 for row in rows])
