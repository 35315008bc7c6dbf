"""Branch and bound on the number of circuits in each corridor, and on the direction of its flow."""

from __future__ import annotations

from itertools import count
from math import inf

import numpy as np

from tepga.evaluators.dispatch.support import left_out
from tepga.formulation.states import State, operating_states
from tepga.model.arrays import Floats
from tepga.model.planning.problem import Problem
from tepga.model.system.engine import Engine
from tepga.solvers.exact.branching.node_lp import NodeLp
from tepga.solvers.exact.branching.open_nodes import Node, OpenNodes, Path, Warm
from tepga.solvers.exact.branching.parallel_rows import ParallelRows
from tepga.solvers.exact.branching.rounding import Rounding
from tepga.solvers.exact.branching.splits import COUNT, Branch, PseudoCosts, Split, split_around, splits_at
from tepga.solvers.exact.branching.today import TodaysFactors
from tepga.solvers.exact.milp.extensive import extensive
from tepga.solvers.exact.milp.proof import Proof

MOST_PRICED_STATES = 20
MOST_CORRIDORS = 5000  # since their factors are held densely
MOST_FLOWS = 40_000  # corridors, times states
MOST_WORK_ON_TRIES = 1e9  # at one node
NODES_BEFORE_DIVING = 50
DIVE = 0.02  # of the root's gap, by which a dive may pass the least bound
TRIES_WITHOUT_GAIN = 4
SLIGHT_GAIN = 1e-4  # of the root's gap


def suits(problem: Problem) -> bool:
    """Whether the study only adds circuits to a DC grid, in few enough states."""
    grid, lines = problem.grid, problem.grid.corridors
    adds_circuits_only = len(problem.candidates) == len(lines) and not (grid.upgrades.size or any(lines.project))
    if (
        not adds_circuits_only
        or problem.study.stages
        or problem.system.contingencies
        or left_out(Engine.COLD, problem.system, priced=problem.priced)
    ):
        return False
    if problem.study.reliability or grid.has_jumpers or not lines.max_new.any():
        return False
    priced = len(problem.scenarios or [1]) if problem.priced else 0
    flows = (priced + len(operating_states(problem.system))) * len(lines)
    is_small_enough = priced <= MOST_PRICED_STATES and len(lines) <= MOST_CORRIDORS and flows <= MOST_FLOWS
    return is_small_enough and TodaysFactors(problem.system).are_accurate


def branch_and_bound(proof: Proof) -> None:
    """HiGHS takes a program whose very first relaxation is too much for the tree's simplex."""
    if (tree := Tree(proof)).lp.is_solved and tree.lp.is_in_scale:
        tree.search()
    else:
        proof.bound_a_large_grid()
        extensive(proof)


class Tree:
    """Dives from the node of least bound, and branches by pseudo-costs. It stays as the relaxation gains states."""

    def __init__(self, proof: Proof) -> None:
        self._proof, problem = proof, proof.problem
        self._states: list[State] = []
        self._rows = ParallelRows(problem, joins=not proof.has_own_checks)
        self._counts = np.array([0 * self._rows.most, self._rows.most], np.float64)
        self._count_type = np.min_scalar_type(self._rows.most.max())
        self._stands = problem.grid.corridors.existing > 0
        self._open, self._pseudo_costs, self._numbers = OpenNodes(), PseudoCosts(), count()
        self._judged: dict[bytes, bool] = {}  # whether the relaxation has yet to learn from each plan
        self._rounding, self._cutoff = Rounding(proof, self._rows), inf
        self._take_up_states()
        self._open.add(Node(self._root_bound, next(self._numbers), None, None))

    def search(self) -> None:
        """Go on until the gap is closed or the time is up."""
        proof = self._proof
        while proof.go_on(min(self._open.bound, proof.bounds.cutoff)) and self._open.bound < self._cutoff:
            self._dive(self._open.take())
        if not proof.bounds.closed:
            proof.run.check()
            proof.go_on(proof.bounds.cutoff)

    def _take_up_states(self) -> None:
        """Solve the root again if the relaxation has new states. The old keep their places, which paths refer to."""
        relaxation, known = self._proof.relaxation, {(state.name, state.row, state.weight) for state in self._states}
        states = [*relaxation.priced, *relaxation.required]
        if new := [state for state in states if (state.name, state.row, state.weight) not in known]:
            self._states += new
            lp = self.lp = NodeLp(relaxation.problem, self._states, relaxation.typical_cost)
            self._open.forget_bases()
            self._cutoff = min(self._proof.bounds.cutoff, lp.ceiling)
            self._root_bound = lp.solve(lp.cold, self._counts, lp.flow_limits.copy(), self._cutoff, self._on_root_bound)
            self._root = Warm(lp.start(), self._counts[1].astype(self._count_type))

    def _on_root_bound(self, bound: float) -> None:
        self._proof.go_on(min(bound, self._proof.bounds.cutoff))
        self._proof.run.check()

    def _solve(self, warm: Warm, counts: Floats, flows: Floats) -> float:
        self._proof.run.check()
        return self.lp.solve(warm.start, counts, flows, self._cutoff, lambda _: self._proof.run.check())

    def _take_up_plan(self) -> None:
        """A better plan lowers the cutoff, and ends the dive."""
        if (cutoff := self._proof.bounds.cutoff) < self._cutoff:
            self._cutoff, self._depth = cutoff, inf if self._open.is_full else 0.0

    def _dive(self, first: Node) -> None:
        """Search depth first below a node, and leave open those whose bound has risen well past its own."""
        proof, stack = self._proof, [first]
        self._least = first.bound
        self._depth = DIVE * (self._cutoff - self._root_bound) if first.number > NODES_BEFORE_DIVING else 0.0
        if self._open.is_full or proof.bounds.best is None:
            self._depth = inf
        while stack:
            for node in self._children(stack.pop()):
                if node.bound <= self._least + self._depth:
                    stack.append(node)
                elif node.bound < self._cutoff:
                    self._open.add(node)

    def _children(self, node: Node) -> list[Node]:
        """What takes the node's place: nothing, its two parts, or itself at a higher bound."""
        lp, warm = self.lp, node.warm or self._root
        counts, flows = self._counts.copy(), lp.flow_limits.copy()
        counts[1] = warm.most
        for branch in node.branches():
            _limit(counts, flows, branch)
        own_bound = self._solve(warm, counts, flows)
        bound = max(own_bound, node.bound)
        if node.path and node.parent_bound is not None:
            self._pseudo_costs.record(node.path.branch, min(bound, self._cutoff) - node.parent_bound)
        if bound >= self._cutoff:
            return []
        affordable = np.floor((self._cutoff - own_bound) / lp.reduced_costs + 1e-6)
        np.fmin(counts[1], counts[0] + affordable, out=counts[1])
        warm = Warm(lp.start(), counts[1].astype(self._count_type))
        if bound > self._least + self._depth:
            return [Node(bound, node.number, node.path, warm)]
        if splits := list(splits_at(lp.point, counts, flows, self._stands)):
            self._rounding.offer(lp.point.circuits)
            split, bounds = self._best_of(splits, bound, warm, counts, flows)
            self._take_up_plan()
            return [
                Node(max(own, bound), next(self._numbers), Path(branch, node.path), warm, bound)
                for branch, own in zip(split, bounds, strict=True)
                if own < self._cutoff
            ]
        return self._after_judging(Node(bound, node.number, node.path, warm), counts)

    def _best_of(
        self, splits: list[Split], bound: float, warm: Warm, counts: Floats, flows: Floats
    ) -> tuple[Split, list[float]]:
        """The split with the greatest product of gains, and bounds on its parts. One with few trials is solved."""
        room, slight = self._cutoff - bound, SLIGHT_GAIN * (self._cutoff - self._root_bound)
        if self._proof.bounds.best is None:
            slight = SLIGHT_GAIN * self._proof.relaxation.typical_cost

        def score(down: float, up: float) -> float:
            return max(min(down, room), slight) * max(min(up, room), slight)

        expected, cost, most_work = [], self._proof.problem.candidates.cost, self.lp.work + MOST_WORK_ON_TRIES
        for split in splits:
            (down, trusts_down), (up, trusts_up) = map(self._pseudo_costs.expected, split)
            at_stake = cost[split[0].corridor] * min(split[0].step, split[1].step)
            estimate = inf if inf in (down, up) else score(down, up)
            expected.append((estimate, at_stake, trusts_down and trusts_up, split))
        best, best_score, in_vain = (splits[0], [bound, bound]), -inf, 0
        for estimate, _, is_trusted, split in sorted(expected, reverse=True):
            if in_vain >= TRIES_WITHOUT_GAIN and estimate < inf:
                break
            bounds = [bound, bound]
            if not is_trusted and self.lp.work < most_work:
                bounds = [self._try(branch, bound, warm, counts, flows) for branch in split]
                estimate = score(bounds[0] - bound, bounds[1] - bound)
            if max(bounds) >= self._cutoff:
                return split, bounds
            if estimate < inf:
                in_vain += 1
                if estimate > best_score:
                    best, best_score, in_vain = (split, bounds), estimate, 0
        return best

    def _try(self, branch: Branch, bound: float, warm: Warm, counts: Floats, flows: Floats) -> float:
        counts, flows = counts.copy(), flows.copy()
        _limit(counts, flows, branch)
        tried = max(self._solve(warm, counts, flows), bound)
        self._pseudo_costs.record(branch, min(tried, self._cutoff) - bound)
        return tried

    def _after_judging(self, node: Node, counts: Floats) -> list[Node]:
        """What takes the place of a node whose solution is a plan, once the study's checks have seen that.

        The relaxation learns from a refused plan only when no other node has a lower bound. Unless it then gains a
        state, the plan is parted from the others.
        """
        proof, plan = self._proof, self.lp.point.circuits.round().clip(*counts)
        genes = self._rows.genes_of(plan.astype(np.int64))
        if genes.tobytes() not in self._judged:
            self._judged[genes.tobytes()] = proof.judge(genes, learn=False) == inf
            self._take_up_plan()
        if self._judged[genes.tobytes()]:
            if node.bound > self._least and not self._open.is_full:
                self._depth = 0.0
                return [node]
            self._judged[genes.tobytes()], lp = False, self.lp
            proof.learn_from(genes)
            self._take_up_states()
            if self.lp is not lp:
                return [node._replace(warm=None)]
        split = split_around(plan, counts, proof.problem.candidates.cost) if node.bound < self._cutoff else None
        return [Node(node.bound, next(self._numbers), Path(branch, node.path), node.warm) for branch in split or ()]


def _limit(counts: Floats, flows: Floats, branch: Branch) -> None:
    limits = counts[:, branch.corridor] if branch.state == COUNT else flows[:, branch.state, branch.corridor]
    limits[branch.end] = (min if branch.end else max)(limits[branch.end], branch.limit)
