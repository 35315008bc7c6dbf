"""Iterated local search for large grids, where one change bears on only a few of a plan's circuits.

It keeps the verdict on the plan without each of its circuits. That verdict's benefits tell, to first order, whether a
change elsewhere can have made the circuit needless, and only those that it can have are tried again.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from functools import partial
from itertools import count
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.planning.problem import Problem
from tepga.model.verdict import Judge, Verdict
from tepga.operators.local_search import LEAST_COST, PATIENCE, LocalSearch, benefit_of, repair
from tepga.operators.mutation import drop_or_add

MOVES = 10  # in a step
STEPS = 2  # after the first descent
ROUTES_A_STEP = 800  # on offer, for each further step
CONFIRMATIONS = 3  # of a move, each of which finds limits that the estimate lacked
PRUNED_A_STEP = 100  # corridors, in the first descent
MOST_NEEDLESS = 0.5  # the share of what a move adds that pruning is expected to take back
WORTH_TRYING = 0.5  # the share of a circuit's need that a change must seem to meet

FIRST_PATIENCE = 41  # steps of a repair from afar, where violations come to light a few at a time
MOST_ATTEMPTS = 40  # at a first plan, once a rule or a budget has stopped its repair
MOVE_PATIENCE = 26  # steps of a repair after a move
SINGLE_STEPS = 4  # of a repair; step k then adds up to 1 + (k / 4) ^ 2 circuits
MOST_STRIDE = 200  # circuits that one step of a repair adds
LEAST_SCORE_SHARE = 0.1  # of the best benefit for its cost, for another circuit to be added in the same step
MOST_EXPANSIONS = 250  # steps that add what seems to pay
FIRST_EXPANSION = 5  # circuits in the first such step; each later one may add one more

CHAIN_SHARE = 0.3  # of the moves, in a priced study
CHAIN_OR_SUBSTITUTE_SHARE = 0.4  # of the moves; the others replace a circuit
LONGEST_CHAIN = 4
MUCH_MORE_PROMISING = 1.5  # times a circuit's benefit before a change
DRAWN_BY_COST = 0.7  # the power of its cost by which a circuit is drawn to be replaced
DRAWN_BY_GAIN = 3  # the power of its gain for its cost by which a circuit is drawn to be added
MOST_CHAIN_GAIN = 3  # for its cost, above which no circuit is likelier to start a chain
MOST_SUBSTITUTE_GAIN = 2  # likewise, to be a substitute
SUBSTITUTE_REPAIR = 2  # typical circuits, which the repair after a substitute may spend


class Need(NamedTuple):
    """Why a circuit stayed in a `plan`: without it, the violation or else the objective was higher by `excess`."""

    plan: Ints
    excess: float
    benefit: Floats


def iterated_search(problem: Problem, genes: Ints, estimate: Judge, confirm: Judge, rng: Generator) -> Iterator[Ints]:
    """Ever better plans near `genes` that `confirm` accepts, or else the nearest to that.

    `estimate` is a quicker relaxation of `confirm`, and judges all but the plans that are yielded.
    """
    search = _IteratedSearch(problem, estimate, confirm, rng)
    genes = search.confirmed(search.first_plan(genes))
    yield genes
    if not confirm(genes).holds:
        return
    best = problem.objective(genes, confirm(genes))
    if not problem.is_outlay_alone:
        genes = search.expand(genes)
    for step in search.steps(genes):
        genes = step(genes)
        if search.objective(genes) < best:
            genes = search.confirmed(genes)
            if (verdict := confirm(genes)).holds and problem.objective(genes, verdict) < best:
                best = problem.objective(genes, verdict)
                yield genes


def further_steps(problem: Problem) -> int:
    """Among very many routes a search goes on gaining for longer."""
    return int(problem.candidates.is_route.sum()) // ROUTES_A_STEP


class _IteratedSearch(LocalSearch):
    def __init__(self, problem: Problem, judge: Judge, confirm: Judge, rng: Generator) -> None:
        super().__init__(problem, judge, rng)
        self._confirm = confirm
        self._needs: dict[int, Need] = {}
        self._cost = problem.candidates.cost + LEAST_COST * problem.candidates.typical_cost

    def first_plan(self, genes: Ints) -> Ints:
        """A plan near `genes` that holds, or else the least violated. Under rules or budgets, after many tries."""
        nearest = self.repair_in_strides(self.allowed(genes))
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

    def steps(self, genes: Ints) -> Iterator[Callable[[Ints], Ints]]:
        """The search from this plan, in parts after each of which there is a plan to show."""
        built = self.candidates.removable(genes)
        by_cost = built[np.argsort(-self._cost[built], kind="stable")].tolist()
        for first in range(PRUNED_A_STEP, len(built) - PRUNED_A_STEP, PRUNED_A_STEP):
            yield partial(self.prune, kept=set(by_cost[first:]))
        yield self._descent
        for _ in range(STEPS + further_steps(self.problem)):
            yield self._moves

    def confirmed(self, genes: Ints) -> Ints:
        """The plan, repaired against every limit if only the estimate accepts it."""
        for _ in range(PATIENCE):
            if not self.judge(genes).holds or (verdict := self._confirm(genes)).holds:
                break
            genes = self.repair_in_strides(self.added(genes, self._additions(genes, verdict, MOST_STRIDE)))
        return genes

    def repair_in_strides(self, genes: Ints, barred: Collection[int] = (), ceiling: float = inf) -> Ints:
        """Add circuits until the plan holds, stops gaining or would cost more than the `ceiling`.

        Each step may add more than the one before, so a large violation takes few of them.
        """
        steps = count(1)

        def choose(genes: Ints, verdict: Verdict, spare: Bools) -> list[int]:
            may_rise = spare & (self._cost <= ceiling - self.candidates.outlay(genes))
            stride = min(1 + next(steps) ** 2 // SINGLE_STEPS**2, MOST_STRIDE)
            return self._additions(genes, verdict, stride, barred, may_rise)

        return self.repair(genes, choose, FIRST_PATIENCE if ceiling == inf else MOVE_PATIENCE)

    def expand(self, genes: Ints) -> Ints:
        """Add whatever seems to save more than it costs and displaces nothing, until there is none.

        A long reinforcement pays only once it is whole, so nothing is checked here. Pruning does that.
        """
        refused: list[int] = []
        for step in range(MOST_EXPANSIONS):
            verdict = self.judge(genes)
            if not (verdict.holds and (chosen := self._additions(genes, verdict, FIRST_EXPANSION + step, refused))):
                break
            for gene in chosen:
                more = self.added(genes, [gene])
                if more is genes or (more < genes).any():
                    refused.append(gene)
                else:
                    genes = more
        return self.repair_in_strides(genes)

    def prune(self, genes: Ints, kept: Collection[int] = (), aim: float = inf) -> Ints:
        """Remove, the most expensive first, each circuit that may be needless and proves so.

        It gives up once all that are left to try could not bring the objective down to the `aim`.
        """
        while self.judge(genes).holds:
            before = genes
            queue = [gene for gene in self.dearest_first(genes) if gene not in kept]
            at_stake = [self._cost[gene] * genes[gene] * self._may_be_needless(genes, gene) for gene in queue]
            for turn, gene in enumerate(queue):
                while self.can_remove(genes, gene) and self._may_be_needless(genes, gene):
                    if self.objective(genes) - sum(at_stake[turn:]) > aim:
                        return genes
                    fewer = self._without_if_better(genes, gene)
                    if fewer is genes:
                        break
                    genes = fewer
            if genes is before:
                break
        return genes

    def _moves(self, genes: Ints) -> Ints:
        if self.judge(genes).holds:
            for _ in range(MOVES):
                genes = self._move(genes)
        return genes

    def _move(self, genes: Ints) -> Ints:
        """One random change, repaired and pruned, if that is no worse."""
        needs = dict(self._needs)
        objective = self.objective(genes)
        draw = self.rng.random()
        if self.problem.priced and draw < CHAIN_SHARE:
            trial = self._with_chain(genes)
        elif draw < CHAIN_OR_SUBSTITUTE_SHARE or not len(self.candidates.removable(genes)):
            trial = self._with_substitute(genes)
        else:
            trial = self._with_replacement(genes)
        added_cost = self._cost @ (trial - genes).clip(0)
        trial = self.prune(trial, np.flatnonzero(trial > genes).tolist(), objective + MOST_NEEDLESS * added_cost)
        if self.objective(trial) < objective + added_cost * (1 - 1e-6):  # the additions have saved something
            trial = self.prune(trial, aim=objective)
        if (kept := self._if_no_worse(genes, trial)) is not None:
            return kept
        self._needs = needs
        return genes

    def _descent(self, genes: Ints) -> Ints:
        pruned = self._if_no_worse(genes, self.prune(genes))
        return genes if pruned is None else pruned

    def _if_no_worse(self, genes: Ints, trial: Ints) -> Ints | None:
        """The trial plan, or None if it is worse.

        New routes close loops in which flows take ways that the estimate does not watch, so there it is confirmed.
        """
        has_routes = self.candidates.layers(genes + trial)[:, self.candidates.is_route].any()
        for _ in range(CONFIRMATIONS):
            if self.objective(trial) > self.objective(genes):
                break
            if not has_routes or self._confirm(trial).holds:
                return trial
            repaired = self.confirmed(trial)
            trial = self.prune(repaired, kept=np.flatnonzero(repaired > trial).tolist())
        return None

    def _with_replacement(self, genes: Ints) -> Ints:
        """A circuit is taken out, and others take its place."""
        built = self.candidates.removable(genes)
        gene = int(built[self._draw(self._cost[built] ** DRAWN_BY_COST)])
        spare = self.rng.exponential() * (self._cost[gene] + self.candidates.typical_cost)
        fewer = self.repair_in_strides(self.stepped(genes, gene, -1), [gene], self.candidates.outlay(genes) + spare)
        if not self.problem.priced:
            return fewer
        return self.added(fewer, self._newly_worth(genes, fewer, [gene]))

    def _with_substitute(self, genes: Ints) -> Ints:
        """A circuit is added that seems to meet the needs of others, which cost more."""
        saving = np.zeros(len(genes))
        for gene, need in self._needs.items():
            if self.can_remove(genes, gene):
                met = (need.benefit / need.excess).clip(0, 1) ** 2
                met[gene] = 0
                saving += self._cost[gene] * met
        more = self._with_one_drawn(genes, np.minimum(saving / self._cost, MOST_SUBSTITUTE_GAIN))
        ceiling = self.candidates.outlay(more) + SUBSTITUTE_REPAIR * self.candidates.typical_cost
        return self.repair_in_strides(more, ceiling=ceiling)

    def _with_chain(self, genes: Ints) -> Ints:
        """A promising circuit is added, and then those on which it moves the congestion. The best length is kept."""
        chain = [self._with_one_drawn(genes, self.benefit_for_cost(genes, self.judge(genes)).clip(0, MOST_CHAIN_GAIN))]
        while len(chain) < LONGEST_CHAIN and (chosen := self._newly_worth(genes, chain[-1])):
            chain.append(self.added(chain[-1], chosen))
        return min(chain, key=self.objective)

    def _with_one_drawn(self, genes: Ints, gain_for_cost: Floats) -> Ints:
        weight = np.where(genes < self.candidates.most, gain_for_cost**DRAWN_BY_GAIN, 0)
        return self.added(genes, [self._draw(weight)]) if weight.any() else genes

    def _newly_worth(self, before: Ints, genes: Ints, barred: Collection[int] = ()) -> list[int]:
        """The best addition among those that a change has made much more promising."""
        if not (verdict := self.judge(genes)).holds:
            return []
        is_new = benefit_of(verdict, genes) > MUCH_MORE_PROMISING * benefit_of(self.judge(before), genes).clip(0)
        return self._additions(genes, verdict, 1, barred, is_new)

    def _additions(
        self, genes: Ints, verdict: Verdict, most: int, barred: Collection[int] = (), among: Bools | bool = True
    ) -> list[int]:
        """Genes of high benefit for their cost, with noise. They share no bus, and meet half a violation at most."""
        score = np.where(among & (genes < self.candidates.most), self.benefit_for_cost(genes, verdict), 0)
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

    def _may_be_needless(self, genes: Ints, gene: int) -> bool:
        if (need := self._needs.get(gene)) is None:
            return True
        change = genes - need.plan
        return bool(change[gene] > 0 or need.benefit @ change > WORTH_TRYING * need.excess)

    def _without_if_better(self, genes: Ints, gene: int) -> Ints:
        """The plan with one fewer of the gene, or else `genes` itself, with a note of why it is needed."""
        fewer = self.candidates.stepped(genes, gene, -1)
        if not self.candidates.allows(fewer):  # more must change with it, so its verdict tells nothing of this need
            fewer = self.stepped(genes, gene, -1)
            return fewer if self.objective(fewer) < self.objective(genes) else genes
        verdict = self.judge(fewer)
        if not verdict.holds:
            self._needs[gene] = Need(genes, verdict.violation, benefit_of(verdict, genes))
            return genes
        if (excess := self.objective(fewer) - self.objective(genes)) <= 0:
            return fewer
        self._needs[gene] = Need(genes, excess, benefit_of(verdict, genes) - benefit_of(self.judge(genes), genes))
        return genes

    def _draw(self, weight: Floats) -> int:
        return int(self.rng.choice(len(weight), p=weight / weight.sum()))
