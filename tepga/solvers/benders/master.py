"""The L-shaped method (Zhang 2013, section 7.4.1) over some priced states."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import inf

import numpy as np

from tepga.evaluators.checks.cost_floor import cost_floor
from tepga.formulation.choices import exclude_plan
from tepga.formulation.highs import MipSolver, Solver
from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.deadline import Stopped
from tepga.model.verdict import TOLERANCE_MW
from tepga.solvers.benders.subproblems import Subproblems
from tepga.solvers.exact.milp.relaxation import Relaxation
from tepga.solvers.runtime.run import Run

LINEAR_ROUNDS = 60
STEP_INSIDE = 0.3
SETTLED = 1e-4
PLANS_CUT_A_ROUND = 6


class Master:
    """The plan and all that it must meet, with one column for the cost of each group of priced states.

    The costs of operation are multiplied by `scale`. `best` is the cheapest plan that has been cut, at `upper`.
    """

    def __init__(self, relaxation: Relaxation, rows: Sequence[int], run: Run, scale: float = 1.0) -> None:
        rows = sorted(rows, key=lambda row: (relaxation.priced[row].node, relaxation.priced[row].injection_mw.sum()))
        problem = relaxation.problem
        states = [relaxation.priced[row] for row in rows]
        options = problem.study.benders
        self._run = run
        self._scale = scale
        self._subproblems = Subproblems(relaxation, rows)
        self.unit = relaxation.typical_cost  # cuts are in this unit
        count = min({"single": 1, "multiple": len(rows), "grouped": options.groups}[options.cuts], len(rows))
        self.groups = _graded_groups(len(rows), count)
        floors = [scale * cost_floor(problem, [states[k] for k in group]) for group in self.groups]
        self.floor = sum(floors)
        planning = relaxation.program([])
        self.program = planning.program
        self.choices = planning.choices
        self.cost = self.program.add_columns("operation", count, np.divide(floors, self.unit))
        self.program.add_cost((0, self.cost, self.unit))
        self.prices = self.choices.cost
        self._known: dict[bytes, float] = {}
        self.best: Ints | None = None
        self.upper = inf

    def visit(self, new: Ints) -> bool:
        """Cut at a plan. False if that had been done."""
        built = self.choices.built(new)
        fresh = new.tobytes() not in self._known
        if fresh:
            self._known[new.tobytes()] = self._cut(built)
            if self._known[new.tobytes()] == inf:
                exclude_plan(self.program, self.choices, new)
        if (value := self.value(new)) < self.upper:
            self.best = new
            self.upper = value
        return fresh

    def value(self, new: Ints) -> float:
        """The objective of a plan that has been cut at."""
        return float(self.prices @ self.choices.built(new)) + self._known[new.tobytes()]

    def visit_all(self, plans: Sequence[Ints]) -> bool:
        """Cut at the first of these plans, and near each. False if the first had been cut at.

        At a plan itself the duals are degenerate and their cut is weak, so most cuts are taken a little inside.
        """
        if not (plans and self.visit(plans[0])):
            return False
        inside = 0.1 / self.choices.rank + 0.8 * self.choices.built(plans[0] if self.best is None else self.best)
        for new in plans:
            self._cut((1 - STEP_INSIDE) * self.choices.built(new) + STEP_INSIDE * inside)
        return True

    def solve_linear(self, go_on: Callable[[float], bool]) -> None:
        """Cuts for the linear relaxation, taken between its solution and a point well inside, which is steadier."""
        solver = Solver(self.program, self.unit)
        columns = self.choices.column
        before = -inf
        solver.price(columns, self.prices)
        inside = np.full(len(columns), 0.5) / self.choices.rank
        stalled = 0
        for _ in range(LINEAR_ROUNDS):
            if not solver.solve() or not go_on(bound := solver.objective()):
                break
            stalled = stalled + 1 if bound - before < SETTLED * abs(bound) else 0
            before = bound
            inside = (inside + solver.values()[columns].clip(0, 1)) / 2
            rows = self.program.row_count
            if stalled > 3 or (self._cut(inside) == inf and self.program.row_count == rows):
                break

    def step(
        self, go_on: Callable[[float], bool], lower: Floats, upper: Floats, gap: float = 0.0
    ) -> tuple[float, list[Ints]]:
        """Branch and bound with the binaries within these bounds. Returns its bound and its best plans, best first."""
        columns = self.choices.column
        solver = MipSolver(self.program, self.unit, heuristics=self.best is None, mip_rel_gap=gap)
        plans = {}
        solver.bound(columns, lower, upper)
        solver.price(columns, self.prices)

        def found(values: Floats) -> None:
            new = self.choices.plan(values)
            plans[new.tobytes()] = new

        start = None if self.best is None else (columns, self.choices.built(self.best))
        searched = solver.search(start, found, go_on)
        if not searched.finished:
            go_on(searched.bound)
            raise Stopped
        return searched.bound, list(plans.values())[::-1][:PLANS_CUT_A_ROUND]

    def cuts_at(self, built: Floats, wanted: Bools | None = None) -> Floats:
        """For each group, in `unit`, its cost at this point y' and then its slope: cost >= cost(y') + slope @ (y - y').

        A group has NaN if it is not `wanted`, or if one of its states has no dispatch. The program then gets the
        feasibility cut of the worst, imbalance(y') + slope @ (y - y') <= 0 (Zhang 2013, equation 7.13).
        """
        places = np.concatenate([group for k, group in enumerate(self.groups) if wanted is None or wanted[k]])
        rows = self._subproblems.rows
        cost, imbalance_mw = np.full((2, len(rows), 1 + len(built)), np.nan)
        some = replace(self._subproblems, rows=[rows[place] for place in places])
        cost[places], imbalance_mw[places] = some.cuts(built, self._run)
        for group in self.groups:
            if not np.isnan(imbalance_mw[group, 0]).all():
                worst = imbalance_mw[group[np.nanargmax(imbalance_mw[group, 0])]]
                size = max(np.abs(worst).max(), 1.0)  # since HiGHS's tolerances are absolute
                room = (TOLERANCE_MW + worst[1:] @ built - worst[0]) / size
                self.program.add_rows("feasibility", 1, (0, self.choices.column, worst[1:] / size), upper=room)
        cuts = self._scale * np.array([cost[group].sum(axis=0) for group in self.groups]) / self.unit
        cuts[:, 1:][np.abs(cuts[:, 1:]) < 1e-9] = 0
        return np.asarray(cuts)

    def _cut(self, built: Floats) -> float:
        """Add the cuts at this point, and return the cost there."""
        cuts = self.cuts_at(built)
        served = np.flatnonzero(~np.isnan(cuts[:, 0]))
        cost = cuts[served, 0]
        slope = cuts[served, 1:]
        each = np.arange(len(served))
        terms = (each, self.cost[served], 1), (each[:, None], self.choices.column, -slope)
        self.program.add_rows("cut", len(served), *terms, lower=cost - slope @ built)
        return float(cost.sum()) * self.unit if len(served) == len(cuts) else inf


def _graded_groups(states: int, count: int) -> list[Ints]:
    """Runs of the states, which are in order of falling net load, that grow from a single one.

    States with a like net load have like cuts, so little is lost by summing them, and most at the peak.
    """
    starts = np.arange(1, count)
    return np.split(np.arange(states), starts + (states - count) * starts**3 // count**3)
