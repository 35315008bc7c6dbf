"""A table of scenarios, from and to CSV."""

import csv
import io
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from tepga.io.scenarios.columns import (
    DURATION,
    FORMAT,
    NAME,
    PERIOD,
    SHARE_UNITS,
    STAGE,
    WEIGHT,
    is_cost,
    is_load,
    is_of_unit,
    is_rating,
    is_renewable,
    is_stamp,
    match_columns,
    stamp_cells,
)
from tepga.io.scenarios.durations import weights_by_duration
from tepga.io.scenarios.following import following_notes, require_profiles
from tepga.io.scenarios.periods import (
    cut_into_days,
    require_weight_throughout,
    single_row_notes,
    timed_periods,
    uneven_weight_notes,
)
from tepga.io.scenarios.timeline import Cells, TimeError, period_labels, read_timeline
from tepga.io.scenarios.units import unit_faults
from tepga.io.tables.header import find_units
from tepga.io.tables.headings import is_unit, stated_unit
from tepga.io.tables.names import TOTALS, read_name, written_name
from tepga.io.tables.numbers import find_decimal_mark, is_data, parse_column
from tepga.io.tables.rows import Row, Sheet, split_rows
from tepga.io.text import read_text
from tepga.model import limits
from tepga.model.arrays import Bools, Floats
from tepga.model.errors import InputError
from tepga.model.grid.grid import Grid
from tepga.model.spelling import did_you_mean
from tepga.model.system.scenario_table import ScenarioTable

_VERSION = 1
_USUAL_LOAD_FACTOR = 10
_USUAL_RATING_FACTORS = (0.1, 3)
_USUAL_COST_FACTOR = 5
_TITLE_ROWS = 20


def read_scenarios(
    path: Path, grid: Grid | None = None, *, in_days: bool = False
) -> tuple[ScenarioTable, tuple[str, ...]]:
    """The table in a file, with notes. Its columns are checked against `grid`, if there is one.

    With `in_days`, a table that names no periods is cut into days.
    """
    text = read_text(path)
    limits.require_at_most(text.content.rstrip().count("\n"), limits.MOST_SCENARIOS, "scenarios", text.file)
    table, notes = scenarios_of_sheet(split_rows(text), grid, in_days=in_days)
    return table, text.notes + notes


def scenarios_of_sheet(
    sheet: Sheet, grid: Grid | None, *, in_days: bool = False
) -> tuple[ScenarioTable, tuple[str, ...]]:
    header, rows = header_and_rows(sheet)
    columns = match_columns(sheet.file, header, rows, grid)
    _check_units(sheet, header, columns.numbers)
    _check_shape(sheet.file, header, rows, columns.stamps)
    numbers = _read_numbers(sheet, header, rows, columns.numbers, grid)
    has_format = numbers.pop(FORMAT, None) is not None
    duration_h = None if is_renewable(DURATION, grid) else numbers.pop(DURATION, None)
    stage = tuple(int(year) for year in numbers.pop(STAGE, ()))
    weight = numbers.pop(WEIGHT, duration_h)
    notes = [
        f"column {name!r} holds no numbers, and is not used{did_you_mean(name, [PERIOD])}" for name in columns.text
    ]
    notes += _odd_factors(numbers, grid)
    cells = stamp_cells(header, rows, columns.stamps)
    if weight is None:
        weight, remarks = weights_by_duration(cells, len(rows))
        notes += remarks
    if not weight.any():
        raise InputError("every weight is 0", sheet.file, column=WEIGHT)
    weight = weight / weight.max()
    cells = {name: list(map(read_name, column)) for name, column in cells.items()}
    is_saved = duration_h is not None and has_format  # by tepga, so a period is never part of a time stamp
    period = tuple(cells.pop(PERIOD, ())) if is_saved else period_labels(cells)
    naming = [column for name, column in cells.items() if not (name == PERIOD and period and duration_h is not None)]
    names = tuple(" ".join(column[row] for column in naming).strip() or str(row + 1) for row in range(len(rows)))
    values = np.column_stack(list(numbers.values()))
    table = ScenarioTable(tuple(numbers), values, weight / weight.sum(), names, period, duration_h, stage=stage)
    has_storage = grid is not None and len(grid.storage) > 0
    if is_saved and period:  # a name that holds its period's as well could be read as another date
        pairs = zip(names, period, strict=True)
        cells = {NAME: [name.removeprefix(f"{label} ").removesuffix(f" {label}") for name, label in pairs]}
    try:
        table, remarks = _with_periods(table, cells, in_days=in_days, has_storage=has_storage)
        notes += remarks
        if has_storage:
            require_weight_throughout(table)
            notes += uneven_weight_notes(table) + single_row_notes(table)
    except TimeError as error:
        raise InputError(str(error), sheet.file, None if error.row is None else rows[error.row].line) from None
    if grid:
        require_profiles(table, grid, sheet.file)
        notes += following_notes(table, grid)
    return table, tuple(f"{sheet.file}: {note}" for note in notes)


def days_of_series(table: ScenarioTable, file: str) -> ScenarioTable:
    """A network's own time series, cut into days by the stamps in its names."""
    try:
        return _with_periods(replace(table, period=()), {"time": list(table.names)}, in_days=True, has_storage=False)[0]
    except TimeError as error:
        raise InputError(str(error), file) from None


def _with_periods(
    table: ScenarioTable, cells: Cells, *, in_days: bool, has_storage: bool
) -> tuple[ScenarioTable, list[str]]:
    """The table with its periods in order of time, and notes. Faulty stamps are an error only where order matters."""
    if table.period:
        try:
            timeline = read_timeline(cells, table.period)
            return timed_periods(table, timeline, in_order=in_days or has_storage) if timeline else table, []
        except TimeError as error:
            if not (has_storage or in_days) or table.duration_h is not None:
                return table, []
            cause = f"{error}, so the order of the rows in a period is not known"
            raise TimeError(f"{cause}; mend the stamps, or add a column {DURATION}", error.row) from None
    if not in_days:
        return table, []
    try:
        timeline = read_timeline(cells)
        days = cut_into_days(table, timeline)
        if timeline is None and table.duration_h is None and uneven_weight_notes(days):
            raise TimeError("it has no time stamps, and the rows of a day differ in weight")
    except TimeError as error:
        cause = f"the table cannot be cut into days: {error}. Days need an evenly stepped time series"
        raise TimeError(f"{cause}, or a column {PERIOD}; keep picks single rows of any table", error.row) from None
    return days, [] if timeline else ["there are no time stamps, so the rows are taken to run in order, 24 h to a day"]


def time_columns(table: ScenarioTable) -> dict[str, list[str] | list[float]]:
    return ({STAGE: list(table.stage)} if table.stage else {}) | _period_columns(table)


def _period_columns(table: ScenarioTable) -> dict[str, list[str] | list[float]]:
    """The columns `period` and `duration_h` of a table that has either, unless a renewable has taken such a name."""
    if {PERIOD, DURATION} & {name.casefold() for name in table.columns}:
        return {}
    duration_h = [1.0] * len(table) if table.duration_h is None else table.duration_h.tolist()
    if table.period:
        return {PERIOD: list(table.period), DURATION: duration_h}
    return {} if table.duration_h is None else {DURATION: duration_h}


def scenario_text(table: ScenarioTable, line_end: str = "\n") -> str:
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator=line_end)
    times = time_columns(table)
    if PERIOD in times:
        times[PERIOD] = list(map(written_name, table.period))
    writer.writerow([NAME, WEIGHT, *times, *map(written_name, table.columns), FORMAT])
    first = zip(map(written_name, table.names), table.weight.tolist(), *times.values(), strict=True)
    writer.writerows([*cells, *values, _VERSION] for cells, values in zip(first, table.values.tolist(), strict=True))
    text = buffer.getvalue()
    return text if text.isascii() else f"\ufeff{text}"  # Excel needs the mark to read accents


def header_and_rows(sheet: Sheet, heading: str = "") -> tuple[Row, list[Row]]:
    """Comments are skipped, and so are titles: rows with fewer cells than the header, or all above `heading`.

    So is a row of units under the header.
    """
    rows = [row for row in sheet.rows if not row.is_comment]
    start = 0
    while start + 1 < len(rows) and _is_title(rows[start], rows[start + 1]):
        start += 1
    if heading and heading.casefold() not in _headings(rows[start : start + 1]):
        start = next((at for at in range(_TITLE_ROWS) if heading.casefold() in _headings(rows[at : at + 1])), start)
    if start < len(rows) and find_units(rows, rows[start]):
        del rows[start + 1]
    if len(rows) < start + 2:
        raise InputError("the table has no scenarios; it needs a header and a row for each", sheet.file)
    return rows[start], rows[start + 1 :]


def refuse_totals(file: str, last: Row, places: Iterable[int]) -> None:
    if any(last.cells[place].casefold().rstrip(":") in TOTALS for place in places):
        raise InputError("this looks like a row of totals; delete it, or rename it if it is not", file, last.line)


def _is_title(row: Row, under: Row) -> bool:
    """Whether a row names the table or groups of its columns, and the one under it may be the header."""
    filled, below = ([cell for cell in each.cells if cell] for each in (row, under))
    if any(map(is_data, below)):
        return False
    if len(filled) > 1:
        return len(below) > len(filled) and not any(map(is_load, map(str.casefold, filled)))
    return len(below) > 1 or not is_unit(below[0]) or is_stamp(below[0], 0)


def _headings(rows: Sequence[Row]) -> set[str]:
    return {read_name(cell).casefold() for row in rows for cell in row.cells}


def _check_units(sheet: Sheet, header: Row, places: dict[str, int]) -> None:
    """Refuse a row of units which says that a factor is in MW or percent, or a duration in minutes."""
    if (units := find_units([row for row in sheet.rows if not row.is_comment], header)) is None:
        return
    for name, place in places.items():
        unit = "".join(units.cells[place : place + 1])
        allowed = ("", "h", "hr", "hours") if name == DURATION else SHARE_UNITS
        if name not in (WEIGHT, FORMAT) and stated_unit(unit) not in allowed:
            wanted = "is in hours" if name == DURATION else "multiplies the case's own values, so 1 is 100%"
            cause = f"the unit is {unit!r}, but this column {wanted}; convert the values"
            raise InputError(cause, sheet.file, units.line, header.cells[place])


def _check_shape(file: str, header: Row, rows: Sequence[Row], stamps: Sequence[int]) -> None:
    width = max(place for place, cell in enumerate(header.cells, 1) if cell)
    unnamed = [place for place in range(width) if not header.cells[place] and place not in stamps]
    for row in rows:
        if len(row.cells) < width or any(row.cells[width:]):
            short = len(row.cells) < width
            advice = "every cell needs a value" if short else "look for a decimal comma"
            cause = f"the header has {width} cells and this row has {len(row.cells)}; {advice}"
            raise InputError(cause, file, row.line, header.cells[len(row.cells)] if short else None)
        for place in unnamed:
            if row.cells[place]:
                raise InputError(f"column {place + 1} has a value but no heading", file, row.line)
    refuse_totals(file, rows[-1], stamps)


def _read_numbers(
    sheet: Sheet, header: Row, rows: Sequence[Row], places: dict[str, int], grid: Grid | None
) -> dict[str, Floats]:
    ratings = {name for name in places if is_rating(name, grid)}
    costs = {name for name in places if is_cost(name, grid)}
    durations = set() if is_renewable(DURATION, grid) else {DURATION}
    unbounded = {WEIGHT, FORMAT, STAGE, *filter(is_of_unit, places), *ratings, *costs, *durations}
    high = {name: np.inf if name in unbounded or is_load(name) else 1.0 for name in places}
    marked = ((row.cells[place], high[name]) for row in rows for name, place in places.items())
    mark = find_decimal_mark(((cell, most) for cell, most in marked if not cell.isdigit()), sheet.decimal_mark)

    def column(name: str) -> Floats:
        cells, heading = [row.cells[places[name]] for row in rows], header.cells[places[name]]
        if name == FORMAT:  # rows added by hand need not repeat it
            cells = [cell or str(_VERSION) for cell in cells]

        def refuse(wrong: Bools, cause: str) -> None:
            if wrong.any():
                index = int(wrong.argmax())
                raise InputError(cause.format(cells[index]), sheet.file, rows[index].line, heading)

        values = parse_column(
            cells, mark, lambda at, cause: InputError(cause, sheet.file, rows[at].line, heading), share=True
        )
        refuse(np.isnan(values), "the cell is blank, and every scenario needs a value")
        if name == FORMAT:
            refuse(values != _VERSION, "the table is in format {}, and this version of tepga reads 1; upgrade tepga")
        refuse(np.isinf(values), "{} is not a finite number")
        if high[name] == 1:
            refuse((values < 0) | (values > 1), "{} is outside 0 to 1; give output as a share of capacity, not in MW")
        refuse(values > 1e15, "{} is too large to compute with")
        if name in durations:
            refuse(values <= 0, "{} is not above 0, and a row must last some time")
        if name in ratings and (grid or ":" in name):  # with no case, a column rating may be a renewable's
            refuse(values <= 0, "{} is not above 0; the column multiplies ratings, so 1 leaves them as they are")
        if name == STAGE:
            refuse(values % 1 != 0, "{} is not the year of a stage")
        if name.startswith(("max:", "min:")):
            refuse(np.abs(values) > 1, "{} is outside -1 to 1; give the limit as a share of capacity")
        elif name not in costs:
            refuse(values < 0, "{} is negative, and it should be 0 or more")
        return values

    # A newer format explains any other fault.
    numbers = {name: column(name) for name in sorted(places, key=lambda name: name != FORMAT)}
    for name, wrong, cause in unit_faults(numbers, grid) if grid else ():
        if wrong.any():
            row = rows[int(wrong.argmax())]
            raise InputError(cause.replace("{}", row.cells[places[name]], 1), sheet.file, row.line, name)
    return numbers


def _odd_factors(numbers: dict[str, Floats], grid: Grid | None) -> list[str]:
    """Notes on the columns of loads, ratings and costs that seem to be in another unit."""
    notes = []
    low, high = _USUAL_RATING_FACTORS
    for name, values in numbers.items():
        rates = is_rating(name, grid)
        if is_cost(name, grid):
            if np.median(values) > _USUAL_COST_FACTOR:
                notes.append(f"column {name} reaches {values.max():g}; it multiplies the case's costs, and is no price")
        elif not is_of_unit(name) and values.max() > (high if rates else _USUAL_LOAD_FACTOR):
            what = "ratings" if rates else "load"
            notes.append(
                f"column {name} reaches {values.max():g}; it multiplies the case's {what}, and is not in MW or percent"
            )
        elif rates and grid and values.min() < low:
            notes.append(
                f"column {name} falls to {values.min():g}; it multiplies the case's ratings, so 1 is no change"
            )
    return notes
