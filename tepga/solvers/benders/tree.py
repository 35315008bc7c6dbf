"""Branch and cut: one search tree for the whole proof, with Benders' cuts taken at its nodes."""

from __future__ import annotations

from itertools import product
from math import inf
from typing import NamedTuple

import numpy as np

from tepga.formulation.choices import exclude_plan
from tepga.model.arrays import Floats, Ints
from tepga.solvers.benders.cut_pool import PooledMaster
from tepga.solvers.benders.master import LINEAR_ROUNDS, SETTLED, Master
from tepga.solvers.exact.best_first import WHOLE, BestFirstTree, Box, OpenNodes, PseudoCosts
from tepga.solvers.exact.proof import Proof

NODES_A_STATE = 0.2  # between two rounds of cuts, so that the master and the subproblems share the work
STALLED_ROUNDS = 3  # of cuts at the root that may gain nothing
STEP_INSIDE = 0.15  # the share of the way from a solution to the inner point, where it is cut
BEST_PLAN_SHARE = 0.8  # of the best plan's binaries in the inner point
EVERY_CANDIDATE_SHARE = 0.1  # of each first circuit in it; a k-th has 1 / k of that, since they are built in order
TRIALS = 4  # of each branch, before its mean gain is trusted
LEAST_STEP = 0.05  # of a binary, by which a gain is divided
LEAST_GAIN = 1e-6  # of the master's unit of cost, so that a branch with no gain does not hide its other side


class Node(NamedTuple):
    """The plans in a box. The last branch moved one `binary` by this `step`."""

    bound: float
    number: int
    box: Box
    binary: int = 0
    step: float = 0.0


class Tree(BestFirstTree[Node]):
    """Branches on the master's binaries, by pseudo-costs."""

    def __init__(self, proof: Proof, master: Master) -> None:
        super().__init__(proof, OpenNodes())
        self._master = master
        self._lp = PooledMaster(master)
        self._pseudo_costs = PseudoCosts()  # by binary, and the value that a branch gives it
        self._seen: set[bytes] = set()
        self._nodes_before_cuts = 0.0
        self._must_learn = False
        self.open.add(Node(-inf, next(self.numbers), Box.whole(len(master.prices))))

    def search(self) -> None:
        if self.proof.bounds.best is not None:
            self._visit(self.proof.bounds.best)
        self._cut_root()
        super().search()

    def is_worth_going_on(self) -> bool:
        """Not once the relaxation must learn from a plan."""
        return self.open.bound < inf and not self._must_learn

    @property
    def _cutoff(self) -> float:
        return self.proof.bounds.cutoff

    def _cut_root(self) -> None:
        """Cuts between the relaxation's solution and a point well inside, which is steadier."""
        inside = 0.5 / self._master.choices.rank  # halfway between nothing and all, with like circuits in order
        before = -inf
        stalled = 0
        for _ in range(LINEAR_ROUNDS):
            bound = self._lp.solve(np.zeros(len(inside)), np.ones(len(inside)), inf)
            stalled = stalled + 1 if bound - before < SETTLED * abs(bound) else 0
            if not self.proof.go_on(min(bound, self._cutoff)) or bound == inf or stalled > STALLED_ROUNDS:
                break
            before = bound
            inside = (inside + self._lp.built) / 2
            self._lp.cut_at(inside)

    def explore(self, node: Node) -> None:
        lp = self._lp
        choices = self._master.choices
        bound = lp.solve(*node.box.as_bounds(), self._cutoff)
        if node.step:
            self._record(node.binary, node.step, bound - node.bound)
        if bound >= self._cutoff:
            return
        fractional = np.flatnonzero(np.minimum(lp.built, 1 - lp.built) > WHOLE)
        if not len(fractional) and choices.genes_of(lp.built).tobytes() not in self._seen:
            self._visit(choices.genes_of(lp.built))
        elif self._nodes_before_cuts <= 0:
            self._cut_near(lp.built)
        else:
            self._nodes_before_cuts -= 1
            self._branch(node, bound, fractional)
            return
        self.open.add(node._replace(bound=max(bound, node.bound), step=0.0))

    def _visit(self, new: Ints) -> None:
        """Cut at a plan and near it, and put it before the study's checks."""
        master = self._master
        built = self._master.choices.built(new)
        self._seen.add(new.tobytes())
        claimed = float(master.prices @ built) + self._lp.cut_at(built)
        if claimed == inf:
            exclude_plan(master.program, master.choices, new)
        if self.proof.judge(new, claimed) == inf and claimed < inf:
            self._must_learn = True
        self._cut_near(built)

    def _cut_near(self, built: Floats) -> None:
        """Where a binary is 0 or 1 the duals are degenerate and their cut is weak, so cut a little inside."""
        choices = self._master.choices
        best = self.proof.bounds.best
        centre = built if best is None else choices.built(best)
        inside = EVERY_CANDIDATE_SHARE / choices.rank + BEST_PLAN_SHARE * centre
        share = self._lp.cut_where_it_pays((1 - STEP_INSIDE) * built + STEP_INSIDE * inside)
        self._nodes_before_cuts = NODES_A_STATE * share * len(self.proof.relaxation.priced)

    def _branch(self, node: Node, bound: float, fractional: Ints) -> None:
        """Fix the binaries whose reduced cost passes the cutoff, and split the rest on one of them.

        A whole solution is a plan that has been judged, so it is dropped once every binary is fixed.
        """
        built = self._lp.built
        reduced = self._lp.reduced_costs()
        room = self._cutoff - bound
        box = Box(
            node.box.lower | (node.box.is_free & (built > 1 - WHOLE) & (-reduced > room)),
            node.box.upper & ~(node.box.is_free & (built < WHOLE) & (reduced > room)),
        )
        if len(fractional):
            binary = self._most_promising(fractional, box, bound)
        elif box.is_free.any():
            binary = int(box.is_free.argmax())
        else:
            return
        for value in (0, 1):
            step = value - built[binary] if len(fractional) else 0.0
            self.open.add(Node(max(bound, node.bound), next(self.numbers), box.fixed(binary, value), binary, step))

    def _most_promising(self, fractional: Ints, box: Box, bound: float) -> int:
        """The binary with the greatest product of expected gains. One with few trials is tried first."""
        built = self._lp.built.copy()
        binaries: list[int] = fractional.tolist()
        for value, binary in product((0, 1), binaries):
            if self._pseudo_costs.trials((binary, value)) < TRIALS:
                tried = self._lp.solve(*box.fixed(binary, value).as_bounds(), self._cutoff, whole_pool=False)
                self._record(binary, value - built[binary], tried - bound)

        def gain(binary: int, value: int) -> float:
            expected = float(abs(value - built[binary])) * self._pseudo_costs.mean((binary, value))
            return max(expected, LEAST_GAIN * self._master.unit)

        return max(binaries, key=lambda binary: gain(binary, 0) * gain(binary, 1))

    def _record(self, binary: int, step: float, gain: float) -> None:
        """Count a branch's gain in the bound, for a whole step of its binary."""
        most = self._cutoff - self.proof.bounds.bound if self._cutoff < inf else self._master.unit
        self._pseudo_costs.record((binary, int(step > 0)), min(max(gain, 0), most) / max(abs(step), LEAST_STEP))
