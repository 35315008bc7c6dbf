"""The scenarios that a priced study is planned on."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tepga.evaluators.dispatch.choice import choose_engine, dispatcher_of
from tepga.evaluators.dispatch.operation import every_scenario_warm
from tepga.evaluators.dispatch.support import left_out
from tepga.formulation.dispatch import supply_range_mw
from tepga.formulation.states import HOURS_A_BATCH, scenario_batches
from tepga.model.arrays import Floats, Ints
from tepga.model.deadline import Stopped, check_time, share_of_the_time
from tepga.model.errors import InputError
from tepga.model.planning.investment import without_candidates
from tepga.model.planning.problem import Problem
from tepga.model.system.engine import Engine
from tepga.model.system.system import System
from tepga.model.verdict import TOLERANCE_MW
from tepga.scenarios.by_stage import reduced_by_stage
from tepga.scenarios.days import days_of, first_rows_of_days, representative_days
from tepga.scenarios.reduction import Reduction, reduce

MOST_FAILING_KEPT = 3
SHARE_OF_THE_TIME = 0.15  # before the deadline, for running every row on the grid as it stands


class Kept(NamedTuple):
    """The `problem` on the scenarios that are kept, or the whole one if none is dropped.

    The reduction left them at a Kantorovich `distance_mw` from the table, and so many have `joined` since. `stand_in`
    has, for each row of the table, the one that carries its weight; with days, the first row of that day.
    """

    problem: Problem
    distance_mw: float | None = None
    stand_in: Ints | None = None
    joined: int = 0
    has_centres: bool = False  # of k-means clusters, in place of those rows
    is_relaxation: bool = True  # a plan that fails on the kept scenarios fails on the table


def kept_problem(problem: Problem) -> Kept:
    """What `scenarios.keep` or `scenarios.days` leaves of a priced study's table, or of each stage's own rows."""
    table, options = problem.scenarios, problem.study.scenarios
    if not (table and options and problem.priced):
        return Kept(problem)
    systems: dict[int | None, System] = {None: problem.system}
    if table.stage:
        systems = {node.year: node.system for node in problem.horizon}
    if not any(map(_is_too_long, systems.values())):
        return Kept(problem)
    reduction = reduced_by_stage(table, lambda _, year: _reduction(systems[year]))
    if not problem.has_one_table:  # each then keeps the rows that stand for the study's own
        rows = Kept(problem.with_scenarios(reduction.table), reduction.distance)
        return with_stand_ins(problem, rows, reduction.stand_in)
    has_centres = options.method == "kmeans" and not options.days
    is_relaxation = not (has_centres or has_a_cap(problem))
    kept = problem.with_scenarios(reduction.table)
    return Kept(kept, reduction.distance, reduction.stand_in, 0, has_centres, is_relaxation)


def _is_too_long(system: System) -> bool:
    """Whether the table has more days or rows than the study keeps."""
    table, options = system.scenarios, system.study.scenarios
    assert table is not None
    assert options is not None
    if options.days:
        return options.days < len(days_of(table))
    return options.keep is not None and options.keep < len(table)


def _reduction(system: System) -> Reduction:
    table, options = system.scenarios, system.study.scenarios
    assert table is not None
    assert options is not None
    system = replace(system, grid=system.grid.with_loads_at_buses(system.grid.loads.varies))  # of any year or future
    if options.days and _is_too_long(system):
        return _days(system, options.days, options.method, options.keep_shedding)
    if options.keep and _is_too_long(system):
        return _hours(system, options.keep, options.method, options.keep_shedding)
    return Reduction.of_nothing(table)


def with_stand_ins(whole: Problem, kept: Kept, stand_in: Ints) -> Kept:
    """The scenarios that are kept under these stand-ins, each with the weight of all that it stands for."""
    table = whole.scenarios
    assert table is not None
    first_row = first_rows(whole)
    own = np.bincount(first_row, table.weight, len(table))[first_row]
    carried = np.bincount(stand_in[first_row], table.weight, len(table))[first_row]
    rows = np.flatnonzero(carried)
    at_first = len(kept.problem.scenarios or ()) - kept.joined
    if own[carried == 0].sum() == 0:
        return Kept(whole, kept.distance_mw, stand_in, len(table) - at_first)
    reduced = whole.on_rows(rows, table.weight[rows] * carried[rows] / own[rows])
    is_relaxation = not has_a_cap(whole)
    return Kept(reduced, kept.distance_mw, stand_in, len(rows) - at_first, False, is_relaxation)


def first_rows(problem: Problem) -> Ints:
    """For each row of the table, the first of those that it is kept with: itself, or the first of its day."""
    table, options = problem.scenarios, problem.study.scenarios
    assert table is not None
    return first_rows_of_days(table) if options and options.days else np.arange(len(table))


def has_a_cap(problem: Problem) -> bool:
    """Whether the verdict depends on the weights."""
    return any(each.max_eens_mwh is not None or each.study.co2_cap_key for each in problem.systems)


def _hours(system: System, count: int, method: str, shedding: int) -> Reduction:
    """So many single rows."""
    table = system.scenarios
    assert table is not None
    if system.is_chronological:
        raise InputError(
            "scenarios.keep picks single hours, and storage needs the hours of a period in order; "
            "use scenarios.days in its place, which picks whole periods"
        )
    if shedding >= count:
        raise InputError("scenarios.keep_shedding counts towards scenarios.keep, and must be less than it")
    pinned = _pinned(system, np.arange(len(table)), shedding, min(MOST_FAILING_KEPT, count - shedding - 1))
    return reduce(table, count, method, scale=table.following_mw(system.grid), pinned=pinned)


def _days(system: System, count: int, method: str, shedding: int) -> Reduction:
    """So many representative days, of which one has the peak load."""
    table = system.scenarios
    assert table is not None
    if shedding and shedding > count - 2:
        raise InputError(
            "scenarios.keep_shedding and the day of peak load count towards scenarios.days, "
            f"which must then be at least {shedding + 2}"
        )
    pinned = _pinned(system, first_rows_of_days(table), shedding, min(MOST_FAILING_KEPT, (count - shedding - 1) // 2))
    scale = table.following_mw(system.grid)
    return representative_days(table, count, method, scale=scale, pinned=np.r_[_peak_row(system, scale), pinned])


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
    has_negative_load = (system.grid.buses.load_mw < 0).any() or (system.grid.flat_mva.real < 0).any()
    can_fail = not system.may_shed or supply_range_mw(today.grid)[0].any() or has_negative_load
    if not (shedding or (can_fail and failing)):
        return np.zeros(0, np.int64)
    by_row = np.zeros((len(rows), 2))
    with share_of_the_time(SHARE_OF_THE_TIME), suppress(Stopped):  # a row that is missed can still join later
        for place, shortfalls_mw in enumerate(_shortfalls_mw(today)):
            by_row[place] = shortfalls_mw
            check_time()
    shed_mw, violation_mw = (np.bincount(group[rows], mw) for mw in by_row.T)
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
