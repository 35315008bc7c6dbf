"""The Benders scheme of Zhan et al. (2017), whose cuts come from the plain dispatch of each plan.

That dispatch is not convex in the plan, so a cut may pass above a better plan, and the master's objective is no bound.
"""

from __future__ import annotations

from math import inf

from tepga.evaluators.checks.cost_floor import cost_floor
from tepga.evaluators.checks.study_checks import study_cascade
from tepga.model.arrays import Ints
from tepga.model.deadline import Stopped
from tepga.model.errors import InputError
from tepga.model.planning.problem import Problem
from tepga.model.progress import Progress
from tepga.results.checkpoint import Round
from tepga.solvers.benders.small_master import SmallMaster
from tepga.solvers.exact.milp.relaxation import Relaxation
from tepga.solvers.plans_found import PlansFound
from tepga.solvers.runtime.run import Outcome, Run

TOLERANCE = 0.01  # between the master's objective and the best plan's, as in their section IV-B


def refuse_unsuited(problem: Problem, certify: bool) -> None:
    if not problem.priced:
        raise InputError("method zhan takes its cuts from the cost of operation; add [economics], or use ga or milp")
    if certify:
        raise InputError("--certify goes on from the GA's plan, and not from that of method zhan; use ga or benders")


def zhan(problem: Problem, run: Run) -> Outcome:
    """From today's grid, until the master sees no plan that is 1% cheaper than the best so far."""
    cascade = study_cascade(problem)
    master = SmallMaster(problem, cost_floor(problem, Relaxation(problem, Round()).priced), capped=False)
    new: Ints | None = 0 * problem.candidates.most
    found = PlansFound(problem, run)
    try:
        while new is not None:
            verdict = cascade(new)
            found.offer(new, verdict)
            best = found.objective
            run.report(Progress(f"iteration {found.evaluations}", best if best < inf else None))
            master.cut(new, verdict)
            new, estimate = master.solve(run)
            if best - estimate <= TOLERANCE * min(abs(best), abs(estimate)) and abs(estimate) < inf:
                break
            run.check()
    except Stopped:
        return found.outcome(run.reason_to_stop)
    except KeyboardInterrupt:
        run.interrupt()
        return found.outcome(run.reason_to_stop)
    return found.outcome("finished")
