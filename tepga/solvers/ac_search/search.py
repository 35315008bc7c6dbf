"""Successive linear models: repair a plan until it holds, and then rebuild one region after another more cheaply.

A step is chosen on the first-order model of the limits in the pool, and the flows that it bears on are then solved
again. After a round of regions, every outage is solved, and what that finds is repaired and joins the pool.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from math import inf

import numpy as np

from tepga.evaluators.ac.evaluator import needs_ipopt
from tepga.evaluators.ac.ipopt import require_ipopt
from tepga.evaluators.checks.flows_of_plans import FlowsOfPlans, LinearLimits
from tepga.evaluators.dispatch.operating_point import NO_DISPATCH_MW
from tepga.model.arrays import Bools, Ints
from tepga.model.deadline import Stopped
from tepga.model.planning.problem import Problem
from tepga.model.progress import Progress
from tepga.model.verdict import Verdict
from tepga.operators.local_search import LEAST_COST
from tepga.operators.rules import nearest_allowed
from tepga.results.result import Stop
from tepga.solvers.ac_search.step import Freedom, Steps
from tepga.solvers.plans_found import PlansFound
from tepga.solvers.runtime.run import Outcome, Run

CHEAPEST_CURES = 8  # for each broken limit, by relief for their cost, that a repair chooses from
STRONGEST_CURES = 2  # and by relief
FIRST_PENALTY = 0.1  # on a limit that stays broken, in typical candidates
HIGHEST_PENALTY = 4.0  # in the dearest
MOST_LEFT = 0.5  # of the broken limits' excess, above which a repair may break others for the time being
MOST_CONFIRMATIONS = 100  # in a row, each of which finds more to repair
MOST_REPAIRS = 100  # steps, of a whole plan
REPAIRS_A_REGION = 5
REGION_BUSES = (25, 120)  # the fewest and the most
REGIONS_A_BUS = 3  # about how often a round takes in each bus with something built
PATIENCE = 4  # rounds in a row that gain less than `LEAST_GAIN`
LEAST_GAIN = 2e-3  # of the objective
NOTE = (
    "on a grid of this size in AC, the search improves one plan on linear models of its power flows, with no population"
)
AS_GIVEN = (
    "the search kept every unit at its given output and voltage, so set points that move may allow a cheaper plan"
)
NO_WORKERS = "the search in AC solves outages on every core of this machine, and does not use --jobs or --scheduler"


def search_in_ac(problem: Problem, run: Run) -> Outcome:
    """The cheapest plan found that holds, or else the nearest to holding."""
    may_redispatch = any(map(needs_ipopt, problem.systems))
    if may_redispatch:
        require_ipopt()  # for the final check
    found = PlansFound(problem, run)
    search = _Search(problem, run)
    start = next((genes for genes in (run.start, found.saved_plan) if genes is not None), problem.candidates.least)
    stopped: Stop = "finished"
    stalled = 0
    try:
        for genes, verdict in search.plans(start):
            before = found.objective
            found.offer(genes, verdict)
            search.best = found.objective
            stalled = 0 if before - found.objective > LEAST_GAIN * abs(found.objective) else stalled + 1
            if stalled >= PATIENCE:
                break
    except Stopped:
        stopped = run.reason_to_stop
        if found.objective == inf:
            found.offer(search.latest, Verdict(NO_DISPATCH_MW))
    notes = [NOTE]
    if may_redispatch:
        notes.append(AS_GIVEN)
    if run.has_workers:
        notes.append(NO_WORKERS)
    outcome = found.outcome(stopped)
    return replace(outcome, objective=found.objective_of(outcome.plans[0]), notes=tuple(notes))


class _Search:
    def __init__(self, problem: Problem, run: Run) -> None:
        self._problem = problem
        self._candidates = problem.candidates
        self._floor = problem.candidates.least
        self._run = run
        self._rng = np.random.default_rng(run.seed)
        self._flows = FlowsOfPlans(problem, is_cautious=True)
        self._steps = Steps(problem.candidates)
        investments = problem.candidates.investments
        self._buses = np.array([each.buses for each in investments], np.int64).reshape(-1, 2)
        self._is_bank = np.array([each.kind == "shunt" for each in investments], bool)
        self._price = self._candidates.price + LEAST_COST * self._candidates.typical_cost
        dearest = max(self._candidates.typical_cost, self._candidates.cost.max(initial=0))
        self._highest_penalty = HIGHEST_PENALTY * dearest
        self.latest = self._floor
        self.best = inf

    def plans(self, start: Ints) -> Iterator[tuple[Ints, Verdict]]:
        """The plan after the first repair and after each round, with its verdict.

        The linear model is blind to some cures, as to two circuits by way of a new bus. So if the repair finds no plan,
        the search starts again from one with every circuit, and takes away what it can.
        """
        genes, verdict = self._confirmed(self._allowed(start))
        if not verdict.holds:
            self._flows = FlowsOfPlans(self._problem, is_cautious=False)
            genes, verdict = self._confirmed(genes)
        yield genes, verdict
        if not verdict.holds:
            is_bank = np.tile(self._is_bank, len(self._problem.horizon))
            fullest = self._allowed(np.where(is_bank, genes, self._candidates.most))
            if not self._candidates.allows(fullest):
                return
            genes, verdict = self._confirmed(fullest)
            yield genes, verdict
        if not verdict.holds:
            return
        while self._problem.priced or (genes > self._floor).any():
            trial = genes
            with self._run.deadline():
                for region in self._regions(genes):
                    trial = self._rebuilt(trial, region)
                trial = self._pruned(trial)
                if trial is not genes and (confirmed := self._confirmed(trial))[1].holds:
                    genes, verdict = confirmed
            yield genes, verdict

    def _allowed(self, genes: Ints) -> Ints:
        return nearest_allowed(self._candidates, genes, self._rng)

    def _confirmed(self, genes: Ints) -> tuple[Ints, Verdict]:
        """The plan, repaired until it holds on every limit or no repair is left."""
        for _ in range(MOST_CONFIRMATIONS):
            genes, verdict = self._repaired(genes, FIRST_PENALTY * self._candidates.typical_cost, MOST_REPAIRS)
            if not verdict.holds or (verdict := self._flows.confirm(genes)).holds:
                break
        return genes, verdict

    def _repaired(self, genes: Ints, penalty: float, most_steps: int, ceiling: float = inf) -> tuple[Ints, Verdict]:
        """The `penalty` on a limit that stays broken doubles with each step, so the cheap cures are tried first.

        A bank may go, as it can take a voltage too high. Once no addition helps, a circuit may go too, as it can draw
        an overload or use up a budget. What goes stays out.
        """
        may_go = self._is_bank
        most = self._candidates.most.copy()
        cost = self._candidates.cost
        for _ in range(most_steps):
            verdict = self._estimate(genes)
            if verdict.holds:
                return genes, verdict
            places = self._cures(genes, most, may_go)
            free = self._freedom(genes, most, places, may_fall=may_go[places])
            limits = [node.limits(places) for node in self._flows.nodes]
            step = self._steps.cheapest(genes, free, limits, cost, penalty)
            is_highest = penalty >= self._highest_penalty
            if is_highest and step.left > MOST_LEFT:
                step = self._steps.cheapest(genes, free, [_broken(each) for each in limits], cost, penalty)
            is_stuck = is_highest and np.array_equal(step.genes, genes)
            if (is_stuck and may_go.all()) or self._problem.objective(step.genes, verdict) >= ceiling:
                return genes, verdict
            may_go = may_go | is_stuck
            most = np.where(step.genes < genes, step.genes, most)
            genes = step.genes
            penalty = min(2 * penalty, self._highest_penalty)
        return genes, self._estimate(genes)

    def _rebuilt(self, genes: Ints, places: Ints) -> Ints:
        """The plan with these places chosen anew, if after a short repair it holds and is cheaper."""
        verdict = self._estimate(genes)
        objective = self._problem.objective(genes, verdict)
        free = self._freedom(genes, self._candidates.most, places, may_fall=np.ones(len(places), bool))
        limits = [node.limits(places) for node in self._flows.nodes]
        limits = [each._replace(excess_mw=each.excess_mw.clip(max=0)) for each in limits]
        assert verdict.benefit is not None
        cost = self._candidates.cost - verdict.benefit
        trial = self._steps.cheapest(genes, free, limits, cost, 0.0).genes
        if cost @ (trial - genes) >= 0:
            return genes
        saved = -float(cost @ (trial - genes))
        ceiling = objective if self._problem.is_outlay_alone else inf
        trial, verdict = self._repaired(trial, saved, REPAIRS_A_REGION, ceiling)
        return trial if verdict.holds and self._problem.objective(trial, verdict) < objective else genes

    def _pruned(self, genes: Ints) -> Ints:
        """The plan without what the flows can spare, the dearest first. The linear model errs on the safe side."""
        objective = self._problem.objective(genes, self._estimate(genes))
        built = np.flatnonzero(genes > self._floor)
        for gene in built[np.argsort(-self._candidates.cost[built], kind="stable")].tolist():
            while True:
                fewer = self._candidates.stepped(genes, gene, -1)
                if (fewer < self._floor).any() or not self._candidates.allows(fewer):
                    break
                verdict = self._estimate(fewer)
                if not verdict.holds or self._problem.objective(fewer, verdict) > objective:
                    break
                genes = fewer
                objective = self._problem.objective(fewer, verdict)
        return genes

    def _estimate(self, genes: Ints) -> Verdict:
        self.latest = genes
        activity = "repairing the plan in AC" if self.best == inf else "rebuilding the plan region by region"
        self._run.report(Progress(activity, None if self.best == inf else self.best))
        return self._flows.estimate(genes)

    def _freedom(self, genes: Ints, most: Ints, places: Ints, may_fall: Bools) -> Freedom:
        layers = self._candidates.layers
        return Freedom(
            places, layers(most - genes)[:, places] > 0, (layers(genes - self._floor)[:, places] > 0) & may_fall
        )

    def _cures(self, genes: Ints, most: Ints, may_go: Bools) -> Ints:
        """The places that best relieve some broken limit, by one more or one fewer, and circuits that may make room."""
        everything = np.arange(len(self._price))
        free = self._freedom(genes, most, everything, may_go)
        cures = [np.flatnonzero(free.may_fall.any(axis=0) & ~self._is_bank)]
        for number, node in enumerate(self._flows.nodes):
            limits = node.limits(everything, np.flatnonzero(node.flows.pool.excess_mw > 0))
            relief = (-limits.more * free.may_rise[number, :, None]).clip(0, limits.excess_mw)
            by_removal = (-limits.fewer * free.may_fall[number, :, None]).clip(0)
            for score, count in (
                (relief / self._price[:, None], CHEAPEST_CURES),
                (relief, STRONGEST_CURES),
                (by_removal, STRONGEST_CURES),
            ):
                best = np.argsort(-score, axis=0, kind="stable")[:count]
                cures.append(best[np.take_along_axis(score, best, axis=0) > 0])
        return np.unique(np.concatenate(cures))

    def _regions(self, genes: Ints) -> Iterator[Ints]:
        """The places within a few steps of a bus at which something is built, until each has had its turns."""
        grid = self._problem.grid
        turns = np.zeros(len(grid.buses))
        is_built = self._candidates.layers(genes - self._floor).any(axis=0) | self._problem.priced
        turns[self._buses[is_built]] = REGIONS_A_BUS
        while turns.any():
            region = [int(self._rng.choice(np.flatnonzero(turns == turns.max())))]
            size = self._rng.integers(*REGION_BUSES)
            for bus in region:
                if len(region) < size:
                    region += dict.fromkeys(far for _, far in grid.neighbours[bus] if far not in region)
            turns[region] = (turns[region] - 1).clip(0)
            yield np.flatnonzero(np.isin(self._buses, region).any(axis=1))


def _broken(limits: LinearLimits) -> LinearLimits:
    return LinearLimits._make(part[..., limits.excess_mw > 0] for part in limits)
