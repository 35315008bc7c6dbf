"""One state's part of an optimal power flow on a built grid: its networks, what it minimises, and its solution."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal

import numpy as np

from tepga.evaluators.dispatch.even_dispatch import EvenDispatch, tie_breaks
from tepga.evaluators.dispatch.operating_point import OperatingPoint, Policy, shares_by_room
from tepga.evaluators.dispatch.reference.lazy_limits import FlowLimits, KnownFactors
from tepga.evaluators.network.power_flow import DcPowerFlow
from tepga.formulation.components.base import ColumnBounds
from tepga.formulation.components.generator import money_unit
from tepga.formulation.components.sharing import has_known_imbalance, shared_output_mw
from tepga.formulation.program import Program, entries
from tepga.formulation.robust_counterpart import AffineRule
from tepga.formulation.state_model import Block, GridModel, StateModel
from tepga.formulation.states import State
from tepga.model.arrays import Floats, Ints
from tepga.model.system.contingency import INTACT, Contingency
from tepga.model.system.refinement import Refinement
from tepga.model.system.system import System
from tepga.model.system.uncertainty import Deviations

Goal = Literal["operation", "overload", "curtailment"]
"""What is minimised. `operation` is the cost, or where nothing is priced the losses and then the distance from an even
dispatch, with imbalance at a bus as a last resort. The other two explain a plan that fails: the overload with which
all load can be served, and the load that must be curtailed (Han et al. 2017, equations 17 and 21)."""

NO_CIRCUITS = np.zeros(0, np.int64)
IMBALANCE_COST = 1e4  # where nothing is priced: against 1 for a MW of overload, or of distance from an even dispatch
LOSS_COST = 1e3  # on that scale, so that the dispatch loses least, and only then is even
EFFORT_COST = 10.0  # and so that it is not made more even by storage or phase shifters
PRICED_LOSS_COST = 1e-5  # keeps power that is free from being lost, stored or steered for no reason
REDISPATCH_COST = 0.1  # for a MW, in the program of one outage alone; HiGHS takes ten times as long at a far lower one
SLIGHT_COST = 1e-5  # against a MW of overload or of violation, for a MW that is redispatched, or shed where it may be
FIRST_LOSS_COST = 1e-3  # likewise, where the goal is to explain a failure
LOSS_COST_STEP = 4.0  # by which that rises in a network that burns power


class StateFlow:
    """If `robust`, the state is the forecast with the uncertainty set around it.

    `slack` has every column that counts as violation. The state's cost counts with its `weight` within its period.
    """

    def __init__(
        self, program: Program, system: System, state: State, *, robust: bool, goal: Goal, factors: KnownFactors
    ) -> None:
        self.system = system.rated(state.rating_factor)
        self.goal = goal
        self.program = program
        self._factors = factors
        self._robust = robust
        self._deviations = system.deviations if robust else Deviations.of(system.grid, None)
        economics = system.study.economics if goal == "operation" else None
        self.imbalance_cost = system.imbalance_per_mwh if economics else IMBALANCE_COST
        grid = GridModel(system.unrated if goal == "overload" else system)
        self.model = StateModel(program, grid, state, None if goal == "curtailment" else self.imbalance_cost)
        self.money = money_unit(system) if economics else 1.0
        self.limits: dict[Contingency, FlowLimits] = {}
        self.refinements: list[Refinement] = []
        self.slack = np.zeros(0, np.int64)
        self._guarded = NO_CIRCUITS  # whose loss the intact grid must survive at unchanged injections
        self._slack_by_network: list[Ints] = []
        self.weight = 1.0
        self._cost = entries([])
        self._even: EvenDispatch | None = None
        self._loss_cost: dict[Contingency, float] = {}
        self._injections: dict[Contingency, tuple[Ints, Ints, Floats]] = {}

    def add_objective(self, weight: float) -> None:
        self.weight = weight
        program = self.program
        dispatch = self.model.dispatch
        effort = [term for component in dispatch for term in component.effort]
        if self.goal == "curtailment":
            self.slack = dispatch.loads.set_points
            program.add_cost((0, self.slack, 1))
        elif self.goal == "operation" and self.system.priced:
            self._cost = entries(dispatch.add_cost())
            program.add_cost(self._cost, weight=weight)
            program.add_cost(*effort, weight=PRICED_LOSS_COST * self.money * weight)
        elif self.goal == "operation":
            self._even = EvenDispatch(program, dispatch)
            program.add_cost(*effort, weight=EFFORT_COST)
        else:
            program.add_cost((0, dispatch.loads.set_points, 1), *effort, weight=SLIGHT_COST)

    def add_network(self, outage: Contingency = INTACT, guarded: Ints | None = None) -> None:
        """The intact grid may be `guarded` against the loss of some circuits, by outage factors alone."""
        program = self.program
        block = self.model.add_network(outage)
        earlier = len(self.slack)
        self.slack = np.concatenate([self.slack, block.imbalance.ravel(), block.interface_excess])
        self._injections[outage] = entries(block.dispatch.active)
        if outage != INTACT:
            self.refinements.append(Refinement("outage", outage.key))
        if self.goal != "overload" and (outage_cost := block.dispatch.loads.outage_cost):
            program.add_cost(*outage_cost, weight=self.weight)
            self._cost = entries([self._cost, *outage_cost])
        if block.network.losses:
            cost = PRICED_LOSS_COST * self.money if self.system.priced else LOSS_COST
            self._add_loss_cost(outage, cost if self.goal == "operation" else FIRST_LOSS_COST)
        if guarded is not None:
            self._guarded = guarded
        rated = self.system if outage == INTACT else block.grid.system
        overload = None
        if self.goal == "overload":
            overload = program.add_columns("overload", len(block.flows.first))
            program.add_cost((0, overload, 1))
            self.slack = np.append(self.slack, overload)
            rated = self.system if outage == INTACT else self.system.after(outage)
            if block.network.ratings:  # which leaves only the limits on angles to the DC flows
                block.network.ratings.add(program, rated.rating_mw, overload)
                rated = rated.with_corridors(rating_mw=np.full(len(overload), np.inf))
        rule = self._add_rule(block)
        self._note_slack(outage, block, self.slack[earlier:])
        if outage != INTACT and not self.system.redispatches_after(outage) and len(rule.groups):
            rule.keep_shares_of(self.limits[INTACT].rule)
        self.limits[outage] = FlowLimits(rated, rule, self._factors, overload)

    def add_cost_of_redispatch(self, outage: Contingency) -> None:
        """A cost on |set point after the outage - set point before|, a little uneven to break ties."""
        cost = REDISPATCH_COST * self.money if self.goal == "operation" else SLIGHT_COST
        for before, after in zip(self.model.dispatch, self.model.blocks[outage].dispatch, strict=True):
            count = len(before.set_points)
            if after is before or len(after.set_points) != count:
                continue
            each = np.arange(count)
            moved = self.program.add_columns("redispatch", 2 * count).reshape(2, count)
            terms = (each, after.set_points, 1), (each, before.set_points, -1), (each, moved, [[-1], [1]])
            self.program.add_equations("redispatch", count, *terms)
            self.program.add_cost((0, moved, 1 + 0.01 * tie_breaks(count)), weight=cost)

    def _add_loss_cost(self, outage: Contingency, cost: float) -> None:
        block = self.model.blocks[outage]
        assert block.network.losses is not None
        self._loss_cost[outage] = self._loss_cost.get(outage, 0.0) + cost
        self.program.add_cost((0, block.network.losses.column, cost * block.flows.sets.number))

    def _charge_burnt_power(self, values: Floats) -> bool:
        """Make losses dearer in each network that overstates them to hide a failure. Returns whether any does.

        A high cost from the start would trade overload or shed load for lower losses.
        """
        is_burning = False
        for outage, cost in self._loss_cost.items():
            losses = self.model.blocks[outage].network.losses
            assert losses is not None
            if cost < LOSS_COST and any(not each.kind.endswith("tangent") for each in losses.needed(values)):
                self._add_loss_cost(outage, (LOSS_COST_STEP - 1) * cost)
                is_burning = True
        return is_burning

    def _note_slack(self, outage: Contingency, block: Block, slack: Ints) -> None:
        """Without redispatch, the same power is lacking at one bus and left over at another, and counts once."""
        if outage == INTACT or self.system.redispatches_after(outage):
            self._slack_by_network.append(slack)
        else:
            self._slack_by_network += [np.setdiff1d(slack, side) for side in block.imbalance]

    def bounds_in(self, state: State) -> list[ColumnBounds]:
        """The bounds that turn this into the part of another state."""
        parts = self.model.bounds_in(state)
        if self._even:
            parts.append(self._even.bounds_in(state))
        if self.goal == "curtailment":
            shed = self.model.dispatch.loads.set_points
            load_mw = self.system.grid.load_mw(state.load_factor).clip(0)
            parts.append(ColumnBounds(shed, 0 * load_mw, self.system.lowest_load_mw if self._robust else load_mw))
        elif not (state.weight or state.period):
            parts += self._known_outputs(state)
        return parts

    def _known_outputs(self, state: State) -> Iterator[ColumnBounds]:
        """Those of a given dispatch on each network. As bounds they spare a binary, and stay put if the state fails."""
        for generation in dict.fromkeys(block.dispatch.generators for block in self.model.blocks.values()):
            if has_known_imbalance(generation.system, priced=False):
                output_mw = shared_output_mw(generation.system, state, self.system.grid.widest_islands)
                yield ColumnBounds(generation.set_points, output_mw, output_mw)

    def refine(self, needed: list[Refinement]) -> None:
        self.model.refine(needed)
        self.refinements += needed

    def add_broken_limits(self, values: Floats) -> bool:
        has_grown = self.goal != "operation" and self._charge_burnt_power(values)
        if not (len(self._deviations) or len(self._guarded) or self.goal == "overload"):
            return has_grown
        for outage, limits in self.limits.items():
            has_grown |= limits.add_broken(values, self._guarded if outage == INTACT else NO_CIRCUITS)
        return has_grown

    def worst_violation_mw(self, values: Floats) -> float:
        """That of the network that misses by most. Load that is curtailed before any outage counts in each."""
        curtailed_mw = values[self.model.dispatch.loads.set_points].sum() if self.goal == "curtailment" else 0.0
        return max(float(curtailed_mw + values[slack].sum()) for slack in self._slack_by_network)

    def cost_per_hour(self, values: Floats) -> float:
        return float(values[self._cost[1]] @ self._cost[2])

    def point(self, values: Floats, outage: Contingency = INTACT) -> OperatingPoint:
        """The solution on one of the networks."""
        block = self.model.blocks[outage]
        dispatch = block.dispatch
        network = block.network
        rows = block.flows.sets.corridor
        bus, column, factor = self._injections[outage]
        flow_mw, loss_mw = np.zeros((2, len(self.system.grid.corridors)))
        flow_mw[rows] = values[network.flow]
        if network.losses:
            loss_mw[rows] = values[network.losses.column] * network.active_share
        carried_mva = None
        if network.ratings:
            carried_mva = np.zeros(len(flow_mw))
            carried_mva[rows] = network.ratings.carried_mva(values)
        active, reactive = np.split(values[block.imbalance], [len(self.system.grid.buses)], axis=1)
        return OperatingPoint(
            output_mw=values[dispatch.generators.set_points],
            shed_mw=values[dispatch.loads.set_points],
            spill_mw=values[dispatch.renewables.set_points],
            taken_mw=dispatch.dc_lines.taken_mw(values),
            injection_mw=self.system.grid.at_buses(bus, factor * values[column]),
            flow_mw=flow_mw,
            loss_mw=loss_mw,
            angle_rad=values[block.flows.angle] * block.flows.radians,
            voltage_pu=None if network.voltage is None else values[network.voltage],
            policy=_policy(self.limits[outage].rule, values) if len(self._deviations) else None,
            readings=dispatch.readings(values),
            carried_mva=carried_mva,
            imbalance_mw=active.sum(axis=1).max() + values[self.limits[outage].rule.unanswered].sum(),
            imbalance_mvar=reactive.sum(axis=1).max(),
        )

    def _add_rule(self, block: Block) -> AffineRule:
        system = block.grid.system
        deviations = self._deviations
        if not len(deviations):
            return AffineRule(self.program, block, deviations, deviations.bus)
        group = system.response_groups(system.grid.islands(system.grid.corridors.existing))
        factors = DcPowerFlow(system).distribution_factors(deviations.bus) if group.max() + 1 < len(group) else None
        rule = AffineRule(self.program, block, deviations, group, factors, self.model.imbalance_cost)
        self.slack = np.append(self.slack, rule.unanswered)
        outputs = rule.output_limits()
        rule.add_limits(outputs, deviations.worst_corners(-outputs.factor[:, :1] * np.ones(len(deviations))))
        return rule


def _policy(rule: AffineRule, values: Floats) -> Policy:
    """The rule's shares. It has no say on deviations with no budget, which flexible units share by their room."""
    grid = rule.block.grid.system.grid
    output_mw = values[rule.block.dispatch.generators.set_points]
    first = np.unique(rule.group, return_index=True)[1]
    shares = shares_by_room(grid, output_mw, rule.deviations.bus[first])
    shares[:, rule.groups] = (-values[rule.answer] / rule.step_mw).clip(0)
    return Policy(shares, rule.group)
