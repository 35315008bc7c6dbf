"""Progressive hedging on a large grid, where a bundle's program is too large to solve and is searched in its place.

`hedging` searches a bundle with the iterated local search, and `hybrid` by Benders' cuts. Both then search the binaries
that are not frozen by Benders' cuts on all scenarios (Majidi-Qadikolai and Baldick 2018, sections IV-C and IV-D). None
of this gives a bound, so it comes before the proof and leaves it a part of the time.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from math import ceil, inf
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from tepga.evaluators.checks.cascade import Cascade, Tally
from tepga.evaluators.checks.study_checks import study_checks
from tepga.formulation.choices import add_choices
from tepga.formulation.program import Program
from tepga.model.arrays import Floats, Ints
from tepga.model.deadline import Stopped
from tepga.model.errors import SolverError
from tepga.model.planning.problem import Problem
from tepga.model.progress import Progress
from tepga.model.study.study import Benders
from tepga.model.verdict import Verdict
from tepga.operators.iterated_search import iterated_search
from tepga.solvers.exact.proof import ExactMethod, Proof
from tepga.solvers.hedging.bundles import Bundle
from tepga.solvers.hedging.local_benders import local_benders
from tepga.solvers.hedging.method import scenario_bundles
from tepga.solvers.hedging.multipliers import Multipliers
from tepga.solvers.hedging.phase_two import with_important_outages
from tepga.solvers.hedging.priced_bundle import PricedBundle, on_scenarios

MANY_BINARIES = 1000
BUNDLE_EVALUATIONS = 300  # in each iteration
FINAL_EVALUATIONS = 1000  # in each search on all scenarios
SHARE_BEFORE_THE_BOUND = 0.75  # of the time that the first plan leaves
SHARE_OF_THE_ITERATIONS = 0.6  # of that
SHARE_OF_AN_ITERATION = 1 / 3  # of theirs, at most

BundleSearch = Callable[[Ints, PricedBundle, PricedBundle, Generator], Iterator[Ints]]


def searches_bundles(problem: Problem) -> bool:
    """Whether there are too many binaries for a bundle's program, and a pool of limits to search them with."""
    table = problem.scenarios
    has_alike_rows = all(
        table.has_the_rows_of(each.scenarios) if table else not each.scenarios for each in problem.systems
    )
    is_large = problem.candidates.most.sum() >= MANY_BINARIES
    return bool(is_large and has_alike_rows) and Cascade(study_checks(problem)).has_pool


def after_hedging(method: ExactMethod, *, hybrid: bool) -> ExactMethod:
    """Hedging, and then the exact method. Unless the study lets it unfreeze, that only bounds the plan found."""

    def hedge(proof: Proof) -> None:
        _Hedging(proof, hybrid).run()

    def solve_round(proof: Proof) -> None:
        if proof.problem.study.hedging.unfreeze or proof.bounds.best is None:
            method.solve_round(proof)
        else:
            proof.bound_a_large_grid()

    return ExactMethod(solve_round, (hedge, *method.first_steps))


class _Hedging:
    def __init__(self, proof: Proof, hybrid: bool) -> None:
        self._proof = proof
        self._problem = proof.problem
        self._run = proof.run
        self._hybrid = hybrid
        self._choices = add_choices(Program(), proof.problem)
        self._seconds = SHARE_BEFORE_THE_BOUND * proof.run.seconds_left
        self._started = time.time()
        self._iterations = self._searches = self._cut_short = 0

    def run(self) -> None:
        """Hand the proof ever better plans, and notes on what was done."""
        notes = self._proof.notes
        if self._proof.bounds.best is None:
            notes.append("there was no hedging, which on a grid this large needs a first plan that holds")
            return
        try:
            self._finish(self._iterate())
        except Stopped:  # its share of the time is up
            pass
        except SolverError as error:
            notes.append(f"hedging ended early, and its plan so far stands: {error}")
        except KeyboardInterrupt:
            self._run.interrupt()
        how = "Benders' cuts near their plans" if self._hybrid else "local search"
        notes.append(
            f"on a grid this large the bundles are searched by {how}, and give no bound; iterations: "
            f"{self._iterations}; searches that the time limit cut short: {self._cut_short} of {self._searches}"
        )
        if self._problem.study.hedging.contingency_list:
            notes.append("the first plan stood in for phase I, and its lists of outages only formed the bundles")
        if self._hybrid and self._problem.study.benders != Benders():
            notes.append("on a grid this large the [benders] section applies only after hedging")

    @property
    def _best(self) -> Ints:
        assert self._proof.bounds.best is not None
        return self._proof.bounds.best

    def _iterate(self) -> Multipliers:
        """Until the bundles agree, few binaries are unfrozen, or the iterations or their time are used up."""
        options = self._problem.study.hedging
        choices = self._choices
        bundles = self._bundles()
        weight = self._problem.scenarios.weight if self._problem.scenarios else np.ones(1)
        share = np.array([weight[rows].sum() for rows in bundles])
        multipliers = Multipliers(choices.cost, share / share.sum(), options)
        plans = [self._best] * len(bundles)
        search = local_benders if self._hybrid else _local_search
        seconds = SHARE_OF_THE_ITERATIONS * self._seconds
        while True:
            tasks = [
                Bundle(rows, 1.0, prices, multipliers.lower, multipliers.upper, start)
                for rows, prices, start in zip(bundles, multipliers.prices, plans, strict=True)
            ]
            plans = self._search(search, tasks, BUNDLE_EVALUATIONS, SHARE_OF_AN_ITERATION * seconds)
            multipliers.update(np.array([choices.built(new) for new in plans]))
            self._judge([*plans, choices.genes_of(multipliers.mean)])
            self._iterations += 1
            self._report(f"iteration {self._iterations}, {multipliers.disputed} binaries in dispute")
            has_converged = multipliers.few_are_unfrozen or not multipliers.disputed
            if has_converged or self._iterations > options.iterations or time.time() > self._started + seconds:
                return multipliers

    def _finish(self, multipliers: Multipliers) -> None:
        """From the best plan and from the bundles' mean. Then, if it may, with none frozen while that gains."""
        choices = self._choices
        bounds = self._proof.bounds
        built = choices.built(self._best)
        rows = np.arange(len(self._problem.scenarios) if self._problem.scenarios else 1)

        def search(starts: list[Ints], lower: Floats, upper: Floats) -> None:
            tasks = [Bundle(rows, 1.0, choices.cost, lower, upper, start) for start in starts]
            self._judge(self._search(local_benders, tasks, FINAL_EVALUATIONS, inf))
            self._report("all scenarios together")

        starts = [self._best, choices.genes_of(multipliers.mean)]
        search(starts, np.minimum(multipliers.lower, built), np.maximum(multipliers.upper, built))
        before = inf
        while self._problem.study.hedging.unfreeze and bounds.objective < before:
            before = bounds.objective
            search([self._best] * len(starts), np.zeros(len(built)), np.ones(len(built)))

    def _bundles(self) -> list[Ints]:
        """Rows of the scenario table. They are grouped in the last stage, and a bundle has them in every stage.

        Stages with rows of their own are grouped each by itself, and one with fewer groups repeats them.
        """
        problem = self._problem
        relaxation = self._proof.relaxation
        self._run.check()
        if problem.study.hedging.contingency_list and problem.system.security_outages:
            relaxation = with_important_outages(relaxation, [self._best], self._run)

        def of_node(node: int) -> list[Ints]:
            states = [state for state in relaxation.priced if state.node == node]
            rows = np.array([state.row or 0 for state in states])
            return [rows[own] for own in scenario_bundles(problem, [problem.by_node[node]], states, self._run.seed)]

        if not (problem.scenarios and problem.scenarios.stage):
            return of_node(len(problem.by_node) - 1)
        stages = enumerate(problem.scenarios.stages.values())
        groups = [[rows[own] for own in of_node(node)] for node, rows in stages]
        count = max(map(len, groups))
        return [np.concatenate([own[number % len(own)] for own in groups]) for number in range(count)]

    def _search(self, search: BundleSearch, bundles: list[Bundle], evaluations: int, seconds: float) -> list[Ints]:
        """Each bundle's plan, after about so many `seconds` for all of them."""
        run = self._run
        deadline = self._started + self._seconds
        run.check()
        if self._proof.bounds.closed or time.time() > deadline:
            raise Stopped
        turns = ceil(len(bundles) / run.jobs)
        budget = _Budget(evaluations, min(seconds, deadline - time.time()) / turns, deadline)
        tasks = [((run.seed, number), bundle) for number, bundle in enumerate(bundles, self._searches)]
        with run.stopping_at_once():
            answers = run.map(partial(_searched, self._problem, search, budget), tasks)
        self._searches += len(answers)
        self._cut_short += sum(cut_short for _, cut_short in answers)
        return [plan for plan, _ in answers]

    def _judge(self, plans: list[Ints]) -> None:
        for plan in plans:
            self._run.check()
            self._proof.judge(plan, learn=False)

    def _report(self, activity: str) -> None:
        self._run.report(Progress(f"hedging, {activity}", self._proof.bounds.objective, self._proof.bounds.bound))


class _Budget(NamedTuple):
    """The `seconds` count from a task's own start, so that one which is repeated for a dead worker has them again."""

    evaluations: int
    seconds: float
    deadline: float


def _searched(
    problem: Problem, search: BundleSearch, budget: _Budget, task: tuple[tuple[int, int], Bundle]
) -> tuple[Ints, bool]:
    """A bundle's best plan, and whether the clock ended the search. If not, the plan depends on the task alone."""
    seed, bundle = task
    assert bundle.start is not None
    plan = bundle.start
    deadline = min(time.time() + budget.seconds, budget.deadline)
    if time.time() > deadline:
        return plan, True
    own = on_scenarios(problem, bundle.rows)
    tally = Tally()
    cascade = Cascade(study_checks(own), tally)

    def within_budget(genes: Ints) -> Verdict:
        if len(tally.plans) > budget.evaluations or time.time() > deadline:
            raise Stopped
        return cascade.screen(genes)

    choices = add_choices(Program(), problem)
    estimate = PricedBundle(own, choices, bundle, within_budget)
    confirm = PricedBundle(own, choices, bundle, cascade.core)
    with suppress(Stopped):
        for found in search(bundle.start, estimate, confirm, np.random.default_rng(seed)):
            plan = found if confirm.holds(found) else plan
    return plan, time.time() > deadline


def _local_search(start: Ints, estimate: PricedBundle, confirm: PricedBundle, rng: Generator) -> Iterator[Ints]:
    return iterated_search(estimate.problem, start, estimate, confirm, rng)
