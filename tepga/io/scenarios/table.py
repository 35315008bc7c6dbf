"""A table of scenarios, from and to CSV."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from tepga.io.scenarios.columns import FORMAT, NAME, WEIGHT, is_load, match_columns, stamp_cells
from tepga.io.scenarios.durations import weights_by_duration
from tepga.io.scenarios.following import following_notes, require_profiles
from tepga.io.tabular.names import TOTALS, read_name, written_name
from tepga.io.tabular.numbers import find_decimal_mark, is_data, parse_number
from tepga.io.tabular.rows import Row, Sheet, split_rows
from tepga.io.text import read_text
from tepga.model import limits
from tepga.model.arrays import Bools, Floats
from tepga.model.errors import InputError
from tepga.model.grid import Grid
from tepga.model.scenarios import ScenarioTable

_VERSION = 1
_USUAL_LOAD_FACTOR = 10
_TITLE_ROWS = 20
_NOT_PLAIN = {".": re.compile(r"[^0-9eE+.-]"), ",": re.compile(r"[^0-9eE+,-]")}


def read_scenarios(path: Path, grid: Grid | None = None) -> tuple[ScenarioTable, tuple[str, ...]]:
    """The table in a file, with notes. Its columns are checked against `grid`, if there is one."""
    text = read_text(path)
    limits.require_at_most(text.content.rstrip().count("\n"), limits.MOST_SCENARIOS, "scenarios", text.file)
    table, notes = scenarios_of_sheet(split_rows(text), grid)
    return table, text.notes + notes


def scenarios_of_sheet(sheet: Sheet, grid: Grid | None) -> tuple[ScenarioTable, tuple[str, ...]]:
    header, rows = header_and_rows(sheet)
    columns = match_columns(sheet.file, header, grid)
    _check_shape(sheet.file, header, rows, columns.stamps)
    numbers = _read_numbers(sheet, header, rows, columns.numbers)
    numbers.pop(FORMAT, None)
    weight = numbers.pop(WEIGHT, None)
    notes = _large_factors(numbers)
    if weight is None:
        weight, remarks = weights_by_duration(stamp_cells(header, rows, columns.stamps), len(rows))
        notes += remarks
    if not weight.any():
        raise InputError("every weight is 0", sheet.file, column=WEIGHT)
    weight = weight / weight.max()
    stamps = (" ".join(read_name(row.cells[place]) for place in columns.stamps).strip() for row in rows)
    names = tuple(stamp or str(number) for number, stamp in enumerate(stamps, 1))
    table = ScenarioTable(tuple(numbers), np.column_stack(list(numbers.values())), weight / weight.sum(), names)
    if grid:
        require_profiles(table, grid, sheet.file)
        notes += following_notes(table, grid)
    return table, tuple(f"{sheet.file}: {note}" for note in notes)


def scenario_text(table: ScenarioTable) -> str:
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow([NAME, WEIGHT, *map(written_name, table.columns), FORMAT])
    rows = zip(map(written_name, table.names), table.weight.tolist(), table.values.tolist(), strict=True)
    writer.writerows([name, weight, *values, _VERSION] for name, weight, values in rows)
    text = buffer.getvalue()
    return text if text.isascii() else f"\ufeff{text}"  # Excel needs the mark to read accents


def header_and_rows(sheet: Sheet, heading: str = "") -> tuple[Row, list[Row]]:
    """Comments are skipped, and so are titles: rows of one cell above a header of several, or all above `heading`."""
    rows = [row for row in sheet.rows if not row.is_comment]
    start = 0
    while start + 1 < len(rows) and sum(map(bool, rows[start].cells)) == 1:
        if any(map(is_data, rows[start + 1].cells)):
            break
        start += 1
    if heading and heading.casefold() not in _headings(rows[start : start + 1]):
        start = next((at for at in range(_TITLE_ROWS) if heading.casefold() in _headings(rows[at : at + 1])), start)
    if len(rows) < start + 2:
        raise InputError("the table has no scenarios; it needs a header and a row for each", sheet.file)
    return rows[start], rows[start + 1 :]


def refuse_totals(file: str, last: Row, places: Iterable[int]) -> None:
    if any(last.cells[place].casefold().rstrip(":") in TOTALS for place in places):
        raise InputError("this looks like a row of totals; delete it, or rename it if it is not", file, last.line)


def _headings(rows: Sequence[Row]) -> set[str]:
    return {read_name(cell).casefold() for row in rows for cell in row.cells}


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


def _read_numbers(sheet: Sheet, header: Row, rows: Sequence[Row], places: dict[str, int]) -> dict[str, Floats]:
    high = {name: np.inf if name in (WEIGHT, FORMAT) or is_load(name) else 1.0 for name in places}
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

        if (values := _plain_numbers(cells, mark)) is None:
            values = np.empty(len(cells))
            for index, cell in enumerate(cells):
                try:
                    values[index] = parse_number(cell, mark, share=True)
                except ValueError as error:
                    raise InputError(str(error), sheet.file, rows[index].line, heading) from None
        refuse(np.isnan(values), "the cell is blank, and every scenario needs a value")
        if name == FORMAT:
            refuse(values != _VERSION, "the table is in format {}, and this version of tepga reads 1; upgrade tepga")
        refuse(np.isinf(values), "{} is not a finite number")
        if high[name] == 1:
            refuse((values < 0) | (values > 1), "{} is outside 0 to 1; give output as a share of capacity, not in MW")
        refuse(values > 1e15, "{} is too large to compute with")
        refuse(values < 0, "{} is negative, and it should be 0 or more")
        return values

    # A newer format explains any other fault.
    return {name: column(name) for name in sorted(places, key=lambda name: name != FORMAT)}


def _plain_numbers(cells: Sequence[str], mark: str | None) -> Floats | None:
    """A column of nothing but digits and the decimal mark, read at once; None if it needs more care."""
    if mark is None or _NOT_PLAIN[mark].search("".join(cells)):
        return None
    try:
        return np.array([float(cell.replace(mark, ".")) for cell in cells])
    except ValueError:
        return None


def _large_factors(numbers: dict[str, Floats]) -> list[str]:
    return [
        f"column {name} reaches {values.max():g}; it multiplies the case's load, and is not in MW or percent"
        for name, values in numbers.items()
        if values.max() > _USUAL_LOAD_FACTOR
    ]
