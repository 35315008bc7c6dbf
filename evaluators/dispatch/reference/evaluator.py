"""The reference engine: any linear study, from the formulation's own rows with the plan as constants, on HiGHS.

An outage gets a network in a state's program only once the dispatch at hand is shown not to survive it for free.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from tepga.evaluators.dispatch.interface import LinearDispatcher, Totals, Violation
from tepga.evaluators.dispatch.operating_point import BusPrices, OperatingPoint, SolvedState
from tepga.evaluators.dispatch.reference.period_program import OptimalFlow, relative_weights, shape_of
from tepga.evaluators.dispatch.reference.state_program import Goal, StateFlow
from tepga.formulation.co2_cap import add_co2_cap
from tepga.formulation.components.base import ColumnBounds
from tepga.formulation.network.dc import dc_circuits
from tepga.formulation.states import State, periods_of
from tepga.model.arrays import Floats, Ints
from tepga.model.system.contingency import INTACT, Contingency
from tepga.model.system.refinement import Refinement
from tepga.model.system.system import System
from tepga.model.verdict import TOLERANCE_MW, Verdict

OUTAGES_A_ROUND = 3
MOST_BUSES_KEPT = 50_000  # over the programs kept for single outages, which bounds their memory
CORRIDORS_FOR_A_SHARED_BASIS = 600  # from which a program starts sooner from the basis of another than from nothing
REACTIVE_SHARE = 0.2  # of its rating, that a new circuit is guessed to carry as reactive power
UNRATED_MW = 300.0  # what a new circuit with no rating is guessed to carry
BETWEEN_ISLANDS_MW = 1e4  # and one that joins two islands, up to its rating
LEAST_DUAL = 1e-9  # of a limit that binds
TANGENTS_KEPT = 3  # of each loss or cost, for a planning program


class Reference:
    """Solves the states of a system, one period after another, through all its outages.

    If `robust`, the state is the forecast, with an affine rule over the uncertainty set on the DC model. The `goal`
    of least overload leaves out the outages that would need a network of their own. The study's cap on CO2 is left out,
    but a single period can be given a cap of its own. With `least_redispatch`, set points move after an outage no
    further than they must, as a report should show them, unless they move to where losses are least.
    """

    def __init__(
        self,
        system: System,
        *,
        robust: bool = False,
        goal: Goal = "operation",
        max_co2_t_per_hour: float | None = None,
        least_redispatch: bool = False,
    ) -> None:
        self.system = system.in_dc if robust else system
        self._robust = robust
        self._goal = goal
        loses_least = goal == "operation" and self.system.study.network.model != "dc"
        self._least_redispatch = least_redispatch and not loses_least
        self._max_co2_t_per_hour = max_co2_t_per_hour
        outages = self.system.security_outages
        by_factors = self.system.study.network.model == "dc" and not system.grid.has_jumpers
        self._single = self.system.circuit_outages if by_factors else {}
        self._others = [outage for outage in outages if not (outage.circuits and by_factors)]
        sheds = system.sheds_after_outages and goal == "operation" and not robust
        self._preventive = system.study.security.mode == "preventive" and not sheds  # so outage factors suffice
        self._programs: dict[tuple[bool, Contingency], OptimalFlow] = {}
        self._shares_bases = len(system.grid.corridors) >= CORRIDORS_FOR_A_SHARED_BASIS
        self._last_alone: OptimalFlow | None = None

    def solve(self, state: State) -> SolvedState:
        """The best dispatch of a state that stands alone."""
        return self.solve_period([state])[0]

    def solve_all(self, states: Iterable[State]) -> Iterator[SolvedState]:
        for period in periods_of(states):
            yield from self.solve_period(period)

    def solve_period(self, period: Sequence[State]) -> list[SolvedState]:
        """The best dispatch of each state. Its violation is the worst of the networks needed to show that it fails."""
        self._last = flow = self._program(period, INTACT)
        while True:
            flow.solve(period)
            afters = [
                {outage: part.point(flow.values, outage) for outage in part.model.blocks if outage != INTACT}
                for part in flow.states
            ]
            if self._needs_no_outages(flow):
                break
            failed = [
                (part, outage)
                for part, state, after in zip(flow.states, period, afters, strict=True)
                for outage in self._failed_outages(part, state, after, flow.values)
            ]
            if not failed:
                break
            for part, outage in failed:
                part.add_network(outage)
        if self._least_redispatch and not self._needs_no_outages(flow):
            for part, state, after in zip(flow.states, period, afters, strict=True):
                after.update(self._least_redispatches(part, state, flow.values))
        duals = flow.duals()
        buses = len(self.system.grid.buses)
        solved = []
        for part, state, after, total_mw in zip(flow.states, period, afters, flow.violations_mw, strict=True):
            violation_mw = part.worst_violation_mw(flow.values) if flow.solved and after else total_mw
            price = np.sum([duals[block.balance[:buses]] for block in part.model.blocks.values()], axis=0) / part.weight
            if state.weight and self.system.voll_per_mwh and flow.violation_mw <= TOLERANCE_MW:
                # A bus that nothing reaches would shed any load.
                price[np.abs(price) >= part.imbalance_cost / 2] = self.system.voll_per_mwh
            cost_per_hour = part.cost_per_hour(flow.values)
            point = part.point(flow.values)
            solved.append(SolvedState(state, violation_mw, cost_per_hour, price, point, after, flow.cost_gap_per_hour))
        return solved

    def total_violation_mw(self) -> float:
        """Over the states and networks of the last period solved. A search steers by it, as all progress lowers it."""
        return sum(self._last.violations_mw)

    def refinements(self) -> list[list[Refinement]]:
        """What a planning program needs in order to treat each state of the last period solved as this did.

        Those are the outages that bind, every binary, and the last tangents to each loss and cost.
        """
        duals = self._last.duals()
        return [self._refinements(part, duals) for part in self._last.states]

    def _refinements(self, part: StateFlow, duals: Floats) -> list[Refinement]:
        found = [each for each in part.refinements if not each.kind.endswith("tangent")]
        for rows, overloads in part.limits[INTACT].added:
            binding = (np.abs(duals[rows]) > LEAST_DUAL) & ((overloads.outage_factor != 0) | (overloads.room_mw == 0))
            lost = [self._single.get(row) for row in overloads.lost[binding].tolist()]
            found += [Refinement("outage", outage.key) for outage in lost if outage]
        tangents: dict[tuple[object, ...], list[Refinement]] = {}
        for each in part.refinements:
            if each.kind.endswith("tangent"):
                tangents.setdefault((each.kind, each.outage, each.row), []).append(each)
        return list(dict.fromkeys(found + [each for own in tangents.values() for each in own[-TANGENTS_KEPT:]]))

    def benefit(self) -> Floats:
        """What one more circuit in each corridor would take from the last period's violation, or else from its cost.

        It is the price difference between the corridor's ends, times the flow that their angles would drive within its
        rating (after Zhan et al. 2017, equation 23). With reactive power, one more bank in each row of shunts follows.
        """
        flow = self._last
        grid = self.system.grid
        circuits = dc_circuits(self.system)
        lines = grid.corridors
        buses = len(grid.buses)
        benefit = np.zeros(len(lines))
        duals = flow.duals() / (flow.states[0].imbalance_cost if flow.violation_mw > TOLERANCE_MW else 1)
        reactive = np.zeros(buses)
        islands: dict[Contingency, Ints] = {}
        for outage, block in (each for part in flow.states for each in part.model.blocks.items()):
            price = duals[block.balance[:buses]]
            angle = flow.values[block.flows.angle] * block.flows.radians
            if outage not in islands:
                islands[outage] = grid.islands(block.grid.system.grid.corridors.existing)
            is_joined = islands[outage][lines.from_bus] == islands[outage][lines.to_bus]
            rise = price[lines.to_bus] - price[lines.from_bus]
            driven_mw = circuits.susceptance * (angle[lines.from_bus] - angle[lines.to_bus] - circuits.shift)
            wanted_mw = np.where(is_joined, driven_mw, np.sign(rise) * BETWEEN_ISLANDS_MW)
            benefit += rise * wanted_mw.clip(circuits.flow_min, circuits.flow_max)
            if block.network.reactive:
                reactive += duals[block.balance[buses:]]
        for limits in (limits for part in flow.states for limits in part.limits.values()):
            for rows, overloads in limits.added:
                worth = np.abs(duals[rows]) * np.where(overloads.room_mw > 0, overloads.room_mw, UNRATED_MW)
                np.add.at(benefit, overloads.corridor, worth)
                np.add.at(benefit, overloads.lost, worth * np.abs(overloads.outage_factor))
        if not reactive.any():
            return benefit
        carried_mvar = REACTIVE_SHARE * np.minimum(circuits.flow_max, UNRATED_MW)
        benefit += np.abs(reactive[lines.from_bus] - reactive[lines.to_bus]) * carried_mvar
        return np.concatenate([benefit, (reactive[grid.shunts.bus] * grid.shunts.size_mvar).clip(0)])

    def _program(self, period: Sequence[State], outage: Contingency) -> OptimalFlow:
        """The main program, or that of one outage alone. Binaries suit one period only, so they are not kept."""
        key = bool(period[0].weight), outage
        before = flow = self._programs.get(key)
        if flow is None or flow.has_binaries or flow.shape != shape_of(self.system, period):
            flow = OptimalFlow(self.system, period, robust=self._robust, goal=self._goal)
            guards = outage == INTACT and self._preventive
            for part, weight in zip(flow.states, relative_weights(period), strict=True):
                if outage == INTACT:
                    part.add_objective(weight)
                part.add_network(outage, np.array(list(self._single), np.int64) if guards else None)
                if outage != INTACT and self._least_redispatch:
                    part.add_cost_of_redispatch(outage)
            if outage == INTACT and self._max_co2_t_per_hour is not None:
                add_co2_cap(flow.program, [part.model.dispatch for part in flow.states], self._max_co2_t_per_hour)
            if outage != INTACT and self._shares_bases:
                before = self._last_alone
                self._last_alone = flow
            if before and self._shares_bases:
                flow.solver.start_like(before.solver)
            if outage == INTACT or len(self._programs) * len(self.system.grid.buses) < MOST_BUSES_KEPT:
                self._programs[key] = flow
        return flow

    def _needs_no_outages(self, flow: OptimalFlow) -> bool:
        """Whether the period is known to fail already."""
        is_curtailed = self._goal == "curtailment" and flow.solved
        return flow.violation_mw > TOLERANCE_MW and not is_curtailed

    def _failed_outages(
        self, part: StateFlow, state: State, after: dict[Contingency, OperatingPoint], values: Floats
    ) -> list[Contingency]:
        """A few outages that the dispatch at hand does not survive. `after` gets the point after those that it does."""
        if self._goal == "overload":
            return []
        failed = []
        for outage in self._open_outages(part, values):
            if self._keeps_shares(outage):
                failed.append(outage)
                continue
            alone = self._alone(part, state, outage, values)
            if self._is_settled(alone):
                after[outage] = alone.states[0].point(alone.values, outage)
            else:
                failed.append(outage)
            if len(failed) >= OUTAGES_A_ROUND:
                break
        return failed

    def _open_outages(self, part: StateFlow, values: Floats) -> list[Contingency]:
        """Those that have no network in the program, and that outage factors neither guard against nor clear."""
        suspects = []
        if self._single and not self._preventive:
            found = part.limits[INTACT].after_outages(values, np.array(list(self._single)))
            suspects = [self._single[row] for row in found.worst_of_each(found.lost).lost.tolist()]
        return [outage for outage in suspects + self._others if outage not in part.model.blocks]

    def _keeps_shares(self, outage: Contingency) -> bool:
        """Whether the affine rule after it is the intact grid's, so that it cannot be dispatched alone."""
        has_shares = self._robust and self.system.study.uncertainty is not None
        return has_shares and not self.system.redispatches_after(outage)

    def _alone(self, part: StateFlow, state: State, outage: Contingency, values: Floats) -> OptimalFlow:
        """The program of one outage, solved from the set points that the intact grid has in these values."""
        set_points = values[part.model.dispatch.set_points]
        alone = self._program([state], outage)
        alone.solve([state], ColumnBounds(alone.states[0].model.dispatch.set_points, set_points, set_points))
        return alone

    def _is_settled(self, alone: OptimalFlow) -> bool:
        """Whether the outage is survived for free."""
        return alone.violation_mw <= TOLERANCE_MW and alone.states[0].cost_per_hour(alone.values) <= 0

    def _least_redispatches(self, part: StateFlow, state: State, values: Floats) -> dict[Contingency, OperatingPoint]:
        """The points after the outages that have a network in the program, where nothing limits their moves."""
        points = {}
        for outage in part.model.blocks:
            if outage != INTACT and self.system.redispatches_after(outage):
                alone = self._alone(part, state, outage, values)
                if self._is_settled(alone):
                    points[outage] = alone.states[0].point(alone.values, outage)
        return points


class ReferenceDispatcher(LinearDispatcher):
    """The verdict on the circuits in service, for a system whose plants stand."""

    violation = Violation.IMBALANCE

    def __init__(self, system: System, states: Sequence[State], *, robust: bool = False) -> None:
        self._system = system
        self._states = states
        self._robust = robust
        self._prices: BusPrices = []

    def __call__(self, circuits: Ints) -> Verdict:
        """The violation is that of the first period that fails."""
        reference = Reference(self._system.with_circuits(circuits), robust=self._robust)
        cost = 0.0
        benefit = np.zeros(len(circuits))
        self._prices = []
        for period in periods_of(self._states):
            solved = reference.solve_period(period)
            if not all(each.holds for each in solved):
                highest = max(np.abs(each.price).max() for each in solved) or 1.0
                self._prices = [(each.state, each.price / highest) for each in solved]
                return Verdict(reference.total_violation_mw(), reference.benefit())
            if period[0].weight:
                cost += sum(each.state.weight * each.cost_per_hour for each in solved)
                benefit += np.mean([state.weight for state in period]) * reference.benefit()[: len(circuits)]
                self._prices += [(each.state, each.state.weight * each.price) for each in solved]
        return Verdict(0.0, benefit, cost) if any(state.weight for state in self._states) else Verdict(0.0)

    def bus_prices(self, circuits: Ints, verdict: Verdict) -> BusPrices:
        """Those behind the last verdict."""
        return self._prices

    def totals(self, circuits: Ints) -> Totals:
        return Totals.of(self._system, Reference(self._system.with_circuits(circuits)).solve_all(self._states))
