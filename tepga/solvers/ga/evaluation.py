"""Improving and judging chromosomes, in this process or in joblib's workers."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext, suppress
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from itertools import chain
from math import inf
from typing import NamedTuple
from uuid import UUID, uuid4

import numpy as np

from tepga.evaluators.checks.cascade import Cascade, Tally
from tepga.evaluators.checks.study_checks import study_checks
from tepga.evaluators.dispatch.check import Check
from tepga.model.arrays import Ints
from tepga.model.deadline import Stopped
from tepga.model.errors import SolverError
from tepga.model.planning.problem import Problem
from tepga.model.verdict import Evaluator
from tepga.operators.local_search import repair_and_prune
from tepga.operators.rules import nearest_allowed
from tepga.operators.toolbox import Toolbox
from tepga.solvers.ga.contract import CheckedJudge, checked, checked_verdict
from tepga.solvers.ga.individual import Individual
from tepga.solvers.ga.settings import Settings, settings_of
from tepga.solvers.pool_search import pool_search
from tepga.solvers.runtime.run import Run
from tepga.solvers.runtime.workers import batches

Show = Callable[[float], None]
ChecksOf = Callable[[Problem], list[Check]]


class Cap(NamedTuple):
    """The most that a gene may be in one restart."""

    gene: int
    most: int


class Child(NamedTuple):
    """A chromosome to improve. The outcome depends on these fields alone, so workers cannot change it."""

    genes: Ints
    seed: int
    depth: int  # how many of the cascade's checks it must pass
    cap: Cap | None
    cutoff: float = inf  # the objective above which it cannot survive
    others: tuple[Ints, ...] = ()  # plans from which an iterated search takes what is better


class _Paused(NamedTuple):
    """An iterated search that has given its first plan, and what it has `counted` on the way."""

    checks: Cascade
    plans: Iterator[Ints]  # from that first one on
    counted: Tally


@dataclass(frozen=True)
class Setup:
    """What stays the same throughout a run. Copies compare equal, so that a worker knows a run that it has served."""

    problem: Problem = field(compare=False)
    operators: Toolbox = field(compare=False)
    evaluator: Evaluator | None = field(compare=False)
    checks_of: ChecksOf = field(default=study_checks, compare=False)
    run_id: UUID = field(default_factory=uuid4)
    _capped: dict[Cap, Problem] = field(default_factory=dict, init=False, compare=False)
    _paused: dict[int, _Paused] = field(default_factory=dict, init=False, compare=False)  # by the child's seed

    @cached_property
    def cascade(self) -> Cascade:
        if self.evaluator is None:
            return Cascade(self.checks_of(self.problem))
        return Cascade([Check(partial(checked_verdict, self.evaluator))])

    @cached_property
    def settings(self) -> Settings:
        return settings_of(self.problem, self.operators, has_pool=self.cascade.has_pool)

    def capped_at(self, cap: Cap | None) -> Problem:
        """The problem that the operators see while a gene is capped."""
        if cap is not None and cap not in self._capped:
            self._capped[cap] = self.problem.capped(*cap)
        return self.problem if cap is None else self._capped[cap]

    def judged(self, genes: Ints, depth: int | None = None) -> Individual:
        """The plan with its fitness on the first `depth` checks, or on all."""
        return _judged(self.problem, self.cascade if depth is None else self.cascade.first(depth), genes)

    @property
    def least_depth(self) -> int:
        """How many checks the first population evolves against."""
        if self.settings.iterated_search:
            return len(self.cascade.core.checks)
        return 1 if self.settings.improve else len(self.cascade.checks)

    def improved(self, child: Child, show: Show | None = None, *, at_once: bool = False) -> Individual | None:
        """The child improved against one more check at a time, or None once it is too costly for the next.

        `at_once` takes the first plan that an iterated search finds. So does a stop, with the last. `show` gets
        the objective of each such plan.
        """
        problem = self.capped_at(child.cap)
        if paused := self._paused.pop(child.seed, None):
            return _resumed(problem, paused, show)
        improve = self.settings.improve
        rng = np.random.default_rng(child.seed)
        checks = self._cascade_for_a_child()
        genes = nearest_allowed(problem.candidates, child.genes, rng)
        done = 0
        if self.settings.iterated_search:
            done = self.least_depth
            others = [np.minimum(other, problem.candidates.most) for other in child.others]
            plans = pool_search(problem, genes, checks, rng, others)
            genes = next(plans) if at_once else _last_of(plans, partial(_show, show, problem, checks.core))
            if checks.tally and checks.tally.is_spent:
                return _last_judged(problem, checks.first(child.depth), genes)
            if at_once and done == len(checks.checks) and checks.tally:
                self._paused[child.seed] = _Paused(checks, chain([genes], plans), deepcopy(checks.tally))
        for depth in range(done + 1, child.depth + 1):
            if depth > 1 and child.cutoff < inf and _judged(problem, checks.screen, genes).objective > child.cutoff:
                return None
            cascade = checks.first(depth)
            if improve and (depth == 1 or cascade.checks[-1].prices or not cascade.holds(genes)):
                judge = cascade if improve is repair_and_prune else CheckedJudge(self.problem, cascade, problem)
                genes = checked(self.problem, problem, improve(problem, genes, judge, rng), "improve")
        return _judged(problem, checks.first(child.depth), genes)

    def _cascade_for_a_child(self) -> Cascade:
        """With a pool, a benefit depends on the plans judged before, so each child has checks of its own."""
        if self.cascade.has_pool:
            return Cascade(self.checks_of(self.problem), self.cascade.tally)
        return self.cascade


def _judged(problem: Problem, cascade: Cascade, genes: Ints) -> Individual:
    verdict = cascade(genes)
    return Individual(genes, problem.objective(genes, verdict), verdict.violation)


def _resumed(problem: Problem, paused: _Paused, show: Show | None) -> Individual:
    """What the same search would give and count from its start, without finding the first plan again."""
    assert paused.checks.tally is not None
    paused.checks.tally.add(paused.counted)
    genes = _last_of(paused.plans, partial(_show, show, problem, paused.checks))
    return _last_judged(problem, paused.checks, genes)


def _last_judged(problem: Problem, checks: Cascade, genes: Ints) -> Individual:
    """An iterated search hands in its last plan even if it has spent the run's evaluations. `checks` are its own."""
    if checks.tally and checks.tally.is_spent:
        checks.tally = None
    return _judged(problem, checks, genes)


def _show(show: Show | None, problem: Problem, cascade: Cascade, genes: Ints) -> None:
    if (verdict := cascade(genes)).holds and show:
        show(problem.objective(genes, verdict))


def _last_of(plans: Iterator[Ints], found: Callable[[Ints], None]) -> Ints:
    """The last plan of a search, which may be stopped, or meet a dispatch that does not settle, once it has one."""
    last = next(plans)
    with suppress(Stopped, SolverError):
        found(last)
        for last in plans:
            found(last)
    return last


def evaluate(
    setup: Setup, children: Sequence[Child], tally: Tally, run: Run, show: Show | None = None
) -> Iterator[Individual]:
    """The improved children, in order. If the run must stop, raises `Stopped` after those that were ready."""
    if not run.has_workers or len(children) < 2:
        yield from filter(None, (setup.improved(child, show) for child in children))
        return
    work = partial(_evaluate_batch, replace(setup), seconds=run.seconds_left)  # a copy, without the caches
    with run.stopping_at_once() if setup.settings.iterated_search else nullcontext():
        answers = run.map(work, batches(children, max(run.jobs, 2)))
    if tally.evaluations + sum(each.evaluations for _, each in answers) > tally.most:
        # Only one child after another stops at the same evaluation on any number of workers.
        yield from filter(None, (setup.improved(child, show) for child in children))
        return
    for individuals, batch_tally in answers:
        tally.add(batch_tally)
        yield from individuals
    run.check()


def _evaluate_batch(setup: Setup, children: Sequence[Child], seconds: float) -> tuple[list[Individual], Tally]:
    run = Run(time_limit=seconds)
    setup = _first_copy(setup)
    setup.cascade.tally = tally = Tally()
    individuals: list[Individual] = []
    with suppress(Stopped), run.deadline():
        individuals.extend(evaluate(setup, children, tally, run))
    return individuals, tally


@lru_cache(maxsize=1)
def _first_copy(setup: Setup) -> Setup:
    """The copy that this worker was sent first, whose cache thus lasts from batch to batch."""
    return setup
