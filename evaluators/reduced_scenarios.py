"""The scenarios that a priced study is planned on."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from tepga.evaluators.fast.screen import Screen
from tepga.evaluators.large.hour_by_hour import HOURS_A_BATCH, dispatched_hours, not_modelled, scenario_batches
from tepga.formulation.dispatch import supply_range_mw
from tepga.model.arrays import Ints
from tepga.model.case import Case
from tepga.model.errors import InputError
from tepga.model.investment import without_candidates
from tepga.model.verdict import TOLERANCE_MW
from tepga.scenarios.reduction import reduce

MOST_FAILING_KEPT = 3


@lru_cache(maxsize=2)
def kept_case(case: Case) -> tuple[Case, float | None]:
    """The case on its reduced scenarios, with their Kantorovich distance in MW; or the case itself and None."""
    table, options = case.scenarios, case.study.scenarios
    if not (table and options and options.keep and case.priced and options.keep < len(table)):
        return case, None
    if options.keep_shedding >= options.keep:
        raise InputError("scenarios.keep_shedding counts towards scenarios.keep, and must be less than it")
    pinned = _pinned(case, options.keep_shedding, min(MOST_FAILING_KEPT, options.keep - options.keep_shedding - 1))
    reduction = reduce(table, options.keep, options.method, scale=table.following_mw(case.grid), pinned=pinned)
    return replace(case, scenarios=reduction.table), reduction.distance


def _pinned(case: Case, shedding: int, failing: int) -> Ints | None:
    """The scenarios that shed the most on the grid as it stands, and those with most power that has nowhere to go."""
    assert case.scenarios is not None
    today = replace(case, grid=without_candidates(case.grid))
    rows = np.flatnonzero(case.scenarios.weight)
    can_fail = supply_range_mw(today.grid)[0].any() or (case.grid.buses.load_mw < 0).any()
    if not (shedding or can_fail):
        return None
    shed_mw, violation_mw = np.array(list(_shortfalls_mw(today))).T
    worst = (
        np.argsort(-mw, kind="stable")[: min(count, (mw > TOLERANCE_MW).sum())]
        for mw, count in ((shed_mw, shedding), (violation_mw, failing))
    )
    return np.asarray(rows[np.concatenate(list(worst))])


def _shortfalls_mw(today: Case) -> Iterator[tuple[float, float]]:
    """For each scenario that has a weight, the load shed, and the power that can be neither served nor taken."""
    if today.is_large and len(today.scenarios or ()) > HOURS_A_BATCH:
        hours = dispatched_hours(today.intact if not_modelled(today) else today)
        yield from ((hour.point.shed_mw.sum(), hour.violation_mw) for hour in hours)
        return
    for states in scenario_batches(today):
        run = Screen(today, states).dispatched(today.grid.corridors.existing.copy())
        yield from zip(run.shed_mw.sum(axis=1), run.violation_mw, strict=True)
