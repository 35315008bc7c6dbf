"""When the rows of a scenario table stand, on a clock that has no summer time."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from unicodedata import normalize

import numpy as np
import pandas as pd

from tepga.io.scenarios.columns import PERIOD
from tepga.io.scenarios.stamps import (
    DAY,
    HOUR,
    Cells,
    Clock,
    TimeError,
    may_change_clock,
    numbered_clock,
    numbers_of,
    read_clock,
    read_days,
)
from tepga.model.arrays import Bools, Floats, Ints

_FEWEST_HOURS_A_DAY = 23
_LATEST_CLOCK_CHANGE = 5 * HOUR  # after midnight, for a stamp at the end of its hour


@dataclass(frozen=True, eq=False)
class Timeline:
    """Each row's time in seconds and, if the stamps have dates, its day as counted by `date.toordinal`."""

    seconds: Floats
    day: Ints | None = None
    lasts: Floats | None = None
    marks_ends: bool = False

    def in_order(self, rows: Ints) -> tuple[Ints, Floats]:
        """These rows in order of time, and the seconds from each to the next."""
        steps = np.diff(self.seconds[rows])
        if self.day is None and ((steps % DAY > 0) & (steps % DAY <= DAY / 2) & (steps > -DAY)).all():
            return rows, np.where(steps < 0, steps + DAY, steps)  # times of day, which may pass midnight
        rows = rows[np.argsort(self.seconds[rows], kind="stable")]
        steps = np.diff(self.seconds[rows])
        if (steps == 0).any():
            raise TimeError("this row has the same time stamp as an earlier one", int(rows[steps.argmin() + 1]))
        return rows, steps


def read_timeline(cells: Cells, periods: Sequence[str] = (), stages: Sequence[int] = ()) -> Timeline | None:
    """The times in the columns that name the rows, or None if they hold none.

    Of stamps in both UTC and local time, the first give the order and the second the days.
    """
    cells = {name: column for name, column in cells.items() if not (periods and name == PERIOD)}
    universal = {name: column for name, column in cells.items() if re.search("utc|gmt", name)}
    if 0 < len(universal) < len(cells):
        exact = _timeline(universal, periods, stages)
        local = _timeline({name: cells[name] for name in cells if name not in universal}, periods, stages)
        if exact and local and exact.day is not None and local.day is not None:
            return replace(exact, day=local.day)
    return _timeline(cells, periods, stages)


def period_labels(cells: Cells) -> tuple[str, ...]:
    """The column `period`; or nothing if it is part of the time stamp, as when it counts the hours of each day."""
    first: dict[str, str] = {}  # Winter and winter are one period
    labels = tuple(first.setdefault(normalize("NFKC", cell).casefold(), cell) for cell in cells.get(PERIOD, ()))
    named = [label for label in labels if label]
    alternates = all(map(str.__ne__, labels, labels[1:]))
    if len(set(named)) == len(named) or (alternates and all(re.search(r"\d:\d\d", label) for label in labels)):
        return ()
    if not all(map(str.isdecimal, labels)) or (count := numbers_of(labels)) is None:
        return labels
    spans_a_day = np.ptp(count) + 1 >= _FEWEST_HOURS_A_DAY
    if alternates and spans_a_day and ((np.diff(count) == 1) | (count[1:] == count.min())).all():
        return ()
    others = {name: column for name, column in cells.items() if name != PERIOD}
    days = read_days(others) if spans_a_day or alternates else None
    if days is None or ((clock := read_clock(others, days)) and clock.seconds.any()):
        return labels
    return () if len(set(days)) < len(set(zip(days, count, strict=True))) == len(count) else labels


def usual_step(seconds: Floats) -> float:
    """The median time from one stamp to the next, or an hour if all are the same."""
    steps = np.diff(np.unique(seconds))
    return float(np.quantile(steps, 0.5, method="lower")) if steps.size else HOUR


def at_clock_change(local: Floats) -> Bools:
    """Whether each local time may lie in the hour that the clock skips or repeats."""
    return may_change_clock(local // DAY) & (local % DAY <= _LATEST_CLOCK_CHANGE)


def _timeline(cells: Cells, periods: Sequence[str], stages: Sequence[int]) -> Timeline | None:
    days = read_days(cells)
    clock = read_clock(cells, days)
    if days is None:
        return Timeline(clock.seconds, None, clock.lasts, _marks_ends(clock, clock.seconds)) if clock else None
    clock = clock or Clock(np.round(days % 1 * DAY))
    days = np.floor(days)
    series = [np.asarray(labels) for labels in (periods, stages) if labels]  # each may have the same times
    if not clock.seconds.any():  # rows that share a date follow each other as they stand
        place = pd.Series(days).groupby([days, *series]).cumcount().to_numpy(np.float64)
        if (periods and place.any()) or (place.max() + 1 >= _FEWEST_HOURS_A_DAY and (np.diff(days) == 0).any()):
            clock = numbered_clock(place)
    local = days * DAY + clock.seconds
    marks_ends = _marks_ends(clock, local)
    day = np.where(clock.is_numbered | (clock.seconds > DAY), days, (local - marks_ends) // DAY)
    # The offsets are left out where local time is the more even, as with a row for each day.
    steady = local - (clock.offset - np.ravel(clock.offset)[0])
    seconds = min(steady, local, key=lambda times: len(np.unique(np.diff(np.unique(times)))))
    lasts = clock.lasts
    if (step := usual_step(seconds)) <= HOUR:
        seconds = seconds + _changes_at_night(seconds, step, series)
        if clock.is_numbered or marks_ends:
            seconds += _changes_at_midnight(day, local - day * DAY + (0 if marks_ends else step))
        lasts = None if lasts is None else np.where(at_clock_change(local), step, lasts)
    return Timeline(seconds, day.astype(np.int64), lasts, marks_ends)


def _marks_ends(clock: Clock, local: Floats) -> bool:
    """Whether a stamp is its row's end: the heading says so, or the hours run from 1 to 24 or to midnight."""
    to_24 = clock.seconds.min() > 0 and clock.seconds.max() >= DAY
    to_midnight = local.min() % DAY == usual_step(local) and local.max() % DAY == 0
    return clock.lasts is None and bool(clock.marks_ends or to_24 or to_midnight)


def _changes_at_night(local: Floats, step: float, series: list[np.ndarray]) -> Floats:
    """The seconds to add to each time for the hours that the clock has repeated, less those that it has skipped."""
    alike = pd.Series(local).groupby([local, *series])
    count = alike.transform("size").to_numpy()
    is_second = alike.cumcount(ascending=local[0] <= local[-1]).to_numpy() % 2 == 1
    is_repeat = at_clock_change(local) & (count == 2 * count.min()) & is_second
    last_repeats = pd.Series(local[is_repeat]).groupby(local[is_repeat] // DAY).max().to_numpy()
    times = np.unique(local)
    after_skips = times[1:][(np.diff(times) == step + HOUR) & at_clock_change(times[1:])]
    repeated = is_repeat + np.searchsorted(last_repeats, local)
    return np.asarray(HOUR * (repeated - np.searchsorted(after_skips, local, side="right")), np.float64)


def _changes_at_midnight(day: Floats, ends: Floats) -> Floats:
    """The seconds to add to each time for earlier days whose hours count to 25, less those that count to 23."""
    extra = pd.Series(ends).groupby(day).max() - DAY
    extra = extra.where(extra.abs() == HOUR, 0)
    return np.asarray((extra.cumsum() - extra).loc[day], np.float64)
