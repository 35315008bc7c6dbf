"""What AC flows show: overloads, voltages, outages with no solution, and how far set points moved."""

from __future__ import annotations

import numpy as np

from tepga.evaluators.ac.engine.flows import PlainFlow
from tepga.evaluators.ac.engine.limits import ROUNDING, Limit, angles_across_deg, excess_mw
from tepga.evaluators.ac.engine.set_points import given_voltages_pu
from tepga.evaluators.ac.flow import AcFlow
from tepga.evaluators.ac.opf import AcPoint
from tepga.evaluators.ac.voltage import worst_first
from tepga.evaluators.audit.element_names import island_name
from tepga.evaluators.audit.outage_log import Flows, OutageLog, scenario_name
from tepga.formulation.states import State
from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.system.contingency import Contingency
from tepga.model.system.system import System
from tepga.results.findings.ac import AcViolation, SetPointMoves
from tepga.results.findings.security import OutageFailure


class AcEvidence:
    """Of the flows after outages, in any number of states."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._failures: dict[Contingency, OutageFailure] = {}
        self._moved: Floats | None = None  # in MW, p.u. and Mvar
        self.log = OutageLog(system)

    @property
    def failures(self) -> tuple[OutageFailure, ...]:
        """The worst first."""
        return tuple(sorted(self._failures.values(), key=lambda failure: -failure.violation_mw))

    @property
    def moves(self) -> SetPointMoves | None:
        if self._moved is None:
            return None
        return SetPointMoves(output_mw=self._moved[0], voltage_pu=self._moved[1], banks_mvar=self._moved[2])

    def record_failure(self, state: State, outage: Contingency, violation_mw: float, cause: str) -> None:
        if outage in self._failures and self._failures[outage].violation_mw >= violation_mw:
            return
        grid = self._system.grid
        circuits = grid.corridors.existing
        self._failures[outage] = OutageFailure(
            element=outage.name,
            kind=outage.kind,
            splits_the_grid=bool(grid.islands(outage.circuits_left(circuits)).max() > grid.islands(circuits).max()),
            violation_mw=violation_mw,
            scenario=scenario_name(self._system, state),
            cause=cause,
        )

    def record_plain_flow(self, state: State, flow: PlainFlow, intact: PlainFlow) -> None:
        """One that has collapsed has no flows to show."""
        if flow.collapse:
            return
        self._record(state, flow.outage, flow, flow.limits, flow.circuits, flow.energised)
        switched_mvar = (flow.banks.in_use - intact.banks.in_use) * self._system.grid.shunts.size_mvar
        self._record_moves((flow.output_mw - intact.output_mw) * flow.set_points.running, np.zeros(1), switched_mvar)

    def record_optimal_flow(self, state: State, outage: Contingency, flow: AcFlow, intact: PlainFlow) -> None:
        topology = flow.topology
        self._record(state, outage, flow, topology.system, topology.circuits, topology.energised)
        self._record_moves(
            (flow.output_mw - intact.output_mw) * topology.system.grid.generators.in_service,
            (np.abs(flow.voltage_pu) - intact.at.size) * topology.held,
            (flow.shunt_mva - intact.engine.base_mva * intact.equations.shunt).imag * topology.energised,
        )

    def _record(
        self, state: State, outage: Contingency, flow: AcFlow | PlainFlow, limits: System, circuits: Ints, live: Bools
    ) -> None:
        loading = flow.carried_mva / limits.rating_mw
        v_pu = np.abs(flow.voltage_pu)
        limit_pu = np.where(live, v_pu.clip(limits.grid.buses.v_min, limits.grid.buses.v_max), v_pu)
        if isinstance(flow, AcFlow):  # Ipopt keeps to its limits, but only within its own tolerance
            loading = loading.clip(max=1)
            v_pu = limit_pu
        flows = Flows(flow.circuit_mva[0].real, loading, flow.carried_mva)
        self.log.record_flows(scenario_name(self._system, state), outage, flows.on(circuits))
        self.log.record_voltages(state, outage, v_pu, limit_pu)

    def _record_moves(self, *moves: Floats) -> None:
        furthest = np.array([np.abs(each).max(initial=0) for each in moves])
        self._moved = furthest if self._moved is None else np.maximum(self._moved, furthest)


def moves_of_the_intact_grid(point: AcPoint, is_plain: bool) -> SetPointMoves:
    """In a plain flow no voltage set point moves, though a unit at its reactive limit cannot hold it."""
    grid = point.flow.topology.system.grid
    from_given_mw = np.abs(point.flow.output_mw - grid.generators.p_mw)[grid.generators.in_service]
    from_set_pu = np.nan_to_num(np.abs(np.abs(point.flow.voltage_pu) - given_voltages_pu(grid)))
    return SetPointMoves(
        output_mw=None if np.isnan(from_given_mw).all() else np.nanmax(from_given_mw),
        voltage_pu=0.0 if is_plain else from_set_pu.max(),
        banks_mvar=np.abs((point.banks - grid.shunts.written_in_use) * grid.shunts.size_mvar).max(initial=0),
    )


def unsolved_cause(flow: PlainFlow, excess: Floats) -> tuple[float, str] | None:
    """By how many MW and how the flow fails, if in another way than by an overload or a voltage."""
    grid = flow.engine.grid
    if flow.collapse:
        return excess[Limit.COLLAPSE, 0], f"the voltage collapses around bus {grid.buses.bus[flow.collapse.weakest]}"
    for place in worst_first(excess[Limit.BALANCE]):
        mw = excess[Limit.BALANCE, place] + ROUNDING * flow.engine.base_mva
        members = np.flatnonzero(flow.sharing.island == place)
        where = "the grid" if len(members) == len(grid.buses) else f"the island of {island_name(grid, members)}"
        if not flow.energised[place]:
            return mw, f"{where} has {mw:,.5g} MVA of load or output, and no unit that holds its voltage"
        lack = "lack" if flow.slack_mw[place] > 0 else "cannot give up"
        return mw, f"the flexible units of {where} {lack} {mw:,.5g} MW"
    for row in worst_first(excess[Limit.ANGLE]):
        across = f"the angle across {grid.corridor_names[row]} is {angles_across_deg(flow)[row]:.1f} degrees"
        return excess[Limit.ANGLE, row], f"{across}, which is beyond its limit"
    return None


def intact_violations(flow: PlainFlow) -> tuple[AcViolation, ...]:
    """The voltages and then the ratings that it passes, each the worst first."""
    if flow.collapse:
        return ()
    grid = flow.engine.grid
    excess = excess_mw(flow)
    limit_pu = flow.at.size.clip(grid.buses.v_min, grid.buses.v_max)
    rating_mw = flow.limits.rating_mw
    voltages = (
        AcViolation(kind="voltage", element=grid.buses.bus[bus], value=flow.at.size[bus], limit=limit_pu[bus])
        for bus in worst_first(excess[Limit.VOLTAGE])
    )
    overloads = (
        AcViolation(kind="thermal", element=grid.corridor_names[row], value=flow.carried_mva[row], limit=rating_mw[row])
        for row in sorted(worst_first(excess[Limit.RATING]), key=lambda row: -flow.carried_mva[row] / rating_mw[row])
    )
    return (*voltages, *overloads)


def intact_reasons(state: State, flow: PlainFlow) -> list[str]:
    """A sentence on each way in which the intact flow fails."""
    faults = []
    if unsolved := unsolved_cause(flow, excess_mw(flow)):
        faults.append(unsolved[1])
    violations = intact_violations(flow)
    if overloads := [each for each in violations if each.kind == "thermal"]:
        worst = overloads[0]
        loaded = f"{worst.element} is loaded to {worst.value / worst.limit:.1%} ({worst.value:,.5g} MVA a circuit)"
        faults.append(loaded + (f", the worst of {len(overloads):,} overloads" if len(overloads) > 1 else ""))
    if voltages := [each for each in violations if each.kind == "voltage"]:
        worst = voltages[0]
        at = f"bus {worst.element} is at {worst.value:.4f} p.u., and its limit is {worst.limit:g}"
        faults.append(at + (f"; {len(voltages):,} buses are beyond theirs" if len(voltages) > 1 else ""))
    return [f"In the intact grid at {state.name}, {fault}." for fault in faults]
