"""The Benders scheme of Zhan et al. (2017), whose cuts come from the plain dispatch of each plan.

That dispatch is not convex in the plan, so a cut may pass above a better plan, and the master's objective is no bound.
"""

from __future__ import annotations

from math import inf
from typing import Any

from tepga.evaluators.checks.cost_floor import cost_floor
from tepga.evaluators.checks.study_checks import study_cascade
from tepga.formulation.choices import add_choices, add_plan_limits, exclude_plan
from tepga.formulation.highs import MipSolver
from tepga.formulation.program import Program
from tepga.model.arrays import Ints
from tepga.model.deadline import Stopped
from tepga.model.errors import InputError
from tepga.model.planning.problem import Problem
from tepga.model.progress import Progress
from tepga.model.verdict import Verdict
from tepga.results.checkpoint import Round
from tepga.results.result import Milestone, Stop
from tepga.solvers.exact.milp.relaxation import Relaxation
from tepga.solvers.runtime.run import Outcome, Run

TOLERANCE = 0.01  # between the master's objective and the best plan's, as in their section IV-B


class SmallMaster:
    """min investment + beta, with one cut for each plan tried (equation 17). No plan is offered twice.

    If `capped`, no circuit is credited with more than the whole cost above the `floor`. The master is then solved
    sooner, but its cuts hide more plans than the paper's.
    """

    def __init__(self, problem: Problem, floor: float, *, capped: bool = True) -> None:
        self._program, self._floor, self._unit = Program(), floor, problem.candidates.typical_cost
        self._capped = capped
        self._choices = add_choices(self._program, problem)
        add_plan_limits(self._program, self._choices)
        self._cost = self._program.add_columns("operation", 1, floor / self._unit)
        self._program.add_cost((0, self._cost, self._unit))

    def cut(self, new: Ints, verdict: Verdict) -> None:
        """beta >= cost - benefit @ (n - new), with the multipliers of equation 23 as the benefit.

        The paper has no plan that fails. Here its cut asks for enough benefit to remove the violation, and may be
        broken at the price of every candidate, since it may be wrong.
        """
        program, choices = self._program, self._choices
        exclude_plan(program, choices, new)
        if verdict.benefit is None:
            return
        if verdict.operating_cost is not None:
            most = verdict.operating_cost - self._floor if self._capped else inf
            column, value = self._cost, verdict.operating_cost / self._unit
            slope = verdict.benefit.clip(-most, most) / self._unit
        else:
            column, value = program.add_columns("violation", 1), 1.0
            slope = (verdict.benefit / verdict.violation).clip(-1, 1)
            program.add_cost((0, column, choices.cost.sum()))
        terms = (0, column, 1), (0, choices.column, choices.by_binary(slope))
        program.add_rows("guess", 1, *terms, lower=value + slope @ new)

    def solve(self, run: Run, **options: Any) -> tuple[Ints | None, float]:
        """The next plan, if there is one, and the master's least objective (equation 18a)."""
        solver, plans = MipSolver(self._program, self._unit, heuristics=False, **options), list[Ints]()
        searched = solver.search(
            None,
            run.seconds_left,
            lambda values: plans.append(self._choices.plan(values)),
            lambda _: run.seconds_left > 0,
        )
        return plans[-1] if plans else None, searched.bound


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
    tried: list[tuple[float, float, Ints]] = []  # objective, violation and plan
    history: list[Milestone] = []
    best = inf
    stopped: Stop = "finished"
    try:
        while new is not None:
            verdict = cascade(new)
            objective = problem.objective(new, verdict) if verdict.holds else inf
            tried.append((objective, verdict.violation, new))
            if objective < best:
                best = objective
                history.append(Milestone(step=len(tried), evaluations=len(tried), seconds=run.seconds, objective=best))
            run.report(Progress(f"iteration {len(tried)}", best if best < inf else None))
            master.cut(new, verdict)
            cascade.before_work = run.check
            new, estimate = master.solve(run)
            if best - estimate <= TOLERANCE * min(abs(best), abs(estimate)) and abs(estimate) < inf:
                break
            run.check()
    except Stopped:
        stopped = run.reason_to_stop
    except KeyboardInterrupt:
        run.interrupt()
        stopped = run.reason_to_stop
    ranked = [plan for *_, plan in sorted(tried, key=lambda each: each[:2])]
    holding = sum(objective < inf for objective, *_ in tried)
    return Outcome(ranked[: min(max(holding, 1), 1 + problem.study.ga.alternatives)], stopped, history, len(tried))
