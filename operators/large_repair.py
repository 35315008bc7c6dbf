"""Additions in strides, for a large grid on which one circuit at a time would take thousands of dispatches."""

from __future__ import annotations

from collections.abc import Collection
from itertools import count
from math import inf

import numpy as np

from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.verdict import Verdict
from tepga.operators.descent import Descent
from tepga.operators.local_search import benefit_of, repair
from tepga.operators.mutation import drop_or_add

FIRST_PATIENCE = 41  # steps of a repair from afar, where violations come to light a few at a time
MOST_ATTEMPTS = 40  # at a first plan, once a rule or a budget has stopped its repair
MOVE_PATIENCE = 26  # steps of a repair after a move
SINGLE_STEPS = 4  # of a repair; step k then adds up to 1 + (k / 4) ^ 2 circuits
MOST_STRIDE = 200  # circuits that one step of a repair adds
LEAST_SCORE_SHARE = 0.1  # of the best benefit for its cost, for another circuit to be added in the same step
PREFERENCE_FOR_CHEAP = (0.4, 1.0)  # the range of p, where a first repair ranks by benefit / cost ^ (1 + p)
MOST_EXPANSIONS = 250  # steps that add what seems to pay
FIRST_EXPANSION = 5  # circuits in the first such step; each later one may add one more


class LargeRepair(Descent):
    def first_plan(self, genes: Ints) -> Ints:
        """A plan near `genes` that holds, or else the least violated. Under rules or budgets, after many tries."""
        preference = self._preference_for_cheap()
        nearest = self.repair_in_strides(self.allowed(genes), preference=preference)
        if not self.candidates.is_restricted:
            return nearest
        nearest = self.repair_with_savings(nearest, self.repair_in_strides)
        for _ in range(MOST_ATTEMPTS):
            if self.judge(nearest).holds:
                break
            trial = repair(self.problem, drop_or_add(self.problem, nearest, self.rng), self.judge, self.rng)
            if self.judge(trial).violation < self.judge(nearest).violation:
                trial = self.repair_with_savings(trial, self.repair_in_strides)
            nearest = min(trial, nearest, key=lambda plan: self.judge(plan).violation)
        return nearest

    def _preference_for_cheap(self) -> Floats | float:
        """A factor on each benefit. Pruning drops needless cheap circuits, but not a dear one that does their work.

        A priced plan starts elsewhere, and under an uncertainty set the longer repair costs more than it gains.
        """
        if self.problem.priced or self.problem.study.uncertainty:
            return 1.0
        return self.cost ** -self.rng.uniform(*PREFERENCE_FOR_CHEAP)

    def repair_in_strides(
        self, genes: Ints, barred: Collection[int] = (), ceiling: float = inf, preference: Floats | float = 1.0
    ) -> Ints:
        """Add circuits until the plan holds, stops gaining or would cost more than the `ceiling`.

        Each step may add more than the one before, so a large violation takes few of them.
        """
        steps = count(1)

        def choose(genes: Ints, verdict: Verdict, spare: Bools) -> list[int]:
            may_rise = spare & (self.cost <= ceiling - self.candidates.outlay(genes))
            stride = min(1 + next(steps) ** 2 // SINGLE_STEPS**2, MOST_STRIDE)
            return self.additions(genes, verdict, stride, barred, may_rise, preference)

        return self.repair(genes, choose, FIRST_PATIENCE if ceiling == inf else MOVE_PATIENCE)

    def expand(self, genes: Ints) -> Ints:
        """Add whatever seems to save more than it costs and displaces nothing, until there is none.

        A long reinforcement pays only once it is whole, so nothing is checked here. Pruning does that.
        """
        refused: list[int] = []
        for step in range(MOST_EXPANSIONS):
            verdict = self.judge(genes)
            if not (verdict.holds and (chosen := self.additions(genes, verdict, FIRST_EXPANSION + step, refused))):
                break
            for gene in chosen:
                more = self.added(genes, [gene])
                if more is genes or (more < genes).any():
                    refused.append(gene)
                else:
                    genes = more
        return self.repair_in_strides(genes)

    def additions(
        self,
        genes: Ints,
        verdict: Verdict,
        most: int,
        barred: Collection[int] = (),
        among: Bools | bool = True,
        preference: Floats | float = 1.0,
    ) -> list[int]:
        """Genes of high benefit for their cost, with noise. They share no bus, and meet half a violation at most."""
        score = np.where(among & (genes < self.candidates.most), preference * self.benefit_for_cost(genes, verdict), 0)
        score[list(barred)] = 0
        shortlist_size = 3 * most + 8  # more than are wanted, as many of the best share a bus
        top = np.flatnonzero(score > (1 if verdict.holds else LEAST_SCORE_SHARE * score.max()))
        top = top[np.argsort(-score[top], kind="stable")[:shortlist_size]]
        investments = self.candidates.investments
        chosen: list[int] = []
        used_buses: set[int] = set()
        met = 0.0
        for gene in top[np.argsort(-score[top] * self.noise(len(top)), kind="stable")].tolist():
            if len(chosen) == most or (not verdict.holds and met > verdict.violation / 2):
                break
            if used_buses.isdisjoint(buses := investments[gene % len(investments)].buses):
                chosen.append(gene)
                used_buses.update(buses)
                met += benefit_of(verdict, genes)[gene]
        return chosen
