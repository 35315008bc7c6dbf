"""One column of a table, in any unit, with the weights of its rows."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from tepga.io.scenarios.columns import is_stamp, stamp_cells
from tepga.io.scenarios.durations import weights_by_duration
from tepga.io.scenarios.table import header_and_rows, refuse_totals
from tepga.io.tables.names import read_name
from tepga.io.tables.numbers import find_decimal_mark, parse_number
from tepga.io.tables.rows import Row, Sheet, split_rows
from tepga.io.text import Text, read_text
from tepga.model import limits
from tepga.model.arrays import Floats
from tepga.model.errors import InputError
from tepga.model.spelling import did_you_mean
from tepga.model.wording import listing

_WEIGHTS = ("weight", "weights", "probability")


def read_series(table: Path | pd.DataFrame, column: str) -> tuple[Floats, Floats, tuple[str, ...]]:
    """Values, weights and notes. Of the other columns, only the weights or else the time stamps are read."""
    if isinstance(table, Path):
        text = read_text(table)
    else:
        timed = isinstance(table.index, pd.DatetimeIndex)
        text = Text("the DataFrame", table.to_csv(index=timed, na_rep="nan", lineterminator="\n"))
    limits.require_at_most(text.content.rstrip().count("\n"), limits.MOST_SCENARIOS, "scenarios", text.file)
    sheet = split_rows(text)
    header, rows = header_and_rows(sheet, column)
    names = [read_name(cell) for cell in header.cells]
    places = [place for place, name in enumerate(names) if name.casefold() == column.casefold()]
    if len(places) != 1:
        absent = f"there is no column {column!r}; the table has {listing(names)}{did_you_mean(column, names)}"
        raise InputError(f"several columns are named {column!r}" if places else absent, text.file, header.line)
    for row in rows:
        if len(row.cells) <= places[0] or any(row.cells[len(names) :]):
            raise InputError(
                f"the header has {len(names)} cells and this row has {len(row.cells)}", text.file, row.line
            )
    refuse_totals(text.file, rows[-1], range(len(rows[-1].cells)))
    weights = [place for place, name in enumerate(names) if name.casefold() in _WEIGHTS and place not in places]
    values = _numbers(sheet, header, rows, places[0])
    if weights:
        return values, _numbers(sheet, header, rows, weights[0]), text.notes
    stamps = [place for place, name in enumerate(names) if is_stamp(name, place) and place not in places]
    weight, notes = weights_by_duration(stamp_cells(header, rows, stamps), len(rows))
    return values, weight, (*text.notes, *(f"{text.file}: {note}" for note in notes))


def _numbers(sheet: Sheet, header: Row, rows: list[Row], place: int) -> Floats:
    cells = ["".join(row.cells[place : place + 1]) for row in rows]
    mark = find_decimal_mark(((cell, np.inf) for cell in cells if not cell.isdigit()), sheet.decimal_mark)
    values = np.empty(len(rows))
    for index, (row, cell) in enumerate(zip(rows, cells, strict=True)):
        try:
            values[index] = parse_number(cell, mark, share=True)
        except ValueError as error:
            raise InputError(str(error), sheet.file, row.line, header.cells[place]) from None
        if not 0 <= values[index] < np.inf:
            raise InputError(f"{cell!r} is not a finite number from 0 up", sheet.file, row.line, header.cells[place])
    return values
