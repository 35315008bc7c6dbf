"""The linear relaxation of an AC study, and the bound that it gives on one plan."""

from __future__ import annotations

from contextlib import suppress
from math import inf

import numpy as np

from tepga.formulation.choices import add_choices, add_plan_limits
from tepga.formulation.components.generator import money_unit
from tepga.formulation.dispatch import add_dispatch
from tepga.formulation.highs import Solver
from tepga.formulation.network.ac_relaxed import RelaxedAcNetwork
from tepga.formulation.program import Program
from tepga.formulation.states import operating_states, priced_states
from tepga.model.arrays import Floats, Ints
from tepga.model.deadline import check_time
from tepga.model.errors import SolverError
from tepga.model.planning.problem import Problem

FINE_PU = 1e-6  # the tolerance of the tangents, on one plan
FINE_ROUNDS = 30
MOST_NARROWINGS = 20
LEAST_NARROWING = 0.02  # of the ranges' total width, for another round to be worth its time
MARGIN = 1e-5  # left on each range, well above the solver's tolerance


class AcRelaxation:
    """The choices of a problem with one node, from 0 to 1, and a relaxed intact network for each of its states."""

    def __init__(self, problem: Problem, typical_cost: float) -> None:
        self.program = Program()
        self.choices = add_choices(self.program, problem)
        add_plan_limits(self.program, self.choices)
        system = problem.system.from_least_circuits
        built = self.choices.of_stage(0)
        self.networks: list[RelaxedAcNetwork] = []
        for state in [*operating_states(problem.system), *priced_states(problem.system)]:
            check_time()
            dispatch = add_dispatch(self.program, system, built, state)
            self.networks.append(RelaxedAcNetwork(self.program, system, dispatch, built["circuit"]))
            if state.weight:
                self.program.add_cost(*dispatch.add_cost(), weight=state.weight)
        # Scaled by circuits that cost next to nothing, the cost of operation is so large that HiGHS finds no solution.
        self._typical_cost = (
            max(typical_cost, problem.system.hourly_weight * money_unit(problem.system))
            if problem.priced
            else typical_cost
        )
        self.solver = Solver(self.program, self._typical_cost)

    def least_cost(self, tolerance_pu: float, rounds: int) -> float:
        """The optimum after up to so many rounds of tangents, which is infinite if there is no solution."""
        while self.solver.solve():
            if not rounds or not self._add_tangents(self.solver.values(), tolerance_pu):
                return self.solver.objective()
            rounds -= 1
        return inf

    def narrowed_cost(self, enough: float) -> float:
        """On a grid as built: a bound on the cost, up to `enough`, which it is if no operating point costs less.

        Each voltage and angle is minimised and maximised in turn, and the envelopes are drawn again for those ranges.
        """
        cost = self.program.cost()
        priced = np.flatnonzero(cost)
        bound = self.least_cost(FINE_PU, FINE_ROUNDS)
        before = inf
        if bound < enough < inf:
            scale = np.abs(cost).max(initial=0) or 1.0
            self.program.add_rows("cheaper", 1, (0, priced, cost[priced] / scale), upper=enough / scale)
        with suppress(SolverError):  # HiGHS can fail on ranges that are nearly empty, and the bound so far stands
            for _ in range(MOST_NARROWINGS):
                if bound >= enough:
                    break
                self.solver.price(priced, 0 * cost[priced])
                if (width := self._narrow()) is None:
                    return enough
                self.solver.price(priced, cost[priced])
                bound = self.least_cost(FINE_PU, FINE_ROUNDS)
                if width > (1 - LEAST_NARROWING) * before:
                    break
                before = width
        return min(bound, enough)

    def _narrow(self) -> float | None:
        """Draw each network's envelopes again. Returns the ranges' total width, or None if there is no solution."""
        width = 0.0
        for network in self.networks:
            if (ranges := self._ranges(network, np.append(network.w, network.envelopes.angle))) is None:
                return None
            squares, angles = np.hsplit(ranges, [len(network.w)])
            network.envelopes.add(*np.sqrt(squares.clip(0)), *angles.clip(*network.envelopes.widest))
            width += np.diff(ranges, axis=0).sum()
        return width

    def _ranges(self, network: RelaxedAcNetwork, columns: Ints) -> Floats | None:
        """The least and the most (rows) of each column, or None if there is no solution."""
        ranges = np.empty((2, len(columns)))
        for side, sign in enumerate((1, -1)):
            for place, column in enumerate(columns[:, None]):
                self.solver.price(column, np.array([sign * self._typical_cost]))
                if not self.solver.solve():
                    return None
                values = self.solver.values()
                ranges[side, place] = values[column[0]] - sign * MARGIN
                network.add_tangents(values, 1e3 * FINE_PU)
                self.solver.price(column, np.zeros(1))
        return ranges

    def _add_tangents(self, values: Floats, tolerance_pu: float) -> bool:
        """To the losses, ratings and quadratic costs that this solution understates. Returns whether there were any."""
        before = self.program.row_count
        for network in self.networks:
            network.add_tangents(values, tolerance_pu)
            units = network.dispatch.generators
            if tolerance_pu <= FINE_PU:
                units.refine(units.needed(values))
        return self.program.row_count > before
