"""Rounds of an exact method over a relaxation of the study, until its optimum is a plan that holds.

The relaxation knows a few operating states. Every plan that it offers goes before the study's evaluators. One
that they refuse is excluded, and the next round learns why where it can: a corner, scenario, outage or exact
loss, and in the end the whole affine rule. A plan that holds is cut off only once its cost is known, so every
round's bound is valid.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from math import inf

from tepga.evaluators.cascade import Cascade
from tepga.evaluators.checks import study_cascade
from tepga.evaluators.dc.screen import cost_floor
from tepga.formulation.highs import SolverError
from tepga.model.arrays import Ints
from tepga.model.case import Case
from tepga.model.checkpoint import Counts, Lessons, Round, SavedProof, counts_of, plan_of
from tepga.solvers.bounds import Bounds, proven_within
from tepga.solvers.milp.lessons import learned
from tepga.solvers.milp.near_misses import near_misses
from tepga.solvers.milp.relaxation import Relaxation
from tepga.solvers.run import Outcome, Run, Stopped


class Proof:
    """Goes on from what another search found. The `engine` solves one round's relaxation: it hands its plans
    to `judge` and its bounds to `go_on`, and raises `Stopped` if it is cut short."""

    def __init__(self, case: Case, run: Run, start: Outcome, engine: Callable[[Proof], None]) -> None:
        self.case, self.run, self._engine = case, run, engine
        self.cascade = study_cascade(case)
        self._lazy = bool(len(case.outages) or case.study.reliability) or case.study.network.model != "dc"
        self.relaxation = Relaxation(case, Round())
        self.bracket = Bounds(case, run, start, cost_floor(case, self.relaxation.priced))
        self._refused: dict[bytes, tuple[Ints, str]] = {}  # with the check that refused it
        for new in start.plans:
            self.judge(new)
        known, self._finished = Round(start=self._best()), False
        self._earlier = run.store.saved.proof if run.store else None
        if self._earlier:
            known, self._finished = self._earlier.round, self._earlier.finished
            self._take_up(known.start, known.lower_bound)
        self.relaxation = Relaxation(case, known)

    def finish(self) -> Outcome:
        notes: tuple[str, ...] = ()
        try:
            while not (self._finished or self.bracket.closed):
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
        outcome = replace(
            self.bracket.outcome("finished" if self._finished or notes else self.run.reason_to_stop), notes=notes
        )
        nearest = [new for new, _ in self._refused.values()][-1:]
        return outcome if outcome.plans else replace(outcome, plans=nearest)

    def judge(self, new: Ints, claimed: float = inf, *, learn: bool = True) -> float:
        """The plan's objective under the whole study; infinite if it fails.

        The next round may `learn` from a plan that fails, or that costs more than the relaxation `claimed`.
        """
        passed, verdict = self.cascade.first_failure(new)
        objective = self.case.objective(new, verdict) if verdict.holds else inf
        if verdict.holds:
            self.bracket.offer(new, objective)
        underpriced = (
            self._lazy and self.case.priced and claimed < objective - proven_within(self.case) * abs(objective) / 2
        )
        if learn and (underpriced or not verdict.holds) and counts_of(new) not in self.relaxation.round.excluded:
            self._refused.pop(new.tobytes(), None)
            self._refused[new.tobytes()] = new, "price" if verdict.holds else self.cascade.checks[passed].name
        return objective

    def go_on(self, bound: float = -inf) -> bool:
        """Take a valid bound, and say whether there is both need and time for more of this round."""
        if self.case.priced and self.relaxation.round.excluded:  # those may include plans that hold
            bound = min(bound, self.bracket.objective)
        self.bracket.raise_bound(bound, f"round {self.relaxation.round.number}")
        self._keep()
        return self.run.seconds_left > 0 and not (self.bracket.closed or self._must_learn)

    @property
    def _must_learn(self) -> bool:
        """An outage or a loss is missing, so the rest of this round would prove too little."""
        return self._lazy and any(check in ("screen", "dispatch", "price") for _, check in self._refused.values())

    def _round(self) -> None:
        self._refused.clear()
        try:
            self._engine(self)
        except Stopped:
            if self.run.seconds_left <= 0 and not self.bracket.closed:
                raise
        # With nothing refused there is nothing to learn, and any gap stays open.
        self._finished = self.bracket.closed or not self._refused
        if not self._finished:
            self._learn()

    def _learn(self) -> None:
        case, bracket, before = self.case, self.bracket, self.relaxation.round
        last, check = list(self._refused.values())[-1]
        lessons = self._lessons(last, check)
        if not (case.priced or case.study.stages or self._must_learn):
            screen, seeds = Cascade(self.cascade.checks[:1]), [new for new, _ in self._refused.values()]
            screen.before_work = self.run.check
            for new in near_misses(case, seeds, lambda cost: bracket.bound <= cost < bracket.objective, screen.holds):
                if counts_of(new) not in before.excluded:
                    self.judge(new)
        # A plan that holds is excluded only if nothing was learned from it. Its cost is known by then.
        stuck = all(lesson == self.relaxation.lessons(stage) for stage, lesson in lessons.items())
        excluded = before.excluded + tuple(
            counts_of(new) for new, check in self._refused.values() if check != "price" or stuck
        )
        known = Round(
            number=before.number + 1, start=self._best(), lower_bound=bracket.bound, excluded=excluded, lessons=lessons
        )
        self.relaxation = Relaxation(case, known)

    def _lessons(self, genes: Ints, check: str) -> dict[int, Lessons]:
        stages = enumerate(zip(self.case.stages, self.case.candidates.layers(genes), strict=True))
        return {
            k: learned(static, self.relaxation.lessons(k), new, check, self.run.check) for k, (static, new) in stages
        }

    def _best(self) -> Counts | None:
        return None if self.bracket.best is None else counts_of(self.bracket.best)

    def _take_up(self, best: Counts | None, bound: float | None) -> None:
        if best is not None:
            self.judge(plan_of(best, len(self.case.candidates)))
        self.bracket.raise_bound(-inf if bound is None else bound, "resuming")

    def _keep(self, *, now: bool = False) -> None:
        def parts() -> dict[str, SavedProof]:
            bound = self.bracket.bound if self.bracket.bound < inf else None
            known, finished = self.relaxation.round, self._finished and bound is not None
            return {"proof": SavedProof(round=known, best=self._best(), lower_bound=bound, finished=finished)}

        if self.run.store:
            self.run.store.keep(parts, now=now)
