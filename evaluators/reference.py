"""The reference evaluator: any linear study, from the formulation's own rows with the plan as constants, on HiGHS.

An outage gets a network in a state's program only once the dispatch at hand is shown not to survive it, as in the
variable contingency list of Majidi-Qadikolai and Baldick (2018).
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tepga.evaluators.operating_point import OperatingPoint, SolvedState
from tepga.evaluators.optimal_flow import Goal, OptimalFlow
from tepga.formulation.components.base import ColumnBounds
from tepga.formulation.network.dc import dc_circuits
from tepga.formulation.states import State
from tepga.model.arrays import Floats, Ints
from tepga.model.case import Case
from tepga.model.checkpoint import Refinement
from tepga.model.contingency import INTACT, Contingency
from tepga.model.verdict import TOLERANCE_MW, Verdict

OUTAGES_A_ROUND = 3
MOST_BUSES_KEPT = 50_000  # over the programs kept for single outages, which bounds their memory
REACTIVE_SHARE = 0.2  # of its rating, that a new circuit is guessed to carry as reactive power
UNRATED_MW = 300.0  # what a new circuit with no rating is guessed to carry


class Reference:
    """Solves the states of a static case as built, one after another, through all its outages.

    If `robust`, the state is the forecast, with an affine rule over the uncertainty set on the DC model. A `goal`
    other than operation leaves out the outages that would need a network of their own.
    """

    def __init__(self, case: Case, *, robust: bool = False, goal: Goal = "operation") -> None:
        self.case, self._robust, self._goal = case.in_dc if robust else case, robust, goal
        outages = self.case.security_outages
        by_factors = self.case.study.network.model == "dc" and not case.grid.has_jumpers
        self._single = {outage.circuits[0]: outage for outage in outages if outage.circuits and by_factors}
        self._others = [outage for outage in outages if not (outage.circuits and by_factors)]
        self._preventive = case.study.security.mode == "preventive"
        self._programs: dict[tuple[bool, Contingency], OptimalFlow] = {}
        self._last_alone: OptimalFlow | None = None

    def solve(self, state: State) -> SolvedState:
        """The state's best dispatch. Its violation is summed over the networks needed to show that it fails."""
        self._last = flow = self._program(state, INTACT)
        while True:
            flow.solve(state)
            after = {outage: flow.point(outage) for outage in flow.model.blocks if outage != INTACT}
            if flow.violation_mw > TOLERANCE_MW or not (failed := self._failed_outages(flow, state, after)):
                break
            for outage in failed:
                flow.add_network(outage)
        point, duals, buses = flow.point(), flow.duals(), len(self.case.grid.buses)
        price = sum(duals[block.balance[:buses]] for block in flow.model.blocks.values())
        return SolvedState(state, flow.violation_mw, flow.cost_per_hour, np.asarray(price), point, after)

    def refinements(self) -> list[Refinement]:
        """What a planning program needs in order to treat the last state solved as this did.

        Those are the outages that bind, every binary, and the last tangents to each loss and cost.
        """
        flow, duals = self._last, self._last.duals()
        found = [each for each in flow.refinements if not each.kind.endswith("tangent")]
        for rows, overloads in flow.limits[INTACT].added:
            binding = (np.abs(duals[rows]) > 1e-9) & ((overloads.outage_factor != 0) | (overloads.room_mw == 0))
            lost = [self._single.get(row) for row in overloads.lost[binding].tolist()]
            found += [Refinement("outage", outage.key) for outage in lost if outage]
        tangents: dict[tuple[object, ...], list[Refinement]] = {}
        for each in flow.refinements:
            if each.kind.endswith("tangent"):
                tangents.setdefault(each[:3], []).append(each)
        return list(dict.fromkeys(found + [each for own in tangents.values() for each in own[-3:]]))

    def benefit(self) -> Floats:
        """What one more circuit in each corridor would take from the last state's violation, or else from its cost.

        It is the price difference between the corridor's ends, times the flow that their angles would drive within its
        rating (after Zhan et al. 2017, equation 23). With reactive power, one more bank in each row of shunts follows.
        """
        flow, grid, circuits = self._last, self.case.grid, dc_circuits(self.case)
        lines, buses, benefit = grid.corridors, len(grid.buses), np.zeros(len(grid.corridors))
        duals = flow.duals() / (flow.imbalance_cost if flow.violation_mw > TOLERANCE_MW else 1)
        reactive = np.zeros(buses)
        for block in flow.model.blocks.values():
            price, angle = duals[block.balance[:buses]], flow.values[block.flows.angle] * block.flows.radians
            island = grid.islands(block.grid.case.grid.corridors.existing)
            rise = price[lines.to_bus] - price[lines.from_bus]
            driven_mw = circuits.susceptance * (angle[lines.from_bus] - angle[lines.to_bus] - circuits.shift)
            wanted_mw = np.where(island[lines.from_bus] == island[lines.to_bus], driven_mw, np.sign(rise) * 1e4)
            benefit += rise * wanted_mw.clip(circuits.flow_min, circuits.flow_max)
            reactive += duals[block.balance[buses:]] if block.network.reactive else 0
        for rows, overloads in (each for limits in flow.limits.values() for each in limits.added):
            worth = np.abs(duals[rows]) * np.where(overloads.room_mw > 0, overloads.room_mw, UNRATED_MW)
            np.add.at(benefit, overloads.corridor, worth)
            np.add.at(benefit, overloads.lost, worth * np.abs(overloads.outage_factor))
        if not reactive.any():
            return benefit
        carried_mvar = REACTIVE_SHARE * np.minimum(circuits.flow_max, UNRATED_MW)
        benefit += np.abs(reactive[lines.from_bus] - reactive[lines.to_bus]) * carried_mvar
        return np.concatenate([benefit, (reactive[grid.shunts.bus] * grid.shunts.size_mvar).clip(0)])

    def _program(self, state: State, outage: Contingency) -> OptimalFlow:
        """The main program, or that of one outage alone. Binaries suit one state only, so they are not kept."""
        key = bool(state.weight), outage
        flow = self._programs.get(key)
        if flow is None or len(flow.program.integers):
            flow = OptimalFlow(self.case, state, robust=self._robust, goal=self._goal)
            if outage == INTACT:
                flow.add_objective()
            guards = outage == INTACT and self._preventive
            flow.add_network(outage, np.array(list(self._single), np.int64) if guards else None)
            if outage != INTACT and self.case.is_large:
                flow.solver.start_like((self._last_alone or flow).solver)
                self._last_alone = flow
            if outage == INTACT or len(self._programs) * len(self.case.grid.buses) < MOST_BUSES_KEPT:
                self._programs[key] = flow
        return flow

    def _failed_outages(
        self, flow: OptimalFlow, state: State, after: dict[Contingency, OperatingPoint]
    ) -> list[Contingency]:
        """A few outages that the dispatch at hand does not survive. `after` gets the point after those that it does."""
        if self._goal != "operation":
            return []
        suspects, failed = [], []
        if self._single and not self._preventive:
            found = flow.limits[INTACT].after_outages(flow.values, np.array(list(self._single)))
            suspects = [self._single[row] for row in found.worst_of_each(found.lost).lost.tolist()]
        set_points = flow.values[flow.model.dispatch.set_points]
        for outage in (outage for outage in suspects + self._others if outage not in flow.model.blocks):
            if self._robust and not self.case.redispatches_after(outage):  # its shares are the intact grid's
                failed.append(outage)
                continue
            alone = self._program(state, outage)
            alone.solve(state, ColumnBounds(alone.model.dispatch.set_points, set_points, set_points))
            if alone.violation_mw <= TOLERANCE_MW:
                after[outage] = alone.point(outage)
            else:
                failed.append(outage)
            if len(failed) >= OUTAGES_A_ROUND:
                break
        return failed


class ReferenceEvaluator:
    """The verdict on the circuits in service, for a static case whose plants stand."""

    def __init__(self, case: Case, states: Sequence[State], *, robust: bool = False) -> None:
        self._case, self._states, self._robust = case, states, robust

    def __call__(self, circuits: Ints) -> Verdict:
        """The violation is that of the first state that fails."""
        reference = Reference(self._case.with_circuits(circuits), robust=self._robust)
        cost, benefit = 0.0, np.zeros(len(circuits))
        for state in self._states:
            solved = reference.solve(state)
            if not solved.holds:
                return Verdict(solved.violation_mw, reference.benefit())
            if state.weight:
                cost += state.weight * solved.cost_per_hour
                benefit += state.weight * reference.benefit()[: len(circuits)]
        return Verdict(0.0, benefit, cost) if any(state.weight for state in self._states) else Verdict(0.0)

    def shed_mw(self, circuits: Ints) -> Floats:
        """The load that each state (rows) sheds at each bus."""
        reference = Reference(self._case.with_circuits(circuits))
        return np.array([reference.solve(state).point.shed_mw for state in self._states])
