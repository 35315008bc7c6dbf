"""One program on HiGHS for the states of a built grid, which grows until its solution needs nothing more."""

from __future__ import annotations

from typing import Literal

import numpy as np

from tepga.evaluators.even_dispatch import EvenDispatch
from tepga.evaluators.flow_limits import FlowLimits
from tepga.evaluators.operating_point import NO_DISPATCH_MW, OperatingPoint, Policy
from tepga.evaluators.power_flow import DcPowerFlow
from tepga.formulation.components.base import ColumnBounds
from tepga.formulation.components.generator import money_unit
from tepga.formulation.highs import DEVEX, ORDINARY_COST, MipSolver, Solver
from tepga.formulation.program import Program, entries
from tepga.formulation.robust_counterpart import AffineRule
from tepga.formulation.state_model import IMBALANCE_OVER_VOLL, Block, GridModel, StateModel
from tepga.formulation.states import State
from tepga.model.arrays import Floats, Ints
from tepga.model.case import Case
from tepga.model.checkpoint import Refinement
from tepga.model.contingency import INTACT, Contingency
from tepga.model.errors import SolverError
from tepga.model.uncertainty import Deviations
from tepga.model.verdict import TOLERANCE_MW

Goal = Literal["operation", "overload", "curtailment"]
"""What is minimised. `operation` is the cost, or where nothing is priced the losses and then the distance from an even
dispatch, with imbalance at a bus as a last resort. The other two explain a plan that fails: the overload with which
all load can be served, and the load that must be curtailed (Han et al. 2017, equations 17 and 21)."""

MOST_ROUNDS = 1000
IMBALANCE_COST = 1e4  # where nothing is priced: against 1 for a MW of overload, or of distance from an even dispatch
LOSS_COST = 1e3  # on that scale, so that the dispatch loses least, and only then is even
PRICED_LOSS_COST = 1e-5  # keeps power that is free from being lost for no reason


class OptimalFlow:
    """For states that are all priced or all not. If `robust`, it is the forecast with the uncertainty set around it."""

    def __init__(self, case: Case, state: State, *, robust: bool = False, goal: Goal = "operation") -> None:
        self.case, self.goal, self.program = case, goal, Program()
        self._deviations = case.deviations if robust else Deviations.of(case.grid, None)
        economics = case.study.economics if goal == "operation" else None
        self.imbalance_cost = economics.voll_per_mwh * IMBALANCE_OVER_VOLL if economics else IMBALANCE_COST
        grid = GridModel(case.unrated if goal == "overload" else case)
        self.model = StateModel(self.program, grid, state, None if goal == "curtailment" else self.imbalance_cost)
        self._money = money_unit(case) if economics else 1.0
        self.solver = Solver(self.program, ORDINARY_COST * self._money, simplex_dual_edge_weight_strategy=DEVEX)
        self.limits: dict[Contingency, FlowLimits] = {}
        self.refinements: list[Refinement] = []
        self.values, self.solved = np.zeros(0), False
        self._slack = np.zeros(0, np.int64)  # every column that counts as violation
        self._cost = entries([])
        self._even: EvenDispatch | None = None
        self._injections: dict[Contingency, tuple[Ints, Ints, Floats]] = {}
        self._guarded = self._slack

    def add_objective(self) -> None:
        if self.goal == "curtailment":
            self._slack = self.model.dispatch.loads.set_points
            self.program.add_cost((0, self._slack, 1))
        elif self.goal == "operation" and self.case.priced:
            self._cost = entries(self.model.dispatch.add_cost())
            self.program.add_cost(self._cost)
        elif self.goal == "operation":
            self._even = EvenDispatch(self.program, self.model.dispatch)

    def add_network(self, outage: Contingency = INTACT, guarded: Ints | None = None) -> None:
        """The intact grid may be `guarded` against the loss of some circuits, by outage factors alone."""
        program, block = self.program, self.model.add_network(outage)
        self._slack = np.append(self._slack, block.imbalance)
        self._injections[outage] = entries(block.dispatch.active)
        self.refinements += [] if outage == INTACT else [Refinement("outage", outage.key)]
        if block.network.losses:
            cost = PRICED_LOSS_COST * self._money if self.case.priced else LOSS_COST
            program.add_cost((0, block.network.losses.column, cost * block.flows.sets.number))
        self._guarded = self._guarded if guarded is None else guarded
        overload = None
        if self.goal == "overload":
            overload = program.add_columns("overload", len(block.flows.first))
            program.add_cost((0, overload, 1))
            self._slack = np.append(self._slack, overload)
        rule = self._add_rule(block)
        if outage != INTACT and not self.case.redispatches_after(outage) and len(rule.groups):
            rule.keep_shares_of(self.limits[INTACT].rule)
        self.limits[outage] = FlowLimits(self.case if outage == INTACT else block.grid.case, rule, overload)

    def solve(self, state: State, *more: ColumnBounds) -> None:
        """Solve for this state, with any `more` bounds.

        Imbalance can be cheaper than a redispatch that has little effect, so a state fails only if it has no other way.
        """
        parts = [*self.model.bounds_in(state), *more]
        if self._even:
            parts.append(self._even.bounds_in(state))
        if self.goal == "curtailment":
            parts.append(
                ColumnBounds(self.model.dispatch.loads.set_points, 0 * state.load_factor, self.case.lowest_load_mw)
            )
        self._settle(parts, np.inf)
        if self.goal == "operation" and self.solved and self.violation_mw > TOLERANCE_MW and not more:
            self._settle(parts, 0.0)
            if not self.solved:
                self._settle(parts, np.inf)

    def _settle(self, parts: list[ColumnBounds], most_slack_mw: float) -> None:
        """Solve and refine in turn. Binaries are added only while the state may still hold."""
        if self.goal == "operation":
            none = np.zeros(len(self._slack))
            parts = [ColumnBounds(self._slack, none, none + most_slack_mw), *parts]
        bounds = ColumnBounds.joined(parts)
        self.solver.bound(*bounds)
        for _ in range(MOST_ROUNDS):
            self.solved = self._solve_with_integers(bounds)
            if not self.solved:
                self.values = np.zeros(self.program.column_count + 1)
                return
            self.values = self.solver.values()
            if len(self.program.integers) and self.violation_mw > TOLERANCE_MW:
                return
            needed = self.model.needed(self.values)
            tangents = [each for each in needed if each.kind.endswith("tangent")]
            grown = self._add_broken_limits()
            if not len(self.program.integers) and (tangents or grown or self.violation_mw > TOLERANCE_MW):
                needed = tangents
            if not (needed or grown):
                return
            self.model.refine(needed)
            self.refinements += needed
        raise SolverError("the dispatch did not settle; the grid's reactances or costs may span too wide a range")

    @property
    def violation_mw(self) -> float:
        return max(float(self.values[self._slack].sum()), 0.0) if self.solved else NO_DISPATCH_MW

    @property
    def cost_per_hour(self) -> float:
        return float(self.values[self._cost[1]] @ self._cost[2])

    def duals(self) -> Floats:
        return self.solver.duals() if self.solved else np.zeros(self.program.row_count)

    def point(self, outage: Contingency = INTACT) -> OperatingPoint:
        """The solution on one of the networks."""
        block, values, lines = self.model.blocks[outage], self.values, self.case.grid.corridors
        dispatch, network, rows = block.dispatch, block.network, block.flows.sets.corridor
        bus, column, factor = self._injections[outage]
        flow_mw, loss_mw = np.zeros((2, len(lines)))
        flow_mw[rows] = values[network.flow]
        if network.losses:
            loss_mw[rows] = values[network.losses.column] * network.active_share
        return OperatingPoint(
            output_mw=values[dispatch.generators.set_points],
            shed_mw=values[dispatch.loads.set_points],
            spill_mw=values[dispatch.renewables.set_points],
            taken_mw=dispatch.dc_lines.taken_mw(values),
            injection_mw=self.case.grid.at_buses(bus, factor * values[column]),
            flow_mw=flow_mw,
            loss_mw=loss_mw,
            angle_rad=values[block.flows.angle] * block.flows.radians,
            voltage_pu=None if network.voltage is None else values[network.voltage],
            policy=_policy(self.limits[outage].rule, values) if len(self._deviations) else None,
        )

    def _add_rule(self, block: Block) -> AffineRule:
        case, deviations = block.grid.case, self._deviations
        if not len(deviations):
            return AffineRule(self.program, block, deviations, deviations.bus)
        group = case.response_groups(case.grid.islands(case.grid.corridors.existing))
        factors = DcPowerFlow(case).distribution_factors(deviations.bus) if group.max() + 1 < len(group) else None
        rule = AffineRule(self.program, block, deviations, group, factors, self.model.imbalance_cost)
        self._slack = np.append(self._slack, rule.unanswered)
        outputs = rule.output_limits()
        rule.add_limits(outputs, deviations.worst_corners(-outputs.factor[:, :1] * np.ones(len(deviations))))
        return rule

    def _add_broken_limits(self) -> bool:
        if not (len(self._deviations) or len(self._guarded) or self.goal == "overload"):
            return False
        guarded = {outage: self._guarded[: None if outage == INTACT else 0] for outage in self.limits}
        return any([limits.add_broken(self.values, guarded[outage]) for outage, limits in self.limits.items()])  # noqa: C419

    def _solve_with_integers(self, bounds: ColumnBounds) -> bool:
        """Solve the LP, with any binaries fixed at their best values, so that it has prices."""
        if len(integers := self.program.integers):
            search = MipSolver(
                self.program, ORDINARY_COST * self._money, heuristics=False, mip_feasibility_tolerance=1e-8
            )
            search.bound(*bounds)
            if search.search(None, np.inf, lambda _: None, lambda _: True).bound == np.inf:
                return False
            self.solver.bound(integers, *[search.values()[integers].round()] * 2)
        return self.solver.solve()


def _policy(rule: AffineRule, values: Floats) -> Policy:
    """The rule's shares. It has no say on deviations with no budget, which flexible units share by their room."""
    grid, output_mw = rule.block.grid.case.grid, values[rule.block.dispatch.generators.set_points]
    low_mw, high_mw = grid.output_range_mw
    room_mw = np.minimum(output_mw - low_mw, high_mw - output_mw).clip(0) + 1e-9 * (high_mw - low_mw)
    island = grid.islands(grid.corridors.existing)
    first = np.unique(rule.group, return_index=True)[1]
    able = (island[grid.generators.bus][:, None] == island[rule.deviations.bus[first]]) & (
        grid.generators.flexible == 1
    )[:, None]
    shares = np.where(able, room_mw[:, None], 0)
    shares /= shares.sum(axis=0).clip(1e-300)
    shares[:, rule.groups] = (-values[rule.answer] / rule.step_mw).clip(0)
    return Policy(shares, rule.group)
