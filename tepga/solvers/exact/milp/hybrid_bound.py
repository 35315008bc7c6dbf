"""A lower bound for large grids, where even the first LP of the whole program takes minutes.

The master chooses how many circuits each corridor gets, under Benders' cuts from the hybrid model of each state.
"""

from __future__ import annotations

from itertools import count

import numpy as np

from tepga.formulation.highs import MipSolver, Solver
from tepga.formulation.program import Program
from tepga.model.arrays import Floats
from tepga.model.planning.problem import Problem
from tepga.solvers.exact.bounds import Bounds
from tepga.solvers.exact.milp.hybrid_state import HybridState
from tepga.solvers.exact.milp.relaxation import Relaxation
from tepga.solvers.runtime.run import Run

MANY_CORRIDORS = 500  # with circuits on offer; with fewer, the whole program is quick to give a better bound
MOST_REQUIRED_STATES = 3  # a node
STALLED_ROUNDS = 8
SLIGHT_GAIN = 2e-3  # of the gap, over so many rounds


def suits(problem: Problem) -> bool:
    """Whether the hybrid model relaxes the study, and the study is large enough to need it."""
    adds_circuits_only = not (
        problem.system.builds_generation or problem.grid.upgrades.size or any(problem.grid.corridors.project)
    )
    relaxes = problem.study.network.model == "dc" and adds_circuits_only
    relaxes &= not (problem.study.reliability or any(system.is_chronological for system in problem.systems))
    return relaxes and bool(np.count_nonzero(problem.grid.corridors.max_new) >= MANY_CORRIDORS)


def bound_by_hybrid_model(relaxation: Relaxation, bounds: Bounds, run: Run) -> None:
    """Raise the bound until it stalls: first with circuits in part, and then with whole ones."""
    master = _Master(relaxation, bounds, run)
    master.solve_in_part()
    master.solve_whole()


class _Master:
    """min investment + the sum of the priced states' costs, over integer genes."""

    def __init__(self, relaxation: Relaxation, bounds: Bounds, run: Run) -> None:
        problem = relaxation.problem
        candidates = relaxation.problem.candidates
        self._relaxation = relaxation
        self._bounds = bounds
        self._run = run
        self._program = Program()
        self._genes = self._program.add_columns("new", len(candidates), 0, candidates.most, integer=True)
        self._program.add_cost((0, self._genes, candidates.cost))
        self._states = []
        for node, (own, layer) in enumerate(zip(problem.by_node, candidates.layers(self._genes), strict=True)):
            required = [state for state in relaxation.required if state.node == node][:MOST_REQUIRED_STATES]
            for state in required + [state for state in relaxation.priced if state.node == node]:
                run.check()
                self._states.append(HybridState(own.system, state, self._program, layer[: len(problem.grid.corridors)]))

    def solve_in_part(self) -> None:
        """A cost is cut halfway from the last point to the master's, which steadies it."""
        solver = Solver(self._program, self._relaxation.typical_cost)
        point = np.zeros(len(self._genes)) + (0 if self._bounds.best is None else self._bounds.best)
        history: list[float] = []
        while self._add_cuts(point) or not history:
            if not (solver.solve() and self._go_on(solver.objective())):
                return
            history.append(solver.objective())
            if self._has_stalled(history):
                return
            solution = solver.values()[self._genes]
            point = (point + solution) / 2 if self._relaxation.priced else solution

    def solve_whole(self) -> None:
        """Each round of branch and bound may take more nodes than the last."""
        history: list[float] = []
        for number in count(1):
            self._run.check()
            found: list[Floats] = []
            solver = MipSolver(
                self._program, self._relaxation.typical_cost, heuristics=False, mip_max_nodes=20 * number
            )
            searched = solver.search(None, found.append, self._go_on)
            if not self._go_on(searched.bound):
                return
            history.append(self._bounds.bound)
            cuts = sum(self._add_cuts(values[self._genes].round()) for values in found[-2:])
            if (searched.finished and not cuts) or self._has_stalled(history):
                return

    def _add_cuts(self, genes: Floats) -> int:
        return sum(state.add_cuts(genes) for state in self._states)

    def _go_on(self, bound: float) -> bool:
        self._bounds.raise_bound(bound, "on the hybrid model")
        return self._run.seconds_left > 0 and not self._bounds.closed

    def _has_stalled(self, history: list[float]) -> bool:
        gap = abs(history[-1]) if self._bounds.best is None else self._bounds.objective - history[-1]
        return len(history) > STALLED_ROUNDS and history[-1] - history[-1 - STALLED_ROUNDS] <= SLIGHT_GAIN * gap
