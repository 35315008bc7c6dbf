"""A sheet of scenarios, sorted into the columns that name its rows and those that hold numbers."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from tepga.io.scenarios.columns import COST, FORMAT, STAGE, WEIGHT, is_stamp, is_time, stamp_cells
from tepga.io.scenarios.headings import SHARE, Headings, split_unit
from tepga.io.scenarios.stamps import holds_time
from tepga.io.tables.column_map import IGNORE, ColumnMap
from tepga.io.tables.header import FoundTable, find_table, header_row, refuse_totals
from tepga.io.tables.headings import plain, stated_unit
from tepga.io.tables.names import read_name
from tepga.io.tables.numbers import find_decimal_mark, is_data, is_number, parse_column
from tepga.io.tables.rows import Row, Sheet, split_rows
from tepga.io.tables.sheets import OPTIONAL, REQUIRED, table_name
from tepga.io.tables.workbook import WORKBOOK_SUFFIXES, read_sheets
from tepga.io.text import read_text, user_path
from tepga.model import limits
from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.errors import InputError
from tepga.model.wording import listing

PLACE = re.compile(r"(load|weather|bidding|tac|mkt|market|nerc)?(zone|area|region|country|bus|node)(name|id|code)?")
_REMARKS = re.compile(r"(?:remark|comment|note|description|source)s?")
# What NYISO, CAISO, AEMO and National Grid publish beside the load: codes, a price, and other measures of demand.
_BESIDE_LOAD = re.compile(
    r"ptid|loadtype|pos|group|rrp|tsd|englandwalesdemand|embedded(?:wind|solar)(?:generation|capacity)|nonbmstor|"
    r"pumpstoragepumping|scottishtransfer|(?:ifa2?|britned|moyle|eastwest|nemo|nsl|eleclink|viking|greenlink)flow"
)


@dataclass(frozen=True, eq=False)
class Column:
    """A column of numbers. `text` is what its `heading` stands for, with the unit that stands under it."""

    heading: str
    text: str
    values: Floats
    unit: str = ""


@dataclass(frozen=True, eq=False)
class SortedCells:
    """`lines` has each row's line in the file. `texts` are the other columns of text, and `unused` the rest."""

    file: str
    header_line: int
    lines: Ints
    stamps: dict[str, list[str]]
    numbers: list[Column]
    texts: dict[str, list[str]]
    unused: list[str]

    def take(self, rows: Ints) -> SortedCells:
        return replace(
            self,
            lines=self.lines[rows],
            stamps={name: [cells[row] for row in rows] for name, cells in self.stamps.items()},
            numbers=[replace(column, values=column.values[rows]) for column in self.numbers],
        )

    def error(self, heading: str | None, cause: str, row: int | None = None) -> InputError:
        return InputError(cause, self.file, self.header_line if row is None else int(self.lines[row]), heading)

    def refuse(self, column: Column, wrong: Bools, cause: str) -> None:
        """Raise for the first row that is `wrong`. The `cause` has {} in place of its value."""
        for row in np.flatnonzero(wrong).tolist():
            raise self.error(column.heading, cause.replace("{}", f"{column.values[row]:g}", 1), row)


def open_sheet(name: str, find: Callable[[str], Path] = user_path) -> tuple[Sheet, tuple[str, ...]]:
    """The rows of a text file, or of a workbook's sheet of scenarios, with notes. `book.xlsx#2030` names a sheet."""
    named = re.fullmatch(r"(.*\.xls[xm])#(.+)", name, re.IGNORECASE)
    path = find(named[1] if named else name)
    if path.suffix.casefold() not in WORKBOOK_SUFFIXES:
        text = read_text(path)
        limits.require_at_most(text.content.rstrip().count("\n"), limits.MOST_SCENARIOS, "scenarios", text.file)
        return split_rows(text), text.notes
    sheets = read_sheets(path)
    wanted = [table_name(named[2])] if named else ["scenarios", "hours"]
    titles = [title for title in sheets if table_name(title) in wanted]
    if not (titles or named):
        others = [title for title in sheets if table_name(title) not in (*REQUIRED, *OPTIONAL, "study")]
        titles = others if len(sheets) == 1 else [title for title in others if header_row(sheets[title], is_time)]
    if len(titles) != 1:
        cause = f"name the sheet that holds the scenarios, as in scenarios.file={path.name}#SHEET"
        raise InputError(f"{cause}; the workbook has {listing(list(sheets)) or 'none'}", str(path))
    return sheets[titles[0]], ()


def table_of(sheet: Sheet, is_heading: Callable[[str], object]) -> FoundTable:
    table = find_table(sheet, lambda cell: not is_number(cell) and is_heading(cell))
    if all(map(is_number, filter(None, table.header.cells))):
        raise InputError("this looks like data; the first row should name the columns", sheet.file, table.header.line)
    if not table.rows:
        raise InputError("the table has no scenarios; it needs a header and a row for each", sheet.file)
    refuse_totals(table)
    return table


def sorted_cells(sheet: Sheet, headings: Headings, mapping: ColumnMap) -> SortedCells:
    def text_of(heading: str) -> str:
        return mapping.scenario_column(heading) or read_name(heading)

    table = table_of(sheet, lambda cell: is_stamp(text_of(cell), 1) or headings.knows(text_of(cell)))
    header = Row(table.header.line, tuple(map(text_of, table.header.cells)))
    forecasts = _forecasts_beside_actuals(header.cells, headings)
    farms = {farm.casefold() for farm in headings.farms}
    stamps: list[int] = []
    numbers: list[int] = []
    texts: dict[str, list[str]] = {}
    unused: list[str] = []
    for place, (heading, text) in enumerate(zip(table.header.cells, header.cells, strict=True)):
        cells = table.cells(place)
        is_known = headings.knows(text)
        if text == IGNORE or not (text or place == 0 or any(cells)):
            continue
        if text.casefold() in farms:
            numbers.append(place)
        elif is_stamp(text, place) or (not is_known and all(map(holds_time, cells))):
            stamps.append(place)
        elif not text:
            line = next(row.line for row in table.rows if row.cells[place])
            raise InputError(f"column {place + 1} has a value but no heading", table.file, line)
        elif text in forecasts or (not is_known and _BESIDE_LOAD.fullmatch(plain(text))):
            unused.append(heading)
        elif PLACE.fullmatch(plain(text)):
            texts[text] = list(map(read_name, cells))
        elif (not is_known or text.casefold() == COST) and _holds_text(text, cells):
            texts[heading] = list(map(read_name, cells))
        else:
            numbers.append(place)
    lines = np.array([row.line for row in table.rows])
    columns = read_numbers(table, {place: header.cells[place] for place in numbers})
    return SortedCells(table.file, header.line, lines, stamp_cells(header, table.rows, stamps), columns, texts, unused)


def _forecasts_beside_actuals(texts: Sequence[str], headings: Headings) -> set[str]:
    """The forecasts that give way to a column of actual values. One of something else that the case has is read."""

    def name_of(text: str) -> str:
        with suppress(ValueError):
            return headings.meaning(text)[0]
        return text

    actual = {name_of(text) for text in texts if re.search("actual|metered", text, re.IGNORECASE)}
    return {text for text in texts if actual and "forecast" in text.casefold() and name_of(text) in {*actual, ""}}


def read_numbers(table: FoundTable, texts: dict[int, str]) -> list[Column]:
    """The columns at these places, each of which stands for this text. A blank is NaN."""
    cells = (row.cells[place] for row in table.rows for place in texts)
    shown_mark = find_decimal_mark(((cell, np.inf) for cell in cells if not cell.isdigit()), None)

    def column(place: int, text: str) -> Column:
        heading = table.header.cells[place]
        own = table.cells(place)
        under = stated_unit(table.units.cells[place]) if table.units else ""
        if under not in ("", "h", "hr", "hours") and text.casefold() not in (WEIGHT, FORMAT, STAGE):
            text = f"{text} ({under})"
        if not split_unit(text)[1] and (unit := split_unit(heading)[1]):  # grid.columns leaves the unit as it is
            text = f"{text} ({unit})"
        if any(cell.endswith("%") for cell in own) and split_unit(text)[1] == "%":
            text = f"{split_unit(text)[0]} ({SHARE})"
        # 1,125 is not taken for thousands where it could be a factor.
        is_large = "w" in split_unit(text)[1] or any(len(cell) > len("999,999") for cell in own if "," in cell)
        values = parse_column(
            own,
            shown_mark or table.decimal_mark,
            lambda row, cause: InputError(cause, table.file, table.rows[row].line, heading),
            share=True,
            thousands=is_large and bool(shown_mark),
        )
        return Column(heading, text, values)

    return [column(place, text) for place, text in texts.items()]


def _holds_text(heading: str, cells: Sequence[str]) -> bool:
    """Whether most filled cells are not numbers. Under a heading such as `remarks`, one is enough."""
    filled = set(filter(None, cells))
    words = sum(not is_data(cell) for cell in filled)
    return 2 * words > len(filled) or not filled or (words > 0 and bool(_REMARKS.fullmatch(plain(heading))))
