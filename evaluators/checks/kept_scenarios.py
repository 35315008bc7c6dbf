"""The scenarios that a priced study is planned on."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tepga.evaluators.dispatch.choice import choose_engine, dispatcher_of
from tepga.evaluators.dispatch.operation import every_scenario_warm
from tepga.evaluators.dispatch.support import left_out
from tepga.formulation.dispatch import supply_range_mw
from tepga.formulation.states import HOURS_A_BATCH, scenario_batches
from tepga.model.arrays import Floats, Ints
from tepga.model.errors import InputError
from tepga.model.planning.investment import without_candidates
from tepga.model.planning.problem import Problem
from tepga.model.system.engine import Engine
from tepga.model.system.system import System
from tepga.model.verdict import TOLERANCE_MW
from tepga.scenarios.days import days_of, representative_days
from tepga.scenarios.reduction import reduce

MOST_FAILING_KEPT = 3


class Kept(NamedTuple):
    problem: Problem
    distance_mw: float | None = None


@lru_cache(maxsize=2)
def kept_problem(problem: Problem) -> Kept:
    """The problem on its kept scenarios or days, with their Kantorovich distance in MW; or itself and None."""
    table, options = problem.scenarios, problem.study.scenarios
    if table and options and options.days and problem.priced:
        kept, distance_mw = _on_days(problem.system, options.days, options.method, options.keep_shedding)
        return Kept(problem if distance_mw is None else Problem.of(kept), distance_mw)
    if not (table and options and options.keep and problem.priced and options.keep < len(table)):
        return Kept(problem)
    if problem.system.is_chronological:
        raise InputError(
            "scenarios.keep picks single hours, and storage needs the hours of a period in order; "
            "use scenarios.days in its place, which picks whole periods"
        )
    if options.keep_shedding >= options.keep:
        raise InputError("scenarios.keep_shedding counts towards scenarios.keep, and must be less than it")
    failing = min(MOST_FAILING_KEPT, options.keep - options.keep_shedding - 1)
    pinned = _pinned(problem.system, np.arange(len(table)), options.keep_shedding, failing)
    reduction = reduce(table, options.keep, options.method, scale=table.following_mw(problem.grid), pinned=pinned)
    return Kept(problem.with_scenarios(reduction.table), reduction.distance)


def _on_days(system: System, count: int, method: str, shedding: int) -> tuple[System, float | None]:
    """The system on `count` representative days, of which one has the peak load."""
    table = system.scenarios
    assert table is not None
    days = days_of(table)
    if count >= len(days):
        return system, None
    if shedding and shedding > count - 2:
        raise InputError(
            "scenarios.keep_shedding and the day of peak load count towards scenarios.days, "
            f"which must then be at least {shedding + 2}"
        )
    first_row = np.zeros(len(table), np.int64)
    for rows in days:
        first_row[rows] = rows[0]
    pinned = _pinned(system, first_row, shedding, min(MOST_FAILING_KEPT, (count - shedding - 1) // 2))
    scale = table.following_mw(system.grid)
    reduction = representative_days(table, count, method, scale=scale, pinned=np.r_[_peak_row(system, scale), pinned])
    return replace(system, scenarios=reduction.table), reduction.distance


def _peak_row(system: System, following_mw: Floats) -> int:
    """The row with the most load among those that have a weight; of several, the one with the least renewable power."""
    table, grid = system.scenarios, system.grid
    assert table is not None
    followed = table.load_columns(grid)
    load_mw = np.bincount(followed[followed >= 0], grid.buses.load_mw[followed >= 0], len(table.columns))
    renewable_mw = np.where(np.isin(np.arange(len(table.columns)), table.renewable_columns(grid)), following_mw, 0)
    return int(np.lexsort((table.values @ renewable_mw, -table.values @ load_mw, table.weight == 0))[0])


def _pinned(system: System, group: Ints, shedding: int, failing: int) -> Ints:
    """The groups of rows that shed the most on the grid as it stands, and those with most power that has nowhere to go.

    `group` holds, for each row, the first row of those that it is kept with. Storage is idle.
    """
    assert system.scenarios is not None
    today = replace(system, grid=without_candidates(system.grid), scenarios=replace(system.scenarios, period=()))
    rows = np.flatnonzero(system.scenarios.weight)
    can_fail = not system.may_shed or supply_range_mw(today.grid)[0].any() or (system.grid.buses.load_mw < 0).any()
    if not (shedding or (can_fail and failing)):
        return np.zeros(0, np.int64)
    shed_mw, violation_mw = (np.bincount(group[rows], mw) for mw in np.array(list(_shortfalls_mw(today))).T)
    if not system.may_shed:  # what would be shed cannot be served, so those rows fail
        failing += shedding
    worst = (
        np.argsort(-mw, kind="stable")[: min(count, (mw > TOLERANCE_MW).sum())]
        for mw, count in ((shed_mw, shedding), (violation_mw, failing))
    )
    return np.concatenate(list(worst))


def _shortfalls_mw(today: System) -> Iterator[tuple[float, float]]:
    """For each scenario that has a weight, the load shed, and the power that can be neither served nor taken."""
    if choose_engine(today) is Engine.WARM and len(today.scenarios or ()) > HOURS_A_BATCH:
        hours = every_scenario_warm(today.intact if left_out(Engine.WARM, today, priced=True) else today)
        yield from ((hour.point.shed_mw.sum(), hour.violation_mw) for hour in hours)
        return
    for states in scenario_batches(today):
        run = dispatcher_of(today, states, Engine.COLD).totals(today.grid.corridors.existing.copy())
        yield from zip(run.shed_mw, run.violation_mw, strict=True)
