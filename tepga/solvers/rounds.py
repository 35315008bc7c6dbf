"""Search on the kept scenarios, check the plan on all, let those that it gets wrong join, and search again.

A study that drops no scenario has one round.
"""

from __future__ import annotations

from dataclasses import replace
from math import ceil, inf

import numpy as np

from tepga.evaluators.audit.plan import CheckedPlan, checked_plan, expected_seconds
from tepga.evaluators.audit.wrong_scenarios import with_wrong_scenarios
from tepga.evaluators.checks.kept_scenarios import Kept, with_stand_ins
from tepga.evaluators.checks.study_checks import study_cascade
from tepga.model.arrays import Ints
from tepga.model.deadline import Stopped
from tepga.model.errors import SolverError
from tepga.model.planning.problem import Problem
from tepga.model.progress import Progress
from tepga.model.verdict import Evaluator
from tepga.results.checkpoint import SavedScenarios, counts_of, plan_of
from tepga.solvers.nearby_plans import cheaper_nearby
from tepga.solvers.own_shares import with_own_shares_if_none_holds
from tepga.solvers.round_clock import SHARE_OF_A_ROUND, RoundClock
from tepga.solvers.runtime.run import Outcome, Run, Search

MOST_REPRICINGS = 3  # rounds that follow a plan which holds, as each of them is a whole search


class Rounds:
    """`outcome` is that of the last search, which saw the scenarios that are `kept`, with the history of all."""

    def __init__(
        self, problem: Problem, kept: Kept, run: Run, search: Search, own: Evaluator, *, tells_who_gains: bool = False
    ) -> None:
        self.kept = kept
        self.own = own  # what the caller's evaluator asks beyond the study
        self._best: CheckedPlan | None = None
        self.outcome = Outcome([], "finished", [])
        self._problem = problem
        self._run = run
        self._clock = RoundClock(run, tells_who_gains)
        self._search = search
        self._repricings = 0
        self._max_evaluations = run.max_evaluations  # of all rounds together
        run.check_seconds = expected_seconds(problem)
        if self.is_reduced and run.store:
            self._take_up(run.store.saved.scenarios)

    @property
    def is_reduced(self) -> bool:
        return self.kept.problem is not self._problem

    @property
    def bound(self) -> float | None:
        """The last search's lower bound, less any part that rests on a shared response which was not asked for."""
        outcome = self.outcome
        is_restricted = any(node.system.shares_a_response_unasked for node in self._problem.horizon)
        if is_restricted and outcome.lower_bound is not None and outcome.unrestricted_bound is not None:
            return outcome.unrestricted_bound
        return outcome.lower_bound

    def best_plan(self) -> CheckedPlan | None:
        """The best on the whole table, of the plans that the rounds find. None if it is proven that no plan holds."""
        may_widen = self.is_reduced
        while True:
            is_last = not (may_widen and self._clock.has_time_for_two_rounds)
            self._search_kept(is_last)
            if self.bound == inf and self.kept.is_relaxation:
                return None
            before = self._best
            latest = self._latest_plan()
            self._best = _better(before, latest)
            wider = self._widened(latest, is_new=latest is not before)
            if wider is self.kept and (nearby := self._cheaper_nearby(self._best)):
                self._best = nearby
                wider = self._widened(nearby, is_new=True)
            was_cut_short = not is_last and self.outcome.stopped in ("time_limit", "max_evaluations")
            if wider is self.kept and not was_cut_short:
                return self._best
            if self.outcome.stopped == "max_evaluations" and self._evaluations_left <= 0:
                return self._best
            if not self._clock.has_time_for_a_round(has_a_plan=self._best.holds):
                self.outcome = replace(self.outcome, stopped=self._run.reason_to_stop)
                return self._best
            may_widen = wider is not self.kept and wider.problem is not self._problem
            self._begin_round(wider, self._best.genes)

    @property
    def _evaluations_left(self) -> float:
        return self._max_evaluations - (self.outcome.evaluations or 0)

    def _search_kept(self, is_last: bool) -> None:
        """A search that is not the last leaves time and evaluations for more."""
        left = self._evaluations_left
        self._run.max_evaluations = left if is_last or left == inf else ceil(SHARE_OF_A_ROUND * left)
        seconds = inf
        if self.is_reduced:
            seconds = self._clock.seconds_for_a_search(is_first=self._best is None, is_last=is_last)
        with self._run.for_at_most(seconds):
            outcome = with_own_shares_if_none_holds(self._search, self.kept.problem, self._run)
        self.outcome = outcome.after(self.outcome)

    def _latest_plan(self) -> CheckedPlan:
        """The last search's plan, checked on the whole table."""
        if not self.outcome.plans:
            return self._best or self._checked(self._problem.candidates.least)
        genes = self.outcome.plans[0]
        if self._best and np.array_equal(genes, self._best.genes):
            return self._best
        plan = self._checked(genes)
        return plan if self.is_reduced else replace(plan, searched_objective=self.outcome.objective - plan.own_cost)

    def _widened(self, latest: CheckedPlan, *, is_new: bool) -> Kept:
        """The scenarios for another round, or the same `kept` if more would not help."""
        if not self.is_reduced or self._run.interrupted_at < inf:
            return self.kept
        if self.bound == inf:  # which says nothing of the whole table
            return with_stand_ins(self._problem, self.kept, np.arange(len(self._problem.scenarios or ())))
        fails = bool(latest.findings.reasons)
        if not fails and not (is_new and self._repricings < MOST_REPRICINGS):
            return self.kept
        self._repricings += not fails
        try:
            with self._run.final_deadline():
                if fails and self.kept.is_relaxation and not study_cascade(self.kept.problem).holds(latest.genes):
                    return self.kept
                return with_wrong_scenarios(self.kept, latest)
        except Stopped:
            return self.kept

    def _cheaper_nearby(self, best: CheckedPlan) -> CheckedPlan | None:
        """A plan that the kept scenarios have hidden from the search, if a few steps lead to one."""
        if not (self.is_reduced and best.holds):
            return None
        try:
            with self._run.for_at_most(self._clock.seconds_to_search), self._run.deadline():
                genes = cheaper_nearby(best, self.own)
        except (Stopped, SolverError):
            return None
        nearby = best if genes is None else self._checked(genes)
        return nearby if nearby.objective < best.objective else None

    def _checked(self, genes: Ints) -> CheckedPlan:
        run = self._run
        run.report(Progress("checking the plan"))
        started = run.seconds
        with run.final_deadline():
            plan = checked_plan(self._problem, genes, self.own, run.map_anywhere if self._problem.futures else map)
        run.check_seconds = run.seconds - started
        return plan

    def _begin_round(self, kept: Kept, start: Ints) -> None:
        self.kept = kept
        self._run.start = start
        self._run.report(Progress(f"searching again, on {len(kept.problem.scenarios or ()):,} scenarios"))
        if self._run.store:  # what the last search saved is of other scenarios
            self._run.store.keep(lambda: {"scenarios": self._saved(), "ga": None, "proof": None}, now=True)

    def _saved(self) -> SavedScenarios:
        assert self.kept.stand_in is not None
        start = None if self._run.start is None else counts_of(self._run.start)
        return SavedScenarios(
            stand_in=self.kept.stand_in.tolist(),
            start=start,
            repricings=self._repricings,
            history=tuple(self.outcome.history),
            evaluations=self.outcome.evaluations,
            cache_hits=self.outcome.cache_hits,
        )

    def _take_up(self, saved: SavedScenarios | None) -> None:
        """Go on in the round of the checkpoint. The first is saved too, as a reduction is rougher if time is short."""
        assert self._run.store is not None
        assert self.kept.stand_in is not None
        if saved is None:
            self._run.store.keep(lambda: {"scenarios": self._saved()}, now=True)
            return
        if saved.start is not None or not np.array_equal(saved.stand_in, self.kept.stand_in):
            self.kept = with_stand_ins(self._problem, self.kept, np.array(saved.stand_in))
        self._repricings = saved.repricings
        self.outcome = Outcome([], "finished", list(saved.history), saved.evaluations, saved.cache_hits)
        if saved.start is not None:
            self._run.start = plan_of(saved.start, len(self._problem.candidates))
            self._best = self._checked(self._run.start)


def _better(earlier: CheckedPlan | None, later: CheckedPlan) -> CheckedPlan:
    if earlier is None:
        return later
    return later if later.objective <= earlier.objective else earlier
