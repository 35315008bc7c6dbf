"""The disjunctive LP of each priced state, with the plan as constants that may be fractional.

Its cost is convex in the binaries, so its reduced costs give a cut that holds for every plan.
"""

from __future__ import annotations

import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from tepga.formulation.components.generator import money_unit
from tepga.formulation.highs import DEVEX, ORDINARY_COST, Solver
from tepga.formulation.planning_program import PlanningProgram
from tepga.formulation.program import Numbers, Program
from tepga.model.arrays import Floats, Ints
from tepga.model.deadline import check_time
from tepga.model.verdict import TOLERANCE_MW
from tepga.solvers.exact.milp.relaxation import Relaxation
from tepga.solvers.runtime.run import Run

STATES_A_TASK = 25
MOST_COLUMNS_KEPT = 1e6
CLEAR_IMBALANCE_MW = 100 * TOLERANCE_MW  # any less is only priced, since a feasibility cut would be lost in rounding


class Cuts(NamedTuple):
    """A row for each state: a value at the point asked for, then its slope in each binary.

    `cost` is the weighted cost, and NaN for a state with no dispatch. `imbalance_mw` is then the least power that
    cannot be placed, and otherwise NaN. Both are NaN where the flows break their limits whatever the buses inject.
    """

    cost: Floats
    imbalance_mw: Floats


@dataclass(frozen=True, eq=False)
class Subproblems:
    """`rows` are places in the relaxation's priced states."""

    relaxation: Relaxation
    rows: Sequence[int]
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    def cuts(self, built: Floats, run: Run) -> Cuts:
        """The cuts at these values of the binaries."""
        tasks = [self.rows[first : first + STATES_A_TASK] for first in range(0, len(self.rows), STATES_A_TASK)]
        return Cuts(*np.hstack(run.map(partial(_solve, self, built), tasks)))


_programs: dict[tuple[str, int], tuple[PlanningProgram, Numbers]] = {}


def _solve(owner: Subproblems, built: Floats, rows: Sequence[int]) -> Floats:
    """Each task starts cold, and each state from the one before, so that no worker's past can change a cut."""
    cuts = np.full((2, len(rows), 1 + len(built)), np.nan)
    solver = None
    matrix = 0
    typical_cost = ORDINARY_COST * money_unit(owner.relaxation.problem.system)

    for cost, imbalance, row in zip(cuts[0], cuts[1], rows, strict=True):
        check_time()
        planning, numbers = _program(owner, row)
        columns = planning.choices.column
        weight = owner.relaxation.priced[row].weight
        numbers.lower[columns] = numbers.upper[columns] = built
        numbers.cost[columns] = 0
        if solver is None or numbers.matrix != matrix:
            solver = Solver(planning.program, typical_cost, simplex_dual_edge_weight_strategy=DEVEX)
            matrix = numbers.matrix
        solver.take_up(numbers)
        if not solver.solve():
            continue
        cost[0], cost[1:] = weight * solver.objective(), weight * solver.reduced_costs()[columns]
        slack = _imbalance_columns(planning.program)
        if solver.values()[slack].sum() > CLEAR_IMBALANCE_MW:
            # The duals of the least imbalance are the extreme ray of Zhang (2013), equations 7.16 and 7.17.
            every = np.arange(len(numbers.cost))
            solver.price(every, np.where(np.isin(every, slack), typical_cost, 0.0))
            if solver.solve() and solver.objective() > typical_cost * CLEAR_IMBALANCE_MW:
                cost[:] = np.nan
                imbalance[:] = np.append(solver.objective(), solver.reduced_costs()[columns]) / typical_cost
    return cuts


def _imbalance_columns(program: Program) -> Ints:
    sizes = [len(block.lower) for block in program.columns]
    return np.flatnonzero(np.repeat([block.name == "imbalance" for block in program.columns], sizes))


def _program(owner: Subproblems, row: int) -> tuple[PlanningProgram, Numbers]:
    if (owner.token, row) not in _programs:
        state = replace(owner.relaxation.priced[row], weight=1.0)
        problem = owner.relaxation.problem
        planning = PlanningProgram(problem, [state])
        planning.add_states([state], problem.systems[problem.horizon[state.node].future].imbalance_per_mwh)
        if len(_programs) * planning.program.column_count > MOST_COLUMNS_KEPT:
            _programs.clear()
        _programs[owner.token, row] = planning, planning.program.numbers()
    return _programs[owner.token, row]
