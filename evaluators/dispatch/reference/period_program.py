"""One program on HiGHS for the periods of a built grid, which grows until its solution needs nothing more."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product

import numpy as np

from tepga.evaluators.dispatch.operating_point import NO_DISPATCH_MW
from tepga.evaluators.dispatch.reference.lazy_limits import KnownFactors
from tepga.evaluators.dispatch.reference.state_program import Goal, StateFlow
from tepga.formulation.components.base import ColumnBounds
from tepga.formulation.components.sharing import SHARING_DIRECTION
from tepga.formulation.dispatch import add_chronology
from tepga.formulation.highs import DEVEX, ORDINARY_COST, MipSolver, Solver
from tepga.formulation.program import Program
from tepga.formulation.states import State, cost_key, output_key, rating_key
from tepga.model.arrays import Floats, Ints
from tepga.model.errors import SolverError
from tepga.model.system.refinement import Refinement
from tepga.model.system.system import System
from tepga.model.verdict import TOLERANCE_MW

MOST_ROUNDS = 1000
MOST_SEARCH_WORK = 60_000
"""Nodes times binaries, after which the best schedule of storage so far is taken. With a price on spill, a unit gains
by burning energy, and the hours in which it charges and discharges form a knapsack that can take days to settle."""
SHARE_OF_THE_TIME = 0.1  # before the deadline, after which it is taken too
MOST_DIRECTIONS_TRIED = 3  # binaries, up to which an LP for each choice is quicker than a search


def shape_of(system: System, period: Sequence[State]) -> tuple[object, ...]:
    """What is the same for periods that one program can solve in turn. A state that stands alone is a period too.

    The ranges of generators are only bounds, unless they also set the shares in which units make up an imbalance.
    Beside a flat load, the reactive power that goes with shed load depends on the hour.
    """
    weights = relative_weights(period).round(12).tolist()
    times = ((bool(each.period), each.duration_h * bool(each.period), each.is_whole_period) for each in period)
    has_shares = period[0].output_shares is not None and (
        system.follows_given_dispatch or any(map(system.picks_up_after, system.security_outages))
    )
    ranges = map(output_key, period) if has_shares else ()
    has_power_factors = system.study.network.model == "linear-ac" and system.grid.flat_mva.any()
    ratios = [system.grid.mvar_per_mw(each.load_factor).round(12).tobytes() for each in period if has_power_factors]
    return *times, *map(rating_key, period), *map(cost_key, period), *ranges, *ratios, *weights


def relative_weights(period: Sequence[State]) -> Floats:
    """Each state's weight over their mean, or 1 where nothing is priced."""
    weight = np.array([state.weight or 1.0 for state in period])
    return np.asarray(weight / weight.mean())


def _comes_first(refinement: Refinement) -> bool:
    """Whether it is needed even if the period fails, and suits any other period too."""
    return refinement.kind.endswith("tangent") or refinement.kind == SHARING_DIRECTION


class OptimalFlow:
    """For periods of one shape, all priced or all not. It has a part in `states` for each state of the period."""

    def __init__(
        self, system: System, period: Sequence[State], *, robust: bool = False, goal: Goal = "operation"
    ) -> None:
        self.system = system
        self.goal = goal
        self.program = Program()
        self.shape = shape_of(system, period)
        factors: KnownFactors = {}
        self.states = [
            StateFlow(self.program, system, each, robust=robust, goal=goal, factors=factors) for each in period
        ]
        add_chronology([state.model.dispatch for state in self.states])
        self._typical_cost = ORDINARY_COST * self.states[0].money
        self.solver = Solver(self.program, self._typical_cost, simplex_dual_edge_weight_strategy=DEVEX)
        self.values = np.zeros(0)
        self.solved = False
        self.has_binaries = False  # other than those of a given dispatch
        self.cost_gap_per_hour = 0.0  # by which the mean cost may lie above the least

    def solve(self, period: Sequence[State], *more: ColumnBounds) -> None:
        """Solve for this period, with any `more` bounds.

        Imbalance can be cheaper than a redispatch that has little effect, so a state fails only if it has no other way.
        """
        parts = [each for flow, state in zip(self.states, period, strict=True) for each in flow.bounds_in(state)]
        self._settle([*parts, *more], np.inf)
        is_in_doubt = self.goal == "operation" and self.solved and self.violation_mw > TOLERANCE_MW and not more
        if is_in_doubt and not self._settles_in_balance(parts, is_priced=bool(period[0].weight)):
            self._settle(parts, np.inf)

    def _settles_in_balance(self, parts: list[ColumnBounds], *, is_priced: bool) -> bool:
        """HiGHS may not decide a program that only just fails. Where nothing is priced, its least imbalance stands."""
        try:
            self._settle(parts, 0.0)
        except SolverError:
            if is_priced:
                raise
            return False
        return self.solved

    def _settle(self, parts: list[ColumnBounds], most_slack_mw: float) -> None:
        """Solve and refine in turn. Binaries are added only while the period may still hold."""
        if self.goal == "operation":
            slack = np.concatenate([state.slack for state in self.states])
            parts = [ColumnBounds(slack, np.zeros(len(slack)), np.full(len(slack), most_slack_mw)), *parts]
        bounds = ColumnBounds.joined(parts)
        self.solver.bound(*bounds)
        for _ in range(MOST_ROUNDS):
            self.solved = self._solve_with_integers(bounds)
            if not self.solved:
                self.values = np.zeros(self.program.column_count + 1)
                return
            self.values = self.solver.values()
            fails = self.violation_mw > TOLERANCE_MW
            if self.has_binaries and fails:
                return
            needed = [state.model.needed(self.values) for state in self.states]
            first = [list(filter(_comes_first, own)) for own in needed]
            grown = sum(state.add_broken_limits(self.values) for state in self.states)
            if not self.has_binaries and (any(first) or grown or fails):
                needed = first
            if not (any(needed) or grown):
                return
            for state, own in zip(self.states, needed, strict=True):
                state.refine(own)
            self.has_binaries |= needed != first and len(self.program.integers) > 0
        raise SolverError("the dispatch did not settle; the grid's reactances or costs may span too wide a range")

    @property
    def violations_mw(self) -> list[float]:
        """The violation in each state."""
        if not self.solved:
            return [NO_DISPATCH_MW / len(self.states)] * len(self.states)
        return [max(float(self.values[state.slack].sum()), 0.0) for state in self.states]

    @property
    def violation_mw(self) -> float:
        return max(self.violations_mw)

    def duals(self) -> Floats:
        return self.solver.duals() if self.solved else np.zeros(self.program.row_count)

    def _solve_with_integers(self, bounds: ColumnBounds) -> bool:
        """Solve the LP, with any binaries fixed at their best values, so that it has prices."""
        self.cost_gap_per_hour = 0.0
        integers = self.program.integers
        if not len(integers):
            return self.solver.solve()
        if len(integers) <= MOST_DIRECTIONS_TRIED and not self.has_binaries:
            return self._solve_each_way(integers)
        search = MipSolver(self.program, self._typical_cost, heuristics=False, mip_feasibility_tolerance=1e-8)
        search.bound(*bounds)
        if len(self.states) > 1 and self.system.priced and self.goal == "operation":
            has_solution = search.solve_roughly(1 + MOST_SEARCH_WORK // len(integers), SHARE_OF_THE_TIME)
        else:
            has_solution = search.solve()
        if not has_solution:
            return False
        best = search.values()[integers].round()
        self.solver.bound(integers, best, best)
        if not self.solver.solve():
            return False
        self.cost_gap_per_hour = search.gap(self.solver.objective()) / len(self.states)
        return True

    def _solve_each_way(self, integers: Ints) -> bool:
        objectives = {}
        for way in product((0.0, 1.0), repeat=len(integers)):
            self.solver.bound(integers, np.array(way), np.array(way))
            if self.solver.solve():
                objectives[way] = self.solver.objective()
        if not objectives:
            return False
        best = np.array(min(objectives, key=objectives.__getitem__))
        self.solver.bound(integers, best, best)
        return self.solver.solve()
