"""Branch and cut on the number of circuits in each corridor, for one state of a large grid."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from math import inf
from typing import NamedTuple

import numpy as np

from tepga.formulation.states import State, operating_states, priced_states
from tepga.model.arrays import Floats
from tepga.model.errors import SolverError
from tepga.model.planning.problem import Problem
from tepga.solvers.exact.best_first import WHOLE, BestFirstTree, OpenNodes, PseudoCosts
from tepga.solvers.exact.branching.tree import only_adds_circuits
from tepga.solvers.exact.cuts.dense_lp import Start
from tepga.solvers.exact.cuts.hull import Counts, Hull
from tepga.solvers.exact.cuts.ranges import narrower_ranges
from tepga.solvers.exact.cuts.rounds import CutRounds
from tepga.solvers.exact.proof import Proof

MANY_CORRIDORS = 150  # with circuits on offer; on fewer, the tree without cuts is quicker
ROOT_GAIN = 0.003  # of the gap, that a round of cuts must close for another to follow
CUTS_A_NODE = 40  # in its one round, for the corridors that the branch has moved most
LEAST_NARROWING = 0.02  # of the flows' ranges, for the root to start afresh on them
MOST_WORK_ON_RANGES = 2e9  # corridors, times rows, times entries of the matrix
MOST_BYTES_OF_CUTS = 1.3e9  # past which a node hands on only the cuts that it has inherited
MOST_BYTES = 1.8e9  # of the nodes and their cuts
LEAST_STEP = 0.05  # of a count
LEAST_UNIT_GAIN = 1e-3
CANDIDATES = 30  # for a branch, whose pseudo-costs are compared


def suits(problem: Problem) -> bool:
    """Whether the study is one state of a large DC grid, to which it only adds circuits beside those that stand."""
    has_one_state = not (problem.study.uncertainty or problem.study.voltage) and len(problem.scenarios or ()) <= 1
    return has_one_state and only_doubles_circuits(problem, MANY_CORRIDORS)


def only_doubles_circuits(problem: Problem, least_corridors: int) -> bool:
    """Whether the study only adds circuits beside those that stand, in so many corridors, with no rule or budget."""
    lines = problem.grid.corridors
    if np.count_nonzero(lines.max_new) < least_corridors or lines.max_new[lines.existing == 0].any():
        return False
    return not problem.candidates.is_restricted and only_adds_circuits(problem)


def branch_and_cut(proof: Proof, state: State | None = None) -> None:
    """Raise the bound by what one state needs in the intact grid: the study's only one, unless another is given.

    It needs a first plan. The next method takes over if memory or precision runs out, or if the state's best plan
    fails in another state.
    """
    if proof.bounds.best is not None and not proof.has_own_evaluator:
        system = proof.problem.system
        with suppress(SolverError):
            _Tree(proof, state or (priced_states(system) or operating_states(system))[0]).search()


class _Branch(NamedTuple):
    """A corridor's count is limited from below or above, which moves it by a `step` from the parent's `circuits`."""

    corridor: int
    is_up: bool
    step: float
    circuits: Floats
    start: Start


class _Node(NamedTuple):
    bound: float
    number: int
    counts: Counts
    branch: _Branch | None = None
    is_a_plan: bool = False


class _Tree(BestFirstTree[_Node]):
    """A node inherits the cuts that bind in its parent, and adds its own."""

    def __init__(self, proof: Proof, state: State) -> None:
        super().__init__(proof, OpenNodes())
        candidates = proof.problem.candidates
        self._cost = candidates.cost + WHOLE * candidates.typical_cost
        counts = Counts(0 * candidates.most, candidates.most)
        self._hull_of = partial(Hull, proof.problem.system.intact, state, candidates.cost)
        self._rounds = CutRounds(self._hull_of(), counts, proof.relaxation.typical_cost)
        self._pseudo_costs = PseudoCosts()
        self._bytes = 0
        self.open.add(_Node(-inf, next(self.numbers), counts))

    def is_worth_going_on(self) -> bool:
        return self.open.bound < self.proof.bounds.cutoff and self._bytes < MOST_BYTES

    def explore(self, node: _Node) -> None:
        if node.is_a_plan:
            raise SolverError("the relaxation's best plan fails the study, or costs more in it")
        cutoff = self.proof.bounds.cutoff
        if node.branch:
            self._solve_below_the_root(node.branch, node.counts, cutoff)
        else:
            self._solve_the_root(cutoff)
        bound = max(self._rounds.bound, node.bound)
        if node.branch:
            corridor, is_up, step, *_ = node.branch
            gain = (min(bound, cutoff) - node.bound) / (self._cost[corridor] * step)
            self._pseudo_costs.record((corridor, is_up), gain)
            self._pseudo_costs.record(is_up, gain)
        if bound >= cutoff:
            return
        if not node.branch and self._has_narrowed(cutoff):
            self.open.add(_Node(bound, next(self.numbers), self._rounds.counts))
        else:
            self._split(node, bound)

    def _solve_the_root(self, cutoff: float) -> None:
        """Rounds of cuts, while those gain enough."""
        rounds = self._rounds

        def on_bound(bound: float) -> None:
            self.proof.go_on(min(bound, cutoff))

        rounds.solve(cutoff, on_bound, roughly=True)
        while (before := rounds.bound) < cutoff and not self.proof.bounds.closed:
            rounds.solve(cutoff, on_bound, rounds.cuts(self._cost, len(self._cost)), roughly=True)
            if rounds.bound - before <= ROOT_GAIN * (cutoff - before):
                rounds.solve(cutoff, on_bound)
                break

    def _solve_below_the_root(self, branch: _Branch, counts: Counts, cutoff: float) -> None:
        rounds = self._rounds
        rounds.take_up(branch.start, counts)
        rounds.solve(cutoff)
        if rounds.bound < cutoff:
            moved = self._cost * np.abs(rounds.circuits - branch.circuits)
            rounds.solve(cutoff, cuts=rounds.cuts(moved, CUTS_A_NODE))

    def _has_narrowed(self, cutoff: float) -> bool:
        """Start afresh on narrower ranges of the flows, if those are quick to find and narrower by enough."""
        rounds = self._rounds
        used = np.flatnonzero(rounds.was_used)
        work = len(used) * len(rounds.lp.right) * rounds.lp.matrix.size
        if self.proof.bounds.closed or not 0 < work < MOST_WORK_ON_RANGES:
            return False
        ranges = narrower_ranges(rounds, used, cutoff)
        kept = np.diff(ranges, axis=0) / np.diff(rounds.hull.range_mw, axis=0)
        if kept[0, used].mean() > 1 - LEAST_NARROWING:
            return False
        counts = Counts(rounds.counts.least, rounds.affordable(cutoff))
        self._rounds = CutRounds(self._hull_of(ranges), counts, self.proof.relaxation.typical_cost)
        self._rounds.was_used = rounds.was_used
        return True

    def _split(self, node: _Node, bound: float) -> None:
        """Open the node's two parts, or if its solution is a plan, put that before the checks."""
        rounds = self._rounds
        circuits = rounds.circuits
        distances = rounds.distances * (node.counts.least < node.counts.most)
        if distances.max() < WHOLE:
            self.proof.judge(circuits.round().clip(*node.counts).astype(np.int64), learn=False)
            self.open.add(node._replace(bound=bound, is_a_plan=True))  # its bound may be a trifle below its cost
            return
        counts = Counts(node.counts.least, rounds.affordable(self.proof.bounds.cutoff))
        is_memory_full = self._bytes > MOST_BYTES_OF_CUTS
        start = node.branch.start if node.branch and is_memory_full else rounds.lp.start()
        inherited = {id(row) for row in node.branch.start.rows} if node.branch else set()
        self._bytes += rounds.lp.cost.nbytes * (3 + sum(id(row) not in inherited for row in start.rows))
        corridor, below, steps = self._best_branch(circuits, distances, node.counts)
        for is_up, step in zip((False, True), steps, strict=True):
            part = Counts(counts.least.copy(), counts.most.copy())
            if is_up:
                part.least[corridor] = below + 1
            else:
                part.most[corridor] = min(below, part.most[corridor])
            if part.least[corridor] <= part.most[corridor]:
                self.open.add(_Node(bound, next(self.numbers), part, _Branch(corridor, is_up, step, circuits, start)))

    def _best_branch(self, circuits: Floats, distances: Floats, counts: Counts) -> tuple[int, int, tuple[float, float]]:
        """The corridor with the greatest product of expected gains, the most in its lower part, and the two steps."""
        fractional = np.flatnonzero(distances >= WHOLE)
        at_stake = (self._cost * distances)[fractional]
        choices = []
        for corridor in fractional[np.argsort(-at_stake, kind="stable")[:CANDIDATES]].tolist():
            count = circuits[corridor]
            below = int(min(max(np.floor(count + WHOLE), counts.least[corridor]), counts.most[corridor] - 1))
            steps = max(count - below, LEAST_STEP), max(below + 1 - count, LEAST_STEP)
            down, up = (self._unit_gain(corridor, is_up) * self._cost[corridor] for is_up in (False, True))
            choices.append((down * steps[0] * up * steps[1], corridor, below, steps))
        return max(choices)[1:]

    def _unit_gain(self, corridor: int, is_up: bool) -> float:
        """For its cost. Before its first trial it is the mean of all."""
        means = self._pseudo_costs.mean((corridor, is_up)), self._pseudo_costs.mean(is_up), 1.0
        return max(next(mean for mean in means if mean < inf), LEAST_UNIT_GAIN)
