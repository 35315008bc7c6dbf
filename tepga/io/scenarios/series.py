"""One column of a table, in any unit, with the weights of its rows."""

from pathlib import Path

import numpy as np
import pandas as pd

from tepga.io.scenarios.cells import open_sheet, read_numbers, table_of
from tepga.io.scenarios.columns import is_stamp, stamp_cells
from tepga.io.scenarios.durations import weights_by_duration
from tepga.io.scenarios.frame import sheet_of_frame
from tepga.io.scenarios.stamps import TimeError
from tepga.io.tables.names import read_name
from tepga.model.arrays import Floats
from tepga.model.errors import InputError
from tepga.model.spelling import did_you_mean
from tepga.model.wording import listing

_WEIGHTS = ("weight", "weights", "probability")


def read_series(source: Path | pd.DataFrame, column: str) -> tuple[Floats, Floats, tuple[str, ...]]:
    """Values, weights and notes. Of the other columns, only the weights or else the time stamps are read."""
    sheet, notes = open_sheet(str(source)) if isinstance(source, Path) else (sheet_of_frame(source), ())
    table = table_of(sheet, lambda cell: read_name(cell).casefold() == column.casefold())
    names = [read_name(cell) for cell in table.header.cells]
    places = [place for place, name in enumerate(names) if name.casefold() == column.casefold()]
    if len(places) != 1:
        absent = f"there is no column {column!r}; the table has {listing(names)}{did_you_mean(column, names)}"
        raise InputError(f"several columns are named {column!r}" if places else absent, table.file, table.header.line)
    places += [place for place, name in enumerate(names) if name.casefold() in _WEIGHTS and place not in places][:1]
    numbers = read_numbers(table, {place: names[place] for place in places})
    for each in numbers:
        for row in np.flatnonzero(~np.isfinite(each.values) | (each.values < 0)):
            raise InputError("this is not a finite number from 0 up", table.file, table.rows[row].line, each.heading)
    if len(numbers) > 1:
        return numbers[0].values, numbers[1].values, notes
    stamps = [place for place, name in enumerate(names) if is_stamp(name, place) and place not in places]
    try:
        weight, remarks = weights_by_duration(stamp_cells(table.header, table.rows, stamps), len(table.rows))
    except TimeError as error:
        raise InputError(str(error), table.file, None if error.row is None else table.rows[error.row].line) from None
    return numbers[0].values, weight, (*notes, *(f"{table.file}: {remark}" for remark in remarks))
