"""Cells to numbers, with either decimal mark and never a guess between a decimal and a thousands mark."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

import numpy as np

from tepga.io.tables.error_values import error_value_cause, is_error_value
from tepga.model.arrays import Floats
from tepga.model.errors import InputError

_BLANKS = frozenset({"", "-", "nan", "na", "n/a", "null", "none"})
_INFINITE = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE)
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_SIGNED_OTHERWISE = re.compile(r"\((\d[\d.,]*)\)|(\d[\d.,]*)-")
_GROUP_MARKS = " '\u2019\u00a0\u2009\u202f"
_PLAIN_SIGNS = str.maketrans("\u2212\uff0d\uff0e\uff0c", "--.,")  # a true minus, and full-width signs
_NOT_PLAIN = {".": re.compile(r"[^0-9eE+.-]"), ",": re.compile(r"[^0-9eE+,-]")}
_MARK_NAMES = {".": "point", ",": "comma"}


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{other}{_GROUP_MARKS}]\d{{3}})+)"
    return re.compile(rf"[+-]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def is_number(cell: str) -> bool:
    return bool(_readings(_digits(cell)))


def is_data(cell: str) -> bool:
    """Whether the cell holds a number, or the error of a formula that should have given one."""
    return is_number(cell) or is_error_value(cell)


def find_decimal_mark(cells: Iterable[tuple[str, float]], implied: str | None) -> str | None:
    """The mark in the first cell that can be read only one way. Each cell comes with its column's ceiling."""
    for cell, high in cells:
        readings = _readings(_digits(cell))
        if len(readings) > 1:
            readings = {mark: number for mark, number in readings.items() if number <= high}
        if len(readings) == 1:
            return next(iter(readings))
    return implied


def parse_column(
    cells: Sequence[str],
    mark: str | None,
    error: Callable[[int, str], InputError],
    *,
    share: bool = False,
    thousands: bool = False,
) -> Floats:
    """Each cell's number. `error` makes the refusal from a cell's place and the cause."""
    if mark and not _NOT_PLAIN[mark].search("".join(cells)):
        with suppress(ValueError):  # nothing but digits and the decimal mark can be read at once
            return np.array([float(cell.replace(mark, ".")) for cell in cells])
    values = np.empty(len(cells))
    for index, cell in enumerate(cells):
        try:
            values[index] = parse_number(cell, mark, share=share, thousands=thousands)
        except ValueError as fault:
            raise error(index, str(fault)) from None
    return values


def parse_number(cell: str, mark: str | None, *, share: bool = False, thousands: bool = False) -> float:
    """NaN for a blank. A ValueError gives the cause.

    A `share` may be written as a percentage. With `thousands`, the mark that is not the decimal one is trusted to set
    off thousands, as in 1,200.
    """
    if cell.casefold() in _BLANKS:
        return math.nan
    digits = _digits(cell)
    if _INFINITE.fullmatch(digits):
        return float(digits)
    readings = _readings(digits)
    if not readings and (negative := _SIGNED_OTHERWISE.fullmatch(digits)):
        raise ValueError(f"{cell!r} is not a number; if it is negative, write -{negative[1] or negative[2]}")
    if not readings:
        raise ValueError(error_value_cause(cell) if is_error_value(cell) else f"{cell!r} is not a number")
    if cell.endswith("%") and not share:
        raise ValueError(f"{cell!r} is a percentage, and this column takes plain numbers")
    if (unclear := _EITHER_WAY.fullmatch(digits)) and unclear[1] != mark and not (thousands and mark):
        whole = digits.replace(unclear[1], "")
        decimal = digits.replace(unclear[1], mark or unclear[1]) + "0"
        raise ValueError(f"{cell!r} may have a thousands mark or a decimal mark; write {whole} or {decimal}")
    if mark and mark not in readings:
        raise ValueError(f"{cell!r} does not fit the decimal {_MARK_NAMES[mark]} used earlier in the table")
    number = readings[mark or "."]
    return number / 100 if cell.endswith("%") else number


def _digits(cell: str) -> str:
    return cell.translate(_PLAIN_SIGNS).removesuffix("%").rstrip()


def _readings(digits: str) -> dict[str, float]:
    """The cell's value under each decimal mark that fits it."""
    return {
        mark: float(re.sub(rf"[^\deE+\-{mark}]", "", digits).replace(mark, "."))
        for mark, pattern in _PATTERNS.items()
        if pattern.fullmatch(digits)
    }
