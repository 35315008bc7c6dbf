"""Voltage stability: the L-index of an AC power flow, and the limits that the flow passes."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.sparse.linalg import splu

from tepga.evaluators.ac.network import AcFlow, NoAcSolutionError, solve_ac
from tepga.evaluators.element_names import corridor_name
from tepga.model.arrays import Floats, Ints
from tepga.model.case import Case
from tepga.model.findings.ac import AcViolation, BusVoltage, VoltageCheck
from tepga.model.grid import Grid
from tepga.model.uncertainty import Policy

ROUNDING_PU = 1e-6
ROUNDING_MVAR = 1e-4


def check_voltage(case: Case, new: Ints, policy: Policy) -> VoltageCheck:
    """Check the plan's L-index at the forecast against the study's limit (Han et al. 2017, equation 9).

    Violations come by kind (voltage, reactive, thermal), and worst first within each.
    """
    assert case.study.voltage is not None
    grid, limit = case.grid, case.study.voltage.l_index_limit
    circuits = grid.corridors.existing + new
    try:
        flow = solve_ac(case, circuits, policy.dispatch_mw, policy.transfer_mw)
        loads, indices = l_indices(flow)
    except NoAcSolutionError as error:
        return VoltageCheck(passed=False, limit=limit, failure=str(error))
    l_index = float(indices.max(initial=0))
    return VoltageCheck(
        passed=l_index <= limit,
        limit=limit,
        l_index=l_index,
        weakest_bus=grid.buses.bus[loads[indices.argmax()]] if len(loads) else None,
        losses_mw=float((flow.from_mva + flow.to_mva).real.sum()),
        buses=_bus_voltages(grid, flow, dict(zip(loads.tolist(), indices.tolist(), strict=True))),
        violations=(
            *_voltage_violations(grid, flow),
            *_reactive_violations(grid, flow),
            *_thermal_violations(grid, flow, circuits),
        ),
    )


def l_indices(flow: AcFlow) -> tuple[Ints, Floats]:
    """The buses that hold no voltage, and the index of each (Kessel and Glavitsch 1986).

    L_j = |1 - sum_i F_ji V_i / V_j| with F = -Y_LL^-1 Y_LG, where i runs over the buses that hold voltage.
    Only the product F V_G is needed, which takes one solve.
    """
    loads = np.flatnonzero(flow.energised & ~flow.held)
    rows = flow.admittance_pu[loads]
    try:
        factors = splu(rows[:, loads].tocsc())
    except RuntimeError:
        raise NoAcSolutionError("the L-index is undefined: the grid's reactances are in resonance") from None
    no_load_pu = -factors.solve(rows @ np.where(flow.held, flow.voltage_pu, 0))
    return loads, np.abs(1 - no_load_pu / flow.voltage_pu[loads])


def _bus_voltages(grid: Grid, flow: AcFlow, l_index: dict[int, float]) -> tuple[BusVoltage, ...]:
    v_pu, angle_deg = np.abs(flow.voltage_pu).tolist(), np.angle(flow.voltage_pu, deg=True).tolist()
    return tuple(
        BusVoltage(bus=grid.buses.bus[bus], v_pu=v_pu[bus], angle_deg=angle_deg[bus], l_index=l_index.get(bus))
        for bus in np.flatnonzero(flow.energised).tolist()
    )


def _voltage_violations(grid: Grid, flow: AcFlow) -> Iterator[AcViolation]:
    v_pu = np.abs(flow.voltage_pu)
    limit = np.clip(v_pu, grid.buses.v_min, grid.buses.v_max)
    for bus in _worst_first(np.abs(v_pu - limit) * flow.energised, ROUNDING_PU):
        yield AcViolation(kind="voltage", element=grid.buses.bus[bus], value=v_pu[bus], limit=limit[bus])


def _reactive_violations(grid: Grid, flow: AcFlow) -> Iterator[AcViolation]:
    units, farms, mvar = grid.generators, grid.renewables, flow.reactive_mvar
    # This flow lets a renewable hold its voltage at any cost, so only a limit that the case states can be passed.
    farm_mvar = np.where(np.isnan(farms.v_set), 0, np.nan_to_num(farms.q_max_mvar, nan=np.inf, posinf=np.inf))
    spare = grid.at_buses(farms.bus, farm_mvar)
    least, most = grid.at_buses(units.bus, units.q_min_mvar) - spare, grid.at_buses(units.bus, units.q_max_mvar) + spare
    limit = np.clip(mvar, least, most)
    for bus in _worst_first(np.abs(mvar - limit) * flow.held, ROUNDING_MVAR):
        yield AcViolation(kind="reactive", element=grid.buses.bus[bus], value=mvar[bus], limit=limit[bus])


def _thermal_violations(grid: Grid, flow: AcFlow, circuits: Ints) -> Iterator[AcViolation]:
    mva = np.maximum(np.abs(flow.from_mva), np.abs(flow.to_mva)) / np.maximum(circuits, 1)
    rating = grid.corridors.rating_mw
    for row in _worst_first(mva / rating - 1, ROUNDING_PU):
        yield AcViolation(kind="thermal", element=corridor_name(grid, row), value=mva[row], limit=rating[row])


def _worst_first(excess: Floats, rounding: float) -> list[int]:
    over = np.flatnonzero(excess > rounding)
    return [int(index) for index in over[np.argsort(-excess[over], kind="stable")]]
