"""The local search: add circuits until a plan holds, then take out those that it does not need.

`repair` and `repair_and_prune` have the signature of an `improve` operator.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice
from math import inf

import numpy as np
from numpy.random import Generator

from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.planning.problem import Problem
from tepga.model.verdict import TOLERANCE_MW, Judge, Verdict
from tepga.operators.rules import nearest_allowed

NOISE = 0.3  # the spread of the log-normal factor that makes each greedy choice a little different
PATIENCE = 25  # steps of a repair in a row that do not lower the violation
ADDITIONS_TRIED = 4  # in each step of a descent
LEAST_BENEFIT_COST_RATIO = 0.8  # of an addition that a descent tries, since a benefit is only an estimate
LEAST_COST = 1e-9  # of a typical candidate: what one that is free counts for in a ratio
LEAST_SAVING = 1e-9  # of the objective, for a step of a descent to be more than rounding
LEAST_RELIEF = 0.01  # of a violation, for another round of savings and repair to follow

Choice = Callable[[Ints, Verdict, Bools], list[int]]
"""From a plan that fails, its verdict and the genes that may rise: those to add next. None ends the repair."""


def repair_and_prune(problem: Problem, genes: Ints, judge: Judge, rng: Generator) -> Ints:
    """A cheap plan near `genes` that holds, or else the least violated one that repair found."""
    search = LocalSearch(problem, judge, rng)
    genes = repair(problem, genes, judge, rng)
    if problem.candidates.is_restricted and not judge.holds(genes):
        genes = search.repair_with_savings(genes, lambda leaner: repair(problem, leaner, judge, rng))
    verdict = judge(genes)
    if not verdict.holds:
        return genes
    if verdict.operating_cost is None:
        return [genes, *search.removals(genes)][-1]
    return search.descend(genes)


def repair(problem: Problem, genes: Ints, judge: Judge, rng: Generator) -> Ints:
    """The first plan that holds, or else the least violated, while adding the circuit of most benefit for its cost."""
    search = LocalSearch(problem, judge, rng)
    genes = search.allowed(genes)
    return search.repair(genes, partial(search.best_addition, search.noise(len(genes))))


class LocalSearch:
    """Steps from plan to plan within the rules and budgets."""

    def __init__(self, problem: Problem, judge: Judge, rng: Generator) -> None:
        self.problem = problem
        self.candidates = problem.candidates
        self.judge = judge
        self.rng = rng

    def allowed(self, genes: Ints) -> Ints:
        """A plan near `genes` that keeps the rules and budgets, if one is found."""
        return nearest_allowed(self.candidates, genes, self.rng)

    def stepped(self, genes: Ints, gene: int, step: int) -> Ints:
        """The plan with one more or one fewer of a gene, and whatever else the rules and budgets then ask for."""
        trial = self.candidates.stepped(genes, gene, step)
        return nearest_allowed(self.candidates, trial, self.rng, gene)

    def can_remove(self, genes: Ints, gene: int) -> bool:
        return bool(genes[gene] > self.candidates.least[gene])

    def added(self, genes: Ints, more: Iterable[int]) -> Ints:
        """The plan with one more of each of these genes that can be allowed, if need be in the place of another."""
        for gene in more:
            if genes[gene] < self.candidates.most[gene]:  # a step in an earlier node may have filled it
                trial = self.stepped(genes, gene, 1)
                if self.candidates.allows(trial):
                    genes = trial
        return genes

    def repair(self, genes: Ints, choose: Choice, patience: float = PATIENCE) -> Ints:
        """The first plan that holds while the chosen genes are added, or else the least violated on the way."""
        most = self.candidates.most.copy()
        patience *= len(self.problem.horizon.futures)  # each has additions of its own
        nearest = genes
        least_violation = inf
        stalled = 0
        while not (verdict := self.judge(genes)).holds:
            if verdict.violation < least_violation:
                nearest = genes
                least_violation = verdict.violation
                stalled = 0
            if stalled > patience or not (chosen := choose(genes, verdict, genes < most)):
                return nearest
            more = self.added(genes, chosen)
            if self.candidates.is_restricted:  # what was refused, or had to give way, is not chosen again
                barred = more < genes
                barred[chosen] |= more[chosen] == genes[chosen]
                most[barred] = np.minimum(most, more)[barred]
            if more is not genes:
                stalled += 1
            genes = more
        return genes

    def repair_with_savings(self, genes: Ints, repaired: Callable[[Ints], Ints]) -> Ints:
        """A plan that fails, without what does not lower its violation, and `repaired` again while that gains.

        A repair buys more than it needs, and so may run into a budget or a rule that a leaner plan would keep.
        """
        while not (verdict := self.judge(genes)).holds:
            leaner = genes
            for gene in self.dearest_first(genes):
                while self.can_remove(leaner, gene):
                    fewer = self.candidates.stepped(leaner, gene, -1)
                    if self.judge(fewer).violation > verdict.violation + TOLERANCE_MW:
                        break
                    leaner = fewer
            if leaner is genes:
                break
            trial = repaired(leaner)
            if self.judge(trial).violation > (1 - LEAST_RELIEF) * verdict.violation:
                break
            genes = trial
        return genes

    def best_addition(self, preference: Floats, genes: Ints, verdict: Verdict, spare: Bools) -> list[int]:
        """The one gene of most benefit for its cost, times its `preference`. If none is known to help, any."""
        if not np.count_nonzero(spare):
            return []
        score = np.where(spare, preference * self.benefit_for_cost(genes, verdict), 0)
        best = int(score.argmax())
        if score[best] <= 0:
            best = int(np.where(spare, self.rng.random(len(genes)), -1).argmax())
        return [best]

    def removals(self, genes: Ints) -> Iterator[Ints]:
        """Ever cheaper plans that hold, each with a circuit removed or put off, the most expensive first."""
        queue = self.dearest_first(genes)
        refused = 0
        # A removal can relieve a line and so allow one that was refused: go round until all are refused in a row.
        while refused < len(queue):
            gene = queue.pop(0)
            while self.can_remove(genes, gene):
                fewer = self.stepped(genes, gene, -1)
                if not self._is_improvement(fewer, genes):
                    break
                genes = fewer
                refused = 0
                yield genes
            if self.can_remove(genes, gene):
                queue.append(gene)
                refused += 1

    def _is_improvement(self, fewer: Ints, genes: Ints) -> bool:
        """Whether a plan with a removal holds and is no dearer. A rule or budget may have added something instead."""
        if not self.problem.is_outlay_alone:
            return self._is_cheaper(fewer, self.objective(genes))
        candidates = self.candidates
        has_additions = candidates.is_restricted and (fewer > genes).any()
        if has_additions and candidates.outlay(fewer) >= candidates.outlay(genes):
            return False
        return self.judge.holds(fewer)

    def descend(self, genes: Ints) -> Ints:
        """A local minimum of investment plus operating cost, reached by adding and removing single circuits."""
        noise = self.noise(len(genes))
        verdict = self.judge(genes)

        def take_if_cheaper(trial: Ints) -> bool:
            nonlocal genes, verdict
            if not self._is_cheaper(trial, self.problem.objective(genes, verdict)):
                return False
            genes = trial
            verdict = self.judge(trial)
            return True

        while True:
            if any(map(take_if_cheaper, self._promising(genes, noise * self.benefit_for_cost(genes, verdict)))):
                continue
            before = genes
            built = self.candidates.removable(genes)
            for gene in _largest_first(built, (self.candidates.cost * noise)[built]):
                if self.can_remove(genes, gene):
                    take_if_cheaper(self.stepped(genes, gene, -1))
            if genes is before:
                return genes

    def _promising(self, genes: Ints, ratio: Floats) -> Iterator[Ints]:
        """Plans with one more of the genes of highest `ratio`. Then, if those displace others, a few that do not."""
        candidates = self.candidates
        worthwhile = np.flatnonzero((genes < candidates.most) & (ratio > LEAST_BENEFIT_COST_RATIO))
        ranked = iter(_largest_first(worthwhile, ratio[worthwhile]))
        displacing = (self.stepped(genes, gene, 1) for gene in ranked)
        yield from islice(filter(candidates.allows, displacing), ADDITIONS_TRIED)
        if candidates.is_restricted:
            plain = (candidates.stepped(genes, gene, 1) for gene in ranked)
            yield from islice(filter(candidates.allows, plain), ADDITIONS_TRIED)

    def _is_cheaper(self, trial: Ints, objective: float) -> bool:
        to_beat = np.nextafter(objective - LEAST_SAVING * abs(objective), -inf)
        return self.judge.holds(trial, float(to_beat) - self.candidates.outlay(trial))

    def objective(self, genes: Ints) -> float:
        """Infinite for a plan that fails."""
        verdict = self.judge(genes)
        return self.problem.objective(genes, verdict) if verdict.holds else inf

    def benefit_for_cost(self, genes: Ints, verdict: Verdict) -> Floats:
        """For one more of each gene. None can remove more violation than is left, so a cheap one may finish the job."""
        benefit = benefit_of(verdict, genes)
        if not verdict.holds:
            benefit = np.minimum(benefit, verdict.violation)
        return benefit / (self.candidates.step_costs(genes) + LEAST_COST * self.candidates.typical_cost)

    def dearest_first(self, genes: Ints) -> list[int]:
        """The genes that can be removed from the plan, by their cost with some noise."""
        built = self.candidates.removable(genes)
        return _largest_first(built, self.candidates.cost[built] * self.noise(len(built)))

    def noise(self, size: int) -> Floats:
        return np.exp(NOISE * self.rng.standard_normal(size))


def benefit_of(verdict: Verdict, genes: Ints) -> Floats:
    """The verdict's benefit for each gene, or 0 if it has none."""
    return np.zeros(len(genes)) if verdict.benefit is None else verdict.benefit


def _largest_first(positions: Ints, values: Floats) -> list[int]:
    return list(positions[(-values).argsort(kind="stable")].tolist())
