"""The operating points of a built system, as grids on which another tool's power flow finds the same flows."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from tepga.evaluators.ac.engine.flows import FlowEngine
from tepga.evaluators.ac.engine.limits import excess_mw, violation_mw
from tepga.evaluators.ac.engine.set_points import given_voltages_pu
from tepga.evaluators.ac.evaluator import AcState
from tepga.evaluators.ac.ipopt import require_ipopt
from tepga.evaluators.ac.opf import AcPoint
from tepga.evaluators.ac.plain_points import flow_at, solution_of
from tepga.evaluators.audit.ac_tables import set_point_table
from tepga.evaluators.audit.forecast import checked_forecast
from tepga.evaluators.dispatch.failing_states import with_least_overloads
from tepga.evaluators.dispatch.operating_point import OperatingPoint, SolvedState
from tepga.evaluators.dispatch.operation import reported_operation, reported_states, robust_forecast, solver_of
from tepga.formulation.states import State, scenario_states
from tepga.model.arrays import Floats
from tepga.model.errors import InputError
from tepga.model.grid.assets import DcLines
from tepga.model.grid.grid import Grid
from tepga.model.grid.loads import Loads
from tepga.model.grid.table import scaled
from tepga.model.system.contingency import INTACT
from tepga.model.system.snapshot import AcSolution, Snapshot
from tepga.model.system.system import System
from tepga.model.verdict import TOLERANCE_MW


def snapshots_of(system: System, *, every_hour: bool) -> list[Snapshot]:
    """Each scenario, or only that of most stress, or the forecast if there are none. The most stressed comes first.

    Raises `InputError` if there is no operating point to be had.
    """
    if system.study.network.model == "ac":
        states = scenario_states(system) if system.scenarios else reported_states(system)
        snapshots = (_in_ac(system, state) for state in states)
    else:
        snapshots = (
            _snapshot(system, each.state, each.point, each.violation_mw) for each in _in_a_linear_model(system)
        )
    if every_hour:
        return sorted(snapshots, key=lambda snapshot: snapshot.stress, reverse=True)
    return [max(snapshots, key=lambda snapshot: snapshot.stress)]


def _in_a_linear_model(system: System) -> Iterable[SolvedState]:
    """The points that a result reports, which where the plan fails are those of least overload."""
    if system.holds_every_scenario:
        return with_least_overloads(system, solver_of(system)(scenario_states(system)))
    if system.priced or system.study.network.model != "dc":
        return with_least_overloads(system, reported_operation(system))
    if (solved := robust_forecast(system)).holds:
        return [solved]
    forecast = checked_forecast(system)  # which may yet hold, with a freer response to the uncertainty
    return [forecast.shown._replace(violation_mw=forecast.insecure_mw)]


def _in_ac(system: System, state: State) -> Snapshot:
    """No outage changes a given dispatch, so none is solved. A point that fails is the plain flow at its set points."""
    if system.study.dispatch == "given":
        solved = AcState(system.intact, state)
    else:
        require_ipopt()
        solved = AcState(system, state)
    if not solved.solution.points:
        raise InputError(f"Ipopt found no operating point at {state.name}")
    point = solved.solution.points[INTACT]
    if solved.is_plain:
        assert solved.intact is not None
        snapshot = _snapshot(system, state, point.operation, violation_mw(excess_mw(solved.intact)))
        grid = _at_given_voltages(snapshot.grid, system.grid)
    else:
        if point.violation_mw:
            point = _without_shortfall(system, state, point)
        snapshot = _snapshot(system, state, point.operation, solved.deciding.violation_mw)
        grid = snapshot.grid
    flow = point.flow
    mvar = np.array([row.q_mvar for row in set_point_table(state, point)])
    solution = AcSolution(
        voltage_pu=np.abs(flow.voltage_pu),
        angle_deg=np.angle(flow.voltage_pu, deg=True),
        generator_mvar=mvar[: len(grid.generators)],
        renewable_mvar=mvar[len(grid.generators) :],
        end_mva=np.abs(flow.circuit_mva) * (flow.topology.circuits > 0),
        collapses=bool(point.violation_mw),
    )
    return replace(snapshot, grid=grid, ac=solution)


def _without_shortfall(system: System, state: State, point: AcPoint) -> AcPoint:
    """The power flow at the point's set points, in which no bus is helped by power from nowhere."""
    plain = solution_of(flow_at(FlowEngine(system), point), replace(state, weight=0.0)).points[INTACT]
    operation = plain.operation._replace(shed_mw=point.operation.shed_mw, spill_mw=point.operation.spill_mw)
    return plain._replace(operation=operation)


def _snapshot(system: System, state: State, point: OperatingPoint, violation_mw: float) -> Snapshot:
    grid = _as_run(system.grid, state, point)
    if point.voltage_pu is not None:
        grid = _with_voltages(grid, point.voltage_pu)
    carried_mva = np.abs(point.flow_mw) if point.carried_mva is None else point.carried_mva
    return Snapshot(
        name=state.name,
        row=state.row,
        grid=grid,
        violation_mw=violation_mw if violation_mw > TOLERANCE_MW else 0.0,
        shed_mw=point.shed_mw.clip(0),
        storage_mw=point.readings.get("storage_mw", np.zeros(len(grid.storage))),
        flow_mw=point.flow_mw,
        loading=carried_mva / grid.corridors.rating_mw.clip(TOLERANCE_MW),
        losses_mw=float(point.loss_mw @ grid.corridors.existing),
        has_voltages=point.voltage_pu is not None,
    )


def _as_run(grid: Grid, state: State, point: OperatingPoint) -> Grid:
    """The grid with the state's loads and limits, and the point's outputs, transfers, shifts and banks."""
    buses = replace(
        grid.buses,
        load_mw=grid.load_mw(state.load_factor) - point.shed_mw,
        load_mvar=grid.load_mvar(state.load_factor) - point.shed_mw * grid.mvar_per_mw(state.load_factor),
    )
    units = replace(grid.generators, p_mw=point.output_mw)
    if state.output_shares is not None:
        p_min_mw, p_max_mw = state.output_range_mw(grid)
        units = replace(units, p_min_mw=p_min_mw, p_max_mw=p_max_mw)
    lines = replace(grid.corridors, shift_deg=point.readings.get("shift_deg", grid.corridors.shift_deg))
    if state.rating_factor is not None:
        factor = state.rating_factor
        lines = replace(lines, rating_mw=factor * lines.rating_mw, emergency_mw=factor * lines.emergency_mw)
    return replace(
        grid,
        buses=buses,
        loads=Loads.build(grid.loads.origin, {}),
        generators=units,
        corridors=lines,
        renewables=replace(grid.renewables, mean_mw=state.renewable_mw - point.spill_mw),
        dc_lines=replace(grid.dc_lines, p_mw=_sent_mw(grid.dc_lines, point.taken_mw)),
        shunts=replace(grid.shunts, in_use=point.readings.get("banks", grid.shunts.in_use)),
    )


def _sent_mw(links: DcLines, taken_mw: Floats) -> Floats:
    """What from_bus sends, or below 0 what to_bus sends. Where either can, the end that takes more is sending."""
    at_from, at_to = taken_mw
    goes_forward = (links.p_min_mw >= 0) | ((links.p_max_mw > 0) & (at_from >= at_to))
    return np.asarray(np.where(goes_forward, at_from, -at_to))


def _with_voltages(grid: Grid, voltage_pu: Floats) -> Grid:
    """The grid whose plants hold these voltages, within the reactive limits that they have at their outputs."""
    units = grid.generators
    farms = grid.renewables
    set_pu = np.where(voltage_pu > 0, voltage_pu, 1.0)  # a bus that is not energised has none
    following_mvar = units.mvar_per_mw * units.p_mw
    units = replace(
        units,
        v_set=set_pu[units.bus],
        q_min_mvar=units.q_min_mvar + following_mvar,
        q_max_mvar=units.q_max_mvar + following_mvar,
        mvar_per_mw=np.zeros(len(units)),
    )
    v_set = np.where(farms.reactive_mvar > 0, set_pu[farms.bus], np.nan)
    return replace(grid, generators=units, renewables=replace(farms, v_set=v_set, q_max_mvar=farms.reactive_mvar))


def _at_given_voltages(solved: Grid, given: Grid) -> Grid:
    """The solved grid with each bus's given set point, which a unit at its reactive limit does not reach.

    A renewable that was given none makes no reactive power.
    """
    set_pu = given_voltages_pu(given)
    units = solved.generators
    farms = solved.renewables
    holds = ~np.isnan(given.renewables.v_set + farms.v_set)
    units = replace(units, v_set=np.where(np.isnan(set_pu[units.bus]), units.v_set, set_pu[units.bus]))
    farms = replace(scaled(farms, holds, "q_max_mvar"), v_set=np.where(holds, set_pu[farms.bus], np.nan))
    return replace(solved, generators=units, renewables=farms)
