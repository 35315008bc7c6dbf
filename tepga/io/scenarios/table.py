"""A table of scenarios, from a text file or a workbook."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from tepga.io.scenarios.cells import Column, SortedCells, open_sheet, sorted_cells
from tepga.io.scenarios.columns import DURATION, FORMAT, NAME, OUTPUT, PERIOD, STAGE, VERSION, WEIGHT, kind_of
from tepga.io.scenarios.durations import weights_by_duration
from tepga.io.scenarios.factors import as_factors, in_mw_or_shares, unit_by_size, with_new_loads
from tepga.io.scenarios.following import following_notes
from tepga.io.scenarios.headings import MW, Headings
from tepga.io.scenarios.long_tables import widened
from tepga.io.scenarios.naming import named_columns
from tepga.io.scenarios.periods import days_of_stamps, storage_notes, timed_periods
from tepga.io.scenarios.stamps import DAY, HOUR, TimeError, read_clock, read_days
from tepga.io.scenarios.timeline import at_clock_change, period_labels, read_timeline, usual_step
from tepga.io.tables.column_map import ColumnMap
from tepga.io.tables.rows import Sheet
from tepga.model.arrays import Floats
from tepga.model.errors import InputError
from tepga.model.grid.grid import Grid
from tepga.model.spelling import did_you_mean
from tepga.model.system.scenario_table import ScenarioTable
from tepga.model.wording import listing


@dataclass(frozen=True, eq=False)
class ReadScenarios:
    """The factors are on `grid`, in which a bus that had no load has the peak of its column in MW."""

    table: ScenarioTable
    grid: Grid | None
    notes: tuple[str, ...]


def read_scenarios(path: Path, *, in_days: bool = False) -> tuple[ScenarioTable, tuple[str, ...]]:
    """The table in a file, for no case in particular, and notes."""
    sheet, notes = open_sheet(str(path))
    found = scenarios_of_sheet(sheet, None, ColumnMap(), in_days=in_days)
    return found.table, notes + found.notes


def scenarios_of_sheet(sheet: Sheet, grid: Grid | None, mapping: ColumnMap, *, in_days: bool) -> ReadScenarios:
    """With no grid, each column keeps its heading and its unit. With `in_days`, a table without periods gets days."""
    headings = Headings(grid)
    cells = widened(sorted_cells(sheet, headings, mapping), headings, mapping)
    try:
        cells = _without_skipped_hours(cells)
        named, notes = named_columns(cells, headings, mapping)
        of_rows = [name for name in (FORMAT, WEIGHT, DURATION, STAGE) if name in named and name not in headings.farms]
        own = {name: named.pop(name) for name in of_rows}
        _check_values(cells, own, named)
        table, remarks = _weighted_rows(cells, own)
        if grid:
            hours = _hours_of_rows(table, cells) if any(each.unit.endswith("h") for each in named.values()) else 1.0
            named = {name: in_mw_or_shares(cells, column, hours) for name, column in named.items()}
            grid = with_new_loads(grid, named, is_saved=FORMAT in own)
            values, units = as_factors(cells, named, grid, is_saved=FORMAT in own)
            notes += units
        else:
            values = _as_they_stand(cells, named, is_saved=FORMAT in own)
        table = replace(table, columns=tuple(values), values=np.column_stack(list(values.values())))

        has_storage = grid is not None and len(grid.storage) > 0
        if table.period:
            stamps = _stamps_of_saved(table) if FORMAT in own else cells.stamps
            table = timed_periods(table, stamps, in_order=in_days or has_storage)
        elif in_days:
            table, days = days_of_stamps(table, cells.stamps)
            remarks += days
        notes += remarks + (storage_notes(table) if has_storage else [])
    except TimeError as error:
        raise InputError(str(error), sheet.file, None if error.row is None else int(cells.lines[error.row])) from None
    notes += [
        f"column {name!r} holds no numbers, and is not used{did_you_mean(name, [PERIOD])}" for name in cells.texts
    ]
    if cells.unused:
        notes.append(f"column {listing(cells.unused)} is not the actual load, and is not used")
    if grid:
        notes += following_notes(table, grid, sheet.file)
    return ReadScenarios(table, grid, tuple(f"{sheet.file}: {note}" for note in notes))


def _without_skipped_hours(cells: SortedCells) -> SortedCells:
    """ENTSO-E keeps a row with no values for the hour that the clock skips in spring."""
    blank = np.all([np.isnan(column.values) for column in cells.numbers], axis=0)
    days = read_days(cells.stamps) if blank.any() and not blank.all() else None
    if days is None or (clock := read_clock(cells.stamps, days)) is None:
        return cells
    return cells.take(np.flatnonzero(~(blank & at_clock_change(days * DAY + clock.seconds))))


def _check_values(cells: SortedCells, own: dict[str, Column], named: dict[str, Column]) -> None:
    if version := own.get(FORMAT):  # a newer one explains any other fault, and rows added by hand need not repeat it
        cause = f"the table is in format {{}}, and this version of tepga reads {VERSION}; upgrade tepga"
        cells.refuse(version, (version.values != VERSION) & ~np.isnan(version.values), cause)
    if not named:
        raise cells.error(None, "there is no column load, load:BUS or named after a renewable")
    for column in (own | named).values():
        if column is not version:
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


def _weighted_rows(cells: SortedCells, own: dict[str, Column]) -> tuple[ScenarioTable, list[str]]:
    """The table with its rows' names, weights, periods and stages but no columns yet, and notes."""
    stamps = cells.stamps
    count = len(cells.lines)
    stages = tuple(map(int, own[STAGE].values)) if STAGE in own else ()
    duration_h = own[DURATION].values if DURATION in own else None
    # In a table that tepga has saved, a period is never part of a time stamp.
    periods = tuple(stamps.get(PERIOD, ())) if FORMAT in own and DURATION in own else period_labels(stamps)
    weight = own[WEIGHT].values if WEIGHT in own else duration_h
    notes: list[str] = []
    if weight is None:
        weight, notes = weights_by_duration(stamps, count, periods, stages)
    weight = weight / weight.max()
    naming = [column for name, column in stamps.items() if not (name == PERIOD and periods and DURATION in own)]
    names = tuple(" ".join(column[row] for column in naming).strip() or str(row + 1) for row in range(count))
    return ScenarioTable((), np.zeros(0), weight / weight.sum(), names, periods, duration_h, stage=stages), notes


def _hours_of_rows(table: ScenarioTable, cells: SortedCells) -> Floats | float:
    if table.duration_h is not None:
        return table.duration_h
    timeline = read_timeline(cells.stamps, table.period, table.stage)
    return usual_step(timeline.seconds) / HOUR if timeline else 1.0


def _stamps_of_saved(table: ScenarioTable) -> dict[str, list[str]]:
    """The rows' names without their period's, which could be read as another date."""
    pairs = zip(table.names, table.period, strict=True)
    return {NAME: [name.removeprefix(f"{label} ").removesuffix(f" {label}") for name, label in pairs]}


def _as_they_stand(cells: SortedCells, named: dict[str, Column], *, is_saved: bool) -> dict[str, Floats]:
    """The values under headings that a case will read in the same unit, once they are saved."""
    values = {}
    for name, column in named.items():
        kind = kind_of(name, None)
        if column.unit.endswith("h"):
            raise cells.error(column.heading, "an energy means nothing once rows are dropped; use scenarios.keep")
        if not column.unit and kind != OUTPUT and unit_by_size(cells, column, kind, 0, is_saved=is_saved) == MW:
            name = f"{name} (MW)"
        values[column.text if column.unit else name] = column.values
    return values
