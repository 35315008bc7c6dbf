"""One step of the search: the cheapest change of a plan that keeps the limits of a linear model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array, kron, vstack

from tepga.evaluators.checks.flows_of_plans import LinearLimits
from tepga.formulation.highs import MipSolver
from tepga.formulation.program import Program, Term
from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.planning.candidates import Candidates

TRUST = 0.9  # the share of its first-order relief that a change counts for
MOST_RELIEF = 1.5  # of a broken limit's excess, that one change counts for; more would weaken the relaxation
SLIGHT = 0.03  # of a limit's excess or margin: a slope below this is left out
LEAST_MW = 0.01  # a smaller excess or margin counts as this much
GAP = 0.02  # at which HiGHS ends, if it does not at its first node


class Freedom(NamedTuple):
    """The `places` in a layer that may change, and for each node (rows) whether they may rise and fall."""

    places: Ints
    may_rise: Bools
    may_fall: Bools


class Step(NamedTuple):
    genes: Ints
    left: float  # the mean share of their excess that the broken limits are expected to keep


class Steps:
    """min cost . (up - down) + penalty * sum of left, with each gene up or down by 1 at most, and for each limit

        excess + more . up + fewer . down <= excess * left,

    where `left` is 0 for a limit that is not broken. The plan keeps its order, rules and budgets.
    """

    def __init__(self, candidates: Candidates) -> None:
        self._candidates = candidates
        self._matrix, self._most = _restrictions(candidates)

    def cheapest(
        self, genes: Ints, free: Freedom, limits: Sequence[LinearLimits], cost: Floats, penalty: float
    ) -> Step:
        """`limits` are those of each node, for the places that are free."""
        program = Program()
        own = (len(self._candidates.price) * np.arange(len(limits))[:, None] + free.places).ravel()
        up, down = (program.add_columns("step", len(own), 0, may.ravel(), integer=True) for may in free[1:])
        program.add_cost((0, up, cost[own]), (0, down, -cost[own]))
        both = np.flatnonzero(free.may_rise & free.may_fall)
        program.add_rows("one_way", len(both), (np.arange(len(both)), [up[both], down[both]], 1), upper=1)
        self._add_restrictions(program, genes, own, up, down)
        by_node = zip(limits, up.reshape(len(limits), -1), down.reshape(len(limits), -1), *free[1:], strict=True)
        left = np.concatenate([_add_limits(program, *each) for each in by_node])
        program.add_cost((0, left, penalty))

        solver = MipSolver(program, self._candidates.typical_cost, heuristics=True, mip_rel_gap=GAP)
        if not solver.solve_roughly(most_nodes=1, share=1.0):
            return Step(genes, 1.0)
        values = solver.values()
        stepped = genes.copy()
        stepped[own] += (values[up] - values[down]).round().astype(np.int64)
        return Step(stepped, float(values[left].mean()) if len(left) else 0.0)

    def _add_restrictions(self, program: Program, genes: Ints, own: Ints, up: Ints, down: Ints) -> None:
        entries = self._matrix[:, own].tocoo()
        rows, row = np.unique(entries.row, return_inverse=True)
        room = (self._most - self._matrix @ genes)[rows].clip(0)
        terms: list[Term] = [(row, up[entries.col], entries.data), (row, down[entries.col], -entries.data)]
        program.add_rows("restriction", len(rows), *terms, upper=room)


def _add_limits(program: Program, limits: LinearLimits, up: Ints, down: Ints, may_rise: Bools, may_fall: Bools) -> Ints:
    """Each row is divided by its excess or margin. Returns the columns `left`."""
    is_broken = limits.excess_mw > 0
    slopes = np.vstack([limits.more[may_rise], limits.fewer[may_fall]]) / np.abs(limits.excess_mw).clip(LEAST_MW)
    slopes = np.where(slopes < 0, TRUST * slopes, slopes)
    slopes[:, is_broken] = slopes[:, is_broken].clip(-MOST_RELIEF)
    slopes[np.abs(slopes) < SLIGHT] = 0
    can_break = np.flatnonzero(is_broken | (slopes.clip(0).sum(axis=0) > 1))
    column, row = np.nonzero(slopes[:, can_break])
    left = program.add_columns("left", int(is_broken.sum()))
    terms: list[Term] = [
        (row, np.append(up[may_rise], down[may_fall])[column], slopes[column, can_break[row]]),
        (np.flatnonzero(is_broken[can_break]), left, -1),
    ]
    program.add_rows("limit", len(can_break), *terms, upper=np.where(is_broken[can_break], -1, 1))
    return left


def _restrictions(candidates: Candidates) -> tuple[csr_array, Floats]:
    """matrix @ genes <= most: the plan keeps its order over years and futures, each node's budget, and the rules."""
    horizon = candidates.horizon
    node = np.eye(len(horizon))
    place = eye_array(len(candidates.price), format="csr")
    order = [
        kron(node[[first]] - node[[second]], place[np.flatnonzero(applies)])
        for first, second, applies in candidates.order.pairs(horizon)
    ]
    added = node - (horizon.parents[:, None] == np.arange(len(horizon)))
    has_budget = np.isfinite(candidates.budget)
    budgets = kron(added[has_budget], candidates.price[None, :])
    matrix = vstack([*order, budgets, candidates.rules.matrix], format="csc")
    in_order = np.zeros(sum(rows.shape[0] for rows in order))
    return matrix, np.concatenate([in_order, candidates.budget[has_budget], candidates.rules.most])
