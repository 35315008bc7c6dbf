"""Delimited text to rows of cells that know their line numbers."""

import csv
import re
from dataclasses import dataclass

from tepga.io.tables.error_values import starts_comment
from tepga.io.tables.numbers import is_data
from tepga.io.text import Text
from tepga.model.errors import InputError

MOST_TITLE_ROWS = 50
_DELIMITERS = ",;\t|"
_DECIMAL_MARKS = {",": ".", ";": ","}
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\s]*', re.IGNORECASE)
_FENCED = re.compile(r"```\w*(\n.*\n)```\s*", re.DOTALL)  # as copied from a README
_SAMPLE_LINES = 200


@dataclass(frozen=True)
class Row:
    line: int
    cells: tuple[str, ...]

    @property
    def is_comment(self) -> bool:
        """Whether the row is a remark. A name may start with # too, but then data stands beside it."""
        return starts_comment(self.cells[0]) and not any(map(is_data, self.cells[1:]))


@dataclass(frozen=True, eq=False)
class Sheet:
    """Rows that are not empty, with trimmed cells. `decimal_mark` is the one the format implies, if any."""

    file: str
    rows: tuple[Row, ...]
    decimal_mark: str | None = "."


def split_rows(text: Text) -> Sheet:
    fenced = _FENCED.fullmatch(text.content)
    lines = [line + "\n" for line in (fenced[1] if fenced else text.content).split("\n")]
    if declared := _DECLARATION.fullmatch(lines[0]):
        delimiter, lines[0] = declared[1], "\n"
    else:
        delimiter = max(_DELIMITERS, key=lambda candidate: _clean_cells(lines[:_SAMPLE_LINES], candidate))

    csv.field_size_limit(max(csv.field_size_limit(), len(text.content)))  # a cost curve may be of any length
    # An open quote would swallow the rest of the file unnoticed, and this last empty line with it.
    reader = csv.reader([*lines, "\n"], delimiter=delimiter, skipinitialspace=True)
    rows, line = [], 1
    try:
        for cells in reader:
            rows.append(Row(line, tuple(trim(cell) for cell in cells)))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"cannot split the row into cells: {error}", text.file, line) from error
    if rows[-1].cells:
        raise InputError('a quote (") opens here and is never closed', text.file, rows[-1].line)
    return Sheet(text.file, tuple(row for row in rows if any(row.cells)), _DECIMAL_MARKS.get(delimiter))


def _clean_cells(lines: list[str], delimiter: str) -> int:
    """How many cells `delimiter` yields that hold no other one. Commas may stay: they can be decimal."""
    others = set(_DELIMITERS) - {delimiter, ","}
    rows = (re.sub(r'"[^"]*"', "", line).split(delimiter) for line in lines)
    return sum(others.isdisjoint(cell.strip()) for cells in rows if len(cells) > 1 for cell in cells)


def trim(cell: str) -> str:
    return cell.replace("\u200b", "").strip()
