"""A second opinion on a power flow, from pandapower's admittance builder and Newton solver.

They are handed MATPOWER-style arrays and not a net, whose transformers cannot take a corridor's charging.
"""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from tepga.evaluators.ac.flow import AcFlow, NoAcSolutionError
from tepga.formulation.network.ac import Phasors
from tepga.model.arrays import Bools
from tepga.model.deadline import check_time

AGREEMENT = 1e-4  # in p.u. of voltage or power, and as a share of a rating
# With all the weight on one bus a distributed slack is the ordinary one, but its Jacobian is built much faster.
# Numba would take seconds to compile in every process.
OPTIONS = {"algorithm": "nr", "max_iteration": 15, "distributed_slack": True, "numba": False, "permc_spec": None}
UNUSED_OPTIONS = ("voltage_depend_loads", "v_debug", "use_umfpack")
UNUSED_TABLES = ("gen", "branch", "bus_dc", "branch_dc", "source_dc", "svc", "tcsc", "ssc", "vsc")


def disagreement(flow: AcFlow) -> str | None:
    """Why pandapower, at the same injections and voltage set points, does not confirm the flow; None if it does."""
    check_time()
    topology = flow.topology
    system = flow.topology.system
    lines = flow.topology.system.grid.corridors
    try:
        admittance, from_side, to_side = _admittances(flow)
        voltage = _voltages(flow, admittance)
    except NoAcSolutionError as error:
        return str(error)
    except (ImportError, LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        return f"its power flow could not be run ({type(error).__name__}: {error})"
    base = system.study.base_mva
    surplus_mva = np.where(topology.energised, base * voltage * np.conj(admittance @ voltage) - flow.injection_mva, 0)
    ends_pu = np.abs([voltage[lines.from_bus] * (from_side @ voltage), voltage[lines.to_bus] * (to_side @ voltage)])
    gaps = {
        "a voltage differs": np.abs(voltage - flow.voltage_pu).max(),
        "a bus's power differs": np.abs(surplus_mva).max() / base,
        "a rating is passed": (base * ends_pu / topology.circuits.clip(1) / system.rating_mw - 1).max(initial=0),
        "a limit is passed": replace(flow, reactive_mvar=flow.reactive_mvar + surplus_mva.imag).excess(),
    }
    return next((f"{what} by {gap:.2g} p.u." for what, gap in gaps.items() if not gap <= AGREEMENT), None)


def _admittances(flow: AcFlow) -> Any:
    """MATPOWER's Ybus, Yf and Yt. An end shunt counts as charging, which at the from end lies behind the tap."""
    from pandapower.pypower import idx_brch, idx_bus
    from pandapower.pypower.makeYbus import makeYbus

    system = flow.topology.system
    lines = flow.topology.system.grid.corridors
    circuits = flow.topology.circuits
    bus = np.zeros((len(flow.shunt_mva), idx_bus.bus_cols))
    bus[:, idx_bus.GS] = -flow.shunt_mva.real
    bus[:, idx_bus.BS] = flow.shunt_mva.imag
    branch = np.zeros((len(lines), idx_brch.branch_cols))
    branch[:, idx_brch.F_BUS] = lines.from_bus
    branch[:, idx_brch.T_BUS] = lines.to_bus
    branch[:, idx_brch.BR_R] = lines.r_pu / circuits.clip(1)
    branch[:, idx_brch.BR_X] = lines.x_pu / circuits.clip(1)
    branch[:, idx_brch.BR_B] = (lines.b_pu + 2 * lines.b_from_pu * lines.tap**2) * circuits
    branch[:, idx_brch.BR_B_ASYM] = (lines.b_pu + 2 * lines.b_to_pu) * circuits - branch[:, idx_brch.BR_B]
    branch[:, idx_brch.TAP] = lines.tap
    branch[:, idx_brch.SHIFT] = lines.shift_deg
    branch[:, idx_brch.BR_STATUS] = circuits > 0
    return makeYbus(system.study.base_mva, bus, branch)


def _voltages(flow: AcFlow, admittance: Any) -> Phasors:
    """Each island's flow from 1 p.u., or where very short lines throw Newton's method, from the flow's own voltages."""
    topology = flow.topology
    voltage = flow.voltage_pu.copy()
    power_pu = flow.injection_mva / topology.system.study.base_mva
    for island in np.flatnonzero(topology.energised[topology.reference] & (np.bincount(topology.island) > 1)):
        own = np.flatnonzero(topology.island == island)
        slack = own == topology.reference[island]
        held = topology.held[own] | slack
        for start in (np.where(held, voltage[own], np.exp(1j * np.angle(voltage[own]))), voltage[own]):
            found, converged, *_ = _newton(admittance[own][:, own], power_pu[own], start, held, slack)
            if converged:
                break
        else:
            raise NoAcSolutionError("its power flow did not converge")
        voltage[own] = found
    return voltage


def _newton(admittance: Any, power_pu: Phasors, start_pu: Phasors, held: Bools, slack: Bools) -> Any:
    from pandapower.pypower import idx_bus
    from pandapower.pypower.newtonpf import newtonpf

    bus = np.zeros((len(start_pu), idx_bus.bus_cols))
    bus[:, idx_bus.SL_FAC] = slack
    # The solver slices every table, even with no rows; the width covers the widest of them.
    tables = {"baseMVA": 1, "bus": bus, "internal": {}} | dict.fromkeys(UNUSED_TABLES, np.zeros((0, 64)))
    tolerance_pu = max(1e-8, 1e-15 * abs(admittance).max())  # no mismatch can be told from rounding below this
    options = OPTIONS | dict.fromkeys(UNUSED_OPTIONS, False) | {"tolerance_mva": tolerance_pu}
    kinds = [np.flatnonzero(kind) for kind in (slack, held & ~slack, ~held)]
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):  # a diverging flow overflows
        return newtonpf(admittance, power_pu, start_pu, *kinds, tables, options)
