"""The scenarios that a priced study is planned on."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import numpy as np

from tepga.evaluators.fast.screen import Screen
from tepga.formulation.dispatch import supply_range_mw
from tepga.formulation.states import scenario_states
from tepga.model.arrays import Floats, Ints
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
    reduction = reduce(table, options.keep, options.method, scale=_mw_a_column(case), pinned=pinned)
    return replace(case, scenarios=reduction.table), reduction.distance


def _mw_a_column(case: Case) -> Floats:
    """The MW that each column of the table stands for, so that a small farm counts for less than a large one."""
    assert case.scenarios is not None
    buses, farms, columns = case.grid.buses, case.grid.renewables, case.scenarios.columns
    size = {f"load:{bus}": abs(mw) for bus, mw in zip(buses.bus, buses.load_mw, strict=True)}
    size["load"] = sum(mw for name, mw in size.items() if name not in columns)
    size |= dict(zip(farms.name, farms.capacity_mw, strict=True))
    return np.array([size[name] for name in columns], dtype=np.float64)


def _pinned(case: Case, shedding: int, failing: int) -> Ints | None:
    """The scenarios that shed the most on the grid as it stands, and those with most power that has nowhere to go."""
    assert case.scenarios is not None
    today = replace(case, grid=without_candidates(case.grid))
    rows = np.flatnonzero(case.scenarios.weight)
    can_fail = supply_range_mw(today.grid)[0].any() or (case.grid.buses.load_mw < 0).any()
    if not (shedding or can_fail):
        return None
    run = Screen(today, scenario_states(today, rows)).dispatched(today.grid.corridors.existing.copy())
    worst = (
        np.argsort(-mw, kind="stable")[: min(count, (mw > TOLERANCE_MW).sum())]
        for mw, count in ((run.shed_mw.sum(axis=1), shedding), (run.violation_mw, failing))
    )
    return np.asarray(rows[np.concatenate(list(worst))])
