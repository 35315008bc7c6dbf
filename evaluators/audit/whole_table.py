"""A plan on every row of the scenario table, when it was made on a few of them."""

from __future__ import annotations

from itertools import chain
from typing import NamedTuple

from tepga.evaluators.audit.summary import Summary
from tepga.evaluators.dispatch.warm.hour_by_hour import dispatched_hours, not_modelled, scenario_batches
from tepga.evaluators.dispatch.operation import Solve
from tepga.model.case import Case
from tepga.model.wording import listing

MOST_COLD_HOURS = 100  # on a large grid, that go to the reference one by one


class WholeTable(NamedTuple):
    """`summary` is empty unless the table `is_checked`."""

    summary: Summary
    is_checked: bool
    notes: tuple[str, ...] = ()


def whole_table(case: Case, solve: Solve) -> WholeTable:
    """Every scenario of a static, priced case as built: by `solve`, unless the grid is large and they are many."""
    assert case.scenarios is not None
    count = len(case.scenarios)
    if not case.is_large or count <= MOST_COLD_HOURS:
        return WholeTable(Summary(case, solve(chain.from_iterable(scenario_batches(case))), confirm=True), True)
    if features := not_modelled(case):
        note = (
            f"the plan is checked and priced on the kept scenarios only: all {count:,} would take too long on so "
            f"large a grid with {listing(features)}; evaluate it without {case.reduction_key} to check every one"
        )
        return WholeTable(Summary(case, ()), False, (note,))
    note = f"the {count:,} scenarios are too many for HiGHS on so large a grid, so the fast evaluator has priced them"
    if case.grid.generators.is_quadratic.any():
        note += "; it dispatches quadratic costs in economics.cost_blocks pieces, so their cost can be a little high"
    if case.security_outages:
        note += "; it screens every outage in each, and the independent check of them covers the intact grid"
    return WholeTable(Summary(case.intact, dispatched_hours(case), confirm=True), True, (note,))
