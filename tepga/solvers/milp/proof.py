"""Rounds of branch and bound over a relaxation of the study, until its optimum is a plan that holds.

The program knows the DC model at a few operating states. Every plan that it offers goes before the study's
evaluators. One that they refuse is excluded, and the program learns why where it can: a new corner, and in
the end the whole affine rule. No plan that holds is ever cut off, so every round's bound is valid.
"""

from __future__ import annotations

from dataclasses import replace
from math import inf

import numpy as np

from tepga.evaluators.ladder import AFFINE, Ladder, study_evaluators
from tepga.formulation.choices import exclude_plan
from tepga.formulation.cutsets import add_cutsets
from tepga.formulation.highs import MipSolver, SolverError
from tepga.formulation.planning import PlanningProgram
from tepga.formulation.states import corner_state, operating_states
from tepga.model.arrays import Ints
from tepga.model.case import Case
from tepga.model.checkpoint import Round, SavedProof, counts_of, plan_of
from tepga.solvers.bracket import Bracket
from tepga.solvers.milp.lessons import near_misses, refuting_corner
from tepga.solvers.run import Outcome, Run, Stopped

REFUSALS_BEFORE_THE_AFFINE_RULE = 4
LARGEST_AFFINE_RULE = 300_000  # swings times candidate circuits and corridors


def prove(case: Case, run: Run, start: Outcome) -> Outcome:
    """Go on from what another search found."""
    return Proof(case, run, start).finish()


class Proof:
    def __init__(self, case: Case, run: Run, start: Outcome) -> None:
        self.case, self.run = case, run
        self.ladder = Ladder(study_evaluators(case))
        self.bracket = Bracket(case, run, start)
        self.refused: dict[bytes, tuple[Ints, int]] = {}  # with the evaluator that refused it
        self.size = len(case.grid.corridors)
        for new in start.plans:
            self._judge(new)
        self.round = Round(start=None if self.bracket.best is None else counts_of(self.bracket.best))
        self.finished, self._earlier = False, run.store.saved.proof if run.store else None
        if self._earlier:
            self.round, self.finished = self._earlier.round, self._earlier.finished
            self._take_up(self.round.start, self.round.lower_bound)

    def finish(self) -> Outcome:
        try:
            while not (self.finished or self.bracket.closed):
                self.run.check()
                self._round()
                self._keep(now=True)
            self.finished = True
        except Stopped:
            pass
        except SolverError:  # the plan and the bound so far still stand
            self.finished = True
        except KeyboardInterrupt:
            self.run.interrupt()
        if self._earlier:  # only now, so that the repeated round ran as it would have unbroken
            self._take_up(self._earlier.best, self._earlier.lower_bound)
        self._keep(now=True)
        outcome = self.bracket.outcome("finished" if self.finished else self.run.reason_to_stop)
        nearest = [new for new, _ in self.refused.values()][-1:]
        return outcome if outcome.plans else replace(outcome, plans=nearest)

    def _round(self) -> None:
        case, bracket, planning = self.case, self.bracket, self._program()
        choices, costs = planning.choices, case.grid.circuit_cost[planning.choices.corridor]
        typical = float(np.median(costs[costs > 0])) if costs.any() else 1.0
        solver = MipSolver(planning.program, typical, heuristics=bracket.best is None)
        start = None if bracket.best is None else (choices.column, choices.built(bracket.best))
        self.refused.clear()

        def go_on(bound: float) -> bool:
            bracket.raise_bound(bound, f"round {self.round.number}")
            self._keep()
            return self.run.seconds_left > 0 and not bracket.closed

        searched = solver.search(start, self.run.seconds_left, lambda x: self._judge(choices.plan(x)), go_on)
        go_on(searched.bound)
        if bracket.closed:
            return
        if not searched.finished:
            raise Stopped
        # With nothing refused, HiGHS and the evaluators differ within their tolerances: the gap stays open.
        self.finished = not self.refused
        if self.refused:
            self._learn()

    def _program(self) -> PlanningProgram:
        case, corridors = self.case, self.case.grid.corridors
        states = operating_states(case) + [corner_state(case, "", np.array(mw)) for mw in self.round.corners]
        planning = PlanningProgram(case, states)
        for bound in add_cutsets(planning.program, case, planning.choices, planning.bounds, states):
            self.bracket.raise_bound(bound, "cuts")
            self.run.check()
        for counts in self.round.excluded:
            exclude_plan(planning.program, planning.choices, plan_of(counts, self.size))
        size = len(case.swings) * (self.size + corridors.max_new.sum())
        if self.round.affine_refusals >= REFUSALS_BEFORE_THE_AFFINE_RULE and size <= LARGEST_AFFINE_RULE:
            planning.add_affine_rule()
        return planning

    def _learn(self) -> None:
        case, bracket, before = self.case, self.bracket, self.round
        last, level = list(self.refused.values())[-1]
        corner = refuting_corner(case, last) if level == AFFINE and case.swings.moves.any() else None
        screen = Ladder(study_evaluators(case)[:1])
        screen.before_work = self.run.check
        seeds = [new for new, _ in self.refused.values()]
        for new in near_misses(case, seeds, lambda cost: bracket.bound <= cost < bracket.objective, screen.holds):
            if counts_of(new) not in before.excluded:
                self._judge(new)
        self.round = Round(
            number=before.number + 1,
            start=None if bracket.best is None else counts_of(bracket.best),
            lower_bound=bracket.bound,
            corners=before.corners + (() if corner is None else (tuple(corner),)),
            excluded=before.excluded + tuple(counts_of(new) for new, _ in self.refused.values()),
            affine_refusals=before.affine_refusals + (level == AFFINE),
        )

    def _judge(self, new: Ints) -> None:
        passed, verdict = self.ladder.first_failure(new)
        if verdict.holds:
            self.bracket.offer(new)
        else:
            self.refused[new.tobytes()] = new, passed

    def _take_up(self, best: dict[int, int] | None, bound: float) -> None:
        if best is not None:
            self._judge(plan_of(best, self.size))
        self.bracket.raise_bound(bound, "resuming")

    def _keep(self, *, now: bool = False) -> None:
        def parts() -> dict[str, SavedProof]:
            best, bound = self.bracket.best, self.bracket.bound
            counts, lower = None if best is None else counts_of(best), bound if bound < inf else 0.0
            finished = self.finished and bound < inf
            return {"proof": SavedProof(round=self.round, best=counts, lower_bound=lower, finished=finished)}

        if self.run.store:
            self.run.store.keep(parts, now=now)
