"""Branch and bound on the relaxation, the node of least bound first.

Ipopt's verdicts are local, so that a plan fails in them proves nothing. They only supply plans that hold. A plan
leaves the tree with the bound that its own relaxation gives it, and the least of those caps the bound of the study.
"""

from __future__ import annotations

from math import inf
from typing import NamedTuple

import numpy as np

from tepga.formulation.choices import exclude_plan
from tepga.model.arrays import Ints
from tepga.model.errors import InputError
from tepga.model.planning.problem import Problem
from tepga.solvers.exact.ac_bound.relaxation import FINE_PU, FINE_ROUNDS, AcRelaxation
from tepga.solvers.exact.best_first import WHOLE, BestFirstTree, Box, OpenNodes
from tepga.solvers.exact.proof import Proof

COARSE_PU = 1e-2  # the tolerance of the tangents in the tree, where each one slows every later node
ROUNDS_A_NODE = 2
LEAST_WEIGHT = 1e-3  # of a typical cost, so that a free candidate is branched on too
SHARE_OF_THE_GAP = 0.99  # that is allowed, to which a plan's bound is narrowed; the rest is for rounding


def refuse_unbounded(problem: Problem) -> None:
    """Raises `InputError` for an AC study that has no relaxation here."""
    for what, given in (
        ("stages", problem.study.stages),
        ("futures", problem.futures),
        ("[reliability]", problem.study.reliability),
    ):
        if given:
            raise InputError(
                f'--certify has no bound for {what} where network.model is "ac"; '
                'leave it out, or set network.model = "linear-ac"'
            )


def bound_in_ac(proof: Proof) -> None:
    """The one round of a proof in AC."""
    try:
        _Tree(proof).search()
        if not proof.bounds.closed:
            proof.notes.append("the relaxation of the AC equations proves no more, so more time would not help")
    finally:
        if proof.problem.system.security_outages and not proof.bounds.closed:
            proof.notes.append("the bound in AC rests on the intact grid alone, so it does not count what outages cost")


class _Node(NamedTuple):
    bound: float
    number: int
    box: Box


class _Tree(BestFirstTree[_Node]):
    """Branches on the dearest fraction. Each LP is too slow for trials, so there are no pseudo-costs."""

    def __init__(self, proof: Proof) -> None:
        super().__init__(proof, OpenNodes())
        self._typical_cost = proof.relaxation.typical_cost
        self._relaxation = AcRelaxation(proof.problem, self._typical_cost)
        self._weight = np.maximum(self._relaxation.choices.cost, LEAST_WEIGHT * self._typical_cost)
        self._unrefuted = inf  # the least bound of the plans that have left the relaxation
        root = self._relaxation.least_cost(FINE_PU if proof.problem.priced else COARSE_PU, FINE_ROUNDS)
        self._add(root, Box.whole(len(self._weight)))

    def is_worth_going_on(self) -> bool:
        return self.open.bound < self._unrefuted

    def explore(self, node: _Node) -> None:
        relaxation = self._relaxation
        choices = relaxation.choices
        relaxation.solver.bound(choices.column, *node.box.as_bounds())
        bound = max(node.bound, relaxation.least_cost(COARSE_PU, ROUNDS_A_NODE))
        if bound >= min(self.proof.bounds.objective, self._unrefuted):
            return
        built = relaxation.solver.values()[choices.column]
        fraction = np.minimum(built, 1 - built)
        if fraction.max(initial=0) > WHOLE:
            binary = int(np.where(fraction > WHOLE, self._weight * fraction, 0).argmax())
            self._add(bound, node.box.fixed(binary, 1))
            self._add(bound, node.box.fixed(binary, 0))
            return
        # A plan is checked only once no node has a lower bound, since a cheaper plan may spare it that.
        if bound <= self.open.bound and self.proof.go_on(bound):
            genes = choices.genes_of(built)
            self._unrefuted = min(self._unrefuted, max(bound, self._bound_of(genes)))
            self._add(self._unrefuted, node.box)  # it is never explored, and holds the tree's bound down
            exclude_plan(relaxation.program, choices, genes)
        self._add(bound, node.box)

    def _add(self, bound: float, box: Box) -> None:
        self.open.add(_Node(bound, next(self.numbers), box))

    def _bound_of(self, genes: Ints) -> float:
        """No operating point gives this plan a lower objective. It is infinite if the plan has none."""
        problem = self.proof.problem
        bounds = self.proof.bounds
        outlay = problem.candidates.outlay(genes)
        relaxation = AcRelaxation(Problem.of(problem.in_service(genes)), self._typical_cost)
        if (bound := outlay + relaxation.least_cost(FINE_PU, FINE_ROUNDS)) >= bounds.objective:
            return bound
        objective = self.proof.judge(genes, learn=False)
        if objective < inf and not problem.priced:
            return objective
        enough = inf
        if problem.priced and bounds.best is not None:
            enough = bounds.objective - SHARE_OF_THE_GAP * bounds.allowed_gap - outlay
        return outlay + relaxation.narrowed_cost(enough)
