"""The dropped scenarios in which a plan fails, or costs far from what the kept ones make it."""

from __future__ import annotations

import numpy as np

from tepga.evaluators.audit.plan import CheckedPlan
from tepga.evaluators.audit.stage import StageAudit
from tepga.evaluators.checks.kept_scenarios import Kept, first_rows, has_a_cap, with_stand_ins
from tepga.evaluators.dispatch.choice import imbalance_engine
from tepga.evaluators.dispatch.expected_cost import ExpectedCost
from tepga.formulation.states import priced_states
from tepga.model.arrays import Floats
from tepga.model.verdict import TOLERANCE_MW
from tepga.scenarios.joining import with_failing, with_mispriced

FEWEST_JOINING = 8  # hours or days, that may join in one round for each cause
SHARE_JOINING = 0.5  # of those that the search saw, where that is more
SHARE_OF_THE_OBJECTIVE = 1e-3  # an error in the cost that is worth another search
SHARE_OF_A_CANDIDATE = 0.25  # of a typical candidate's cost: an error so large can decide whether it is built


def with_wrong_scenarios(kept: Kept, plan: CheckedPlan) -> Kept:
    """The kept scenarios and the worst of those, or `kept` itself if there are none."""
    problem, table = plan.problem, plan.problem.scenarios
    assert table is not None
    assert kept.stand_in is not None
    if any(stage.shown is None for stage in plan.stages):  # the check was stopped
        return kept
    row_violation = np.zeros(len(table))
    row_cost = np.zeros(len(table))
    for node, stage in zip(problem.horizon, plan.stages, strict=True):
        rows = table.stages[node.year or 0] if table.stage else np.arange(len(table))
        violation_mw, cost_per_hour = _by_row(stage)
        row_violation[rows] = np.maximum(row_violation[rows], violation_mw)
        row_cost[rows] += node.operating_weight * node.system.hourly_weight * cost_per_hour / table.weight[rows].sum()

    # A day is entered at its first row, and its other rows have no weight.
    first_row = first_rows(problem)
    violation = np.bincount(first_row, row_violation, len(table)).astype(np.float64)
    weight = np.bincount(first_row, table.weight, len(table))
    cost = np.bincount(first_row, table.weight * row_cost, len(table)) / np.where(weight > 0, weight, 1)

    most = max(FEWEST_JOINING, int(SHARE_JOINING * len(np.unique(kept.stand_in[weight > 0]))))
    tolerance = min(
        SHARE_OF_THE_OBJECTIVE * abs(float(weight @ cost)), SHARE_OF_A_CANDIDATE * problem.candidates.typical_cost
    )
    may_pass_the_cap = has_a_cap(problem) and plan.findings.reasons and not violation.any()
    if may_pass_the_cap:  # any error may add to the lost energy or the CO2
        tolerance = 0.0
    stand_in = with_failing(kept.stand_in, violation, most)
    stand_in = with_mispriced(stand_in, np.where(violation > 0, 0, weight), cost, tolerance, most)
    if np.array_equal(stand_in, kept.stand_in) and not (kept.has_centres and plan.findings.reasons):
        return kept
    return with_stand_ins(problem, kept, stand_in)


def _by_row(stage: StageAudit) -> tuple[Floats, Floats]:
    """The violation and the cost an hour in each row of the table. With `[reliability]` they are over the outages."""
    system, log = stage.system, stage.log
    if system.study.reliability is None or log.failing_mw:
        return log.violation, log.cost_per_hour
    assert system.scenarios is not None
    expected = ExpectedCost(system, imbalance_engine(system, priced=True))
    rows = np.array([state.row for state in priced_states(system)])
    violation_mw = np.zeros(len(system.scenarios))
    cost_per_hour = np.zeros(len(system.scenarios))
    for chance, totals in expected.totals(system.grid.corridors.existing.copy()):
        violation_mw[rows] += np.where(totals.violation_mw > TOLERANCE_MW, totals.violation_mw, 0)
        cost_per_hour[rows] += chance * totals.cost_per_hour
    return log.violation + violation_mw, cost_per_hour
