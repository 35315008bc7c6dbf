"""The dates and the times of day in the columns that name the rows of a scenario table."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from tepga.io.scenarios.columns import PERIOD, is_time
from tepga.model.arrays import Bools, Floats

Cells = Mapping[str, Sequence[str]]  # by the word of each heading

HOUR = 3600
DAY = 24 * HOUR
DAY_OF_1970 = date(1970, 1, 1).toordinal()

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    r"(?<![\d:])(\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d{4}-\d\d(?![\d:])|(?:19|20)\d\d[01]\d[0-3]\d(?!\d)"
    rf"|\d{{1,4}}\W{{0,2}}{_MONTH}\W{{0,2}}\d{{2,4}}(?![\d:])|{_MONTH}\W{{1,2}}\d\d?,? \d{{4}})",
    re.IGNORECASE,
)
_CLOCK = re.compile(r"([+-]?)(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))?\s?([ap]m)?", re.IGNORECASE)
_NUMBER = re.compile(r"(?:he? ?)?([0-9]{1,9}(?:[.,][0-9]+)?) ?[a-z*]{0,3}", re.IGNORECASE)  # as in HE 2 and 02X
_HOUR = re.compile(r"(?!half).*(?:hour|hr)(?!s|ofyear|oftheyear|index|id).*|he")
_STEP_OF_DAY = re.compile(r"(?:settlement|trading)?period(?:id|no|number)?|tradinginterval|halfhour")
_ENDING = re.compile(r"(?<!cal)(?<!week)end|^he$")
_ROWS_A_DAY = (24, 48, 72, 96, 144, 288, 1440)
_CLOCK_CHANGE_MONTHS = (3, 4, 9, 10, 11)
_SPREADSHEET_DAY_0 = date(1899, 12, 30).toordinal()
_SPREADSHEET_DAYS = (25_569, 73_051)  # 1970 to 2100


class TimeError(Exception):
    """The rows' times cannot be read or put in order. `row` is the place of one at fault."""

    def __init__(self, cause: str, row: int | None = None) -> None:
        super().__init__(cause)
        self.row = row


@dataclass(frozen=True, eq=False)
class Clock:
    """In seconds: each row's time since midnight, its offset from UTC, and how long it lasts if the stamp says so."""

    seconds: Floats
    offset: Floats | float = 0
    lasts: Floats | None = None
    marks_ends: bool = False
    is_numbered: bool = False


def holds_time(cell: str) -> bool:
    """Whether the cell is a date, a time of day or a range of those, and no more."""
    return bool(cell) and not _CLOCK.sub("", _DATE.sub("", cell)).strip(" TZ-") and not cell.isdigit()


def read_days(cells: Cells) -> Floats | None:
    """Each row's day as counted by `date.toordinal`, or None if the cells hold no dates.

    A date that a spreadsheet saved as its count of days, such as 47484.75, keeps its fraction.
    """
    for heading, column in cells.items():
        dates = pd.Series(column, dtype=object).str.extract(_DATE, expand=False)
        if dates.notna().all() or (dates.notna().any() and heading != PERIOD and (is_time(heading) or not heading)):
            return _days_of_dates(dates, column)
        days = numbers_of(column) if re.search("time|date", heading) else None
        if days is not None and _SPREADSHEET_DAYS[0] <= days.min() and days.max() <= _SPREADSHEET_DAYS[1]:
            return np.round(days * DAY / 60) * 60 / DAY + _SPREADSHEET_DAY_0
    year, month, day = (numbers_of(cells.get(part, ())) for part in ("year", "month", "day"))
    if day is None and (year is None or month is None):  # a year or a month that stands alone is a label
        return None
    month = np.ones(1) if month is None else month
    day = np.ones(1) if day is None else day
    if year is None:
        year = np.full(1, 2000 if ((month == 2) & (day == 29)).any() else 2001)
    months = (12 * (year - 1970) + month - 1).astype(np.int64).astype("datetime64[M]")
    return np.asarray(months.astype("datetime64[D]").astype(np.int64) + DAY_OF_1970 + day - 1)


def read_clock(cells: Cells, days: Floats | None) -> Clock | None:
    """The first times of day that vary; else the hours or the periods of each day, by their numbers."""
    constant = None
    for heading, column in cells.items():
        if any(":" in cell and _CLOCK.search(cell) for cell in column):
            clock = _clock_of_texts(heading, column)
            if np.ptp(clock.seconds):
                return clock
            constant = constant or clock
    for heading, column in cells.items():
        if _HOUR.fullmatch(heading) and (hours := numbers_of(column)) is not None:
            minutes = numbers_of(cells.get("minute", cells.get("minutes", ())))
            seconds = hours * HOUR + (0 if minutes is None else minutes * 60)
            return Clock(seconds, marks_ends=bool(_ENDING.search(heading)), is_numbered=True)
    for heading, column in cells.items():
        if _STEP_OF_DAY.fullmatch(heading) and (count := numbers_of(column)) is not None:
            # A column period in which each row has a number or a date of its own only numbers the rows.
            if heading != PERIOD:
                return numbered_clock(count - min(count.min(), 1), least_rows_a_day=48)
            if len(np.unique(count if days is None else days)) < len(count):
                return numbered_clock(count - count.min())
    return constant


def numbered_clock(place: Floats, least_rows_a_day: int = 24) -> Clock:
    """The clock of rows that go by their `place` in the day, from 0. The highest tells how many a day has."""
    fits = (rows for rows in _ROWS_A_DAY if rows >= least_rows_a_day and place.max() < rows * 25 / 24)
    step = DAY / next(fits, 24)
    return Clock(place * step, lasts=np.full(len(place), step), is_numbered=True)


def numbers_of(column: Sequence[str]) -> Floats | None:
    """The cells as numbers, or None unless all are."""
    found = [match[1].replace(",", ".") for cell in column if (match := _NUMBER.fullmatch(cell))]
    return np.array(found, np.float64) if found and len(found) == len(column) else None


def may_change_clock(day: Floats) -> Bools:
    """Whether each day is a Sunday in spring or autumn, when most countries change their clocks."""
    months = (day - DAY_OF_1970).astype(np.int64).astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    return np.asarray((day % 7 == 0) & np.isin(months % 12 + 1, _CLOCK_CHANGE_MONTHS))


def _days_of_dates(dates: pd.Series, column: Sequence[str]) -> Floats:
    """Where day and month could be swapped, the reading in which the dates rise and span less time is taken."""
    place, distinct = dates.fillna("").factorize()
    leading = distinct.str.extract(r"^(\d\d?)[-/.]\d", expand=False).astype(float)
    readings: list[pd.DatetimeIndex] = []
    first_fault = 0
    for day_first in (True, False) if leading.notna().any() else (False,):
        parsed = pd.to_datetime(distinct, format="mixed", dayfirst=day_first, errors="coerce")
        # pandas swaps the two in a date that fits no other way, and all must be read alike.
        is_read = parsed.notna() & (leading.isna() | (leading == (parsed.day if day_first else parsed.month)))
        first_fault = max(first_fault, int(is_read[place].argmin()))
        if is_read.all() and not (readings and "." in distinct[0]):  # 01.02.2030 has its day first
            readings.append(parsed)
    if not readings:
        raise TimeError(f"the date in {column[first_fault]!r} cannot be read; write it as 2030-01-31", first_fault)
    if len(readings) > 1 and len(distinct) == len(dates) > 2 and any(each.is_month_start.all() for each in readings):
        raise TimeError(f"{column[1]!r} may have its day or its month first; write dates as 2030-01-31", 1)
    days = [each.to_numpy("datetime64[D]").astype(np.float64) + DAY_OF_1970 for each in readings]
    best = min(days, key=lambda day: ((np.diff(day) < 0).any(), np.ptp(day), not may_change_clock(day).any()))
    return np.asarray(best[place])


def _clock_of_texts(heading: str, column: Sequence[str]) -> Clock:
    """A second time in a cell is its offset from UTC, or the end of a range. A spreadsheet leaves 00:00 out."""
    found = (_CLOCK.findall(cell.replace("1 day, 0:", "24:")) for cell in column)  # a workbook's 24:00
    first, second = np.array([[*map(_seconds, times), np.nan, np.nan][:2] for times in found]).T
    first = np.abs(np.nan_to_num(first))
    marks_ends = bool(_ENDING.search(heading))
    if np.isnan(second).any():
        return Clock(first, marks_ends=marks_ends)
    if np.ptp(second) <= HOUR and np.ptp(first - np.abs(second)) > 0:
        return Clock(first, offset=second, marks_ends=marks_ends)
    return Clock(first, lasts=DAY - (first - np.abs(second)) % DAY)


def _seconds(time: tuple[str, ...]) -> int:
    sign, hour, minute, second, half = time
    hours = int(hour) % 12 + (12 if half.casefold() == "pm" else 0) if half else int(hour)
    seconds = hours * HOUR + int(minute) * 60 + round(float(second or 0))
    return -seconds if sign == "-" else seconds
