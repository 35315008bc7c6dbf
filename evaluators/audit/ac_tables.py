"""An AC operating point as the tables of a result, and in words where it fails."""

from __future__ import annotations

from typing import Any

import numpy as np

from tepga.evaluators.ac.confirm import separate_flow
from tepga.evaluators.ac.network import NoAcSolutionError
from tepga.evaluators.ac.newton import collapse_margin
from tepga.evaluators.ac.point import Point
from tepga.evaluators.ac.voltage import l_indices as l_indices
from tepga.evaluators.element_names import corridor_name
from tepga.model.arrays import Floats
from tepga.model.findings.ac import AcLoading, AcShortfall, BankSetting, BusVoltage, SetPoint
from tepga.model.wording import listing

AT_LIMIT = 1e-4  # in p.u., or as a share of a rating
UNLIMITED_MVAR = 1e5


def point_tables(point: Point) -> dict[str, Any]:
    """Fields of `AcCheck`. A point that lacks power is no power flow, so it has no L-index and no margin."""
    at, grid, shunts = point.at, point.at.case.grid, point.at.case.grid.shunts
    names, size, angle = grid.buses.bus, np.abs(point.voltage_pu), np.angle(point.voltage_pu, deg=True)
    index, (sent, returned), carried = _l_index(point), point.flows_mva(), point.carried_mva()
    rating, weakest = at.rating_mva(), max(index, key=lambda bus: index[bus], default=None)
    return {
        "losses_mw": float((sent + returned).real @ at.circuits),
        "l_index": None if weakest is None else index[weakest],
        "weakest_bus": None if weakest is None else names[weakest],
        "collapse_margin": None if point.missed else collapse_margin(point),
        "set_points": _set_points(point),
        "banks": tuple(
            BankSetting(
                shunt=shunts.name[row],
                bus=names[shunts.bus[row]],
                banks=shunts.existing[row],
                in_use=point.banks[row],
                q_mvar=point.banks[row] * shunts.size_mvar[row] * size[shunts.bus[row]] ** 2,
            )
            for row in np.flatnonzero(shunts.existing)
        ),
        "buses": tuple(
            BusVoltage(bus=names[bus], v_pu=size[bus], angle_deg=angle[bus], l_index=index.get(bus))
            for bus in np.flatnonzero(at.energised).tolist()
        ),
        "loadings": tuple(
            AcLoading(
                corridor=row + 1,
                from_bus=names[grid.corridors.from_bus[row]],
                to_bus=names[grid.corridors.to_bus[row]],
                circuits=at.circuits[row],
                p_mw=sent[row].real * at.circuits[row],
                q_mvar=sent[row].imag * at.circuits[row],
                loading=carried[row] / rating[row] if np.isfinite(rating[row]) else None,
            )
            for row in np.flatnonzero(at.circuits).tolist()
        ),
        "shortfalls": tuple(
            AcShortfall(bus=names[bus], p_mw=point.lacking_mva[bus].real, q_mvar=point.lacking_mva[bus].imag)
            for bus in _largest(np.abs(point.lacking_mva))
        ),
    }


def shortfall_text(point: Point) -> str:
    """Where and by how much the point fails, and the limits that it stands against."""
    at, grid, lacking, size = point.at, point.at.case.grid, point.lacking_mva, np.abs(point.voltage_pu)
    names, parts = grid.buses.bus, []
    for unit, values in (("MW", lacking.real), ("Mvar", lacking.imag)):
        for what, amounts in (("missing", values.clip(0)), ("in surplus", (-values).clip(0))):
            if buses := _largest(amounts):
                places = [f"{names[bus]}" + f" ({amounts[bus]:,.4g})" * (len(buses) > 1) for bus in buses]
                parts.append(f"{amounts.sum():,.5g} {unit} {what} at bus {listing(places)}")
    full = np.flatnonzero(point.carried_mva() / at.rating_mva() > 1 - AT_LIMIT).tolist()
    limits = {
        "At their rating:": [corridor_name(grid, row) for row in full],
        "At the lowest voltage allowed: bus": [
            names[bus] for bus in np.flatnonzero(at.energised & (size < grid.buses.v_min + AT_LIMIT))
        ],
        "At a reactive limit:": [row.name for row in _set_points(point) if row.reactive_limit],
    }
    return " ".join(["; ".join(parts) + ".", *(f"{what} {listing(items)}." for what, items in limits.items() if items)])


def _largest(amounts: Floats) -> list[int]:
    return [int(bus) for bus in np.argsort(-amounts, kind="stable")[: np.count_nonzero(amounts)]]


def _l_index(point: Point) -> dict[int, float]:
    if point.missed:
        return {}
    try:
        buses, indices = l_indices(separate_flow(point))
    except NoAcSolutionError:
        return {}
    return dict(zip(buses.tolist(), indices.tolist(), strict=True))


def _set_points(point: Point) -> tuple[SetPoint, ...]:
    """The units and renewables of a bus all stand at the same share of their reactive ranges."""
    at, grid, units, farms = point.at, point.at.case.grid, point.at.case.grid.generators, point.at.case.grid.renewables
    bus, mw = np.append(units.bus, farms.bus), np.append(point.output_mw, at.state.renewable_mw - point.spill_mw)
    low = np.append(units.q_min_mvar, -farms.reactive_mvar).clip(-UNLIMITED_MVAR)
    high = np.append(units.q_max_mvar, farms.reactive_mvar).clip(max=UNLIMITED_MVAR)
    share = (point.reactive_mvar - grid.at_buses(bus, low)) / grid.at_buses(bus, high - low).clip(1e-12)
    mvar, near = low + share[bus] * (high - low), AT_LIMIT * at.case.study.base_mva
    top, bottom = (high > low) & (mvar > high - near), (high > low) & (mvar < low + near)
    return tuple(
        SetPoint(
            name=name,
            kind="generator" if row < len(units) else "renewable",
            bus=grid.buses.bus[bus[row]],
            p_mw=mw[row],
            q_mvar=mvar[row],
            v_pu=abs(point.voltage_pu[bus[row]]),
            reactive_limit="upper" if top[row] else "lower" if bottom[row] else None,
        )
        for row, name in enumerate((*units.name, *farms.name))
    )
