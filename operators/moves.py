"""Random changes of a large plan, each with the repair and the pruning that follow from it."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from tepga.model.arrays import Floats, Ints
from tepga.model.planning.problem import Problem
from tepga.model.verdict import TrialJudge
from tepga.operators.descent import REMOVE
from tepga.operators.large_repair import LargeRepair
from tepga.operators.local_search import benefit_of
from tepga.operators.places import Places

CHAIN_SHARE = 0.3  # of the moves, in a priced study
CHAIN_OR_SUBSTITUTE_SHARE = 0.4  # of the moves; the others replace a circuit
MOST_NEEDLESS = 0.5  # the share of what a move adds that pruning is expected to take back
ADDITIONS_REFUSED = 3  # after a move, before no more are tried
LONGEST_CHAIN = 4
MUCH_MORE_PROMISING = 1.5  # times a circuit's benefit before a change
DRAWN_BY_COST = 0.7  # the power of its cost by which a circuit is drawn to be replaced
DRAWN_BY_GAIN = 3  # the power of its gain for its cost by which a circuit is drawn to be added
DRAWN_BY_TRIES = -2  # the power of one more than the times that it has been drawn
MOST_CHAIN_GAIN = 3  # for its cost, above which no circuit is likelier to start a chain
MOST_SUBSTITUTE_GAIN = 2  # likewise, to be a substitute
REPAIR_SPARE = 2  # typical circuits, which a repair after a move may spend on top
MOST_NEIGHBOURS = 2  # that are taken out with a circuit which has been replaced alone in vain
REPLACEMENTS = 2  # at most, for each circuit that is taken out in a priced study, and one more


class Moves(LargeRepair):
    def __init__(self, problem: Problem, judge: TrialJudge, rng: Generator) -> None:
        super().__init__(problem, judge, rng)
        self.places = Places(problem)
        self._times_replaced = np.zeros(len(problem.candidates), np.int64)
        self._chains_begun = np.zeros(len(problem.candidates), np.int64)

    def moved(self, genes: Ints) -> Ints:
        """A plan that holds after one random change. The result may fail, or be worse."""
        draw = self.rng.random()
        if self.problem.priced and draw < CHAIN_SHARE:
            trial = self._with_chain(genes)
        elif draw < CHAIN_OR_SUBSTITUTE_SHARE or not len(self.candidates.removable(genes)):
            trial = self._with_substitute(genes)
        else:
            trial = self._with_replacement(genes)
        return self._pruned(genes, trial)

    def replaced_from(self, other: Ints, group: Ints, genes: Ints) -> Ints:
        """A plan with the other's numbers for a `group` of genes, repaired with more of the other's. It may be worse.

        A long line gives way only to a whole set of others, which a repair from all candidates seldom hits upon. Each
        candidate is taken over in every year and future, so that nothing is torn down once it stands.
        """
        trial = genes.copy()
        replaced = group % len(self.candidates.investments)
        self.candidates.layers(trial)[:, replaced] = self.candidates.layers(other)[:, replaced]
        saving = self.cost @ (genes - trial).clip(0)
        if not saving:
            return genes
        ceiling = self.candidates.outlay(genes) + saving + REPAIR_SPARE * self.candidates.typical_cost
        barred = np.flatnonzero(other <= trial).tolist()
        return self._pruned(genes, self.repair_in_strides(self.allowed(trial), barred, ceiling))

    def _pruned(self, genes: Ints, trial: Ints) -> Ints:
        """A changed plan without what the change has made needless, as long as it may yet beat the plan before."""
        if trial is genes:
            return genes
        objective = self.objective(genes)
        added_cost = self.cost @ (trial - genes).clip(0)
        trial = self.prune(trial, np.flatnonzero(trial > genes).tolist(), objective + MOST_NEEDLESS * added_cost)
        if self.objective(trial) < objective + added_cost * (1 - 1e-6):  # the additions have saved something
            trial = self.extend(trial, np.flatnonzero(trial < genes).tolist(), ADDITIONS_REFUSED)
            trial = self.prune(trial, aim=objective)
        return trial

    def _with_replacement(self, genes: Ints) -> Ints:
        """A circuit is taken out, and others take its place. If that has been tried, some near it may go too."""
        built = self.candidates.removable(genes)
        weight = self.cost[built] ** DRAWN_BY_COST * (1.0 + self._times_replaced[built]) ** DRAWN_BY_TRIES
        gene = int(built[self._draw(weight)])
        neighbours = int(self.rng.integers(0, min(self._times_replaced[gene], MOST_NEIGHBOURS) + 1))
        self._times_replaced[gene] += 1
        fewer = self.stepped(genes, gene, -1)
        for other in self.places.nearest(gene, built[built != gene], self.rng)[:neighbours] if neighbours else ():
            if self.can_remove(fewer, other):
                fewer = self.stepped(fewer, other, -1)
        spare = self.rng.exponential() * (self.cost @ (genes - fewer).clip(0) + self.candidates.typical_cost)
        if self.problem.priced:
            return self._relieved(genes, fewer, gene, spare, 1 + REPLACEMENTS * (1 + neighbours))
        return self.repair_in_strides(fewer, [gene], self.candidates.outlay(genes) + spare)

    def _relieved(self, before: Ints, genes: Ints, removed: int, spare: float, most_added: int) -> Ints:
        """The plan with circuits that ease what a removal has congested, or the one `before` if it stays too dear.

        Its objective and its outlay may each pass those before by so much to `spare`.
        """
        objective = self.objective(before)
        benefit_before = benefit_of(self.judge(before), before)
        for added in range(most_added + 1):
            outlay = self.candidates.outlay(genes)
            verdict = self.judge.up_to(genes, objective + spare - outlay)
            excess = self.problem.objective(genes, verdict) - objective
            is_within = verdict.holds and excess < spare
            if is_within and added:
                return self.extend(genes, [removed], ADDITIONS_REFUSED)
            if verdict.holds:
                relief = (benefit_of(verdict, genes) - benefit_before).clip(0, max(excess, 0) + self.cost[removed])
            else:
                relief = benefit_of(verdict, genes).clip(0, verdict.violation)
            relief[removed] = 0
            relief[self.cost > self.candidates.outlay(before) + spare - outlay] = 0
            more = self._with_one_drawn(genes, relief / self.cost) if added < most_added else genes
            if more is genes:
                break
            genes = more
        return genes if is_within else before

    def _with_substitute(self, genes: Ints) -> Ints:
        """A circuit is added that seems to meet the needs of others, which cost more."""
        saving = np.zeros(len(genes))
        for (gene, step), refusal in self.refusals.items():
            if step == REMOVE and self.can_remove(genes, gene):
                saving[refusal.genes] += self.cost[gene] * refusal.share.clip(0, 1) ** 2 * (refusal.genes != gene)
        more = self._with_one_drawn(genes, np.minimum(saving / self.cost, MOST_SUBSTITUTE_GAIN))
        ceiling = self.candidates.outlay(more) + REPAIR_SPARE * self.candidates.typical_cost
        return self.repair_in_strides(more, ceiling=ceiling)

    def _with_chain(self, genes: Ints) -> Ints:
        """A promising circuit is added, and then those on which it moves the congestion. The best length is kept."""
        promise = self.benefit_for_cost(genes, self.judge(genes)).clip(0, MOST_CHAIN_GAIN)
        chain = [self._with_one_drawn(genes, promise, (1.0 + self._chains_begun) ** DRAWN_BY_TRIES)]
        self._chains_begun += chain[0] > genes
        while len(chain) < LONGEST_CHAIN and (chosen := self._newly_worth(genes, chain[-1])):
            chain.append(self.added(chain[-1], chosen))
        return min(chain, key=self.objective)

    def _newly_worth(self, before: Ints, genes: Ints) -> list[int]:
        """The best addition among those that a change has made much more promising."""
        if not (verdict := self.judge(genes)).holds:
            return []
        is_new = benefit_of(verdict, genes) > MUCH_MORE_PROMISING * benefit_of(self.judge(before), genes).clip(0)
        return self.additions(genes, verdict, 1, among=is_new)

    def _with_one_drawn(self, genes: Ints, gain_for_cost: Floats, preference: Floats | float = 1.0) -> Ints:
        weight = np.where(genes < self.candidates.most, preference * gain_for_cost**DRAWN_BY_GAIN, 0)
        return self.added(genes, [self._draw(weight)]) if weight.any() else genes

    def _draw(self, weight: Floats) -> int:
        total = weight.cumsum()
        return int(total.searchsorted(self.rng.random() * total[-1], side="right"))
