"""What planning on scenarios is worth, against planning on their mean."""

from __future__ import annotations

import numpy as np

from tepga.model.arrays import Ints
from tepga.model.planning.plan import Plan
from tepga.model.planning.problem import Problem
from tepga.model.progress import Progress
from tepga.model.system.scenario_table import ScenarioTable
from tepga.model.verdict import Evaluator
from tepga.solvers.local_search import local_search
from tepga.solvers.runtime.run import Run

MOST_SECONDS = 60.0
SHARE_OF_A_LIMIT = 0.03


def value_of_stochastic_solution(problem: Problem, new: Ints, judge: Evaluator, run: Run) -> dict[str, object]:
    """The plan for the mean scenario, and how much more it costs. Nothing if it fails on the scenarios."""
    table = problem.scenarios
    assert table is not None
    mean = ScenarioTable(table.columns, (table.weight @ table.values)[None], np.ones(1), ("mean",))
    short = Run(run.seed, time_limit=min(MOST_SECONDS, SHARE_OF_A_LIMIT * run.time_limit), watcher=run.watcher)
    short.report(Progress("planning for the mean scenario"))
    for naive in local_search(problem.with_scenarios(mean), short).plans:
        if (verdict := judge(naive)).holds:
            value = problem.objective(naive, verdict) - problem.objective(new, judge(new))
            return {
                "mean_plan": Plan.of(problem.grid, naive, problem.study.stages),
                "value_of_stochastic_solution": value,
            }
    return {}
