"""Repair of a plan in AC: add what best relieves the violation, and check again."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from math import inf

import numpy as np
from numpy.random import Generator

from tepga.evaluators.checks.ac_outage_failures import outage_failures
from tepga.evaluators.checks.cascade import Cascade, Tally
from tepga.evaluators.checks.flows_of_plans import has_slow_plain_verdict
from tepga.evaluators.checks.study_checks import study_cascade, study_checks
from tepga.evaluators.dispatch.check import Check
from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.deadline import Stopped
from tepga.model.planning.problem import Problem
from tepga.model.progress import Progress
from tepga.model.verdict import Verdict
from tepga.operators.local_search import LEAST_COST, LocalSearch, benefit_of
from tepga.results.result import Milestone, Repair, Result, Stop
from tepga.solvers.ac_search.search import search_in_ac
from tepga.solvers.runtime.run import Outcome, Run
from tepga.solvers.solve import solve

WORK = 200e6  # for making a plan that holds cheaper, in the units of `Check.work`
FEWEST_EVALUATIONS = 60
MOST_EVALUATIONS = 3000
EXPENSIVE_WORK = 200e3  # above this for one evaluation, a step adds up to `MOST_ITEMS_PER_STEP`
MOST_ITEMS_PER_STEP = 8
LEAST_SCORE_SHARE = 0.2  # of the best item's benefit for its cost, for another to be added in the same step
PATIENCE = 40  # rounds in a row that find nothing cheaper
ATTEMPTS = 3  # at a first plan that holds
OUTAGE_ROUNDS = 6
NOISE = 0.5  # the spread of the log-normal preference for each item, after the first attempt
STALLED = 0.98  # a step that changes the violation by less than this factor has stalled


class _OutOfEvaluations(Exception):
    """The evaluations that the search may take are used up."""


def repaired(problem: Problem, floor: Ints, run: Run) -> Result:
    """The audit of the repaired plan, with what was added. It is never `optimal`: the given plan may be a poor one."""
    found: list[Ints] = []

    def search(kept: Problem, run: Run) -> Outcome:
        repair = search_in_ac if has_slow_plain_verdict(kept) else _cheapest_repair
        outcome = repair(kept, run)
        found.extend(outcome.plans)
        return outcome

    result = solve(problem.on_top_of(floor), run, search)
    genes = next((genes for genes in found if problem.plan_of(genes) == result.plan), None)
    if genes is None:
        return result
    added = genes - floor
    repair = Repair(
        given=problem.plan_of(floor),
        given_investment=problem.candidates.investment(floor),
        added=problem.plan_of(added),
        added_investment=problem.candidates.investment(added),
    )
    notes = list(result.notes)
    if added.any():
        costs = f"{repair.added_investment:,.7g} on top of {repair.given_investment:,.7g}"
        notes.append(f"the repair adds {repair.added}, which costs {costs}")
    elif result.holds:
        notes.append("the plan holds as it was given, so nothing is added")
    if not (result.holds or len(problem.grid.shunts)):
        notes.append("the case has no shunt banks; grid.capacitors=N and grid.reactors=N offer them at every load bus")
    unproven = {"status": "feasible" if result.holds else result.status, "lower_bound": None, "gap": None}
    return result.model_copy(update=unproven | {"repair": repair, "notes": tuple(notes)})


def _cheapest_repair(problem: Problem, run: Run) -> Outcome:
    """The cheapest plan found that holds, or else the nearest to holding."""
    floor = problem.candidates.least
    checks = study_checks(problem)
    ac = _RepairSearch(problem, [check for check in checks if not check.guide], run)
    dc = _RepairSearch(problem, [check for check in checks if check.guide], run, silent=True)
    rng = np.random.default_rng(run.seed)
    stopped: Stop = "finished"
    try:
        if not ac.holds(floor):
            with suppress(_OutOfEvaluations):  # DC finds most overloads and cut-off buses for a fraction of the work
                dc.add_and_prune(floor, np.ones(len(floor)))
            start = floor if dc.best is None else dc.best
            if problem.study.network.model == "ac" and problem.system.security_outages and ac.items_per_step > 1:
                start = ac.add_for_all_outages(start, partial(outage_failures, problem))
            with suppress(_OutOfEvaluations):
                ac.search(start, rng)
                if ac.best is None and (problem.study.rules or problem.candidates.has_budgets):
                    ac.search_near(_lean_repair(problem, start, run), rng)
    except Stopped:
        stopped = run.reason_to_stop
    if ac.best is None:
        return Outcome([ac.nearest], stopped, ac.history, ac.evaluations, ac.tally.cache_hits)
    return Outcome([ac.best], stopped, ac.history, ac.evaluations, ac.tally.cache_hits, objective=ac.best_objective)


def _lean_repair(problem: Problem, start: Ints, run: Run) -> Ints:
    """The cheapest repair that ignores the budgets and rules. A first repair buys more, and so may run into them."""
    free = problem.unrestricted()
    search = _RepairSearch(free, study_cascade(free).checks, run, silent=True)
    with suppress(_OutOfEvaluations):
        search.search(start, np.random.default_rng(run.seed))
    return search.nearest if search.best is None else search.best


class _RepairSearch:
    """A search among the plans that have all of `floor`. A `preference` scales each item's benefit for its cost."""

    def __init__(self, problem: Problem, checks: Sequence[Check], run: Run, silent: bool = False) -> None:
        self.candidates = problem.candidates
        self.floor = problem.candidates.least
        self.run = run
        self.silent = silent
        self.steps = LocalSearch(problem, self, np.random.default_rng(run.seed))
        self.tally = Tally()
        self.cascade = Cascade(checks, self.tally)
        work = sum(check.work for check in checks)
        self.most_evaluations = int(np.clip(WORK / (work + 1), FEWEST_EVALUATIONS, MOST_EVALUATIONS))
        self.last_evaluation = inf  # they are counted anew from the first plan that holds
        self.items_per_step = MOST_ITEMS_PER_STEP if work > EXPENSIVE_WORK else 1
        self.best: Ints | None = None  # the cheapest plan that holds
        self.best_outlay = inf
        self.best_objective = inf
        self.nearest = self.floor  # of the plans that fail, the one that passes most checks and then is least violated
        self.nearest_rank = (0, inf)
        self.history: list[Milestone] = []

    @property
    def evaluations(self) -> int:
        return len(self.tally.plans)

    def __call__(self, new: Ints) -> Verdict:
        """The plan's verdict. Keeps `best` and `nearest` up to date."""
        if self.evaluations >= self.last_evaluation:
            raise _OutOfEvaluations
        self.run.check()
        passed, verdict = self.cascade.first_failure(new)
        if not verdict.holds and (rank := (-passed, verdict.violation)) < self.nearest_rank:
            self.nearest = new
            self.nearest_rank = rank
        if verdict.holds and (outlay := self.candidates.outlay(new)) < self.best_outlay:
            self.best = new
            self.best_outlay = outlay
            self.best_objective = outlay + (verdict.operating_cost or 0)
            self.last_evaluation = min(self.last_evaluation, self.evaluations + self.most_evaluations)
            step = len(self.history)
            self.history.append(
                Milestone(step=step, evaluations=self.evaluations, seconds=self.run.stopwatch.seconds, objective=outlay)
            )
        if not self.silent:
            activity = "repairing the plan" if self.best is None else "looking for cheaper additions"
            objective = None if self.best is None else self.best_outlay
            self.run.report(Progress(activity, objective, evaluations=self.evaluations))
        return verdict

    def holds(self, new: Ints, below: float = inf) -> bool:
        verdict = self(new)
        return verdict.holds and (verdict.operating_cost or 0) < below

    def search(self, start: Ints, rng: Generator) -> None:
        """Find a plan that holds. Then, round after round, drop a few of its additions and repair it again."""
        self.add_and_prune(start, np.ones(len(start)))
        for _ in range(ATTEMPTS - 1):
            if self.best is None:  # a circuit can draw flow onto a weak neighbour, so another order may succeed
                self.add_and_prune(self.floor, np.exp(2 * NOISE * rng.standard_normal(len(start))))
        self._cheapen(rng)

    def search_near(self, lean: Ints, rng: Generator) -> None:
        """The same from a plan that may break a budget or rule. It is fitted to them at random, so in many ways."""
        last_evaluation = self.evaluations + self.most_evaluations
        for _ in range(PATIENCE):
            if self.best is None and self.evaluations < last_evaluation:
                self.add_and_prune(lean, np.exp(NOISE * rng.standard_normal(len(lean))))
            if self.best is None and self.evaluations < last_evaluation:
                self.add_and_prune(*self._perturbed(self.nearest, rng))
        self._cheapen(rng)

    def _cheapen(self, rng: Generator) -> None:
        stalled = 0
        while self.best is not None and (self.best > self.floor).any() and stalled < PATIENCE:
            self.run.check()
            before = self.best_outlay
            genes, preference = self._perturbed(self.best, rng)
            self.add_and_prune(genes, preference, ceiling=before + (before - self.candidates.outlay(self.floor)) / 2)
            stalled = 0 if self.best_outlay < before else stalled + 1

    def _perturbed(self, genes: Ints, rng: Generator) -> tuple[Ints, Floats]:
        """The plan without a few of its additions, and a random preference that halves or bars their return."""
        preference = np.exp(NOISE * rng.standard_normal(len(genes)))
        added = np.flatnonzero(genes > self.floor)
        order = np.argsort(-(self.candidates.cost[added] * rng.random(len(added)) ** 2), kind="stable")
        for gene in added[order[: rng.integers(1, 4)]].tolist():
            extra = genes[gene] - self.floor[gene]
            for _ in range(rng.integers(min(extra, 1), extra + 1)):
                genes = self.candidates.stepped(genes, gene, -1)
            preference[gene] *= rng.choice([0, 0.5])
        return genes, preference

    def add_and_prune(self, genes: Ints, preference: Floats, ceiling: float = inf) -> None:
        """Add until the plan holds, unless its outlay passes the `ceiling` first, and then prune."""
        previous = inf
        stalls = 0

        def choose(genes: Ints, verdict: Verdict, spare: Bools) -> list[int]:
            """Where the estimates do not help, ever larger steps bound the number of evaluations."""
            nonlocal previous, stalls
            stalled = STALLED * previous <= verdict.violation <= previous / STALLED
            stalls = stalls + 1 if stalled else max(stalls - 1, 0)
            previous = verdict.violation
            items = self._best_items(genes, verdict, preference * spare, fewest=2 ** max(stalls - 1, 0))
            outlay = self.candidates.outlay(genes) + self.candidates.step_costs(genes)[items].sum()
            return items if outlay <= ceiling else []

        genes = self.steps.repair(self.steps.allowed(genes), choose, patience=inf)
        if not self.holds(genes):
            return
        while not np.array_equal(fewer := self._pruned(genes, preference), genes):
            genes = fewer

    def add_for_all_outages(self, genes: Ints, failures_of: Callable[[Ints], list[Verdict]]) -> Ints:
        """The plan after a few rounds, each of which adds something for every outage that fails."""
        for _ in range(OUTAGE_ROUNDS):
            self.run.check()
            items: set[int] = set()
            for verdict in sorted(failures_of(genes), key=lambda verdict: -verdict.violation):
                if verdict.benefit is not None and verdict.benefit[list(items)].sum() < verdict.violation:
                    items.update(self._best_items(genes, verdict, np.ones(len(genes)), fewest=1))
            if not items:
                break
            self.nearest = genes = self.steps.added(genes, sorted(items))
        return genes

    def _best_items(self, genes: Ints, verdict: Verdict, preference: Floats, fewest: int) -> list[int]:
        """The items of most benefit for their cost: `fewest` of them, and more while they leave violation over."""
        spare = np.flatnonzero((genes < self.candidates.most) & (preference > 0))
        cost = self.candidates.step_costs(genes)[spare] + LEAST_COST * self.candidates.typical_cost
        benefit = benefit_of(verdict, genes)[spare]
        relief = benefit.clip(0, verdict.violation)
        score = preference[spare] * relief / cost
        order = np.lexsort((cost / preference[spare], -benefit, -score))
        needed = np.cumsum(relief[order]) - relief[order] < verdict.violation
        worthwhile = np.count_nonzero(needed & (score[order] > LEAST_SCORE_SHARE * score.max(initial=0)))
        return list(spare[order[: max(fewest, min(worthwhile, self.items_per_step))]].tolist())

    def _pruned(self, genes: Ints, preference: Floats) -> Ints:
        """The plan after one pass of removals, the most expensive first. A success doubles the number tried at once."""
        order = np.argsort(-self.candidates.cost / preference.clip(1e-9), kind="stable")
        queue = np.repeat(order, (genes - self.floor)[order]).tolist()
        count = 1
        while queue:
            fewer = genes
            for gene in queue[:count]:
                if fewer[gene] > self.floor[gene]:
                    fewer = self.candidates.stepped(fewer, gene, -1)
            if self.holds(fewer):
                genes = fewer
                del queue[:count]
                count *= 2
            elif count > 1:
                count = max(min(count, len(queue)) // 4, 1)
            else:
                queue = [gene for gene in queue if gene != queue[0]]
        return genes
