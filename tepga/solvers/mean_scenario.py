"""What planning on scenarios is worth, against planning on their mean."""

from __future__ import annotations

import numpy as np

from tepga.evaluators.checks.study_checks import study_cascade
from tepga.model.planning.problem import Problem
from tepga.model.progress import Progress
from tepga.model.system.scenario_table import ScenarioTable
from tepga.results.result import Result
from tepga.solvers.exact.bounds import proven_within
from tepga.solvers.quick_plan import quick_plan
from tepga.solvers.runtime.run import Run

MOST_SECONDS = 60.0
SHARE_OF_A_LIMIT = 0.03


def with_value_of_stochastic_solution(result: Result, problem: Problem, run: Run) -> Result:
    """With the plan for the mean scenario, and how much more it costs. Unchanged if that fails on the scenarios."""
    table = problem.scenarios
    assert table is not None
    assert result.scenarios is not None
    assert result.objective is not None
    short = Run(run.seed, time_limit=min(MOST_SECONDS, SHARE_OF_A_LIMIT * run.time_limit), watcher=run.watcher)
    short.report(Progress("planning for the mean scenario"))
    plans = quick_plan(problem.with_scenarios(_mean_of(table)), short).plans
    if not plans or not (verdict := study_cascade(problem)(plans[0])).holds:
        return result
    value = problem.objective(plans[0], verdict) - result.objective
    found = {
        "mean_plan": problem.plan_of(plans[0]),
        "value_of_stochastic_solution": value if abs(value) > proven_within(problem, result.objective) else 0.0,
    }
    return result.model_copy(update={"scenarios": result.scenarios.model_copy(update=found)})


def _mean_of(table: ScenarioTable) -> ScenarioTable:
    """One row, or one for each stage if they have rows of their own."""
    parts = [table.of_stage(year) for year in table.stages] or [table]
    values = np.array([part.weight @ part.values for part in parts])
    weight = np.full(len(parts), 1 / len(parts))
    return ScenarioTable(table.columns, values, weight, ("mean",) * len(parts), stage=tuple(table.stages))
