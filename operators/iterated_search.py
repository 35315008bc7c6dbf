"""Iterated local search for large grids: repair, descent, the better parts of other plans, and random moves."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from numpy.random import Generator

from tepga.model.arrays import Ints
from tepga.model.planning.problem import Problem
from tepga.model.verdict import Judge, TrialJudge
from tepga.operators.large_repair import MOST_STRIDE
from tepga.operators.local_search import PATIENCE
from tepga.operators.moves import Moves

MOVES_A_STEP = 10
UNPRICED_MOVES = 40  # where nothing is priced, further children gain more than further moves
FEWEST_MOVES = 20
MOVES_A_CIRCUIT = 0.5  # of the plan, since the first descent tries each circuit once
MOVES_A_CANDIDATE = 0.4  # in one state, where a trial plan costs little beside setting up the search
MOST_CANDIDATES_COUNTED = 500
ROUTES_A_STEP = 800  # on offer, for each further step
CONFIRMATIONS = 3  # of a move, each of which finds limits that the estimate lacked
PRUNED_A_STEP = 100  # corridors, in the first descent
EXPANDING_SHARE = 0.5  # of the searches from a fresh start
REACHES = (0, 2, 5)  # corridors, within which two differences from another plan are taken over together

Step = Callable[[Ints], Ints]


def iterated_search(
    problem: Problem,
    genes: Ints,
    estimate: TrialJudge,
    confirm: Judge,
    rng: Generator,
    others: Sequence[Ints] = (),
    *,
    is_fresh: bool = True,
) -> Iterator[Ints]:
    """Ever better plans near `genes` that `confirm` accepts, or else the nearest to that.

    `estimate` is a quicker relaxation of `confirm`, and judges all but the plans that are yielded. The search takes
    over whatever is better in the `others`, sorted best first: at once, or if its start `is_fresh`, once it has
    found its own way.
    """
    search = _IteratedSearch(problem, estimate, confirm, rng)
    mates = [other for other in others if not np.array_equal(other, genes)]
    genes = search.confirmed(search.first_plan(genes))
    yield genes
    if not confirm(genes).holds:
        return
    best = problem.objective(genes, confirm(genes))
    if is_fresh and not problem.is_outlay_alone and rng.random() < EXPANDING_SHARE:
        genes = search.expand(genes)
    crossings: list[Step] = [partial(search.with_the_best_of, other) for other in others]
    if mates and not problem.priced:
        mate = mates[0] if is_fresh else mates[rng.integers(len(mates))]  # only one: it takes a repair for each circuit
        crossings.insert(0, partial(search.with_replacements_from, mate))
    moves: list[Step] = [search.after_moves] * (_move_steps(problem, genes) + further_steps(problem))
    if is_fresh:
        steps = [*search.prunings(genes), search.descended, *moves, *crossings, search.descended]
    else:
        steps = [*crossings, search.descended, *moves]
    for step in steps:
        genes = step(genes)
        if search.objective(genes) < best:
            genes = search.confirmed(genes)
            if (verdict := confirm(genes)).holds and problem.objective(genes, verdict) < best:
                best = problem.objective(genes, verdict)
                yield genes


def further_steps(problem: Problem) -> int:
    """Among very many routes a search goes on gaining for longer."""
    return int(problem.candidates.is_route.sum()) // ROUTES_A_STEP


def _move_steps(problem: Problem, genes: Ints) -> int:
    if not problem.priced:
        return UNPRICED_MOVES // MOVES_A_STEP
    candidates = min(int(np.count_nonzero(problem.candidates.most)), MOST_CANDIDATES_COUNTED)
    states = sum(len(node.system.scenarios or ()) or 1 for node in problem.horizon)
    built = len(problem.candidates.removable(genes))
    moves = max(FEWEST_MOVES, MOVES_A_CIRCUIT * built, MOVES_A_CANDIDATE * candidates / states)
    return int(moves) // MOVES_A_STEP


class _IteratedSearch(Moves):
    """Its steps each end in a plan to show, which is no worse by the estimate."""

    def __init__(self, problem: Problem, judge: TrialJudge, confirm: Judge, rng: Generator) -> None:
        super().__init__(problem, judge, rng)
        self._confirm = confirm

    def confirmed(self, genes: Ints) -> Ints:
        """The plan, repaired against every limit if only the estimate accepts it."""
        for _ in range(PATIENCE):
            if not self.judge(genes).holds or (verdict := self._confirm(genes)).holds:
                break
            genes = self.repair_in_strides(self.added(genes, self.additions(genes, verdict, MOST_STRIDE)))
        return genes

    def prunings(self, genes: Ints) -> Iterator[Step]:
        """Of a plan with very many circuits, the dearest first."""
        built = self.candidates.removable(genes)
        by_cost = built[np.argsort(-self.cost[built], kind="stable")].tolist()
        for first in range(PRUNED_A_STEP, len(built) - PRUNED_A_STEP, PRUNED_A_STEP):
            yield partial(self.prune, kept=set(by_cost[first:]))

    def descended(self, genes: Ints) -> Ints:
        trial = self.prune(genes)
        while (more := self.extend(trial)) is not trial:
            trial = self.prune(more)
        return self._better(genes, trial)

    def after_moves(self, genes: Ints) -> Ints:
        if not self.judge(genes).holds:
            return genes
        for _ in range(MOVES_A_STEP):
            genes = self._after(self.moved, genes)
        return genes

    def with_replacements_from(self, other: Ints, genes: Ints) -> Ints:
        """The plan with the other's circuits in place of its own where that pays: dear ones by place, then each alone.

        Cheap circuits differ all over the grid, and would join all places into one.
        """
        is_dear = self.cost > self.candidates.typical_cost
        for reach in REACHES:
            for group in self.places.groups(np.flatnonzero(is_dear & (genes != other)), reach):
                genes = self._after(partial(self.replaced_from, other, group), genes)
        for gene in self.dearest_first(genes):
            genes = self._after(partial(self.replaced_from, other, np.array([gene])), genes)
        return genes

    def _after(self, move: Step, genes: Ints) -> Ints:
        """The plan after the move, or else as it was if that is better."""
        refusals = dict(self.refusals)
        better = self._better(genes, move(genes))
        if better is genes:  # what the move has learnt is of another plan
            self.refusals = refusals
        return better

    def with_the_best_of(self, other: Ints, genes: Ints) -> Ints:
        """The plan with the other's circuits in each place where that is better: first small places, then larger."""
        for reach in REACHES:
            for group in self.places.groups(np.flatnonzero(genes != other), reach):
                trial = genes.copy()
                trial[group] = other[group]
                objective = self.objective(genes)
                if self.objective_up_to(trial, objective) < objective:
                    genes = self._better(genes, trial)
        return genes

    def _better(self, genes: Ints, trial: Ints) -> Ints:
        """The trial plan, or the other if the trial is worse.

        An unpriced plan has no room to spare, and new routes close loops in which flows take other ways. Both tend to
        break limits that the estimate does not watch, so there the trial is confirmed.
        """
        has_routes = self.candidates.layers(genes + trial)[:, self.candidates.is_route].any()
        needs_confirming = has_routes or not self.problem.priced
        for _ in range(CONFIRMATIONS):
            if self.objective(trial) > self.objective(genes):
                break
            if not needs_confirming or self._confirm(trial).holds:
                return trial
            repaired = self.confirmed(trial)
            trial = self.prune(repaired, kept=np.flatnonzero(repaired > trial).tolist())
        return genes
