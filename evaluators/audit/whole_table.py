"""A plan on every row of the scenario table, when it was made on a few of them."""

from __future__ import annotations

from itertools import chain
from typing import NamedTuple

from tepga.evaluators.audit.summary import Summary
from tepga.evaluators.dispatch.choice import choose_engine
from tepga.evaluators.dispatch.operation import Solve, every_scenario_warm
from tepga.evaluators.dispatch.support import left_out
from tepga.formulation.states import scenario_batches
from tepga.model.study.study import Scenarios
from tepga.model.system.engine import Engine
from tepga.model.system.system import System
from tepga.model.wording import listing

MOST_COLD_HOURS = 100  # on a large grid, that go to the reference one by one


class WholeTable(NamedTuple):
    """`summary` is empty unless the table `is_checked`."""

    summary: Summary
    is_checked: bool
    notes: tuple[str, ...] = ()


def whole_table(system: System, solve: Solve) -> WholeTable:
    """Every scenario of a static, priced system as built: by `solve`, unless the grid is large and they are many."""
    assert system.scenarios is not None
    count = len(system.scenarios)
    if choose_engine(system) is not Engine.WARM or count <= MOST_COLD_HOURS:
        return WholeTable(Summary(system, solve(chain.from_iterable(scenario_batches(system))), confirm=True), True)
    if features := left_out(Engine.WARM, system, priced=True):
        key = (system.study.scenarios or Scenarios()).reduction_key
        note = (
            f"the plan is checked and priced on the kept scenarios only: all {count:,} would take too long on so "
            f"large a grid with {listing(features)}; evaluate it without {key} to check every one"
        )
        return WholeTable(Summary(system, ()), False, (note,))
    note = f"the {count:,} scenarios are too many for HiGHS on so large a grid, so the fast evaluator has priced them"
    if system.grid.generators.is_quadratic.any():
        note += "; it dispatches quadratic costs in economics.cost_blocks pieces, so their cost can be a little high"
    if system.security_outages:
        note += "; it screens every outage in each, and the independent check of them covers the intact grid"
    return WholeTable(Summary(system.intact, every_scenario_warm(system), confirm=True), True, (note,))
