"""A table of scenarios, from a text file or a workbook."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from tepga.io.scenarios.cells import Column, SortedCells, open_sheet, sorted_cells
from tepga.io.scenarios.columns import (
    COST,
    DURATION,
    FORMAT,
    LOAD,
    NAME,
    PERIOD,
    RATING,
    STAGE,
    VERSION,
    WEIGHT,
    is_load,
    kind_of,
)
from tepga.io.scenarios.durations import weights_by_duration
from tepga.io.scenarios.factors import USUAL_LOAD_FACTOR, Named, adds_up, as_factors, unit_by_size
from tepga.io.scenarios.following import following_notes
from tepga.io.scenarios.headings import SAYS_LOAD, Headings, name_in, split_unit
from tepga.io.scenarios.long_tables import widened
from tepga.io.scenarios.periods import days_of_stamps, storage_notes, timed_periods
from tepga.io.scenarios.stamps import DAY, HOUR, TimeError, read_clock, read_days
from tepga.io.scenarios.timeline import at_clock_change, period_labels, read_timeline, usual_step
from tepga.io.tables.column_map import IGNORE, ColumnMap, setting_for
from tepga.io.tables.rows import Sheet
from tepga.model.arrays import Floats
from tepga.model.errors import InputError
from tepga.model.grid.grid import Grid
from tepga.model.spelling import did_you_mean, nearest
from tepga.model.system.scenario_table import ScenarioTable
from tepga.model.wording import listing

_ALL_OTHERS = "*"  # in grid.columns


def read_scenarios(
    path: Path, grid: Grid | None = None, *, in_days: bool = False
) -> tuple[ScenarioTable, tuple[str, ...]]:
    sheet, notes = open_sheet(str(path))
    table, remarks = scenarios_of_sheet(sheet, grid, ColumnMap(), in_days=in_days)
    return table, notes + remarks


def scenarios_of_sheet(
    sheet: Sheet, grid: Grid | None, mapping: ColumnMap, *, in_days: bool
) -> tuple[ScenarioTable, tuple[str, ...]]:
    """The table as factors on the `grid`, with notes. With no grid, each column keeps its heading and its unit.

    With `in_days`, a table that names no periods is cut into days.
    """
    headings = Headings(grid)
    cells = widened(sorted_cells(sheet, headings, mapping), headings, mapping)
    notes = [f"column {name!r} holds no numbers, and is not used{did_you_mean(name, [PERIOD])}" for name in cells.texts]
    if cells.unused:
        notes.append(f"column {listing(cells.unused)} is not the actual load, and is not used")
    try:
        cells = _without_skipped_hours(cells)
        table = _table(cells, headings, mapping, notes, in_days=in_days)
    except TimeError as error:
        raise InputError(str(error), sheet.file, None if error.row is None else int(cells.lines[error.row])) from None
    if grid:
        notes += following_notes(table, grid, sheet.file)
    return table, tuple(f"{sheet.file}: {note}" for note in notes)


def _table(
    cells: SortedCells, headings: Headings, mapping: ColumnMap, notes: list[str], *, in_days: bool
) -> ScenarioTable:
    grid = headings.grid
    named = _named_columns(cells, headings, mapping, notes)
    own = {name: named.pop(name)[0] for name in {FORMAT, WEIGHT, DURATION, STAGE} & named.keys() - set(headings.farms)}
    if not named:
        raise cells.error(None, "there is no column load, load:BUS or named after a renewable")
    _check_values(cells, own, [column for column, _ in named.values()])
    stamps = cells.stamps
    stages = tuple(map(int, own[STAGE].values)) if STAGE in own else ()
    duration_h = own[DURATION].values if DURATION in own else None
    is_saved = FORMAT in own  # by tepga, so that a period beside durations is never part of a time stamp
    periods = tuple(stamps.get(PERIOD, ())) if is_saved and DURATION in own else period_labels(stamps)
    weight = own[WEIGHT].values if WEIGHT in own else duration_h
    if weight is None:
        weight, remarks = weights_by_duration(stamps, len(cells.lines), periods, stages)
        notes += remarks
    if grid:
        has_energy = duration_h is None and any(unit.endswith("wh") for _, unit in named.values())
        timeline = read_timeline(stamps, periods, stages) if has_energy else None
        hours = usual_step(timeline.seconds) / HOUR if timeline else 1.0
        values, remarks = as_factors(cells, named, grid, hours if duration_h is None else duration_h, is_saved=is_saved)
        notes += remarks
    else:
        values = _as_they_stand(cells, named, is_saved=is_saved)

    naming = [column for name, column in stamps.items() if not (name == PERIOD and periods and DURATION in own)]
    names = tuple(" ".join(column[row] for column in naming).strip() or str(row + 1) for row in range(len(weight)))
    weight = weight / weight.max()
    factors = np.column_stack(list(values.values()))
    table = ScenarioTable(tuple(values), factors, weight / weight.sum(), names, periods, duration_h, stage=stages)
    has_storage = grid is not None and len(grid.storage) > 0
    if periods:
        if is_saved:  # a name that holds its period's as well could be read as another date
            pairs = zip(names, periods, strict=True)
            stamps = {NAME: [name.removeprefix(f"{label} ").removesuffix(f" {label}") for name, label in pairs]}
        table = timed_periods(table, stamps, in_order=in_days or has_storage)
    elif in_days:
        table, remarks = days_of_stamps(table, stamps)
        notes += remarks
    notes += storage_notes(table) if has_storage else []
    return table


def _without_skipped_hours(cells: SortedCells) -> SortedCells:
    """ENTSO-E keeps a row with no values for the hour that the clock skips in spring."""
    blank = np.all([np.isnan(column.values) for column in cells.numbers], axis=0)
    days = read_days(cells.stamps) if cells.numbers and blank.any() and not blank.all() else None
    if days is None or (clock := read_clock(cells.stamps, days)) is None:
        return cells
    return cells.take(np.flatnonzero(~(blank & at_clock_change(days * DAY + clock.seconds))))


def _named_columns(
    cells: SortedCells, headings: Headings, mapping: ColumnMap, notes: list[str]
) -> dict[str, tuple[Column, str]]:
    """Each column of numbers and its unit, by its proper name."""
    grid = headings.grid
    named: dict[str, tuple[Column, str]] = {}
    places: dict[object, int] = {}
    unknown = []
    for place, column in enumerate(cells.numbers, 1):
        try:
            name, unit = headings.meaning(column.text)
        except ValueError as error:
            raise cells.error(column.heading, str(error)) from None
        if grid and not name:
            unknown.append(column)
            continue
        name = name or column.text
        is_rating = grid and name.startswith(f"{RATING}:") and kind_of(name, grid) == RATING
        target = frozenset(grid.corridors_named(name.partition(":")[2])) if grid and is_rating else name
        if (earlier := places.setdefault(target, place)) != place:
            other = cells.numbers[earlier - 1].heading
            cause = f"column {other!r} is {name} too; keep one, as with {setting_for(column.heading, IGNORE)}"
            raise cells.error(column.heading, cause)
        named[name] = column, unit
    if grid and LOAD in named and not SAYS_LOAD.search(named[LOAD][0].text):
        outputs = [column.values for name, (column, _) in named.items() if name in headings.farms]
        if outputs and adds_up(np.sum(outputs, axis=0), named[LOAD][0].values).all():
            notes.append(f"column {named.pop(LOAD)[0].heading} is the sum of the renewables, and is not used")
    if not (grid and unknown) or mapping.scenario_column(_ALL_OTHERS) == IGNORE:
        return named
    if total := _total_of_zones(unknown, named, grid):
        notes.append(f"the case has no zone for {listing([each.heading for each in unknown])}, so all loads share it")
        return {LOAD: total} | named
    heading = unknown[0].heading
    hint = did_you_mean(split_unit(heading)[0], [WEIGHT, LOAD, *headings.farms, *grid.buses.zone_columns, PERIOD])
    cause = (
        f"unknown column, as the case has no such zone, bus or renewable{hint or '.'} Say what it is, as with "
        f"{setting_for(heading, LOAD)}, or map it to {IGNORE}; {setting_for(_ALL_OTHERS, IGNORE)} leaves out all such"
    )
    raise cells.error(heading, cause)


def _total_of_zones(unknown: list[Column], named: Named, grid: Grid) -> tuple[Column, str] | None:
    """The system's load, if the `unknown` columns are its parts and the case has no zones to tell them apart."""
    first = unknown[0]
    is_one_total = len(unknown) == 1 and "total" in first.text.casefold()
    units = {split_unit(column.text)[1] for column in unknown}
    if (grid.buses.zone_columns and not is_one_total) or len(units) > 1 or any(is_load(n) and n != LOAD for n in named):
        return None
    total = np.sum([column.values for column in unknown], axis=0)
    if LOAD in named:
        return named[LOAD] if len(unknown) > 1 and adds_up(total, named[LOAD][0].values).all() else None
    for column in unknown:
        is_misspelt = nearest(name_in(split_unit(column.text)[0]).removeprefix("zone"), grid.buses.bus, 0.8)
        if is_misspelt or not SAYS_LOAD.search(column.text) or column.text.startswith("bus "):
            return None
    unit = units.pop()
    can_be_added = "w" in unit or (not unit and np.median(total) > USUAL_LOAD_FACTOR * len(unknown))
    return (replace(first, values=total), unit) if can_be_added or len(unknown) == 1 else None


def _check_values(cells: SortedCells, own: dict[str, Column], others: list[Column]) -> None:
    if version := own.get(FORMAT):  # a newer one explains any other fault, and rows added by hand need not repeat it
        cause = f"the table is in format {{}}, and this version of tepga reads {VERSION}; upgrade tepga"
        cells.refuse(version, (version.values != VERSION) & ~np.isnan(version.values), cause)
    for column in [*(column for column in own.values() if column is not version), *others]:
        cells.refuse(column, np.isnan(column.values), "the cell is blank, and every scenario needs a value")
        cells.refuse(column, np.abs(column.values) > 1e15, "{} is not a finite number of a size to compute with")
    if weight := own.get(WEIGHT):
        cells.refuse(weight, weight.values < 0, "{} is negative, and it should be 0 or more")
        if not weight.values.any():
            raise InputError("every weight is 0", cells.file, column=WEIGHT)
    if duration := own.get(DURATION):
        cells.refuse(duration, duration.values <= 0, "{} is not above 0, and a row must last some time")
    if stage := own.get(STAGE):
        cells.refuse(stage, stage.values % 1 != 0, "{} is not the year of a stage")


def _as_they_stand(cells: SortedCells, named: Named, *, is_saved: bool) -> dict[str, Floats]:
    """The values under headings that a case will read in the same unit, once they are saved."""
    values = {}
    for name, (column, unit) in named.items():
        kind = kind_of(name, None)
        if (
            not unit
            and kind in (LOAD, RATING, COST)
            and unit_by_size(cells, column, kind, 0, is_saved=is_saved) == "mw"
        ):
            name = f"{name} (MW)"
        values[column.text if unit else name] = column.values
    return values
