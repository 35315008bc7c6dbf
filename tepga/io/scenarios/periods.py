"""The periods of a scenario table: those that it names, or its days."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tepga.io.scenarios.columns import DURATION, PERIOD
from tepga.io.scenarios.stamps import DAY, DAY_OF_1970, HOUR, Cells, TimeError
from tepga.io.scenarios.timeline import Timeline, read_timeline
from tepga.model.arrays import Ints
from tepga.model.system.scenario_table import ScenarioTable
from tepga.model.wording import listing

JITTER = 0.02  # of a step: meters stamp a little late, and spreadsheets round
LONGEST_STEP = 6 * HOUR  # of a series that shows the shape of a day


def rows_by_stage(stages: Sequence[int], count: int) -> list[Ints]:
    return [np.flatnonzero(np.equal(stages, year)) for year in dict.fromkeys(stages)] or [np.arange(count)]


def timed_periods(table: ScenarioTable, cells: Cells, *, in_order: bool) -> ScenarioTable:
    """The table with its rows' durations, unless it has its own, and if asked with each period `in_order` of time.

    A period's last row lasts as long as the one before, and so does a row before a gap of days. Faulty stamps are an
    error only where the order matters.
    """
    order = np.arange(len(table))
    duration_h = np.ones(len(table))
    try:
        if (timeline := read_timeline(cells, table.period, table.stage)) is None:
            return table
        for places in table.periods.values():
            rows, steps = timeline.in_order(places)
            usual = np.quantile(steps, 0.5, method="lower")
            steps = np.where((steps > DAY) & (steps > 2 * usual), usual, steps)
            order[places] = rows
            duration_h[rows] = (np.r_[steps[0], steps] if timeline.marks_ends else np.r_[steps, steps[-1]]) / HOUR
    except TimeError as error:
        if not in_order or table.duration_h is not None:
            return table
        cause = f"{error}. The order of the rows in a period is not known; mend the stamps, or add a column {DURATION}"
        raise TimeError(cause, error.row) from None
    if table.duration_h is None and (duration_h != 1).any():
        table = replace(table, duration_h=duration_h)
    return _reordered(table, order) if in_order else table


def days_of_stamps(table: ScenarioTable, cells: Cells) -> tuple[ScenarioTable, list[str]]:
    """The table cut into days by these stamps, and a note if they hold no times."""
    try:
        if timeline := read_timeline(cells, (), table.stage):
            return cut_into_days(table, timeline), []
        hours = np.ones(len(table)) if table.duration_h is None else table.duration_h
        if abs(hours.sum() / 24 - round(hours.sum() / 24)) > 1e-3:
            raise TimeError(f"it has no time stamps, and its {hours.sum():,g} hours are not a whole number of days")
        days = cut_into_days(table, Timeline(np.round((np.cumsum(hours) - hours) * HOUR)))
        if table.duration_h is None and _unevenly_weighted(days):
            raise TimeError("it has no time stamps, and the rows of a day differ in weight")
    except TimeError as error:
        cause = f"the table cannot be cut into days: {error}. Days need an evenly stepped time series"
        raise TimeError(f"{cause}, or a column {PERIOD}; keep picks single rows of any table", error.row) from None
    return days, ["there are no time stamps, so the rows are taken to run in order, 24 h to a day"]


def cut_into_days(table: ScenarioTable, timeline: Timeline) -> ScenarioTable:
    """The table in order of time, with each calendar day as a period; without dates, each 24 hours from the start."""
    order: list[int] = []
    labels: list[str] = []
    step_h = np.ones(len(table))
    for rows in rows_by_stage(table.stage, len(table)):
        rows, steps = timeline.in_order(rows)
        if timeline.day is None:
            day = (np.r_[0, np.cumsum(steps)] // DAY).astype(np.int64)
            labels += [f"day {number + 1}" for number in day]
        else:
            day = timeline.day[rows]
            labels += (day - DAY_OF_1970).astype("datetime64[D]").astype(str).tolist()
        inside = np.flatnonzero(np.diff(day) == 0)
        if not inside.size or (step := float(np.quantile(steps[inside], 0.5, method="lower"))) > LONGEST_STEP:
            raise TimeError(f"its rows are more than {LONGEST_STEP // HOUR} h apart")
        for at in inside[np.abs(steps[inside] - step) > JITTER * step]:
            cause = f"this row is {steps[at] / HOUR:.3g} h after the one before, and most are {step / HOUR:.3g} h"
            raise TimeError(cause, int(rows[at + 1]))
        # Only the first and the last day may be short by more than a change of the clock.
        _, first, count = np.unique(day, return_index=True, return_counts=True)
        for at in 1 + np.flatnonzero(count[1:-1] * step < (1 - JITTER) * (DAY - HOUR)):
            cause = f"the day that starts at this row has only {count[at] * step / HOUR:.3g} h"
            raise TimeError(cause, int(rows[first[at]]))
        order += rows.tolist()
        step_h[rows] = step / HOUR
    if table.duration_h is None and (np.abs(step_h - 1) > JITTER).any():
        table = replace(table, duration_h=step_h)
    return replace(_reordered(table, np.array(order)), period=tuple(labels))


def storage_notes(table: ScenarioTable) -> list[str]:
    """Notes on periods that storage follows oddly. One that weighs nothing in only some rows is refused."""
    for name, rows in table.periods.items():
        if (weight := table.weight[rows]).any() and not weight.all():
            raise TimeError(
                f"period {name!r} has weight 0 at {table.names[rows[weight.argmin()]]} but not in every row, so "
                "storage would charge there for free; give all its rows a weight, or none"
            )
    notes = []
    if uneven := _unevenly_weighted(table):
        notes.append(
            f"the weights in period {listing(uneven)} are not in proportion to the rows' durations, so storage gains "
            "by charging in the hours that weigh less; see the columns weight and duration_h"
        )
    in_periods = {row for rows in table.periods.values() for row in rows.tolist()}
    if single := [
        repr(name) for row, name in enumerate(table.period) if name and row not in in_periods and len(table) > 1
    ]:
        notes.append(f"period {listing(single)} has only one row, so storage carries nothing to or from it")
    return notes


def _unevenly_weighted(table: ScenarioTable) -> list[str]:
    """The periods whose hours do not all weigh the same."""
    hourly = table.weight if table.duration_h is None else table.weight / table.duration_h
    return [name for name, rows in table.periods.items() if np.ptp(hourly[rows]) > 2 * JITTER * hourly[rows].max()]


def _reordered(table: ScenarioTable, order: Ints) -> ScenarioTable:
    return replace(table.take(order, table.weight[order]), weight=table.weight[order])
