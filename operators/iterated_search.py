"""Iterated local search for large grids, where one change bears on only a few of a plan's circuits.

It keeps the verdict on the plan without each of its circuits. That verdict's benefits tell, to first order, whether a
change elsewhere can have made the circuit needless, and only those that it can have are tried again.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from functools import partial
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from tepga.model.arrays import Floats, Ints
from tepga.model.planning.problem import Problem
from tepga.model.verdict import Judge, Verdict
from tepga.operators.repair import NOISE, PATIENCE
from tepga.operators.rules import step_within_rules, within_rules

MOVES = 10  # in a step
STEPS = 2  # after the first descent
PRUNED_A_STEP = 100  # corridors, in the first descent
FIRST_PATIENCE = 40  # steps of a repair from afar, where violations come to light a few at a time
MOST_STRIDE = 200  # circuits that one step of a repair adds
WORTH_TRYING = 0.5  # the share of a circuit's need that a change must seem to meet
LONGEST_CHAIN = 4


class Need(NamedTuple):
    """Why a circuit stayed in a `plan`: without it, the violation or else the objective was higher by `excess`."""

    plan: Ints
    excess: float
    benefit: Floats


def iterated_search(problem: Problem, genes: Ints, estimate: Judge, confirm: Judge, rng: Generator) -> Iterator[Ints]:
    """Ever better plans near `genes` that `confirm` accepts, or else the nearest to that.

    `estimate` is a quicker relaxation of `confirm`, and judges all but the plans that are yielded.
    """
    search = _Search(problem, estimate, rng)
    genes = search.confirmed(search.repair(within_rules(problem.candidates, genes, rng)), confirm)
    yield genes
    if not confirm(genes).holds:
        return
    best = problem.objective(genes, confirm(genes))
    genes = search.expand(genes) if problem.priced else genes
    for step in search.steps(genes):
        genes = step(genes)
        if search.objective(genes) < best:
            genes = search.confirmed(genes, confirm)
            if (verdict := confirm(genes)).holds and problem.objective(genes, verdict) < best:
                best = problem.objective(genes, verdict)
                yield genes


class _Search:
    def __init__(self, problem: Problem, judge: Judge, rng: Generator) -> None:
        self._problem, self._candidates, self._judge, self._rng = problem, problem.candidates, judge, rng
        self._needs: dict[int, Need] = {}
        self._cost = problem.candidates.cost + 1e-9 * problem.candidates.typical_cost

    def objective(self, genes: Ints) -> float:
        verdict = self._judge(genes)
        return self._problem.objective(genes, verdict) if verdict.holds else inf

    def steps(self, genes: Ints) -> Iterator[Callable[[Ints], Ints]]:
        """The search from this plan, in parts after each of which there is a plan to show."""
        built = np.flatnonzero(genes)
        by_cost = built[np.argsort(-self._cost[built], kind="stable")].tolist()
        for first in range(PRUNED_A_STEP, len(built) - PRUNED_A_STEP, PRUNED_A_STEP):
            yield partial(self.prune, kept=set(by_cost[first:]))
        yield self.prune
        yield from [self._moves] * STEPS

    def confirmed(self, genes: Ints, confirm: Judge) -> Ints:
        """The plan, repaired against `confirm` if only the estimate accepts it."""
        for _ in range(PATIENCE):
            if not self._judge(genes).holds or (verdict := confirm(genes)).holds:
                break
            genes = self.repair(self._added(genes, self._additions(genes, verdict, MOST_STRIDE)))
        return genes

    def repair(self, genes: Ints, barred: Collection[int] = (), ceiling: float = inf) -> Ints:
        """Add circuits until the plan holds, stops gaining or would cost more than the `ceiling`.

        Each step may add more than the one before, so a large violation takes few of them.
        """
        least, stalled, steps = inf, 0, 0
        patience = FIRST_PATIENCE if ceiling == inf else PATIENCE
        while not (verdict := self._judge(genes)).holds and stalled <= patience:
            stalled = 0 if verdict.violation < least else stalled + 1
            least = min(least, verdict.violation)
            steps += 1
            too_costly = np.flatnonzero(self._cost > ceiling - self._candidates.outlay(genes))
            stride = min(1 + steps**2 // 16, MOST_STRIDE)
            if not (chosen := self._additions(genes, verdict, stride, [*barred, *too_costly])):
                break
            genes = self._added(genes, chosen)
        return genes

    def expand(self, genes: Ints) -> Ints:
        """Add whatever seems to save more than it costs, until nothing does.

        A long reinforcement pays only once it is whole, so nothing is checked here. Pruning does that.
        """
        for steps in range(10 * PATIENCE):
            verdict = self._judge(genes)
            if not (verdict.holds and (chosen := self._additions(genes, verdict, 5 + steps))):
                break
            genes = self._added(genes, chosen)
        return self.repair(genes)

    def prune(self, genes: Ints, kept: Collection[int] = ()) -> Ints:
        """Remove, the most expensive first, each circuit that may be needless and proves so."""
        while self._judge(genes).holds:
            before, built = genes, np.flatnonzero(genes)
            for gene in built[np.argsort(-self._cost[built] * self._noise(len(built)), kind="stable")].tolist():
                while genes[gene] and gene not in kept and self._may_be_needless(genes, gene):
                    genes = self._without_if_better(genes, gene)
            if genes is before:
                break
        return genes

    def _moves(self, genes: Ints) -> Ints:
        for _ in range(MOVES if self._judge(genes).holds else 0):
            genes = self._move(genes)
        return genes

    def _move(self, genes: Ints) -> Ints:
        """One random change, repaired and pruned, if that is no worse."""
        needs, objective, draw = dict(self._needs), self.objective(genes), self._rng.random()
        if self._problem.priced and draw < 0.3:
            trial = self._with_chain(genes)
        elif draw < 0.4 or not genes.any():
            trial = self._with_substitute(genes)
        else:
            trial = self._with_replacement(genes)
        added = np.flatnonzero(trial > genes).tolist()
        trial = self.prune(trial, added)
        if self.objective(trial) < objective + self._cost @ (trial - genes).clip(0) * (1 - 1e-6):
            trial = self.prune(trial)
        if self.objective(trial) <= objective:
            return trial
        self._needs = needs
        return genes

    def _with_replacement(self, genes: Ints) -> Ints:
        """A circuit is taken out, and others take its place."""
        built = np.flatnonzero(genes)
        gene = int(built[self._draw(self._cost[built] ** 0.7)])
        spare = self._rng.exponential() * (self._cost[gene] + self._candidates.typical_cost)
        fewer = step_within_rules(self._candidates, genes, gene, -1, self._rng)
        fewer = self.repair(fewer, [gene], self._candidates.outlay(genes) + spare)
        return self._added(fewer, self._newly_worth(genes, fewer, [gene])) if self._problem.priced else fewer

    def _with_substitute(self, genes: Ints) -> Ints:
        """A circuit is added that seems to meet the needs of others, which cost more."""
        saving = np.zeros(len(genes))
        for gene, need in self._needs.items():
            if genes[gene]:
                met = (need.benefit / need.excess).clip(0, 1) ** 2
                met[gene] = 0
                saving += self._cost[gene] * met
        weight = np.where(genes < self._candidates.most, np.minimum(saving / self._cost, 2) ** 3, 0)
        more = self._added(genes, [self._draw(weight)] if weight.any() else [])
        return self.repair(more, ceiling=self._candidates.outlay(more) + 2 * self._candidates.typical_cost)

    def _with_chain(self, genes: Ints) -> Ints:
        """A promising circuit is added, and then those on which it moves the congestion. The best length is kept."""
        weight = np.minimum(self._benefit_for_cost(genes, self._judge(genes)), 3).clip(0) ** 3
        chain = [self._added(genes, [self._draw(weight)] if weight.any() else [])]
        while len(chain) < LONGEST_CHAIN and (chosen := self._newly_worth(genes, chain[-1])):
            chain.append(self._added(chain[-1], chosen))
        return min(chain, key=self.objective)

    def _newly_worth(self, before: Ints, genes: Ints, barred: Collection[int] = ()) -> list[int]:
        """The best addition among those that a change has made much more promising."""
        if not (verdict := self._judge(genes)).holds:
            return []
        known = _benefit(verdict, genes) <= 1.5 * _benefit(self._judge(before), genes).clip(0)
        return self._additions(genes, verdict, 1, [*barred, *np.flatnonzero(known)])

    def _additions(self, genes: Ints, verdict: Verdict, most: int, barred: Collection[int] = ()) -> list[int]:
        """Genes of high benefit for their cost, with noise. They share no bus, and meet half a violation at most."""
        score = self._benefit_for_cost(genes, verdict)
        score[list(barred)] = 0
        top = np.argsort(-score, kind="stable")[: 3 * most + 8]
        top = top[score[top] > (1 if verdict.holds else 0.1 * score[top[0]])]
        investments, met = self._candidates.investments, 0.0
        chosen: list[int] = []
        used: set[int] = set()
        for gene in top[np.argsort(-score[top] * self._noise(len(top)), kind="stable")].tolist():
            if len(chosen) == most or (not verdict.holds and met > verdict.violation / 2):
                break
            if used.isdisjoint(buses := investments[gene % len(investments)].buses):
                chosen.append(gene)
                used.update(buses)
                met += _benefit(verdict, genes)[gene]
        return chosen

    def _benefit_for_cost(self, genes: Ints, verdict: Verdict) -> Floats:
        benefit = _benefit(verdict, genes).clip(None, inf if verdict.holds else verdict.violation)
        cost = self._candidates.step_costs(genes) + 1e-9 * self._candidates.typical_cost
        return np.where(genes < self._candidates.most, benefit / cost, 0)

    def _may_be_needless(self, genes: Ints, gene: int) -> bool:
        if (need := self._needs.get(gene)) is None:
            return True
        change = genes - need.plan
        return bool(change[gene] > 0 or need.benefit @ change > WORTH_TRYING * need.excess)

    def _without_if_better(self, genes: Ints, gene: int) -> Ints:
        fewer = self._candidates.stepped(genes, gene, -1)
        verdict = self._judge(fewer)
        if not verdict.holds:
            self._needs[gene] = Need(genes, verdict.violation, _benefit(verdict, genes))
            return genes
        if (excess := self.objective(fewer) - self.objective(genes)) <= 0:
            return fewer
        self._needs[gene] = Need(genes, excess, _benefit(verdict, genes) - _benefit(self._judge(genes), genes))
        return genes

    def _added(self, genes: Ints, more: Collection[int]) -> Ints:
        for gene in more:
            if genes[gene] < self._candidates.most[gene]:  # a step in an earlier stage may have filled it
                trial = step_within_rules(self._candidates, genes, gene, 1, self._rng)
                genes = trial if self._candidates.keeps_rules(trial) else genes
        return genes

    def _draw(self, weight: Floats) -> int:
        return int(self._rng.choice(len(weight), p=weight / weight.sum()))

    def _noise(self, size: int) -> Floats:
        return np.exp(NOISE * self._rng.standard_normal(size))


def _benefit(verdict: Verdict, genes: Ints) -> Floats:
    return np.zeros(len(genes)) if verdict.benefit is None else verdict.benefit
