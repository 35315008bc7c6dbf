"""Branch and cut: one search tree for the whole proof, with Benders' cuts taken at its nodes."""

from __future__ import annotations

from heapq import heappop, heappush
from itertools import count
from math import inf
from typing import NamedTuple

import numpy as np

from tepga.formulation.choices import exclude_plan
from tepga.model.arrays import Bools, Floats, Ints
from tepga.solvers.benders.cut_pool import PooledMaster
from tepga.solvers.benders.master import LINEAR_ROUNDS, SETTLED, Master
from tepga.solvers.exact.milp.proof import Proof

WHOLE = 1e-6  # how near 0 or 1 a binary must be
NODES_A_STATE = 0.2  # between two rounds of cuts, so that the master and the subproblems share the work
STEP_INSIDE = 0.15
TRIALS = 4  # of each branch, before its mean gain is trusted


class Node(NamedTuple):
    """The plans whose binaries lie within these limits. The last branch moved one `binary` by this `step`."""

    bound: float
    number: int
    lower: Bools
    upper: Bools
    binary: int = 0
    step: float = 0.0


class Tree:
    """Takes the node of least bound first, and branches by pseudo-costs (Achterberg, Koch and Martin 2005)."""

    def __init__(self, proof: Proof, master: Master) -> None:
        self._proof, self._master, self._lp = proof, master, PooledMaster(master)
        size = len(master.prices)
        self._numbers = count()
        self._open = [Node(-inf, next(self._numbers), np.zeros(size, bool), np.ones(size, bool))]
        self._gain, self._trials = np.zeros((2, size)), np.zeros((2, size))  # down, then up
        self._seen: set[bytes] = set()
        self._nodes_before_cuts = 0.0
        self._must_learn = False

    def search(self) -> None:
        """Go on until the gap is closed, the time is up, or the relaxation must learn from a plan."""
        proof = self._proof
        if proof.bounds.best is not None:
            self._visit(proof.bounds.best)
        self._cut_root()
        while proof.go_on(min(self._open[0].bound if self._open else inf, self._cutoff)):
            if self._must_learn or not self._open:
                break
            self._explore(heappop(self._open))
        if not proof.bounds.closed:
            proof.run.check()

    @property
    def _cutoff(self) -> float:
        return self._proof.bounds.cutoff

    def _cut_root(self) -> None:
        """Cuts between the relaxation's solution and a point well inside, which is steadier."""
        inside, before, stalled = 0.5 / self._master.choices.rank, -inf, 0
        for _ in range(LINEAR_ROUNDS):
            bound = self._lp.solve(np.zeros(len(inside)), np.ones(len(inside)), inf)
            stalled = stalled + 1 if bound - before < SETTLED * abs(bound) else 0
            if not self._proof.go_on(min(bound, self._cutoff)) or bound == inf or stalled > 3:
                break
            before = bound
            inside = (inside + self._lp.built) / 2
            self._lp.cut_at(inside)

    def _explore(self, node: Node) -> None:
        lp, choices = self._lp, self._master.choices
        lower, upper = node.lower.astype(float), node.upper.astype(float)
        bound = lp.solve(lower, upper, self._cutoff)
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
        heappush(self._open, node._replace(bound=max(bound, node.bound), step=0.0))

    def _visit(self, new: Ints) -> None:
        """Cut at a plan and near it, and put it before the study's checks."""
        master, built = self._master, self._master.choices.built(new)
        self._seen.add(new.tobytes())
        claimed = float(master.prices @ built) + self._lp.cut_at(built)
        if claimed == inf:
            exclude_plan(master.program, master.choices, new)
        if self._proof.judge(new, claimed) == inf and claimed < inf:
            self._must_learn = True
        self._cut_near(built)

    def _cut_near(self, built: Floats) -> None:
        """Where a binary is 0 or 1 the duals are degenerate and their cut is weak, so cut a little inside."""
        choices, best = self._master.choices, self._proof.bounds.best
        inside = 0.1 / choices.rank + 0.8 * (built if best is None else choices.built(best))
        share = self._lp.cut_where_it_pays((1 - STEP_INSIDE) * built + STEP_INSIDE * inside)
        self._nodes_before_cuts = NODES_A_STATE * share * len(self._proof.relaxation.priced)

    def _branch(self, node: Node, bound: float, fractional: Ints) -> None:
        """Fix the binaries whose reduced cost passes the cutoff, and split the rest on one of them.

        A whole solution is a plan that has been judged, so it is dropped once every binary is fixed.
        """
        built, reduced = self._lp.built, self._lp.reduced_costs()
        free, room = node.upper & ~node.lower, self._cutoff - bound
        lower = node.lower | (free & (built > 1 - WHOLE) & (-reduced > room))
        upper = node.upper & ~(free & (built < WHOLE) & (reduced > room))
        if len(fractional):
            binary = self._most_promising(fractional, lower, upper, bound)
        elif (upper & ~lower).any():
            binary = int((upper & ~lower).argmax())
        else:
            return
        for side in (0, 1):
            step = side - built[binary] if len(fractional) else 0.0
            limits = _fixed(lower, upper, binary, side)
            heappush(self._open, Node(max(bound, node.bound), next(self._numbers), *limits, binary, step))

    def _most_promising(self, fractional: Ints, lower: Bools, upper: Bools, bound: float) -> int:
        """The binary with the greatest product of expected gains. One with few trials is tried first."""
        steps = np.array([[0], [1]]) - self._lp.built[fractional]
        for side, place in np.argwhere(self._trials[:, fractional] < TRIALS):
            low, high = _fixed(lower, upper, fractional[place], side)
            tried = self._lp.solve(low.astype(float), high.astype(float), self._cutoff, whole_pool=False)
            self._record(fractional[place], steps[side, place], tried - bound)
        gains = np.abs(steps) * self._gain[:, fractional] / self._trials[:, fractional]
        return int(fractional[gains.clip(1e-6 * self._master.unit).prod(axis=0).argmax()])

    def _record(self, binary: int, step: float, gain: float) -> None:
        """Count a branch's gain in the bound, for a whole step of its binary."""
        most = self._cutoff - self._proof.bounds.bound if self._cutoff < inf else self._master.unit
        self._gain[int(step > 0), binary] += min(max(gain, 0), most) / max(abs(step), 0.05)
        self._trials[int(step > 0), binary] += 1


def _fixed(lower: Bools, upper: Bools, binary: int, side: int) -> tuple[Bools, Bools]:
    lower, upper = lower.copy(), upper.copy()
    lower[binary] = upper[binary] = side
    return lower, upper
