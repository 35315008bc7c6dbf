"""Rounds of an exact method over a relaxation of the study, until its optimum is a plan that holds.

The relaxation knows a few operating states. Every plan that it offers goes before the study's evaluators. One that
they refuse is excluded, and the next round gets the constraints that would have refused it: a corner, a scenario, an
outage or a finer loss, and in the end the whole affine rule. A plan that holds is cut off only once its cost is
known, so every round's bound is valid.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from math import inf
from typing import NamedTuple

from tepga.evaluators.audit.plan import checked_plan
from tepga.evaluators.checks.cascade import Cascade
from tepga.evaluators.checks.cost_floor import cost_floor
from tepga.evaluators.checks.study_checks import study_cascade
from tepga.evaluators.dispatch.check import Check, CheckKind
from tepga.model.arrays import Ints
from tepga.model.deadline import Stopped
from tepga.model.errors import SolverError
from tepga.model.planning.problem import Problem
from tepga.model.verdict import Evaluator
from tepga.results.checkpoint import Counts, Round, SavedProof, counts_of, plan_of
from tepga.results.result import Stop
from tepga.solvers.exact.bounds import Bounds, proven_within
from tepga.solvers.exact.milp.constraint_generation import BY_A_STATE, generated, has_refinements
from tepga.solvers.exact.milp.hybrid_bound import bound_by_hybrid_model, suits
from tepga.solvers.exact.milp.neighbours import screened_neighbours
from tepga.solvers.exact.milp.relaxation import Relaxation
from tepga.solvers.runtime.run import Outcome, Run

MOST_OVERRULED_PLANS = 2000  # that the caller's evaluator refuses or charges for, in a run with no time limit
MOST_OVERRULED_ROUNDS = 50  # likewise
OVERRULED = (
    "your evaluator refused or charged for {:,} plans, which can only be ruled out one at a time; "
    "give a time limit to go on for longer"
)


class ExactMethod(NamedTuple):
    """`solve_round` hands its relaxation's plans to `Proof.judge` and its bounds to `Proof.go_on`.

    It raises `Stopped` if it is cut short. Each of the `first_steps` runs once, before the rounds.
    """

    solve_round: Callable[[Proof], None]
    first_steps: Sequence[Callable[[Proof], None]] = ()


class _Judged(NamedTuple):
    """A plan with its `objective`, which is infinite if it fails. `overruled_by` is the check that the plan fails, or
    the caller's evaluator if that charges for it."""

    genes: Ints
    objective: float
    overruled_by: CheckKind | None


class Proof:
    """Goes on from what another search found. A plan must pass the caller's `own` evaluator too, and pay its cost.

    It ends with its gap once the method has asked `most_steps` times whether to go on, which needs no clock.
    """

    def __init__(
        self, problem: Problem, run: Run, start: Outcome, own: Evaluator | None = None, most_steps: float = inf
    ) -> None:
        self._steps_left = most_steps
        self.problem = problem
        self.run = run
        self.cascade = study_cascade(problem)
        self.has_own_evaluator = own is not None
        self.relaxation = Relaxation(problem, Round())
        floor = cost_floor(problem, self.relaxation.priced)
        self.bounds = Bounds(problem, run, start, floor, may_charge=self.has_own_evaluator)
        self.notes: list[str] = []
        self._own = Cascade([Check(own)] if own else [])
        self._overruled: set[bytes] = set()  # the plans that the caller's evaluator refused or charged for
        self._has_hybrid_bound = False
        self._has_refinements = any(map(has_refinements, problem.systems))
        self._refused: dict[bytes, _Judged] = {}  # in this round: the plans that fail, or were priced too low
        self._earlier = run.store.saved.proof if run.store else None
        self._earlier_plan: _Judged | None = None
        with suppress(Stopped):
            if self._earlier and self._earlier.best is not None:
                self._earlier_plan = self._judged(plan_of(self._earlier.best, len(problem.candidates)))
            for genes in start.plans:
                self.judge(genes)
        self._finished = bool(self._earlier and self._earlier.finished)
        self._begin(self._earlier.round if self._earlier else Round(start=self._best()))

    def finish(self, method: ExactMethod) -> Outcome:
        """The best plans and the bound, once the gap is closed, the method proves no more, or the time is up."""
        stopped: Stop = "finished"
        try:
            with self.run.deadline():
                self._prove(method)
        except Stopped:
            stopped = self.run.reason_to_stop
        except SolverError as error:
            self.notes.append(f"the proof ended early, and its plan and bound so far stand: {error}")
        except KeyboardInterrupt:
            self.run.interrupt()
            stopped = self.run.reason_to_stop
        self._take_up_the_earlier_run()
        self._keep(now=True)
        outcome = self.bounds.outcome(stopped)
        return replace(
            outcome,
            plans=outcome.plans or [plan.genes for plan in self._refused.values()][-1:],
            notes=(*outcome.notes, *self.notes),
            unrestricted_bound=self.relaxation.round.unrestricted_bound,
        )

    def _prove(self, method: ExactMethod) -> None:
        if self._finished:
            return
        for step in method.first_steps:
            step(self)
        overruled_rounds = 0
        while not (self._finished or self.bounds.closed):
            self.run.check()
            if overruled_rounds >= MOST_OVERRULED_ROUNDS:
                self._give_up_unless_timed()
            self._round(method)
            self._keep(now=True)
            overruled_rounds += any(plan.overruled_by is CheckKind.OWN for plan in self._refused.values())
        self._finished = True

    def _give_up_unless_timed(self) -> None:
        """No relaxation learns from the caller's evaluator, so the proof might have to try every plan."""
        if self.run.time_limit == inf:
            raise SolverError(OVERRULED.format(len(self._overruled)))

    def bound_a_large_grid(self) -> None:
        """By the hybrid model, once, and only if that suits the study."""
        if not self._has_hybrid_bound and suits(self.problem):
            self._has_hybrid_bound = True
            bound_by_hybrid_model(self.relaxation, self.bounds, self.run)

    def judge(self, genes: Ints, claimed: float = inf, *, learn: bool = True) -> float:
        """The plan's objective under the whole study; infinite if it fails.

        The next round may `learn` from a plan that fails, or that costs more than the relaxation `claimed`.
        """
        plan = self._judged(genes)
        if plan.objective < inf:
            self.bounds.offer(genes, plan.objective)
        is_underpriced = (
            self.problem.priced
            and self._has_refinements
            and claimed < plan.objective - proven_within(self.problem, plan.objective) / 2
        )
        key = genes.tobytes()
        if learn and (plan.overruled_by or is_underpriced) and counts_of(genes) not in self.relaxation.round.excluded:
            self._refused.pop(key, None)
            self._refused[key] = plan
        if plan.overruled_by is CheckKind.OWN and key not in self._overruled:
            self._overruled.add(key)
            if len(self._overruled) >= MOST_OVERRULED_PLANS:
                self._give_up_unless_timed()
        return plan.objective

    def _judged(self, genes: Ints) -> _Judged:
        passed, verdict = self.cascade.first_failure(genes)
        if not verdict.holds:
            return _Judged(genes, inf, self.cascade.checks[passed].kind)
        own = self._own(genes)
        if not own.holds:
            return _Judged(genes, inf, CheckKind.OWN)
        objective = self.problem.objective(genes, verdict)
        if own.operating_cost:
            return _Judged(genes, objective + own.operating_cost, CheckKind.OWN)
        return _Judged(genes, objective, None)

    def learn_from(self, genes: Ints) -> None:
        """Begin the next round at once from a refused plan, for a method that keeps its search through the rounds."""
        self.judge(genes)
        if self._refused:
            self._begin(self._next_round(looks_around=False))
            self._refused.clear()

    def go_on(self, bound: float = -inf) -> bool:
        """Take a valid bound, and say whether there is both need and time for more of this round."""
        excluded_may_hold = self.problem.priced or self.has_own_evaluator
        if excluded_may_hold and self.relaxation.round.excluded:
            bound = min(bound, self.bounds.objective)
        self.bounds.raise_bound(bound, f"round {self.relaxation.round.number}")
        self._keep()
        self._steps_left -= 1
        return self._steps_left > 0 and self.run.seconds_left > 0 and not (self.bounds.closed or self._lacks_rows)

    @property
    def _lacks_rows(self) -> bool:
        """An outage or a loss is missing, so the rest of this round would prove too little."""
        return self._has_refinements and any(plan.overruled_by in BY_A_STATE for plan in self._refused.values())

    def _round(self, method: ExactMethod) -> None:
        self._refused.clear()
        try:
            method.solve_round(self)
        except Stopped:
            if self.run.seconds_left <= 0 and not self.bounds.closed:
                raise
        # With nothing refused there is nothing to add, and any gap stays open.
        self._finished = self.bounds.closed or not self._refused or self._steps_left <= 0
        if not self._finished:
            self._begin(self._next_round(looks_around=True))

    def _next_round(self, *, looks_around: bool) -> Round:
        problem = self.problem
        before = self.relaxation.round
        last = list(self._refused.values())[-1]
        layers = problem.candidates.layers(last.genes)
        known = {
            number: generated(node, self.relaxation.generated(number), layers[number], last.overruled_by)
            for number, node in enumerate(problem.horizon)
        }
        if looks_around and not (problem.priced or problem.candidates.staged or self._lacks_rows):
            self._judge_neighbours()
        # A plan that was priced too low is excluded only if it brought no new constraint. Its cost is known by then.
        stuck = all(constraints == self.relaxation.generated(node) for node, constraints in known.items())
        excluded = [counts_of(plan.genes) for plan in self._refused.values() if plan.overruled_by or stuck]
        for plan in self._refused.values():
            if plan.objective < inf and (plan.overruled_by or stuck):
                self._require_known_cost(plan)
        unrestricted = before.unrestricted_bound
        if unrestricted is None and any(self._is_of_a_policy(plan.overruled_by) for plan in self._refused.values()):
            unrestricted = self.bounds.bound
        return Round(
            number=before.number + 1,
            start=self._best(),
            lower_bound=self.bounds.bound,
            unrestricted_bound=unrestricted,
            excluded=(*before.excluded, *excluded),
            generated=known,
        )

    def _require_known_cost(self, plan: _Judged) -> None:
        """End the proof before it excludes a plan that a better schedule of storage could make the cheapest."""
        if not (self.problem.priced and any(system.is_chronological for system in self.problem.systems)):
            return
        margin = checked_plan(self.problem, plan.genes).cost_gap
        if margin and plan.objective - margin < self.bounds.cutoff:
            raise SolverError("the best schedule of storage under one of the plans is too long to search")

    def _is_of_a_policy(self, check: CheckKind | None) -> bool:
        """Whether the check's verdict rests on how generators share the deviations."""
        if check is CheckKind.EVERY_LIMIT:
            return any(node.system.deviations.moves.any() for node in self.problem.horizon)
        return check is not None and (check.is_affine or check is CheckKind.VOLTAGE)

    def _judge_neighbours(self) -> None:
        bounds = self.bounds
        screen = Cascade(self.cascade.checks[:1])
        seeds = [plan.genes for plan in self._refused.values()]
        for genes in screened_neighbours(
            self.problem, seeds, lambda cost: bounds.bound <= cost < bounds.objective, screen.holds
        ):
            if counts_of(genes) not in self.relaxation.round.excluded:
                self.judge(genes)

    def _begin(self, known: Round) -> None:
        if known.start is not None:
            with suppress(Stopped):
                self.judge(plan_of(known.start, len(self.problem.candidates)), learn=False)
        self._take_up_bound(known.lower_bound)
        self.relaxation = Relaxation(self.problem, known, self.bounds.objective)

    def _take_up_the_earlier_run(self) -> None:
        """Only at the end, so that the round which is repeated runs as it would have unbroken."""
        if self._earlier_plan and self._earlier_plan.objective < self.bounds.objective:
            self.bounds.offer(self._earlier_plan.genes, self._earlier_plan.objective)
        if self._earlier:
            self._take_up_bound(self._earlier.lower_bound)

    def _take_up_bound(self, bound: float | None) -> None:
        self.bounds.raise_bound(-inf if bound is None else bound, "starting a round")

    def _best(self) -> Counts | None:
        """The best plan, or else that of the checkpoint, for which there may have been no time."""
        if self.bounds.best is not None:
            return counts_of(self.bounds.best)
        return self._earlier.best if self._earlier else None

    def _keep(self, *, now: bool = False) -> None:
        def parts() -> dict[str, SavedProof | None]:
            bound = self.bounds.bound if self.bounds.bound < inf else None
            finished = self._finished and bound is not None
            saved = SavedProof(round=self.relaxation.round, best=self._best(), lower_bound=bound, finished=finished)
            return {"proof": None if self.bounds.defect else saved}

        if self.run.store:
            self.run.store.keep(parts, now=now)
