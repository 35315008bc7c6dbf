"""Taking generators as renewables."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from tepga.model.errors import InputError
from tepga.model.grid.assets import Generators, Renewables
from tepga.model.grid.grid import Grid
from tepga.model.spelling import did_you_mean
from tepga.model.study.study import Study
from tepga.model.wording import listing
from tepga.prepare.rows import joined, origin_of, rows_of

_KEPT_COLUMNS = (
    "build_cost",
    "project",
    "first_year",
    "last_year",
    "latest_year",
    "future",
    "lead_years",
    "lifetime_years",
)


def with_renewables(grid: Grid, study: Study, notes: list[str]) -> Grid:
    """At a given dispatch, a unit's `p_mw` is its forecast, unless the study gives one."""
    options = study.grid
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
    mean_mw = mean * capacity_mw
    forecast = f"a forecast of {100 * mean:.3g}%"
    has_output = ~np.isnan(units.p_mw[rows])
    if study.dispatch == "given" and options.renewable_mean_share is None and has_output.any():
        mean_mw = np.where(has_output, units.p_mw[rows].clip(low * capacity_mw, high * capacity_mw), mean_mw)
        forecast = "p_mw as the forecast" if has_output.all() else f"p_mw as the forecast, or else {100 * mean:.3g}%"
    no_range = (units.q_min_mvar[rows] == 0) & (units.q_max_mvar[rows] == 0)
    columns = {
        "name": [units.name[row] for row in rows],
        "bus": [buses[units.bus[row]] for row in rows],
        "capacity_mw": capacity_mw,
        "min_mw": low * capacity_mw,
        "mean_mw": mean_mw,
        "max_mw": high * capacity_mw,
        "v_set": units.v_set[rows],
        "q_max_mvar": np.where(no_range, 0, np.nan),
        **{name: [getattr(units, name)[row] for row in rows] for name in _KEPT_COLUMNS},
    }
    farms = Renewables.build(origin_of(units.origin, rows), columns, buses)
    named = [f"{units.name[row]} (bus {buses[units.bus[row]]}, {units.p_max_mw[row]:g} MW)" for row in rows]
    notes.append(
        f"grid.renewables takes {listing(named)} as renewable: output from {100 * low:.3g}% to {100 * high:.3g}% "
        f"of capacity, with {forecast}"
    )
    if tied := [units.name[row] for row in rows if units.mvar_per_mw[row]]:
        notes.append(f"a renewable has no mvar_per_mw, so the fixed power factor of {listing(tied)} is left out")
    if emitting := [units.name[row] for row in rows if units.co2_t_per_mwh[row]]:
        notes.append(f"a renewable has no co2_t_per_mwh, so the CO2 of {listing(emitting)} is left out")
    kept = sorted(set(range(len(units))) - set(rows))
    return replace(grid, generators=rows_of(units, kept), renewables=joined(grid.renewables, farms))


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
