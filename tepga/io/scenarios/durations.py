"""The weights of a scenario table that has time stamps and no weight column."""

from collections.abc import Sequence

import numpy as np

from tepga.io.scenarios.columns import WEIGHT
from tepga.io.scenarios.periods import JITTER, LONGEST_STEP, rows_by_stage
from tepga.io.scenarios.stamps import DAY, DAY_OF_1970, HOUR, Cells, TimeError, numbers_of
from tepga.io.scenarios.timeline import Timeline, read_timeline
from tepga.model.arrays import Floats, Ints

_ADVICE = f"add a {WEIGHT} column if they should weigh otherwise"


class _NoDurations(Exception):
    """The rows are samples, which have no durations. The message says why."""


def weights_by_duration(
    cells: Cells, count: int, periods: Sequence[str] = (), stages: Sequence[int] = ()
) -> tuple[Floats, list[str]]:
    """The relative weights of `count` rows with these stamps, and a note unless they are evenly spaced."""
    weight = np.ones(count)
    notes: dict[str, None] = {}
    try:
        timeline = read_timeline(cells, periods, stages)
        for heading in () if timeline else cells:
            times = numbers_of(cells[heading]) if heading.startswith(("time", "date")) else None
            if times is not None and not _are_alike(np.diff(np.unique(times))):
                raise TimeError(f"column {heading} has uneven steps of no known unit; write it as dates and times")
    except TimeError as error:
        raise TimeError(f"{error}, or add a column {WEIGHT}", error.row) from None
    for rows in rows_by_stage(stages, count):
        try:
            seconds, rule = _durations(timeline, rows) if timeline else (weight[rows], "")
        except _NoDurations as reason:
            notes[f"{reason}, so all rows weigh the same"] = None
            continue
        if not _are_alike(seconds):
            weight[rows] = seconds
            notes[f"the time steps are uneven, so each row is weighed by its duration: {rule}"] = None
    return weight, [f"{note}; {_ADVICE}" for note in notes]


def _are_alike(values: Floats) -> bool:
    return not len(values) or bool(np.ptp(values) <= JITTER * values.max())


def _durations(timeline: Timeline, rows: Ints) -> tuple[Floats, str]:
    """The seconds that each of these rows lasts, and the rule in words."""
    times, place, counts = np.unique(timeline.seconds[rows], return_inverse=True, return_counts=True)
    steps = np.diff(times)
    if np.ptp(counts):
        raise _NoDurations("some time stamps are repeated")
    if steps.size and ((steps >= 28 * DAY) & (steps <= 31 * DAY)).all():
        month = (times // DAY - DAY_OF_1970).astype(np.int64).astype("datetime64[D]").astype("datetime64[M]")
        days = (month + 1).astype("datetime64[D]") - month.astype("datetime64[D]")
        return days.astype(np.float64)[place] * DAY, "the days of its month"
    if timeline.lasts is not None:
        return timeline.lasts[rows], "its range of time"
    if _are_alike(steps):
        return np.ones(len(rows)), ""
    if timeline.marks_ends:
        return _until_the_next(-times[::-1])[::-1][place], "the time since the stamp before"
    seconds = _until_the_next(times)
    return seconds[place], f"the time to the next stamp, and {seconds[-1] / HOUR:.3g} h for the last"


def _until_the_next(times: Floats) -> Floats:
    """The seconds that each of the rising `times` lasts. A step of more than a day is a gap between separate days."""
    steps = np.diff(times)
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
    if longest > LONGEST_STEP and (times[first] % DAY > HOUR).any():
        raise _NoDurations("the time stamps look like picked hours")
    seconds = np.r_[steps, 0]
    seconds[last] = np.where(ends_a_day, rest_of_day, steps[last - 1])
    return np.asarray(seconds)
