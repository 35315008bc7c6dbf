"""The check of a given plan, under a run's clock."""

from __future__ import annotations

from tepga.evaluators.audit.result import LATE, audit
from tepga.evaluators.audit.stage import UNFINISHED
from tepga.jit import watching_the_compiler
from tepga.model.arrays import Ints
from tepga.model.planning.problem import Problem
from tepga.model.progress import Progress
from tepga.results.result import Result
from tepga.solvers.runtime.run import Run


def evaluated(problem: Problem, genes: Ints, run: Run) -> Result:
    """The plan's audit, as far as it gets before the time limit or Ctrl-C."""
    with (
        run.catching_interrupts(),
        watching_the_compiler(run.report_compiling, run.allow_for_compiling),
        run.final_deadline(),
    ):
        run.report(Progress("checking the plan"))
        result = audit(problem, genes, run.seed, run.has_spare_time, run.map_anywhere)
    if UNFINISHED in result.reasons or LATE in result.notes:
        return result.model_copy(update={"stopped": run.reason_to_stop})
    return result
