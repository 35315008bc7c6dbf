"""The periods of a scenario table: those that it names, or its days."""

from __future__ import annotations

from dataclasses import replace
from datetime import date

import numpy as np

from tepga.io.scenarios.stamps import DAY, HOUR
from tepga.io.scenarios.timeline import TimeError, Timeline
from tepga.model.arrays import Ints
from tepga.model.system.scenario_table import ScenarioTable
from tepga.model.wording import listing

_JITTER = 0.02  # of a step
_LONGEST_STEP = 6 * HOUR


def timed_periods(table: ScenarioTable, timeline: Timeline, *, in_order: bool) -> ScenarioTable:
    """The table with its rows' durations, unless it has its own, and if asked with each period `in_order` of time.

    A period's last row lasts as long as the one before, and so does a row before a gap of days.
    """
    order, duration_h = np.arange(len(table)), np.ones(len(table))
    for places in table.periods.values():
        rows, steps = timeline.in_order(places)
        usual = np.quantile(steps, 0.5, method="lower")
        steps = np.where((steps > DAY) & (steps > 2 * usual), usual, steps)
        order[places] = rows
        duration_h[rows] = np.r_[steps, steps[-1]] / HOUR
    if table.duration_h is None and (duration_h != 1).any():
        table = replace(table, duration_h=duration_h)
    return _reordered(table, order) if in_order else table


def cut_into_days(table: ScenarioTable, timeline: Timeline | None) -> ScenarioTable:
    """The table in order of time, with each calendar day as a period; without dates, each 24 hours from the start."""
    if timeline is None:
        hours = np.ones(len(table)) if table.duration_h is None else table.duration_h
        if abs(hours.sum() / 24 - round(hours.sum() / 24)) > 1e-3:
            raise TimeError(f"it has no time stamps, and its {hours.sum():,g} hours are not a whole number of days")
        timeline = Timeline(np.round((np.cumsum(hours) - hours) * HOUR))
    if len(table) < 2:
        raise TimeError("it has one row")
    if timeline.day is None:
        order, steps = timeline.in_order(np.arange(len(table)))
        day = (np.r_[0, np.cumsum(steps)] // DAY).astype(np.int64)
        labels = [f"day {number + 1}" for number in day]
    else:
        by_day = np.argsort(timeline.day, kind="stable")
        day = timeline.day[by_day]
        days = [timeline.in_order(rows) for rows in np.split(by_day, np.flatnonzero(np.diff(day)) + 1)]
        order = np.concatenate([rows for rows, _ in days])
        steps = np.concatenate([np.r_[own, 0] for _, own in days])[:-1]
        labels = [date.fromordinal(min(number, date.max.toordinal())).isoformat() for number in day.tolist()]
    inside = np.flatnonzero(np.diff(day) == 0)
    if not inside.size or (step := float(np.quantile(steps[inside], 0.5, method="lower"))) > _LONGEST_STEP:
        raise TimeError(f"its rows are more than {_LONGEST_STEP // HOUR} h apart")
    if (uneven := inside[np.abs(steps[inside] - step) > _JITTER * step]).size:
        cause = f"this row is {steps[uneven[0]] / HOUR:.3g} h after the one before, and most are {step / HOUR:.3g} h"
        raise TimeError(cause, int(order[uneven[0] + 1]))
    _require_whole_days(day, order, step)
    if table.duration_h is None and abs(step - HOUR) > _JITTER * HOUR:
        table = replace(table, duration_h=np.full(len(table), step / HOUR))
    return replace(_reordered(table, order), period=tuple(labels))


def require_weight_throughout(table: ScenarioTable) -> None:
    """Refuse a period that weighs nothing in only some rows, where storage would charge for free."""
    for name, rows in table.periods.items():
        if (weight := table.weight[rows]).any() and not weight.all():
            raise TimeError(
                f"period {name!r} has weight 0 at {table.names[rows[weight.argmin()]]} but not in every row, so "
                "storage would charge there for free; give all its rows a weight, or none"
            )


def uneven_weight_notes(table: ScenarioTable) -> list[str]:
    """A note on the periods whose hours do not all weigh the same."""
    hourly = table.weight if table.duration_h is None else table.weight / table.duration_h
    uneven = [name for name, rows in table.periods.items() if np.ptp(hourly[rows]) > 2 * _JITTER * hourly[rows].max()]
    if not uneven:
        return []
    return [
        f"the weights in period {listing(uneven)} are not in proportion to the rows' durations, so storage gains by "
        "charging in the hours that weigh less; see the columns weight and duration_h"
    ]


def single_row_notes(table: ScenarioTable) -> list[str]:
    """A note on the periods of one row, whose names may be misspelt."""
    single = [repr(name) for name in table.period if name and name not in table.periods and len(table) > 1]
    return [f"period {listing(single)} has only one row, so storage carries nothing to or from it"] if single else []


def _require_whole_days(day: Ints, order: Ints, step: float) -> None:
    """Only the first and the last day may be short by more than a change of the clock."""
    _, first, count = np.unique(day, return_index=True, return_counts=True)
    short = count * step < (1 - _JITTER) * (DAY - HOUR)
    short[[0, -1]] = False
    if short.any():
        hours = count[short][0] * step / HOUR
        raise TimeError(f"the day that starts at this row has only {hours:.3g} h", int(order[first[short][0]]))


def _reordered(table: ScenarioTable, order: Ints) -> ScenarioTable:
    return replace(table.take(order, table.weight[order]), weight=table.weight[order])
