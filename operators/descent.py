"""The descent by single steps on a large grid, where one change bears on only a few of a plan's circuits.

It keeps the verdict on each step that it has refused. That verdict's benefits tell, to first order, whether a change
elsewhere can have made the step pay, and only those that it can have are tried again.
"""

from __future__ import annotations

from collections.abc import Collection
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from tepga.model.arrays import Floats, Ints
from tepga.model.planning.problem import Problem
from tepga.model.verdict import TrialJudge, Verdict
from tepga.operators.local_search import LEAST_COST, LEAST_SAVING, LocalSearch, benefit_of

ADD, REMOVE = 1, -1
WORTH_TRYING = 0.5  # the share of a refused step's excess that a change must seem to take away
SLIGHT_SHARE = 0.02  # of that excess: a gene with less effect on it is forgotten
CLEARLY_WORSE = 1.0  # times a step's cost: the rise of the objective at which its dispatch may be cut short


class Refusal(NamedTuple):
    """With a step from the number `built` of a gene, the violation or else the objective was higher by some excess.

    One more of each of the other `genes` would take its `share` from that, and `level` is share @ their counts then.
    The step also pays sooner or later if the gene's own `benefit` moves by the `margin`.
    """

    built: int
    genes: Ints
    share: Floats
    level: float
    benefit: float
    margin: float


class Descent(LocalSearch):
    judge: TrialJudge

    def __init__(self, problem: Problem, judge: TrialJudge, rng: Generator) -> None:
        super().__init__(problem, judge, rng)
        self.refusals: dict[tuple[int, int], Refusal] = {}  # by gene and step
        self.cost = problem.candidates.cost + LEAST_COST * problem.candidates.typical_cost

    def prune(self, genes: Ints, kept: Collection[int] = (), aim: float = inf) -> Ints:
        """Remove, the most expensive first, each circuit that may be needless and proves so.

        It gives up once all that are left to try could not bring the objective down to the `aim`.
        """
        while (verdict := self.judge(genes)).holds:
            before = genes
            benefit = benefit_of(verdict, genes)
            built = self.dearest_first(genes)
            queue = [gene for gene in built if gene not in kept and self._may_pay(genes, benefit, gene, REMOVE)]
            at_stake = (self.cost[queue] * genes[queue] - benefit[queue].clip(None, 0))[::-1].cumsum()[::-1]
            for turn, gene in enumerate(queue):
                if self.objective(genes) - at_stake[turn] > aim:
                    return genes
                while (
                    self.can_remove(genes, gene) and (fewer := self._step_if_better(genes, gene, REMOVE)) is not genes
                ):
                    genes = fewer
            if genes is before:
                break
        return genes

    def extend(self, genes: Ints, barred: Collection[int] = (), most_refused: float = inf) -> Ints:
        """Add, the most promising first, each circuit that may save more than it costs and proves to."""
        refused = 0
        while self.problem.priced and (verdict := self.judge(genes)).holds:
            benefit = benefit_of(verdict, genes)
            gain = np.where(genes < self.candidates.most, benefit - self.candidates.step_costs(genes), 0)
            gain[list(barred)] = 0
            promising = np.flatnonzero(gain > 0)
            score = gain[promising] / np.sqrt(self.cost[promising]) * self.noise(len(promising))
            before = genes
            for gene in promising[np.argsort(-score, kind="stable")].tolist():
                if refused < most_refused and self._may_pay(genes, benefit, gene, ADD):
                    genes = self._step_if_better(genes, gene, ADD)
                    if genes is not before:
                        break
                    refused += 1
            if genes is before:
                break
        return genes

    def objective_up_to(self, genes: Ints, most: float) -> float:
        """The objective, or if that is above `most` some value that is too."""
        verdict = self.judge.up_to(genes, most - self.candidates.outlay(genes))
        return self.problem.objective(genes, verdict) if verdict.holds else inf

    def _may_pay(self, genes: Ints, benefit: Floats, gene: int, step: int) -> bool:
        if step * benefit[gene] < step * self.cost[gene] and self.problem.priced:
            return False
        refusal = self.refusals.get((gene, step))
        if refusal is None or refusal.built != genes[gene]:
            return True
        if step * (benefit[gene] - refusal.benefit) > refusal.margin:
            return True
        return bool(refusal.share @ genes[refusal.genes] - refusal.level > WORTH_TRYING)

    def _step_if_better(self, genes: Ints, gene: int, step: int) -> Ints:
        """The plan with one more or one fewer of the gene, or else `genes` itself, with a note of why not."""
        verdict = self.judge(genes)
        objective = self.problem.objective(genes, verdict)
        trial = self.candidates.stepped(genes, gene, step)
        if not self.candidates.allows(trial):  # more must change with it, so its verdict tells nothing of this step
            trial = self.stepped(genes, gene, step)
            return trial if self.objective_up_to(trial, objective) < objective else genes
        outlay = self.candidates.outlay(trial)
        tried = self.judge.up_to(trial, objective + CLEARLY_WORSE * self.cost[gene] - outlay)
        excess = outlay + (tried.operating_cost or 0) - objective
        if tried.holds and (excess <= 0 if step == REMOVE else excess < -LEAST_SAVING * abs(objective)):
            return trial
        self.refusals[gene, step] = _refusal(genes, gene, verdict, tried, excess)
        return genes


def _refusal(genes: Ints, gene: int, verdict: Verdict, tried: Verdict, excess: float) -> Refusal:
    """For a step from the plan that has this `verdict`, to one that was `tried`."""
    benefit = benefit_of(verdict, genes)
    excess = max(excess, np.finfo(float).eps)
    share = (benefit_of(tried, genes) - benefit) / excess if tried.holds else benefit_of(tried, genes) / tried.violation
    others = np.flatnonzero(np.abs(share) > SLIGHT_SHARE)
    margin = WORTH_TRYING * excess if tried.holds else inf
    return Refusal(genes[gene], others, share[others], float(share[others] @ genes[others]), benefit[gene], margin)
