"""The disjunctive LP of each priced state, with the plan as constants that may be fractional.

Its cost is convex in the binaries, so its reduced costs give a cut that holds for every plan.
"""

from __future__ import annotations

import time
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from tepga.formulation.components.generator import money_unit
from tepga.formulation.highs import DEVEX, ORDINARY_COST, Solver
from tepga.formulation.problem import PlanningProgram
from tepga.formulation.program import Numbers
from tepga.formulation.state_model import IMBALANCE_OVER_VOLL
from tepga.model.arrays import Floats
from tepga.solvers.milp.relaxation import Relaxation
from tepga.solvers.run import Run, Stopped

STATES_A_TASK = 25
MOST_COLUMNS_KEPT = 1e6


@dataclass(frozen=True, eq=False)
class Subproblems:
    """`rows` are places in the relaxation's priced states."""

    relaxation: Relaxation
    rows: Sequence[int]
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    def cuts(self, built: Floats, run: Run) -> Floats:
        """For each state, its weighted cost at these values of the binaries, then its slope in each.

        A state with no solution has a row of NaN.
        """
        tasks = [self.rows[first : first + STATES_A_TASK] for first in range(0, len(self.rows), STATES_A_TASK)]
        return np.vstack(run.map(partial(_solve, self, built, time.time() + run.seconds_left), tasks))


_programs: dict[tuple[str, int], tuple[PlanningProgram, Numbers]] = {}


def _solve(owner: Subproblems, built: Floats, deadline: float, rows: Sequence[int]) -> Floats:
    """Each task starts cold, and each state from the one before, so that no worker's past can change a cut."""
    cuts, solver, matrix = np.full((len(rows), 1 + len(built)), np.nan), None, 0
    for cut, row in zip(cuts, rows, strict=True):
        if time.time() > deadline:
            raise Stopped
        planning, numbers = _program(owner, row)
        columns, weight = planning.choices.column, owner.relaxation.priced[row].weight
        numbers.lower[columns] = numbers.upper[columns] = built
        numbers.cost[columns] = 0
        if solver is None or numbers.matrix != matrix:
            typical_cost = ORDINARY_COST * money_unit(owner.relaxation.case)
            solver = Solver(planning.program, typical_cost, simplex_dual_edge_weight_strategy=DEVEX)
            matrix = numbers.matrix
        solver.take_up(numbers)
        if solver.solve():
            cut[0], cut[1:] = weight * solver.objective(), weight * solver.reduced_costs()[columns]
    return cuts


def _program(owner: Subproblems, row: int) -> tuple[PlanningProgram, Numbers]:
    if (owner.token, row) not in _programs:
        state = replace(owner.relaxation.priced[row], weight=1.0)
        economics = owner.relaxation.case.study.economics
        assert economics is not None
        planning = PlanningProgram(owner.relaxation.case, [state])
        planning.add_states([state], economics.voll_per_mwh * IMBALANCE_OVER_VOLL)
        if len(_programs) * planning.program.column_count > MOST_COLUMNS_KEPT:
            _programs.clear()
        _programs[owner.token, row] = planning, planning.program.numbers()
    return _programs[owner.token, row]
