"""The records of a PSS/E file, which read alike in every revision and in RAWX."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from tepga.model.errors import InputError
from tepga.model.unmodelled import Unmodelled

REVISIONS = range(30, 36)
_LARGEST = 1e15  # the most that our tables compute with
_SMALLEST = 1e-30  # anything less is 0, since products of it would underflow
SAVE_AGAIN = f"save the case from PSS/E as RAW version {REVISIONS[0]} to {REVISIONS[-1]}"


class Line(NamedTuple):
    row: int
    cells: tuple[str, ...]


class Place(NamedTuple):
    """A field's line within its record, its cell on that line, and what the file's revision calls it."""

    line: int
    cell: int
    label: str


Layout = Mapping[str, Place]


@dataclass(frozen=True, slots=True)
class Record:
    """One element. Fields go by their names in revision 33, and one that the layout lacks is blank."""

    file: str
    layout: Layout
    lines: Sequence[Line]

    @property
    def row(self) -> int:
        return self.lines[0].row

    def error(self, field: str, cause: str) -> InputError:
        place = self.layout.get(field, Place(0, 0, field))
        return InputError(cause, self.file, self.lines[place.line].row, place.label)

    def cell(self, field: str) -> str:
        """The field as it is written, with any quotes."""
        if (place := self.layout.get(field)) is None:
            return ""
        cells = self.lines[place.line].cells
        return cells[place.cell] if place.cell < len(cells) else ""

    def text(self, field: str) -> str:
        return self.cell(field).strip("'\"").strip()

    def number(self, field: str, default: float | None = None) -> float:
        if not (text := self.text(field)):
            if default is None:
                raise self.error(field, "the value is missing, and a number is required")
            return default
        value = _as_float(text)
        if not abs(value) < _LARGEST:
            raise self.error(field, f"{text[:40]!r} is not a usable number")
        return value

    def limit(self, field: str, default: float) -> float:
        """A number that may be infinite. PowSyBl writes the largest double where there is no limit."""
        value = _as_float(self.text(field))
        return math.copysign(math.inf, value) if abs(value) >= _LARGEST else self.number(field, default)

    def number_or(self, field: str, default: float) -> float:
        """A number that few studies use, so that anything else in its place counts as blank."""
        value = _as_float(self.text(field))
        return value if abs(value) < _LARGEST else default

    def positive(self, field: str, default: float | None = None) -> float:
        if (value := self.number(field, default)) <= 0:
            raise self.error(field, f"{value:g} must be above 0")
        return value

    def code(self, field: str, default: int | None, low: int = 0, high: int = 999_999) -> int:
        value = self.number(field, default)
        if value != int(value) or not low <= value <= high:
            raise self.error(field, f"{value:g} must be a whole number from {low} to {high}")
        return int(value)

    def is_on(self, field: str) -> bool:
        return bool(self.code(field, 1, 0, 1))


def _as_float(text: str) -> float:
    """NaN for what is no number. The exponent may be Fortran's D."""
    try:
        value = float(text.upper().replace("D", "E"))
    except ValueError:
        return math.nan
    return 0.0 if abs(value) < _SMALLEST else value


@dataclass(frozen=True)
class Contents:
    """A file's first record, those of each section that it has, notes on how they were found, and what was not read."""

    heading: Record
    sections: Mapping[str, Sequence[Record]]
    notes: Sequence[str]
    unmodelled: Sequence[Unmodelled]


def known_revision(heading: Record, revision: float) -> int:
    if revision not in REVISIONS:
        raise heading.error("REV", f"this is revision {revision:g}, which is not read; {SAVE_AGAIN}")
    return int(revision)
