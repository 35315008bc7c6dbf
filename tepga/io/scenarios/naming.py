"""Which column of factors each column of numbers gives, and what becomes of totals and of unknown columns."""

from dataclasses import replace

import numpy as np

from tepga.io.scenarios.cells import Column, SortedCells
from tepga.io.scenarios.columns import LOAD, PERIOD, RATING, WEIGHT, is_load, kind_of
from tepga.io.scenarios.factors import USUAL_LOAD_FACTOR, adds_up
from tepga.io.scenarios.headings import SAYS_LOAD, Headings, name_in, split_unit
from tepga.io.tables.column_map import IGNORE, ColumnMap, setting_for
from tepga.model.grid.grid import Grid
from tepga.model.spelling import did_you_mean, nearest
from tepga.model.wording import listing

_ALL_OTHERS = "*"  # in grid.columns


def named_columns(cells: SortedCells, headings: Headings, mapping: ColumnMap) -> tuple[dict[str, Column], list[str]]:
    """Each column of numbers with its unit, by its proper name, and notes."""
    grid = headings.grid
    named: dict[str, Column] = {}
    by_target: dict[object, Column] = {}
    unknown = []
    for column in cells.numbers:
        try:
            name, unit = headings.meaning(column.text)
        except ValueError as error:
            raise cells.error(column.heading, str(error)) from None
        column = replace(column, unit=unit)
        if grid and not name:
            unknown.append(column)
            continue
        name = name or column.text
        target: object = name
        if grid and kind_of(name, grid) == RATING and name != RATING:  # a corridor has several names
            target = frozenset(grid.corridors_named(name.partition(":")[2]))
        if (other := by_target.setdefault(target, column)) is not column:
            cause = f"column {other.heading!r} is {name} too; keep one, as with {setting_for(column.heading, IGNORE)}"
            raise cells.error(column.heading, cause)
        named[name] = column

    notes = []
    outputs = [column.values for name, column in named.items() if name in headings.farms]
    total = named.get(LOAD)
    if total and outputs and not SAYS_LOAD.search(total.text) and adds_up(np.sum(outputs, axis=0), total.values).all():
        notes.append(f"column {named.pop(LOAD).heading} is the sum of the renewables, and is not used")
    if not (grid and unknown) or mapping.scenario_column(_ALL_OTHERS) == IGNORE:
        return named, notes
    if total := _total_of_zones(unknown, named, grid):
        zones = listing([column.heading for column in unknown])
        return {LOAD: total} | named, [*notes, f"the case has no zone for {zones}, so all buses share the total load"]
    heading = unknown[0].heading
    hint = did_you_mean(split_unit(heading)[0], [WEIGHT, LOAD, *headings.farms, *grid.buses.zone_columns, PERIOD])
    cause = (
        f"unknown column, as the case has no such zone, bus or renewable{hint or '.'} Say what it is, as with "
        f"{setting_for(heading, LOAD)}, or map it to {IGNORE}; {setting_for(_ALL_OTHERS, IGNORE)} leaves out all such"
    )
    raise cells.error(heading, cause)


def _total_of_zones(unknown: list[Column], named: dict[str, Column], grid: Grid) -> Column | None:
    """The system's load, if the `unknown` columns are its parts and the case has no zones to tell them apart."""
    first = unknown[0]
    is_alone = len(unknown) == 1
    has_zones = bool(grid.buses.zone_columns) and not (is_alone and "total" in first.text.casefold())
    if has_zones or any(is_load(name) and name != LOAD for name in named):
        return None
    total = np.sum([column.values for column in unknown], axis=0)
    if LOAD in named:
        return named[LOAD] if not is_alone and adds_up(total, named[LOAD].values).all() else None
    for column in unknown:
        is_misspelt = nearest(name_in(split_unit(column.text)[0]).removeprefix("zone"), grid.buses.bus, 0.8)
        if is_misspelt or not SAYS_LOAD.search(column.text) or column.text.startswith("bus "):
            return None
    if is_alone:
        return first
    # Only the zones of a long table are known to be parts. Other columns may be forecasts, or other years.
    are_zones = len({each.heading for each in unknown if each.text.startswith("zone ")}) == len(unknown)
    has_own_total = len(unknown) > 2 and any(adds_up(total / 2, each.values).all() for each in unknown)
    is_in_mw = "w" in first.unit or (not first.unit and np.median(total) > USUAL_LOAD_FACTOR * len(unknown))
    return replace(first, values=total) if are_zones and is_in_mw and not has_own_total else None
