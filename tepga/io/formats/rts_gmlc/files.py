"""Finding the data set's files, and reading their columns by heading."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import inf, nan
from pathlib import Path

import numpy as np

from tepga.io.folder import find_file
from tepga.io.tables.error_values import error_value_cause, is_error_value
from tepga.io.tables.header import find_table, refuse_totals
from tepga.io.tables.headings import plain
from tepga.io.tables.names import BusNames, read_name
from tepga.io.tables.numbers import find_decimal_mark, parse_column
from tepga.io.tables.rows import split_rows
from tepga.io.text import Text, read_text
from tepga.model import limits
from tepga.model.arrays import Bools, Floats
from tepga.model.errors import InputError
from tepga.model.grid.table import AnyTable, Origin

# For each column of a table, the heading that it was made from and its values.
Columns = Mapping[str, tuple[str, Sequence[str] | Floats]]
_LARGE = re.compile(r"MW|Rating|HR_")  # the headings under which 1,200 may be over a thousand


def find_source_data(folder: Path) -> Path | None:
    """The folder with the tables, if `folder` is that, or RTS_Data, or the top of the repository."""
    for name in ("", "SourceData", "RTS_Data/SourceData"):
        place = follow(folder, name)
        units = find_file(place, "gen.csv") if place and place.is_dir() else None
        if units and units.is_file() and "genuid" in plain(read_text(units).content[:10_000]):
            return place
    return None


def follow(folder: Path, relative: str) -> Path | None:
    """The place that a path leads to in any letter case, as the published pointers need; None if there is none."""
    place: Path | None = folder
    for part in re.split(r"[\\/]", relative):
        if place is None or not place.is_dir():
            return None
        place = place / part if part in ("", ".", "..") else find_file(place, part.casefold())
    return place


@dataclass(frozen=True)
class _HeadedOrigin(Origin):
    """An origin whose errors name a column by the file's own heading."""

    headings: Mapping[str, str] = field(default_factory=dict)

    def error(self, index: int, column: str | None, cause: str) -> InputError:
        return super().error(index, self.headings.get(column or "", column), cause)


class DataFile:
    """One CSV file. Its header is the row with the most headings in `keys`."""

    def __init__(self, text: Text, keys: Sequence[str], most_rows: int) -> None:
        self.file = text.file
        sheet = split_rows(text)
        wanted = set(map(plain, keys))
        table = find_table(sheet, lambda cell: plain(cell) in wanted, f"the column {keys[0]}")
        refuse_totals(table)
        self.header = table.header
        self.rows = table.rows
        limits.require_at_most(len(self.rows), most_rows, "rows", self.file)
        self._places: dict[str, list[int]] = {}
        for place, heading in enumerate(self.header.cells):
            self._places.setdefault(plain(read_name(heading)), []).append(place)
        cells = ((cell, inf) for row in self.rows for cell in row.cells if not cell.isdigit())
        self._shown_mark = find_decimal_mark(cells, None)
        self._mark = self._shown_mark or sheet.decimal_mark

    def __len__(self) -> int:
        return len(self.rows)

    def has(self, heading: str) -> bool:
        return plain(heading) in self._places

    def names(self, heading: str, *, required: bool = True) -> list[str]:
        cells = self._cells(heading, required)
        if error := next(filter(is_error_value, cells), None):
            raise self.error(cells.index(error), heading, error_value_cause(error))
        return list(map(read_name, cells))

    def buses(self, heading: str, known: Sequence[str]) -> list[str]:
        return list(map(BusNames(known).spelling, self.names(heading)))

    def numbers(self, heading: str, default: float | None = None, *, low: float = -inf) -> Floats:
        """A column's values. Without a `default` for blanks, the column and each of its cells are required."""
        cells = self._cells(heading, required=default is None)
        thousands = bool(self._shown_mark) and bool(_LARGE.search(heading))
        values = parse_column(
            cells, self._mark, lambda row, cause: self.error(row, heading, cause), thousands=thousands
        )
        self.refuse(np.isnan(values) & (default is None), heading, "the value is blank, and a number is required")
        self.refuse(np.abs(values) > 1e15, heading, "the value is too large to compute with")
        self.refuse(values < low, heading, f"the value is below {low:g}")
        return np.where(np.isnan(values), nan if default is None else default, values)

    def refuse(self, wrong: Bools, heading: str, cause: str) -> None:
        if wrong.any():
            raise self.error(int(wrong.argmax()), heading, cause)

    def error(self, row: int, heading: str | None, cause: str) -> InputError:
        return InputError(cause, self.file, self.rows[row].line, heading)

    def build(
        self,
        kind: type[AnyTable],
        columns: Columns,
        buses: Sequence[str] = (),
        chosen: Bools | None = None,
    ) -> AnyTable:
        """A table of the `chosen` rows."""
        rows = range(len(self)) if chosen is None else np.flatnonzero(chosen).tolist()
        headings = {name: heading for name, (heading, _) in columns.items()}
        origin = _HeadedOrigin(self.file, [self.rows[row].line for row in rows], headings)
        return kind.build(origin, {name: [cells[row] for row in rows] for name, (_, cells) in columns.items()}, buses)

    def name_column(self, heading: str, *, required: bool = True) -> tuple[str, list[str]]:
        return heading, self.names(heading, required=required)

    def number_column(self, heading: str, default: float | None = None) -> tuple[str, Floats]:
        return heading, self.numbers(heading, default)

    def _cells(self, heading: str, required: bool) -> list[str]:
        places = self._places.get(plain(heading), [])
        if len(places) > 1 or (required and not places):
            cause = "this column comes twice; keep one" if places else "this required column is missing"
            raise InputError(cause, self.file, self.header.line, heading)
        return [row.cells[places[0]] for row in self.rows] if places else [""] * len(self)
