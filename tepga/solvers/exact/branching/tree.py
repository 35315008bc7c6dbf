"""Branch and bound on the number of circuits in each corridor, and on the direction of its flow."""

from __future__ import annotations

from math import inf

import numpy as np

from tepga.evaluators.dispatch.support import left_out
from tepga.formulation.states import State, operating_states
from tepga.model.arrays import Floats
from tepga.model.planning.problem import Problem
from tepga.model.system.engine import Engine
from tepga.solvers.exact.best_first import BestFirstTree, PseudoCosts
from tepga.solvers.exact.branching.node_lp import NodeLp
from tepga.solvers.exact.branching.open_nodes import Node, Path, Warm, WarmNodes
from tepga.solvers.exact.branching.parallel_rows import ParallelRows
from tepga.solvers.exact.branching.rounding import Rounding
from tepga.solvers.exact.branching.splits import COUNT, Branch, Split, split_around, splits_at
from tepga.solvers.exact.branching.today import TodaysFactors
from tepga.solvers.exact.milp.extensive import extensive
from tepga.solvers.exact.proof import Proof

MOST_PRICED_STATES = 20
MOST_CORRIDORS = 5000  # since their factors are held densely
MOST_FLOWS = 40_000  # corridors, times states
MOST_WORK_ON_TRIES = 1e9  # at one node
NODES_BEFORE_DIVING = 50
DIVE = 0.02  # of the root's gap, by which a dive may pass the least bound
TRIALS = 2  # of each branch, before its mean gain is trusted
TRIES_WITHOUT_GAIN = 4
SLIGHT_GAIN = 1e-4  # of the root's gap


def suits(problem: Problem) -> bool:
    """Whether the study only adds circuits to a DC grid, in few enough states."""
    priced = 0
    if problem.priced:
        priced = len(problem.scenarios) if problem.scenarios else 1
    corridors = len(problem.grid.corridors)
    if priced > MOST_PRICED_STATES or corridors > MOST_CORRIDORS or not only_adds_circuits(problem):
        return False
    return (priced + len(operating_states(problem.system))) * corridors <= MOST_FLOWS


def only_adds_circuits(problem: Problem) -> bool:
    """Whether today's distribution factors give the study's flows: it has one stage, no outage, and plain dispatch."""
    system = problem.system
    grid = problem.grid
    lines = grid.corridors
    is_one_node = problem.is_static
    adds_circuits_only = len(problem.candidates) == len(lines) and not (grid.upgrades.size or any(lines.project))
    if not (is_one_node and adds_circuits_only and lines.max_new.any()) or problem.candidates.least.any():
        return False
    if system.contingencies or problem.study.reliability or problem.study.co2_cap_key or grid.has_jumpers:
        return False
    if left_out(Engine.COLD, system, priced=problem.priced):  # the tree's LP has the cold engine's equations
        return False
    if system.follows_given_dispatch and not system.flexible_units_stay_joined:  # but only one set of outputs
        return False
    return TodaysFactors(system).are_accurate


def branch_and_bound(proof: Proof) -> None:
    """HiGHS takes a program whose very first relaxation is too much for the tree's simplex."""
    if (tree := Tree(proof)).lp.is_solved and tree.lp.is_in_scale:
        tree.search()
    else:
        proof.bound_a_large_grid()
        extensive(proof)


class Tree(BestFirstTree[Node]):
    """Dives from the node of least bound, and branches by pseudo-costs. It stays as the relaxation gains states."""

    open: WarmNodes

    def __init__(self, proof: Proof) -> None:
        super().__init__(proof, WarmNodes())
        problem = proof.problem
        self._states: list[State] = []
        self._rows = ParallelRows(problem, joins=not proof.has_own_evaluator)
        self._counts = np.array([0 * self._rows.most, self._rows.most], np.float64)
        self._count_type = np.min_scalar_type(self._rows.most.max())
        self._stands = problem.grid.corridors.existing > 0
        self._pseudo_costs = PseudoCosts()
        self._judged: dict[bytes, bool] = {}  # whether the relaxation has yet to learn from each plan
        self._rounding = Rounding(proof, self._rows)
        self._cutoff = inf  # that of the best plan, or a bound that no plan reaches
        self._take_up_states()
        self.open.add(Node(self._root_bound, next(self.numbers), None, None))

    def search(self) -> None:
        super().search()
        if self.open.bound >= self._cutoff:  # no plan is left in any node
            self.proof.go_on(self.proof.bounds.cutoff)

    def is_worth_going_on(self) -> bool:
        return self.open.bound < self._cutoff

    def _take_up_states(self) -> None:
        """Solve the root again if the relaxation has new states. The old keep their places, which paths refer to."""
        relaxation = self.proof.relaxation
        known = {(state.name, state.row, state.weight) for state in self._states}
        states = [*relaxation.priced, *relaxation.required]
        if new := [state for state in states if (state.name, state.row, state.weight) not in known]:
            self._states += new
            lp = self.lp = NodeLp(relaxation.problem, self._states, relaxation.typical_cost)
            self.open.forget_bases()
            self._cutoff = min(self.proof.bounds.cutoff, lp.ceiling)
            self._root_bound = lp.solve(lp.cold, self._counts, lp.flow_limits.copy(), self._cutoff, self._on_root_bound)
            self._root = Warm(lp.start(), self._counts[1].astype(self._count_type))

    def _on_root_bound(self, bound: float) -> None:
        self.proof.go_on(min(bound, self.proof.bounds.cutoff))
        self.proof.run.check()

    def _solve(self, warm: Warm, counts: Floats, flows: Floats) -> float:
        self.proof.run.check()
        return self.lp.solve(warm.start, counts, flows, self._cutoff, lambda _: self.proof.run.check())

    def _take_up_plan(self) -> None:
        """A better plan lowers the cutoff, and ends the dive."""
        if (cutoff := self.proof.bounds.cutoff) < self._cutoff:
            self._cutoff = cutoff
            self._depth = inf if self.open.is_full else 0.0

    def explore(self, node: Node) -> None:
        """Dive: search depth first below the node, and leave open those whose bound has risen well past its own."""
        stack = [node]
        self._least = node.bound
        self._depth = DIVE * (self._cutoff - self._root_bound) if node.number > NODES_BEFORE_DIVING else 0.0
        if self.open.is_full or self.proof.bounds.best is None:
            self._depth = inf
        while stack:
            for child in self._children(stack.pop()):
                if child.bound <= self._least + self._depth:
                    stack.append(child)
                elif child.bound < self._cutoff:
                    self.open.add(child)

    def _children(self, node: Node) -> list[Node]:
        """What takes the node's place: nothing, its two parts, or itself at a higher bound."""
        lp = self.lp
        warm = node.warm or self._root
        counts = self._counts.copy()
        flows = lp.flow_limits.copy()
        counts[1] = warm.most
        for branch in node.branches():
            _limit(counts, flows, branch)
        own_bound = self._solve(warm, counts, flows)
        bound = max(own_bound, node.bound)
        if node.path and node.parent_bound is not None:
            self._record(node.path.branch, min(bound, self._cutoff) - node.parent_bound)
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
                Node(max(own, bound), next(self.numbers), Path(branch, node.path), warm, bound)
                for branch, own in zip(split, bounds, strict=True)
                if own < self._cutoff
            ]
        return self._after_judging(Node(bound, node.number, node.path, warm), counts)

    def _best_of(
        self, splits: list[Split], bound: float, warm: Warm, counts: Floats, flows: Floats
    ) -> tuple[Split, list[float]]:
        """The split with the greatest product of gains, and bounds on its parts. One with few trials is solved."""
        room = self._cutoff - bound
        slight = SLIGHT_GAIN * (self._cutoff - self._root_bound)
        if self.proof.bounds.best is None:
            slight = SLIGHT_GAIN * self.proof.relaxation.typical_cost

        def score(down: float, up: float) -> float:
            return max(min(down, room), slight) * max(min(up, room), slight)

        cost = self.proof.problem.candidates.cost
        most_work = self.lp.work + MOST_WORK_ON_TRIES
        expected = []
        for split in splits:
            gains = [self._pseudo_costs.mean(branch.kind) * branch.step for branch in split]
            is_trusted = all(self._pseudo_costs.trials(branch.kind) >= TRIALS for branch in split)
            at_stake = cost[split[0].corridor] * min(split[0].step, split[1].step)
            expected.append((inf if inf in gains else score(*gains), at_stake, is_trusted, split))
        best = splits[0], [bound, bound]
        best_score = -inf
        in_vain = 0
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
                    best = split, bounds
                    best_score = estimate
                    in_vain = 0
        return best

    def _try(self, branch: Branch, bound: float, warm: Warm, counts: Floats, flows: Floats) -> float:
        counts = counts.copy()
        flows = flows.copy()
        _limit(counts, flows, branch)
        tried = max(self._solve(warm, counts, flows), bound)
        self._record(branch, min(tried, self._cutoff) - bound)
        return tried

    def _record(self, branch: Branch, gain: float) -> None:
        if branch.step:
            self._pseudo_costs.record(branch.kind, gain / branch.step)

    def _after_judging(self, node: Node, counts: Floats) -> list[Node]:
        """What takes the place of a node whose solution is a plan, once the study's checks have seen that.

        The relaxation learns from a refused plan only when no other node has a lower bound. Unless it then gains a
        state, the plan is parted from the others.
        """
        proof = self.proof
        plan = self.lp.point.circuits.round().clip(*counts)
        genes = self._rows.genes_of(plan.astype(np.int64))
        if genes.tobytes() not in self._judged:
            self._judged[genes.tobytes()] = proof.judge(genes, learn=False) == inf
            self._take_up_plan()
        if self._judged[genes.tobytes()]:
            if node.bound > self._least and not self.open.is_full:
                self._depth = 0.0
                return [node]
            self._judged[genes.tobytes()] = False
            lp = self.lp
            proof.learn_from(genes)
            self._take_up_states()
            if self.lp is not lp:
                return [node._replace(warm=None)]
        split = split_around(plan, counts, proof.problem.candidates.cost) if node.bound < self._cutoff else None
        return [Node(node.bound, next(self.numbers), Path(branch, node.path), node.warm) for branch in split or ()]


def _limit(counts: Floats, flows: Floats, branch: Branch) -> None:
    limits = counts[:, branch.corridor] if branch.state == COUNT else flows[:, branch.state, branch.corridor]
    limits[branch.end] = (min if branch.end else max)(limits[branch.end], branch.limit)
