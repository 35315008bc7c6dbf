"""From a given plan to one that holds: mend the worst violation and check again (Zhang 2013, Figure 6.4)."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from math import inf

import numpy as np
from numpy.random import Generator

from tepga.evaluators.ac.outage_failures import outage_failures
from tepga.evaluators.cascade import Cascade
from tepga.evaluators.checks import study_checks
from tepga.model.arrays import Floats, Ints
from tepga.model.candidates import Candidates
from tepga.model.case import Case
from tepga.model.plan import Plan
from tepga.model.progress import Progress
from tepga.model.result import Milestone, Repair, Result, Stop
from tepga.model.verdict import Verdict
from tepga.solvers.run import Outcome, Run, Stopped
from tepga.solvers.solve import solve

WORK = 200e6  # for making a plan that holds cheaper, in the units of `Check.work`
FEWEST_EVALUATIONS, MOST_EVALUATIONS = 60, 3000
DEAR_WORK = 200e3  # past this for one plan, a step adds several items
DEAR_STRIDE = 8
PATIENCE = 40  # rounds in a row that find nothing cheaper
ATTEMPTS = 3  # at a first plan that holds
SWEEPS = 6
NOISE = 0.5  # the spread of the log-normal factor on each choice, after the first attempt
STALLED = 0.98  # of the violation before a step
WORTH_JOINING = 0.2  # of the best item's benefit for its cost


class _Spent(Exception):
    """The budget of evaluations is used up."""


def repaired(case: Case, floor: Ints, run: Run) -> Result:
    """The audit of the mended plan, with what was added. It is never `optimal`: the floor may be a poor one."""
    found: list[Ints] = []

    def search(kept: Case, run: Run) -> Outcome:
        found.extend((outcome := mend(kept, floor, run)).plans)
        return outcome

    result = solve(case, run, search)
    if not found:
        return result
    stages, more = case.study.stages, found[0] - floor
    repair = Repair(
        given=Plan.of(case.grid, floor, stages),
        given_investment=case.candidates.investment(floor),
        added=Plan.of(case.grid, more, stages),
        added_investment=case.candidates.investment(more),
    )
    notes = [f"the repair adds {repair.added}, which costs {repair.added_investment:,.7g}"] * bool(more.any())
    notes = [f"{note} on top of {repair.given_investment:,.7g}" for note in notes]
    if result.holds and not more.any():
        notes.append("the plan holds as it was given, so nothing is added")
    if not (result.holds or len(case.grid.shunts)):
        notes.append("the case has no shunt banks; grid.capacitors=N and grid.reactors=N offer them at every load bus")
    unproven = {"status": "feasible" if result.holds else result.status, "lower_bound": None, "gap": None}
    return result.model_copy(update=unproven | {"repair": repair, "notes": (*result.notes, *notes)})


def mend(case: Case, floor: Ints, run: Run) -> Outcome:
    """The cheapest plan found that holds and has all of `floor`, or else the nearest to holding."""
    checks, rng = study_checks(case), np.random.default_rng(run.seed)
    mender = _Mender(case.candidates, floor, Cascade([check for check in checks if not check.guide]), run)
    guide = _Mender(case.candidates, floor, Cascade([check for check in checks if check.guide]), run, silent=True)
    stopped: Stop = "finished"
    try:
        with suppress(_Spent):
            if not mender.check(floor).holds:
                # The DC model finds most overloads and cut-off buses for a fraction of the work.
                with suppress(_Spent):
                    guide.descend(floor, np.ones(len(floor)))
                start = floor if guide.best is None else guide.best
                if case.study.network.model == "ac" and len(case.outages) and mender.stride > 1:
                    start = mender.sweep(start, partial(outage_failures, case))
                mender.search(start, rng)
    except Stopped:
        stopped = run.reason_to_stop
    found = mender.nearest if mender.best is None else mender.best
    return Outcome([found], stopped, mender.history, mender.evaluations, len(mender.judge.asked) - mender.evaluations)


class _Mender:
    """Adds to the floor and takes away again. `best` is always the cheapest plan seen that holds."""

    def __init__(self, candidates: Candidates, floor: Ints, judge: Cascade, run: Run, *, silent: bool = False) -> None:
        self.candidates, self.floor, self.judge, self.run, self.silent = candidates, floor, judge, run, silent
        work = sum(check.work for check in judge.checks)
        self.budget = int(np.clip(WORK / (work + 1), FEWEST_EVALUATIONS, MOST_EVALUATIONS))
        self.stride = DEAR_STRIDE if work > DEAR_WORK else 1
        self.best: Ints | None = None
        self.nearest, self.history = floor, list[Milestone]()
        self._least_miss, self._last_evaluation, self._seen = (0, inf), inf, set[bytes]()

    @property
    def evaluations(self) -> int:
        return len(self._seen)

    def check(self, genes: Ints) -> Verdict:
        if self.evaluations >= self._last_evaluation:
            raise _Spent
        self.run.check()
        level, verdict = self.judge.first_failure(genes)
        self._seen.add(self.judge.asked[-1])
        if not verdict.holds and (-level, verdict.violation) < self._least_miss:
            self.nearest, self._least_miss = genes, (-level, verdict.violation)
        if verdict.holds and (outlay := self.candidates.outlay(genes)) < self._outlay:
            self.best, self._last_evaluation = genes, min(self._last_evaluation, self.evaluations + self.budget)
            point = {"step": len(self.history), "evaluations": self.evaluations, "seconds": self.run.seconds}
            self.history.append(Milestone.model_validate(point | {"objective": outlay}))
        if not self.silent:
            best = None if self.best is None else self._outlay
            activity = "mending the plan" if best is None else "looking for cheaper additions"
            self.run.report(Progress(activity, best, evaluations=self.evaluations))
        return verdict

    @property
    def _outlay(self) -> float:
        return inf if self.best is None else self.candidates.outlay(self.best)

    def sweep(self, genes: Ints, failures_of: Callable[[Ints], list[Verdict]]) -> Ints:
        """Add something for every failure at once, for a few rounds."""
        for _ in range(SWEEPS):
            self.run.check()
            chosen: set[int] = set()
            for verdict in sorted(failures_of(genes), key=lambda verdict: -verdict.violation):
                if verdict.benefit is not None and verdict.benefit[list(chosen)].sum() < verdict.violation:
                    chosen.update(self._helpful(genes, verdict, np.ones(len(genes)), 1))
            if not chosen:
                break
            self.nearest = genes = self._with(genes, sorted(chosen))
        return genes

    def _with(self, genes: Ints, more: list[int]) -> Ints:
        for gene in more:  # a step in an earlier stage may have filled a later one's gene
            genes = self.candidates.stepped(genes, gene, int(genes[gene] < self.candidates.most[gene]))
        return genes

    def search(self, start: Ints, rng: Generator) -> None:
        """Descend once. Then, round after round, take a few additions out and mend the plan without them."""
        size, fruitless = len(start), 0
        self.descend(start, np.ones(size))
        for _ in range(ATTEMPTS - 1):
            if self.best is None:  # a circuit can draw flow onto a weak neighbour, so another order may succeed
                self.descend(self.floor, np.exp(2 * NOISE * rng.standard_normal(size)))
        while self.best is not None and (self.best > self.floor).any() and fruitless < PATIENCE:
            self.run.check()
            genes, before, favour = self.best, self._outlay, np.exp(NOISE * rng.standard_normal(size))
            added = np.flatnonzero(genes > self.floor)
            order = np.argsort(-(self.candidates.cost[added] * rng.random(len(added)) ** 2), kind="stable")
            for gene in added[order[: rng.integers(1, 4)]].tolist():
                for _ in range(rng.integers(genes[gene] > self.floor[gene], genes[gene] - self.floor[gene] + 1)):
                    genes = self.candidates.stepped(genes, gene, -1)
                favour[gene] *= rng.integers(2) / 2
            self.descend(genes, favour, before + (before - self.candidates.outlay(self.floor)) / 2)
            fruitless = 0 if self._outlay < before else fruitless + 1

    def descend(self, genes: Ints, favour: Floats, ceiling: float = inf) -> None:
        """Add until the plan holds, unless it passes the `ceiling` of outlay first, and then prune."""
        last, stalls = inf, 0
        while not (verdict := self.check(genes)).holds:
            # Where the estimates do not help, ever larger steps bound the number of evaluations.
            stalls = stalls + 1 if STALLED * last <= verdict.violation <= last / STALLED else max(stalls - 1, 0)
            chosen, last = self._helpful(genes, verdict, favour, 2 ** max(stalls - 1, 0)), verdict.violation
            genes = self._with(genes, chosen)
            if not chosen or self.candidates.outlay(genes) > ceiling:
                return
        while not np.array_equal(fewer := self._pruned(genes, favour), genes):
            genes = fewer

    def _helpful(self, genes: Ints, verdict: Verdict, favour: Floats, fewest: int) -> list[int]:
        """The items of most benefit for their cost: `fewest` of them, and more while they leave violation over."""
        spare = np.flatnonzero((genes < self.candidates.most) & (favour > 0))
        cost = self.candidates.step_costs(genes)[spare] + 1e-9 * self.candidates.typical_cost
        benefit = np.zeros(len(spare)) if verdict.benefit is None else verdict.benefit[spare]
        gain = benefit.clip(0, verdict.violation)
        score = favour[spare] * gain / cost
        order = np.lexsort((cost / favour[spare], -benefit, -score))
        needed = np.cumsum(gain[order]) - gain[order] < verdict.violation
        joining = int((needed & (score[order] > WORTH_JOINING * score.max(initial=0))).sum())
        return list(spare[order[: max(fewest, min(joining, self.stride))]].tolist())

    def _pruned(self, genes: Ints, favour: Floats) -> Ints:
        """One lap of removals, the dearest first. Each success doubles the number tried at once."""
        order = np.argsort(-self.candidates.cost / favour.clip(1e-9), kind="stable")
        waiting, count = np.repeat(order, (genes - self.floor)[order]).tolist(), 1
        while waiting:
            fewer = genes
            for gene in waiting[:count]:
                fewer = self.candidates.stepped(fewer, gene, -int(fewer[gene] > self.floor[gene]))
            if self.check(fewer).holds:
                genes, waiting, count = fewer, waiting[count:], 2 * count
            elif count > 1:
                count = max(min(count, len(waiting)) // 4, 1)
            else:
                waiting = [gene for gene in waiting if gene != waiting[0]]
        return genes
