"""The check of a given plan, under a run's clock."""

from __future__ import annotations

from collections.abc import Callable

from tepga.evaluators.audit.plan import CheckedPlan, checked_plan
from tepga.evaluators.audit.result import LATE, result_of
from tepga.evaluators.audit.stage import UNFINISHED
from tepga.evaluators.checks.kept_scenarios import kept_problem
from tepga.jit import watching_the_compiler
from tepga.model.arrays import Ints
from tepga.model.planning.problem import Problem
from tepga.model.progress import Progress
from tepga.results.result import Result
from tepga.solvers.runtime.run import Run


def evaluated(
    problem: Problem, genes: Ints, run: Run, after_verdict: Callable[[CheckedPlan], CheckedPlan] = lambda plan: plan
) -> Result:
    """The plan's audit, as far as it gets before the time limit or Ctrl-C."""
    with (
        run.catching_interrupts(),
        watching_the_compiler(run.report_compiling, run.allow_for_compiling),
        run.final_deadline(),
    ):
        run.report(Progress("checking the plan"))
        plan = after_verdict(checked_plan(problem, genes, spread=run.map_anywhere))
        result = result_of(plan, kept_problem(plan.problem), run.seed, run.spare_seconds, run.map_anywhere)
    if UNFINISHED in result.reasons or LATE in result.notes:
        return result.model_copy(update={"stopped": run.reason_to_stop})
    return result
