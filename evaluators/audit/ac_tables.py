"""An AC operating point as the tables of a result, and in words where it fails."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np

from tepga.evaluators.ac.engine.flows import PlainFlow
from tepga.evaluators.ac.engine.margin import collapse_margin
from tepga.evaluators.ac.flow import NoAcSolutionError
from tepga.evaluators.ac.opf import AcPoint
from tepga.evaluators.ac.voltage import worst_first
from tepga.formulation.states import State
from tepga.model.wording import listing
from tepga.results.findings.ac import AcLoading, AcShortfall, BankSetting, SetPoint

AT_LIMIT = 1e-4  # in p.u., or as a share of a rating
UNLIMITED_MVAR = 1e5


def point_tables(state: State, point: AcPoint, plain: PlainFlow) -> dict[str, Any]:
    """Fields of `AcCheck`. `plain` is the power flow at the point's set points.

    A point with a shortfall is no power flow, so it has no L-index and no margin.
    """
    flow = point.flow
    system = point.flow.topology.system
    circuits = point.flow.topology.circuits
    lines = system.grid.corridors
    banks = system.grid.shunts
    names = system.grid.buses.bus
    index = {}
    margin = None
    if not (point.violation_mw or plain.collapse):
        load_mw = system.grid.load_mw(state.load_factor)
        load_mva = load_mw + 1j * system.grid.load_mvar(state.load_factor)
        load_mva -= point.operation.shed_mw * (1 + 1j * system.grid.mvar_per_mw(state.load_factor))
        margin = collapse_margin(plain, np.where(load_mw >= 0, load_mva, 0))
        with suppress(NoAcSolutionError):
            index = flow.l_indices()
    from_mva = flow.from_mva
    loading = flow.carried_mva / system.rating_mw
    return {
        "losses_mw": flow.losses_mw,
        "l_index": max(index.values(), default=None),
        "weakest_bus": names[max(index, key=index.__getitem__)] if index else None,
        "collapse_margin": margin,
        "set_points": set_point_table(state, point),
        "banks": tuple(
            BankSetting(
                shunt=banks.name[row],
                bus=names[banks.bus[row]],
                banks=banks.existing[row],
                in_use=point.banks[row],
                q_mvar=point.banks[row] * banks.size_mvar[row] * abs(flow.voltage_pu[banks.bus[row]]) ** 2,
            )
            for row in np.flatnonzero(banks.existing)
        ),
        "buses": flow.bus_voltages(index),
        "loadings": tuple(
            AcLoading(
                corridor=row + 1,
                from_bus=names[lines.from_bus[row]],
                to_bus=names[lines.to_bus[row]],
                circuits=circuits[row],
                p_mw=from_mva[row].real,
                q_mvar=from_mva[row].imag,
                loading=loading[row] if np.isfinite(system.rating_mw[row]) else None,
            )
            for row in np.flatnonzero(circuits).tolist()
        ),
        "shortfalls": tuple(
            AcShortfall(bus=names[bus], p_mw=point.shortfall_mva[bus].real, q_mvar=point.shortfall_mva[bus].imag)
            for bus in worst_first(np.abs(point.shortfall_mva))
        ),
    }


def shortfall_text(state: State, point: AcPoint) -> str:
    """Where and by how much the point fails, and the limits that it stands against."""
    flow = point.flow
    system = point.flow.topology.system
    grid = point.flow.topology.system.grid
    names = grid.buses.bus
    parts = []
    for unit, values in (("MW", point.shortfall_mva.real), ("Mvar", point.shortfall_mva.imag)):
        for what, amounts in (("missing", values.clip(0)), ("in surplus", (-values).clip(0))):
            if buses := worst_first(amounts):
                places = [f"{names[bus]} ({amounts[bus]:,.4g})" if len(buses) > 1 else names[bus] for bus in buses]
                parts.append(f"{amounts.sum():,.5g} {unit} {what} at bus {listing(places)}")
    full = np.flatnonzero(flow.carried_mva / system.rating_mw > 1 - AT_LIMIT)
    lowest = np.flatnonzero(flow.topology.energised & (np.abs(flow.voltage_pu) < grid.buses.v_min + AT_LIMIT))
    limits = {
        "At their rating:": [grid.corridor_names[row] for row in full],
        "At the lowest voltage allowed: bus": [names[bus] for bus in lowest],
        "At a reactive limit:": [row.name for row in set_point_table(state, point) if row.reactive_limit],
    }
    return " ".join(["; ".join(parts) + ".", *(f"{what} {listing(items)}." for what, items in limits.items() if items)])


def set_point_table(state: State, point: AcPoint) -> tuple[SetPoint, ...]:
    """The units and renewables of a bus all stand at the same share of their reactive ranges."""
    flow = point.flow
    system = point.flow.topology.system
    grid = system.grid
    units = system.grid.generators
    farms = system.grid.renewables
    bus = np.append(units.bus, farms.bus)
    mw = np.append(flow.output_mw, state.renewable_mw - point.operation.spill_mw)
    low = np.append(units.q_min_mvar, -point.farm_mvar).clip(-UNLIMITED_MVAR)
    high = np.append(units.q_max_mvar, point.farm_mvar).clip(max=UNLIMITED_MVAR)
    share = (flow.reactive_mvar - grid.at_buses(bus, low)) / grid.at_buses(bus, high - low).clip(1e-12)
    mvar = low + share[bus] * (high - low)
    at_top, at_bottom = (high > low) & (np.array([high - mvar, mvar - low]) < AT_LIMIT * system.study.base_mva)
    mvar[: len(units)] += units.mvar_per_mw * flow.output_mw
    return tuple(
        SetPoint(
            name=name,
            kind="generator" if row < len(units) else "renewable",
            bus=grid.buses.bus[bus[row]],
            p_mw=mw[row],
            q_mvar=mvar[row],
            v_pu=abs(flow.voltage_pu[bus[row]]),
            reactive_limit="upper" if at_top[row] else "lower" if at_bottom[row] else None,
        )
        for row, name in enumerate((*units.name, *farms.name))
    )
