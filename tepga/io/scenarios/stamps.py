"""The time that each row of a scenario table stands at."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np

from tepga.model.arrays import Floats

HOUR = 3600
DAY = 24 * HOUR

_DATE = re.compile(
    r"(?<![\d:])(?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d{4}-\d\d(?![\d:])"
    r"|\d\d?[-/ ][a-z]{3,9}[-/ ]\d{2,4}(?![\d:])|[a-z]{3,9} \d\d?,? \d{4})",
    re.IGNORECASE,
)
_CLOCK = re.compile(r"(\d\d?):(\d\d)(?::(\d\d)(?:\.\d+)?)? ?([ap]m)?(?:([+-])(\d\d):?(\d\d))?", re.IGNORECASE)
_DATE_FORMATS = (
    *("%Y-%m-%d", "%Y-%m", "%d-%m-%Y", "%m-%d-%Y", "%d-%m-%y", "%m-%d-%y"),
    *("%d-%b-%Y", "%d-%B-%Y", "%d-%b-%y", "%b-%d-%Y", "%B-%d-%Y"),
)
_PARTS = ("year", "month", "day", "hour", "minute")
_COMMON_YEAR = 2001  # for a table that names no year
_SPREADSHEET_DAY_0 = date(1899, 12, 30).toordinal()
_SPREADSHEET_DAYS = (25_569, 73_051)  # 1970 to 2100


@dataclass(frozen=True, eq=False)
class Stamps:
    """In seconds: each row's local time, with days counted as by `date.toordinal`, and its offset from UTC."""

    local: Floats
    offset: Floats


def read_stamps(columns: Mapping[str, Sequence[str]]) -> Stamps | None:
    """The times in the columns that name the rows, which go by their headings in lower case.

    None if they are only labels. A ValueError says that they hold times, but not all of them can be read.
    """
    parts = {name: _numbers(cells) for name, cells in columns.items() if name in _PARTS and _is_number(cells[0])}
    texts = [" ".join(cells) for cells in zip(*(columns[name] for name in columns if name not in parts), strict=True)]
    days = _days_of_texts(texts)
    clock, offset = _clock_of_texts(texts)
    if days is None:
        days = _days_of_spreadsheet(columns)
    if days is None:
        days = _days_of_parts(parts)
    if clock is None and "hour" in parts:
        clock = parts["hour"] * HOUR + parts.get("minute", 0) * 60
    if days is None and clock is None:
        return None
    local = np.zeros(len(next(iter(columns.values()))))
    if days is not None:
        local += np.round(days * DAY / 60) * 60
    if clock is not None:
        local += np.round(clock)
    return Stamps(local, np.zeros(len(local)) if offset is None else offset)


def is_time(heading: str) -> bool:
    """Whether a column holds times, even if they are plain numbers."""
    return heading.startswith(("time", "date"))


def holds_time(cell: str) -> bool:
    """Whether the cell is a date, a time of day or both, and no more."""
    return bool(cell) and not _CLOCK.sub("", _DATE.sub("", cell)).strip(" TZ")


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"\d{1,9}([.,]\d+)?", cell))


def _numbers(cells: Sequence[str]) -> Floats:
    if not all(map(_is_number, cells)):
        raise ValueError
    return np.array([float(cell.replace(",", ".")) for cell in cells])


def _found(pattern: re.Pattern[str], texts: Sequence[str]) -> list[str]:
    """The first match in each text, or "" where there is none."""
    return [match[0] if (match := pattern.search(text)) else "" for text in texts]


def _days_of_texts(texts: Sequence[str]) -> Floats | None:
    """Each row's day number. Where day and month could be swapped, the reading that spans less time is taken."""
    found = _found(_DATE, texts)
    if not any(found):
        return None
    plain = {text: re.sub(r"\W+", "-", text) for text in set(found)}
    readings = []
    for form in _DATE_FORMATS:
        try:
            readings.append({text: datetime.strptime(plain[text], form).toordinal() for text in plain})
        except ValueError:
            continue
    if not readings:
        raise ValueError
    days = min(readings, key=lambda reading: max(reading.values()) - min(reading.values()))
    return np.array([days[text] for text in found], dtype=np.float64)


def _days_of_spreadsheet(columns: Mapping[str, Sequence[str]]) -> Floats | None:
    """Each row's day number, from dates that a spreadsheet saved as its count of days, such as 47484.75."""
    first, last = _SPREADSHEET_DAYS
    for name, cells in columns.items():
        if is_time(name) and all(map(_is_number, cells)):
            days = _numbers(cells)
            if first <= days.min() and days.max() <= last:
                return days + _SPREADSHEET_DAY_0
    return None


def _days_of_parts(parts: Mapping[str, Floats]) -> Floats | None:
    """Each row's day number. A year or a month that stands alone is a label."""
    if parts.keys() <= {"year"} or parts.keys() <= {"month"} or not parts.keys() & {"year", "month", "day"}:
        return None
    ones = np.ones(len(next(iter(parts.values()))))
    day = parts.get("day", ones)
    month = parts.get("month", ones)
    has_leap_day = ((month == 2) & (day == 29)).any()
    year = parts.get("year", ones * (_COMMON_YEAR - 1 if has_leap_day else _COMMON_YEAR))
    firsts = [date(int(first[0]), int(first[1]), 1).toordinal() for first in zip(year, month, strict=True)]
    return np.asarray(firsts + day - 1)


def _clock_of_texts(texts: Sequence[str]) -> tuple[Floats, Floats] | tuple[None, None]:
    """Each row's seconds since midnight, and its offset from UTC. A spreadsheet leaves 00:00 out."""
    found = _found(_CLOCK, texts)
    if not any(found):
        return None, None
    readings = {"": (0, 0)} | {text: _clock(match) for text in set(found) if (match := _CLOCK.match(text))}
    clock, offset = np.array([readings[text] for text in found], dtype=np.float64).T
    return clock, offset


def _clock(match: re.Match[str]) -> tuple[int, int]:
    hour, minute, second, half, sign, lead_hours, lead_minutes = match.groups("0")
    hours = int(hour)
    if half != "0":
        hours = hours % 12 + (12 if half.casefold() == "pm" else 0)
    lead = int(lead_hours) * HOUR + int(lead_minutes) * 60
    return hours * HOUR + int(minute) * 60 + int(second), -lead if sign == "-" else lead
