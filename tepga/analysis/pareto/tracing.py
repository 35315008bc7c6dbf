"""The steps to a front: plan its ends, search between them, and on a small case try every plan."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from math import inf

import numpy as np

from tepga.analysis.pareto.dominance import front_of
from tepga.analysis.pareto.enumeration import plans_by_investment
from tepga.analysis.pareto.estimates import with_whole_ranges
from tepga.analysis.pareto.figures import Audited, Figure, TradeOff
from tepga.analysis.pareto.search import FrontSearch
from tepga.evaluators.audit.affordable import audit_seconds
from tepga.evaluators.checks.kept_scenarios import kept_problem
from tepga.evaluators.checks.study_checks import study_cascade
from tepga.model.arrays import Ints
from tepga.model.deadline import Stopped, check_time
from tepga.model.planning.problem import Problem
from tepga.model.progress import Progress
from tepga.model.system.system import System
from tepga.operators.local_search import repair
from tepga.solvers.own_shares import with_own_shares_if_none_holds
from tepga.solvers.quick_plan import quick_plan
from tepga.solvers.reinforcement import OPERATION_COUNTS_FOR
from tepga.solvers.runtime.run import GRACE_SECONDS, Outcome, Run, Search

# The budgets, in the units of `Check.work`, at a `ga.effort` of 1.
SEARCH_WORK = 6e6
AUDIT_WORK = 11e6
ENUMERATION_WORK = 40e6
LEAST_AUDIT_WORK = 4e4
WORK_A_SECOND = 1e6
CHECKS_AN_AUDIT = 8  # an audit is about as much work as all the checks, so many times

OPERATION_WEIGHTS = (0.1, 10.0, 1000.0)  # against investment, for further plans to start from
SHARE_FOR_AN_END = 0.25  # of the time that is left
SHARE_FOR_A_FURTHER_START = 0.15
ROUNDS = 4  # of search and audits
FEWEST_CHILDREN = 10  # in a round
MOST_CHILDREN_A_GENE = 10
FEWEST_AUDITS = 4
MOST_PLANS_LISTED = 30_000
AUDITS_A_BATCH = 8  # whatever the number of workers, so that they cannot change the front


class Tracer:
    """Every plan that costs less than `tried_below` has been audited or shown to fail."""

    def __init__(self, trade_off: TradeOff, run: Run, ga: Search) -> None:
        self.tried_below = 0.0
        self.was_cut_short = False
        self.audited: dict[bytes, Audited] = {}
        self._trade_off = trade_off
        self._run = run
        self._ga = ga
        self._rng = np.random.default_rng(run.seed)
        self._effort = trade_off.problem.study.ga.effort or 1.0
        self._judge = study_cascade(trade_off.required)

    @property
    def front(self) -> list[Audited]:
        return front_of(plan for plan in self.audited.values() if plan.status == "feasible")

    @property
    def is_exact(self) -> bool:
        """Whether every plan that could be on the front has been tried."""
        if self._reaches_the_ideal:
            return self.tried_below > self.front[-1].investment
        return self.tried_below == inf

    @property
    def _reaches_the_ideal(self) -> bool:
        return any(point.value <= self._trade_off.ideal for point in self.front)

    def trace(self) -> None:
        """At the time limit or Ctrl-C it ends, and keeps what has been audited."""
        try:
            starts = self._plan_the_ends()
            with self._run.deadline():
                search = FrontSearch(self._trade_off, self._rng)
                for genes in starts:
                    search.offer(genes)
                audit_work = _audit_work(self._trade_off.problem, search.child_work)
                for done in range(ROUNDS):
                    self._search_a_round(search, ROUNDS - done, audit_work)
                self._try_every_plan(audit_work)
                may_find_more = self.was_cut_short and not self.is_exact
                while may_find_more:  # in any time that is left
                    may_find_more = self._search_a_round(search, 1, audit_work)
        except KeyboardInterrupt:
            self._run.interrupt()
        except Stopped:
            self.was_cut_short = True

    def _plan_the_ends(self) -> list[Ints]:
        """Plans to start from. The best of each search is audited at once, so that a short run has points too."""
        run = self._run
        starts = []
        for problem, search, share in self._first_searches():
            with run.for_at_most(share * run.seconds_left):
                with run.deadline(GRACE_SECONDS):
                    kept = kept_problem(problem).problem
                outcome = with_own_shares_if_none_holds(search, kept, run)
            self.was_cut_short |= outcome.stopped != "finished"
            best = outcome.plans[:1]
            time_for_the_audit = self._for_a_share(SHARE_FOR_AN_END) if self.front else run.final_deadline()
            with time_for_the_audit:
                if kept is not problem:  # a dropped scenario may fail it
                    best = [repair(problem, genes, self._judge, self._rng) for genes in best]
                self._audit(best)
            starts += [*best, *outcome.plans]
            run.check()
        return starts

    def _first_searches(self) -> Iterator[tuple[Problem, Search, float]]:
        """Each with its share of the time. The first is for the cheapest plan that meets the whole study."""
        trade_off = self._trade_off
        problem = trade_off.problem
        yield _weighted(problem, OPERATION_COUNTS_FOR), self._cheapest, SHARE_FOR_AN_END
        if trade_off.against is Figure.ROBUSTNESS:  # those that fail the set come second, as their audit is slower
            yield _weighted(trade_off.required, OPERATION_COUNTS_FOR), self._cheapest, SHARE_FOR_AN_END
            if not self._reaches_the_ideal:
                yield _weighted(with_whole_ranges(problem), OPERATION_COUNTS_FOR), self._cheapest, SHARE_FOR_AN_END
        elif problem.priced:
            yield problem, self._ga, SHARE_FOR_AN_END
            for weight in OPERATION_WEIGHTS:
                yield _weighted(problem, weight), quick_plan, SHARE_FOR_A_FURTHER_START

    def _cheapest(self, problem: Problem, run: Run) -> Outcome:
        nothing = problem.candidates.least
        return Outcome([nothing], "finished", []) if study_cascade(problem).holds(nothing) else self._ga(problem, run)

    def _search_a_round(self, search: FrontSearch, rounds_left: int, audit_work: float) -> bool:
        """Evolve the front of the estimates, and audit some of its new plans. Returns whether it has any."""
        self._report("searching between the ends")
        children = self._affordable(SEARCH_WORK / ROUNDS, search.child_work, FEWEST_CHILDREN)
        with self._for_a_share(1 / (2 * rounds_left)):
            search.evolve(min(children, MOST_CHILDREN_A_GENE * len(self._trade_off.problem.candidates)))
        new = [member.genes for member in search.front if member.genes.tobytes() not in self.audited]
        if self._trade_off.against is Figure.ROBUSTNESS:
            new.reverse()  # the nearest to holding first
        else:
            self._rng.shuffle(new)
        with self._for_a_share(1 / rounds_left):
            self._audit(new[: self._affordable(AUDIT_WORK / ROUNDS, audit_work, FEWEST_AUDITS)])
        for member in search.front:
            if (plan := self.audited.get(member.genes.tobytes())) and plan.status != "feasible":
                search.refuse(member.genes)
        return bool(new)

    def _try_every_plan(self, audit_work: float) -> None:
        """Audit all that pass the screen, from the cheapest up, if the budget reaches half the front's points."""
        if not (front := self.front):
            return
        self._report("listing the cheapest plans")
        candidates = self._trade_off.problem.candidates
        needed = front[-1].investment if self._reaches_the_ideal else inf
        plans, listed_below = self._cheapest_plans(needed, audit_work)
        if listed_below <= front[(len(front) - 1) // 2].investment:
            return
        for first in range(0, len(plans), AUDITS_A_BATCH):
            batch = plans[first : first + AUDITS_A_BATCH]
            self.tried_below = candidates.investment(batch[0])
            if self.is_exact:
                return
            self._audit(batch)
            if any(self.audited[genes.tobytes()].status == "unknown" for genes in batch):
                return
        self.tried_below = listed_below

    def _cheapest_plans(self, needed: float, audit_work: float) -> tuple[list[Ints], float]:
        """All plans that pass the screen and cost less than some limit, and that limit.

        It is just above `needed`, or else where the budget for listing or auditing them ends.
        """
        candidates = self._trade_off.problem.candidates
        screen = self._trade_off.screen
        most_listed = min(MOST_PLANS_LISTED, self._affordable(SEARCH_WORK, screen.checks[0].work + len(candidates), 1))
        most_audits = self._affordable(ENUMERATION_WORK, audit_work, 1)
        plans: list[Ints] = []
        for listed, genes in enumerate(plans_by_investment(candidates)):
            investment = candidates.investment(genes)
            if investment > needed or listed == most_listed or len(plans) == most_audits:
                return plans, investment
            if screen.holds(genes):
                plans.append(genes)
        return plans, inf

    def _audit(self, plans: Sequence[Ints]) -> None:
        """Raises `Stopped` once the time is up. An audit that it cut short is not kept."""
        new = [genes for genes in plans if genes.tobytes() not in self.audited]
        for first in range(0, len(new), AUDITS_A_BATCH):
            self._report("checking plans")
            batch = self._run.map_anywhere(self._trade_off.audited, new[first : first + AUDITS_A_BATCH])
            self.audited |= {plan.genes.tobytes(): plan for plan in batch if plan.status != "unknown"}
            check_time()
            self.audited |= {plan.genes.tobytes(): plan for plan in batch}

    @contextmanager
    def _for_a_share(self, share: float) -> Iterator[None]:
        """Within it, work ends quietly once this share of the time that is left is over."""
        try:
            with self._run.for_at_most(share * self._run.seconds_left), self._run.deadline():
                yield
        except Stopped:
            self.was_cut_short = True
        self._run.check()

    def _affordable(self, budget: float, work: float, fewest: int) -> int:
        return max(int(self._effort * budget / work), fewest)

    def _report(self, activity: str) -> None:
        self._run.report(Progress(f"{activity}, with {len(self.front):,} on the front"))


def _weighted(problem: Problem, weight: float) -> Problem:
    """The problem in which any operating cost counts so many times."""

    def changed(system: System) -> System:
        return replace(system, study=system.study.model_copy(update={"cost_unit": system.study.cost_unit / weight}))

    return problem.changed(changed) if problem.priced else problem


def _audit_work(problem: Problem, estimate_work: float) -> float:
    checks_work = sum(check.work for check in study_cascade(problem).checks)
    own_work = WORK_A_SECOND * audit_seconds(problem.horizon[0].system)
    return LEAST_AUDIT_WORK + own_work + CHECKS_AN_AUDIT * checks_work + estimate_work
