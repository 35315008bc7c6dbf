"""The scenarios that a priced study is planned on."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from tepga.evaluators.dispatch.cold.screen import Screen
from tepga.evaluators.dispatch.warm.hour_by_hour import HOURS_A_BATCH, dispatched_hours, not_modelled, scenario_batches
from tepga.formulation.dispatch import supply_range_mw
from tepga.model.arrays import Floats, Ints
from tepga.model.case import Case
from tepga.model.errors import InputError
from tepga.model.planning.investment import without_candidates
from tepga.model.verdict import TOLERANCE_MW
from tepga.scenarios.days import days_of, representative_days
from tepga.scenarios.reduction import reduce

MOST_FAILING_KEPT = 3


@lru_cache(maxsize=2)
def kept_case(case: Case) -> tuple[Case, float | None]:
    """The case on its kept scenarios or days, with their Kantorovich distance in MW; or the case itself and None."""
    table, options = case.scenarios, case.study.scenarios
    if table and options and options.days and case.priced:
        return _on_days(case, options.days, options.method, options.keep_shedding)
    if not (table and options and options.keep and case.priced and options.keep < len(table)):
        return case, None
    if case.is_chronological:
        raise InputError(
            "scenarios.keep picks single hours, and storage needs the hours of a period in order; "
            "use scenarios.days in its place, which picks whole periods"
        )
    if options.keep_shedding >= options.keep:
        raise InputError("scenarios.keep_shedding counts towards scenarios.keep, and must be less than it")
    failing = min(MOST_FAILING_KEPT, options.keep - options.keep_shedding - 1)
    pinned = _pinned(case, np.arange(len(table)), options.keep_shedding, failing)
    reduction = reduce(table, options.keep, options.method, scale=table.following_mw(case.grid), pinned=pinned)
    return replace(case, scenarios=reduction.table), reduction.distance


def _on_days(case: Case, count: int, method: str, shedding: int) -> tuple[Case, float | None]:
    """The case on `count` representative days, of which one has the peak load."""
    table = case.scenarios
    assert table is not None
    days = days_of(table)
    if count >= len(days):
        return case, None
    if shedding and shedding > count - 2:
        raise InputError(
            "scenarios.keep_shedding and the day of peak load count towards scenarios.days, "
            f"which must then be at least {shedding + 2}"
        )
    first_row = np.zeros(len(table), np.int64)
    for rows in days:
        first_row[rows] = rows[0]
    pinned = _pinned(case, first_row, shedding, min(MOST_FAILING_KEPT, (count - shedding - 1) // 2))
    scale = table.following_mw(case.grid)
    reduction = representative_days(table, count, method, scale=scale, pinned=np.r_[_peak_row(case, scale), pinned])
    return replace(case, scenarios=reduction.table), reduction.distance


def _peak_row(case: Case, following_mw: Floats) -> int:
    """The row with the most load among those that have a weight; of several, the one with the least renewable power."""
    table, grid = case.scenarios, case.grid
    assert table is not None
    followed = table.load_columns(grid)
    load_mw = np.bincount(followed[followed >= 0], grid.buses.load_mw[followed >= 0], len(table.columns))
    renewable_mw = np.where(np.isin(np.arange(len(table.columns)), table.renewable_columns(grid)), following_mw, 0)
    return int(np.lexsort((table.values @ renewable_mw, -table.values @ load_mw, table.weight == 0))[0])


def _pinned(case: Case, group: Ints, shedding: int, failing: int) -> Ints:
    """The groups of rows that shed the most on the grid as it stands, and those with most power that has nowhere to go.

    `group` holds, for each row, the first row of those that it is kept with. Storage is idle.
    """
    assert case.scenarios is not None
    today = replace(case, grid=without_candidates(case.grid), scenarios=replace(case.scenarios, period=()))
    rows = np.flatnonzero(case.scenarios.weight)
    can_fail = supply_range_mw(today.grid)[0].any() or (case.grid.buses.load_mw < 0).any()
    if not (shedding or (can_fail and failing)):
        return np.zeros(0, np.int64)
    shed_mw, violation_mw = (np.bincount(group[rows], mw) for mw in np.array(list(_shortfalls_mw(today))).T)
    worst = (
        np.argsort(-mw, kind="stable")[: min(count, (mw > TOLERANCE_MW).sum())]
        for mw, count in ((shed_mw, shedding), (violation_mw, failing))
    )
    return np.concatenate(list(worst))


def _shortfalls_mw(today: Case) -> Iterator[tuple[float, float]]:
    """For each scenario that has a weight, the load shed, and the power that can be neither served nor taken."""
    if today.is_large and len(today.scenarios or ()) > HOURS_A_BATCH:
        hours = dispatched_hours(today.intact if not_modelled(today) else today)
        yield from ((hour.point.shed_mw.sum(), hour.violation_mw) for hour in hours)
        return
    for states in scenario_batches(today):
        run = Screen(today, states).dispatched(today.grid.corridors.existing.copy())
        yield from zip(run.shed_mw.sum(axis=1), run.violation_mw, strict=True)
