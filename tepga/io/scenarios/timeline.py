"""When the rows of a scenario table stand, and the order in which they follow each other."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from unicodedata import normalize

import numpy as np

from tepga.io.scenarios.columns import PERIOD
from tepga.io.scenarios.durations import may_change_clock
from tepga.io.scenarios.stamps import DAY, HOUR, Stamps, read_stamps
from tepga.model.arrays import Floats, Ints

Cells = Mapping[str, Sequence[str]]

_FIRST_DATE = 36_500 * DAY  # less than this is a time of day or a count of hours
_FEWEST_HOURS_A_DAY = 23
_ROWS_A_DAY = (48, 72, 96, 144, 288, 1440)  # of tables that are finer than hourly


class TimeError(Exception):
    """The rows cannot be put in order of time. `row` is the place of one at fault."""

    def __init__(self, cause: str, row: int | None = None) -> None:
        super().__init__(cause)
        self.row = row


@dataclass(frozen=True, eq=False)
class Timeline:
    """Each row's time in seconds and, if the stamps have dates, its day as counted by `date.toordinal`."""

    seconds: Floats
    day: Ints | None = None

    def in_order(self, rows: Ints) -> tuple[Ints, Floats]:
        """These rows in order of time, and the seconds from each to the next."""
        steps = self._steps(rows)
        if self.day is None and ((steps % DAY > 0) & (steps % DAY <= DAY / 2) & (steps > -DAY)).all():
            return rows, np.where(steps < 0, steps + DAY, steps)  # times of day, which may pass midnight
        if (steps <= 0).any():
            rows = rows[np.argsort(self.seconds[rows], kind="stable")]
            steps = self._steps(rows)
        if (steps <= 0).any():
            raise TimeError("this row has the same time stamp as an earlier one", int(rows[steps.argmin() + 1]))
        return rows, steps

    def _steps(self, rows: Ints) -> Floats:
        """The seconds between these rows, which a change of the clock leaves as they usually are."""
        times = self.seconds[rows]
        steps = np.diff(times)
        if self.day is not None and (steps > 0).any() and (usual := np.median(steps[steps > 0])) <= HOUR:
            for place in np.flatnonzero((np.abs(steps - usual) == HOUR) | (steps == 0)):
                if may_change_clock(times[place + 1]):
                    steps[place] = usual
        return steps


def period_labels(cells: Cells) -> tuple[str, ...]:
    """The column `period`; or nothing if it is part of the time stamp, as when it counts the hours of each day."""
    first: dict[str, str] = {}  # Winter and winter are one period
    labels = tuple(first.setdefault(normalize("NFKC", cell).casefold(), cell) for cell in cells.get(PERIOD, ()))
    named = [label for label in labels if label]
    if len(set(named)) == len(named):
        return ()
    alternates = all(map(str.__ne__, labels, labels[1:]))
    if alternates and all(re.search(r"\d:\d\d", label) for label in labels):
        return ()
    if (count := _whole_numbers(labels)) is None:
        return labels
    spans_a_day = np.ptp(count) + 1 >= _FEWEST_HOURS_A_DAY
    if spans_a_day and ((np.diff(count) == 1) | (count[1:] == count.min())).all() and alternates:
        return ()
    try:
        stamps = read_stamps(_without_period(cells))
    except ValueError:
        return labels
    if stamps and _shares_dates(stamps) and (spans_a_day or alternates):
        return () if len(set(zip(stamps.local, count, strict=True))) == len(count) else labels
    return labels


def read_timeline(cells: Cells, labels: Sequence[str] = ()) -> Timeline | None:
    """The times in the columns that name the rows, or None if they hold none. `labels` are the rows' periods."""
    try:
        stamps = read_stamps(_without_period(cells) if labels else cells)
    except ValueError:
        raise TimeError("not all time stamps can be read") from None
    count = None if labels else _whole_numbers(cells.get(PERIOD, ()))
    if stamps is None:
        if count is None or len(np.unique(count)) == len(count):
            return None
        return Timeline((count - count.min()) * _step_of(int(np.ptp(count)) + 1))
    if stamps.local.min() < _FIRST_DATE:
        return Timeline(stamps.local)
    labels = labels or [""] * len(stamps.local)
    if _shares_dates(stamps) and len(set(zip(stamps.local, labels, strict=True))) < len(labels):
        return _within_dates(stamps.local, count, labels)
    times = np.unique(stamps.local)
    step = times[1] - times[0] if len(times) > 1 else 0
    marks_ends = times[0] % DAY == step and times[-1] % DAY == 0  # hours 1 to 24
    day = (stamps.local - (step if marks_ends else 0)) // DAY
    return Timeline(stamps.local - stamps.offset, day.astype(np.int64))


def _without_period(cells: Cells) -> Cells:
    return {name: column for name, column in cells.items() if name != PERIOD}


def _whole_numbers(cells: Sequence[str]) -> Floats | None:
    if cells and all(re.fullmatch(r"[0-9]{1,9}", cell) for cell in cells):
        return np.array(cells, np.float64)
    return None


def _shares_dates(stamps: Stamps) -> bool:
    """Whether the stamps are dates with no time of day, and some date has several rows."""
    local = stamps.local
    return bool(local.min() >= _FIRST_DATE and not (local % DAY).any() and len(np.unique(local)) < len(local))


def _within_dates(midnight: Floats, count: Floats | None, labels: Sequence[str]) -> Timeline:
    """The times of rows that have only a date, and follow each other by their `count` or else as they stand."""
    seen: dict[tuple[float, str], int] = {}
    place = np.zeros(len(midnight))
    for row, key in enumerate(zip(midnight.tolist(), labels, strict=True)):
        place[row] = seen.get(key, 0)
        seen[key] = seen.get(key, 0) + 1
    step = _step_of(int(np.median(list(seen.values()))))
    place = place if count is None else count - count.min()
    return Timeline(midnight + place * step, (midnight // DAY).astype(np.int64))


def _step_of(rows_a_day: int) -> float:
    return DAY / rows_a_day if rows_a_day in _ROWS_A_DAY else HOUR
