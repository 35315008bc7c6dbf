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

from tepga.evaluators.checks.cascade import Cascade
from tepga.evaluators.checks.cost_floor import cost_floor
from tepga.evaluators.checks.study_checks import study_cascade
from tepga.evaluators.dispatch.check import Check, CheckKind
from tepga.model.arrays import Ints
from tepga.model.deadline import Stopped
from tepga.model.errors import SolverError
from tepga.model.planning.problem import Problem
from tepga.results.checkpoint import Counts, Round, SavedProof, counts_of, plan_of
from tepga.solvers.exact.bounds import Bounds, proven_within
from tepga.solvers.exact.milp.constraint_generation import BY_A_STATE, generated, has_refinements
from tepga.solvers.exact.milp.hybrid_bound import bound_by_hybrid_model, suits
from tepga.solvers.exact.milp.neighbours import screened_neighbours
from tepga.solvers.exact.milp.relaxation import Relaxation
from tepga.solvers.runtime.run import Outcome, Run


class Proof:
    """Goes on from what another search found. A plan must pass the caller's `own` checks too.

    The `engine` solves one round's relaxation: it hands its plans to `judge` and its bounds to `go_on`, and raises
    `Stopped` if it is cut short. With `bounds_first`, a large grid gets the bound of the hybrid model before that.
    """

    def __init__(
        self,
        problem: Problem,
        run: Run,
        start: Outcome,
        engine: Callable[[Proof], None],
        own: Sequence[Check] = (),
        *,
        bounds_first: bool = True,
    ) -> None:
        self.problem, self.run, self._engine, self._bounds_first = problem, run, engine, bounds_first
        self.cascade = Cascade([*study_cascade(problem).checks, *own])
        self._has_hybrid_bound = False
        self.has_own_checks = bool(own)
        self.relaxation = Relaxation(problem, Round())
        self.bounds = Bounds(problem, run, start, cost_floor(problem, self.relaxation.priced))
        self._has_refinements = has_refinements(problem.system)
        self._refused: dict[bytes, tuple[Ints, CheckKind | None]] = {}  # with the check, or None if underpriced
        with suppress(Stopped):
            for genes in start.plans:
                self.judge(genes)
        self._earlier = run.store.saved.proof if run.store else None
        self._finished = bool(self._earlier and self._earlier.finished)
        self._begin(self._earlier.round if self._earlier else Round(start=self._best()))

    def finish(self) -> Outcome:
        notes: tuple[str, ...] = ()
        try:
            with self.run.deadline():
                if not self._finished and self._bounds_first:
                    self.bound_a_large_grid()
                while not (self._finished or self.bounds.closed):
                    self.run.check()
                    self._round()
                    self._keep(now=True)
            self._finished = True
        except Stopped:
            pass
        except SolverError as error:
            notes = (f"the proof ended early, and its plan and bound so far stand: {error}",)
        except KeyboardInterrupt:
            self.run.interrupt()
        if self._earlier:  # only now, so that the repeated round ran as it would have unbroken
            self._take_up(self._earlier.best, self._earlier.lower_bound)
        self._keep(now=True)
        outcome = self.bounds.outcome("finished" if self._finished or notes else self.run.reason_to_stop)
        return replace(
            outcome,
            plans=outcome.plans or [genes for genes, _ in self._refused.values()][-1:],
            notes=(*outcome.notes, *notes),
            unrestricted_bound=self.relaxation.round.unrestricted_bound,
        )

    def bound_a_large_grid(self) -> None:
        """By the hybrid model, once, and only if that suits the study."""
        if not self._has_hybrid_bound and suits(self.problem):
            self._has_hybrid_bound = True
            bound_by_hybrid_model(self.relaxation, self.bounds, self.run)

    def judge(self, genes: Ints, claimed: float = inf, *, learn: bool = True) -> float:
        """The plan's objective under the whole study; infinite if it fails.

        The next round may `learn` from a plan that fails, or that costs more than the relaxation `claimed`.
        """
        passed, verdict = self.cascade.first_failure(genes)
        objective = self.problem.objective(genes, verdict) if verdict.holds else inf
        if verdict.holds:
            self.bounds.offer(genes, objective)
        underpriced = self._has_refinements and claimed < objective - proven_within(self.problem, objective) / 2
        wrong = not verdict.holds or (self.problem.priced and underpriced)
        if learn and wrong and counts_of(genes) not in self.relaxation.round.excluded:
            self._refused.pop(genes.tobytes(), None)
            self._refused[genes.tobytes()] = genes, None if verdict.holds else self.cascade.checks[passed].kind
        return objective

    def learn_from(self, genes: Ints) -> None:
        """Begin the next round at once from a refused plan, for an engine that keeps its search through the rounds."""
        self.judge(genes)
        if self._refused:
            self._begin(self._next_round(looks_around=False))
            self._refused.clear()

    def go_on(self, bound: float = -inf) -> bool:
        """Take a valid bound, and say whether there is both need and time for more of this round."""
        if self.problem.priced and self.relaxation.round.excluded:  # those may include plans that hold
            bound = min(bound, self.bounds.objective)
        self.bounds.raise_bound(bound, f"round {self.relaxation.round.number}")
        self._keep()
        return self.run.seconds_left > 0 and not (self.bounds.closed or self._lacks_rows)

    @property
    def _lacks_rows(self) -> bool:
        """An outage or a loss is missing, so the rest of this round would prove too little."""
        return self._has_refinements and any(by in BY_A_STATE for _, by in self._refused.values())

    def _round(self) -> None:
        self._refused.clear()
        try:
            self._engine(self)
        except Stopped:
            if self.run.seconds_left <= 0 and not self.bounds.closed:
                raise
        # With nothing refused there is nothing to add, and any gap stays open.
        self._finished = self.bounds.closed or not self._refused
        if not self._finished:
            self._begin(self._next_round(looks_around=True))

    def _next_round(self, *, looks_around: bool) -> Round:
        problem, before = self.problem, self.relaxation.round
        last, refused_by = list(self._refused.values())[-1]
        known = {
            stage: generated(node, self.relaxation.generated(stage), layer, refused_by)
            for stage, (node, layer) in enumerate(zip(problem.horizon, problem.candidates.layers(last), strict=True))
        }
        if looks_around and not (problem.priced or problem.study.stages or self._lacks_rows):
            self._judge_neighbours()
        # A plan that holds is excluded only if it brought no new constraint. Its cost is known by then.
        stuck = all(constraints == self.relaxation.generated(stage) for stage, constraints in known.items())
        excluded = [counts_of(genes) for genes, by in self._refused.values() if by is not None or stuck]
        by_policy = any(self._is_of_a_policy(by) for _, by in self._refused.values())
        unrestricted = (
            self.bounds.bound if by_policy and before.unrestricted_bound is None else before.unrestricted_bound
        )
        return Round(
            number=before.number + 1,
            start=self._best(),
            lower_bound=self.bounds.bound,
            unrestricted_bound=unrestricted,
            excluded=(*before.excluded, *excluded),
            generated=known,
        )

    def _is_of_a_policy(self, check: CheckKind | None) -> bool:
        """Whether the check's verdict rests on how generators share the deviations."""
        if check is CheckKind.EVERY_LIMIT:
            return bool(self.problem.system.deviations.moves.any())
        return check is not None and (check.is_affine or check is CheckKind.VOLTAGE)

    def _judge_neighbours(self) -> None:
        bounds, screen = self.bounds, Cascade(self.cascade.checks[:1])
        seeds = [genes for genes, _ in self._refused.values()]
        for genes in screened_neighbours(
            self.problem, seeds, lambda cost: bounds.bound <= cost < bounds.objective, screen.holds
        ):
            if counts_of(genes) not in self.relaxation.round.excluded:
                self.judge(genes)

    def _begin(self, known: Round) -> None:
        self._take_up(known.start, known.lower_bound)
        self.relaxation = Relaxation(self.problem, known, self.bounds.objective)

    def _best(self) -> Counts | None:
        return None if self.bounds.best is None else counts_of(self.bounds.best)

    def _take_up(self, best: Counts | None, bound: float | None) -> None:
        if best is not None:
            with suppress(Stopped):
                self.judge(plan_of(best, len(self.problem.candidates)))
        self.bounds.raise_bound(-inf if bound is None else bound, "starting a round")

    def _keep(self, *, now: bool = False) -> None:
        def parts() -> dict[str, SavedProof | None]:
            bound = self.bounds.bound if self.bounds.bound < inf else None
            finished = self._finished and bound is not None
            saved = SavedProof(round=self.relaxation.round, best=self._best(), lower_bound=bound, finished=finished)
            return {"proof": None if self.bounds.defect else saved}

        if self.run.store:
            self.run.store.keep(parts, now=now)
