"""The weights of a scenario table that has time stamps and no weight column."""

from __future__ import annotations

import calendar
from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np

from tepga.io.scenarios.stamps import DAY, HOUR, Stamps, is_time, read_stamps
from tepga.model.arrays import Floats

_JITTER = 0.02  # of a step: meters stamp a little late, and spreadsheets round
_LONGEST_STEP_OF_PART_DAYS = 6 * HOUR
_CLOCK_CHANGE_MONTHS = (3, 4, 9, 10, 11)
_ADVICE = "add a weight column if they should weigh otherwise"


class _NoDurations(Exception):
    """The stamps do not say how long the rows last. The message says why."""


def weights_by_duration(columns: Mapping[str, Sequence[str]], count: int) -> tuple[Floats, list[str]]:
    """The relative weights of `count` rows with these stamp columns, and a note unless they are evenly spaced."""
    try:
        stamps = _stamps(columns)
        if stamps is None or _is_even(stamps.local) or _is_even(stamps.local - stamps.offset):
            return np.ones(count), []
        seconds, rule = _durations(stamps.local)
    except _NoDurations as reason:
        return np.ones(count), [f"{reason}, so all rows weigh the same; {_ADVICE}"]
    if _are_alike(seconds):
        return np.ones(count), []
    return seconds, [f"the time steps are uneven, so each row is weighed by its duration: {rule}; {_ADVICE}"]


def _stamps(columns: Mapping[str, Sequence[str]]) -> Stamps | None:
    try:
        stamps = read_stamps(columns)
    except ValueError:
        raise _NoDurations("not all time stamps can be read") from None
    if stamps is None:
        for name, cells in columns.items():
            if is_time(name) and not _is_even(_plain_times(cells)):
                raise _NoDurations(f"column {name} has uneven steps of no known unit")
    return stamps


def _plain_times(cells: Sequence[str]) -> Floats:
    """The cells as finite numbers; empty if any is something else."""
    try:
        times = np.array([float(cell.replace(",", ".")) for cell in cells])
    except ValueError:
        return np.zeros(0)
    return times if (np.abs(times) < 1e30).all() else np.zeros(0)


def _are_alike(values: Floats) -> bool:
    return not len(values) or bool(np.ptp(values) <= _JITTER * values.max())


def _is_even(times: Floats) -> bool:
    """Whether the times, in any order, are a step apart and each as frequent as the others."""
    distinct, counts = np.unique(times, return_counts=True)
    return _are_alike(np.diff(distinct)) and len(set(counts.tolist())) <= 1


def _durations(times: Floats) -> tuple[Floats, str]:
    """The seconds that each row lasts, and the rule in words."""
    distinct, place, counts = np.unique(times, return_inverse=True, return_counts=True)
    if not all(map(may_change_clock, distinct[counts > counts.min()])):
        raise _NoDurations("some time stamps are repeated")
    steps = _without_clock_changes(distinct)
    if _are_alike(steps):
        return np.ones(len(times)), ""
    if ((steps >= 28 * DAY) & (steps <= 31 * DAY)).all():
        days = [calendar.monthrange(day.year, day.month)[1] for day in map(_date, distinct)]
        return np.array(days, dtype=np.float64)[place] * DAY, "the days of its month"
    seconds = _until_the_next(distinct, steps)
    return seconds[place], f"the time to the next stamp, and {seconds[-1] / HOUR:.3g} h for the last"


def _until_the_next(times: Floats, steps: Floats) -> Floats:
    """The seconds that each of the rising `times` lasts. A step of more than a day is a gap between separate days."""
    gap = steps > DAY
    last = np.r_[np.flatnonzero(gap), len(steps)]
    first = np.r_[0, last[:-1] + 1]
    if (first == last).any():
        raise _NoDurations("the time stamps look like picked hours or days")
    longest = steps[~gap].max()
    rest_of_day = (times[first] - times[last]) % DAY
    ends_a_day = (rest_of_day > 0) & (rest_of_day <= longest)
    if gap.any() and (_are_alike(steps[~gap]) or not ends_a_day.all()):
        raise _NoDurations("the time stamps have gaps of more than a day")
    starts_a_day = times[first] % DAY <= HOUR
    if longest > _LONGEST_STEP_OF_PART_DAYS and not starts_a_day.all():
        raise _NoDurations("the time stamps look like picked hours")
    seconds = np.r_[steps, 0]
    seconds[last] = np.where(ends_a_day, rest_of_day, steps[last - 1])
    return np.asarray(seconds)


def _without_clock_changes(times: Floats) -> Floats:
    """The steps between rising local times, less the hour that the clock skips when summer time begins."""
    steps = np.diff(times)
    before = np.r_[steps[1:2], steps[:-1]] if len(steps) > 1 else steps
    for place in np.flatnonzero((steps == before + HOUR) & (before <= HOUR)):
        if may_change_clock(times[place + 1]):
            steps[place] -= HOUR
    return steps


def may_change_clock(time: float) -> bool:
    """Whether this is early on a Sunday in spring or autumn, when most countries change their clocks."""
    day = _date(time)
    return day.weekday() == calendar.SUNDAY and day.month in _CLOCK_CHANGE_MONTHS and time % DAY <= 4 * HOUR


def _date(time: float) -> date:
    return date.fromordinal(min(max(int(time // DAY), 1), date.max.toordinal()))
