"""The linear relaxation of the DC planning problem at a node of the tree, on today's distribution factors.

Let f be the flow that the angles drive through one circuit of a corridor. Its n new circuits carry g = n f, which
today's grid sees as a transfer between their ends. So f is linear in the transfers and the dispatch, and only the
product needs relaxing. Its envelope is as tight as the disjunctions of `formulation/network/dc.py`, with no binary.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import inf, isfinite
from typing import NamedTuple

import numpy as np

from tepga.evaluators.dispatch.even_dispatch import tie_breaks
from tepga.evaluators.dispatch.injections import IMBALANCE, LINK, Injections, fixed_costs_per_hour, injections
from tepga.formulation.components.dc_line import directions_of
from tepga.formulation.state_model import GridModel
from tepga.formulation.states import State
from tepga.jit import compiled_for
from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.planning.problem import Problem
from tepga.solvers.exact.branching import simplex
from tepga.solvers.exact.branching.basis import CARRIED, EXCESS, Basis, Lp, Point, write_matrix
from tepga.solvers.exact.branching.today import TodaysFactors

MOST_ROWS = 1000  # that bind at once
MOST_CALLS = 100  # of the simplex, for one node
ROWS_COMPARED = 6  # at each step of the simplex
STEPS_BEFORE_INVERTING = 300
WIDEST_SCALE = 1e7  # of what a unit of power can cost, over the typical cost
UNEVEN = 1e-7  # of the typical cost, for a unit of power


class Start(NamedTuple):
    """A basis to solve from. Its inverse, if it is kept, has had so many `updates`."""

    rows: Floats
    columns: Floats
    inverse: Floats | None = None
    updates: int = 0


class NodeLp:
    """Costs are in the `unit` given, and power in a typical rating. After `solve`, `point` has the solution."""

    is_solved: bool  # if not, the bound is weaker than it might be
    work: int  # the steps so far, each times the entries of the inverse

    def __init__(self, problem: Problem, states: Sequence[State], unit: float) -> None:
        grid = problem.grid
        size = len(problem.grid.corridors)
        today = TodaysFactors(problem.system)
        model = GridModel(problem.system, states=states)
        links = directions_of(grid)
        unit_mw = float(np.median(np.maximum(model.bounds.high, -model.bounds.low)[problem.candidates.most > 0])) or 1.0
        bounds = [model.at_ratings_of(state).bounds for state in states]
        columns = [injections(problem.system, [state]) for state in states]
        buses = np.unique(np.concatenate([each.bus[_is_free(each)] for each in columns]))
        by_column = today.by_column(buses)
        place_of_bus = size + np.searchsorted(buses, np.arange(len(grid.buses)))
        others = np.arange(size + len(buses), len(by_column))
        set_points = []
        for state, each, bound in zip(states, columns, bounds, strict=True):
            turn_mw = today.widest_turn_mw(bound)
            low_mw, high_mw = links.range_mw(grid, state.as_given(problem.system))
            limits = np.append(low_mw, -turn_mw), np.append(high_mw, turn_mw)
            costs = np.append(state.weight * links.prices_per_mwh(state) / unit, 0 * turn_mw)
            set_points.append(np.hstack([_set_points(state, each, place_of_bus, unit), [others, costs, *limits]]))
        moves, cost, lower, upper = np.hstack(set_points) * [[1], [unit_mw], [1 / unit_mw], [1 / unit_mw]]
        is_turn = moves >= size + len(buses) + len(links.low_mw)
        self._unit = unit
        self.is_in_scale = bool(np.abs(cost).max(initial=0) <= WIDEST_SCALE)
        self._constant = sum(
            each.weight * fixed_costs_per_hour(problem.system, [each])[0] for each in states if each.weight
        )
        self._lp = Lp(
            np.ascontiguousarray(by_column.T),
            by_column,
            np.array([today.flows(each.fixed_mw[0], shifted=True) for each in columns]) / unit_mw,
            problem.candidates.cost / unit,
            np.array([[each.low for each in bounds], [each.high for each in bounds]]) / unit_mw,
            *_rules(problem),
            np.repeat(np.arange(len(states)), [each.shape[1] for each in set_points]),
            moves.astype(np.int64),
            cost,
            cost + np.where(is_turn, 0, UNEVEN * (1 + tie_breaks(len(cost)))),
            lower,
            upper,
        )
        idle = np.array([[each.idle_low for each in bounds], [each.idle_high for each in bounds]]) / unit_mw
        idle[..., grid.most_circuits == 0] = [[[-np.inf]], [[np.inf]]]
        self.flow_limits = np.pad(idle, ((0, 0), (0, 0), (0, by_column.shape[1] - size)))
        self.point = _new_point(self._lp)
        self._basis = Basis(*(np.zeros((MOST_ROWS, width)) for width in (EXCESS, CARRIED + len(states), MOST_ROWS)))
        self._solve = compiled_for(simplex.solve, self._lp, self.point, self._basis, 0, np.eye(2), idle, 0.0)
        self._size = self._updates = self.work = 0
        self.cold = Start(self._basis.rows[:0], self._basis.columns[:0])
        most = self._lp.circuit_cost.clip(0) @ problem.candidates.most + np.abs(cost) @ (np.abs(upper) + np.abs(lower))
        self.ceiling = float(self._constant + (2 * most + 1) * unit)  # above the objective of any plan

    def solve(
        self, start: Start, counts: Floats, flows: Floats, cutoff: float, on_bound: Callable[[float], object]
    ) -> float:
        """A bound on the objective within these limits on n and f. It stops rising once past the `cutoff`.

        `on_bound` gets the bound so far after every few hundred steps, and may raise to stop.
        """
        self._take_up(start)
        limit = (cutoff - self._constant) / self._unit
        for _ in range(MOST_CALLS):
            bound, self._size, steps = self._solve(self._lp, self.point, self._basis, self._size, counts, flows, limit)
            self._updates += steps
            self.work += steps * self._size**2
            if not isfinite(bound + self.point.flow.sum()):  # a basis too near singular has spoilt the point
                self.point = _new_point(self._lp)
                self._size = 0
                bound = -inf
                break
            if steps < simplex.MOST_STEPS or bound >= limit:
                break
            on_bound(bound * self._unit + self._constant)
            self._invert()
        self.is_solved = steps < simplex.MOST_STEPS and self._size < MOST_ROWS and bound > -inf
        return float(bound * self._unit + self._constant)

    @property
    def reduced_costs(self) -> Floats:
        """What the last bound rises by, at least, for each circuit above a corridor's least."""
        return np.asarray(self.point.reduced_cost.clip(1e-100) * self._unit)

    def start(self) -> Start:
        """The basis of the last solve."""
        basis = self._basis
        size = self._size
        if self._updates > STEPS_BEFORE_INVERTING:
            self._invert()
            size = self._size
        inverse = basis.inverse[:size, :size].copy()
        return Start(basis.rows[:size].copy(), basis.columns[:size].copy(), inverse, self._updates)

    def _take_up(self, start: Start) -> None:
        basis = self._basis
        size = len(start.rows)
        basis.rows[:size] = start.rows
        basis.columns[:size] = start.columns
        self._size = size
        if start.inverse is None:
            self._invert()
        else:
            basis.inverse[:size, :size] = start.inverse
            self._updates = start.updates

    def _invert(self) -> None:
        """A basis that proves singular gives way to an empty one."""
        size = self._size
        self._updates = 0
        write_matrix(self._lp, self._basis, size, matrix := np.empty((size, size)))
        try:
            self._basis.inverse[:size, :size] = np.linalg.inv(matrix)
        except np.linalg.LinAlgError:
            self._size = 0


def _set_points(state: State, columns: Injections, place_of_bus: Ints, cost_unit: float) -> Floats:
    """The place in `moved`, the cost of a MW, and the two limits (rows) of each output, shedding and spill."""
    free = _is_free(columns)
    cost = state.weight * columns.price / cost_unit
    return np.array([place_of_bus[columns.bus], cost, columns.lower[0], columns.upper[0]])[:, free]


def _is_free(columns: Injections) -> Bools:
    can_inject = (columns.upper[0] != 0) | (columns.lower[0] != 0)
    return np.asarray(~np.isin(columns.kind, (IMBALANCE, LINK)) & can_inject)


def _rules(problem: Problem) -> tuple[Floats, Floats]:
    """The plan's rules, as rows @ n >= need."""
    if not problem.candidates.limits:
        return np.zeros((0, len(problem.candidates))), np.zeros(0)
    rules = problem.candidates.rules
    return np.ascontiguousarray(-rules.matrix.toarray() / rules.scale[:, None]), -rules.most / rules.scale


def _new_point(lp: Lp) -> Point:
    corridors = len(lp.circuit_cost)
    set_points = len(lp.cost)
    moved = (len(lp.at_rest), len(lp.factors_by_column))
    shapes: dict[str, int | tuple[int, int]] = {
        **dict.fromkeys(("circuits", "reduced_cost", "count_worth", "count_worth_rate"), corridors),
        **dict.fromkeys(("moved", "worth", "worth_rate", "pending"), moved),
        **dict.fromkeys(("setting", "side", "ratio"), set_points),
        **dict.fromkeys(("dual", "dual_rate", "column"), MOST_ROWS),
        "carried": (2, len(lp.at_rest)),
        "violated": (ROWS_COMPARED, EXCESS + 1),
    }
    zeros = {name: np.zeros(shape) for name, shape in shapes.items()}
    return Point(flow=lp.at_rest.copy(), able=np.zeros(set_points, np.int64), **zeros)
