"""Voltage stability: the L-index of an AC power flow, and the limits that the flow passes."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from tepga.evaluators.ac.flow import AcFlow, NoAcSolutionError, beyond
from tepga.evaluators.ac.network import solve_ac
from tepga.evaluators.dispatch.operating_point import OperatingPoint
from tepga.formulation.states import State
from tepga.model.arrays import Floats
from tepga.model.system.system import System
from tepga.results.findings.ac import AcViolation, VoltageCheck

ROUNDING_PU = 1e-6
ROUNDING_MVAR = 1e-4


def check_voltage(system: System, state: State, point: OperatingPoint) -> VoltageCheck:
    """Check the L-index of a built case at this point against the study's limit (Han et al. 2017, equation 9).

    Violations come by kind, and worst first within each.
    """
    assert system.study.voltage is not None
    grid = system.grid
    buses = system.grid.buses
    limit = system.study.voltage.l_index_limit
    other_mw = point.injection_mw + buses.shunt_mw - grid.at_buses(grid.generators.bus, point.output_mw)
    load_mvar = grid.load_mvar(state.load_factor) - grid.mvar_per_mw(state.load_factor) * point.shed_mw
    try:
        flow = solve_ac(system, grid.corridors.existing, point.output_mw, other_mw - 1j * load_mvar)
        index = flow.l_indices()
    except NoAcSolutionError as error:
        return VoltageCheck(passed=False, limit=limit, failure=str(error))
    l_index = max(index.values(), default=0.0)
    return VoltageCheck(
        passed=l_index <= limit,
        limit=limit,
        l_index=l_index,
        weakest_bus=buses.bus[max(index, key=index.__getitem__)] if index else None,
        losses_mw=flow.losses_mw,
        buses=flow.bus_voltages(index),
        violations=tuple(_violations(flow)),
    )


def _violations(flow: AcFlow) -> Iterator[AcViolation]:
    system = flow.topology.system
    grid = flow.topology.system.grid
    buses = grid.buses
    units = grid.generators
    farms = grid.renewables
    v_pu = np.abs(flow.voltage_pu)
    limit = v_pu.clip(buses.v_min, buses.v_max)
    for bus in worst_first(np.where(flow.topology.energised, np.abs(v_pu - limit), 0), ROUNDING_PU):
        yield AcViolation(kind="voltage", element=buses.bus[bus], value=v_pu[bus], limit=limit[bus])

    # This flow lets a renewable hold its voltage at any cost, so only a limit that the case states can be passed.
    farm_mvar = np.where(np.isnan(farms.v_set), 0, np.nan_to_num(farms.q_max_mvar, nan=np.inf, posinf=np.inf))
    least = grid.at_buses(units.bus, units.q_min_mvar) - grid.at_buses(farms.bus, farm_mvar)
    most = grid.at_buses(units.bus, units.q_max_mvar) + grid.at_buses(farms.bus, farm_mvar)
    mvar = flow.reactive_mvar
    limit = mvar.clip(least, most)
    for bus in worst_first(np.where(flow.topology.held, beyond(mvar, least, most), 0), ROUNDING_MVAR):
        yield AcViolation(kind="reactive", element=buses.bus[bus], value=mvar[bus], limit=limit[bus])

    mva = flow.carried_mva
    for row in worst_first(mva / system.rating_mw - 1, ROUNDING_PU):
        yield AcViolation(kind="thermal", element=grid.corridor_names[row], value=mva[row], limit=system.rating_mw[row])


def worst_first(excess: Floats, rounding: float = 0.0) -> list[int]:
    """Where the excess is more than rounding, from the largest down."""
    return [int(index) for index in np.argsort(-excess, kind="stable")[: np.count_nonzero(excess > rounding)]]
