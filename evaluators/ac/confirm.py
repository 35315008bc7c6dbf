"""A second opinion on an operating point, from pandapower's admittance builder and Newton solver."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tepga.evaluators.ac.network import AcFlow, NoAcSolutionError, admittances, newton
from tepga.evaluators.ac.point import Point

AGREEMENT = 1e-4  # in p.u. of voltage or power, and as a share of a rating


def separate_flow(point: Point) -> AcFlow:
    """The power flow at the point's active outputs, voltage set points and banks."""
    at, case, grid, base = point.at, point.at.case, point.at.case.grid, point.at.case.study.base_mva
    buses = replace(grid.buses, shunt_mvar=grid.buses.shunt_mvar + point.banks_mvar())
    matrices = admittances(replace(case, grid=replace(grid, buses=buses)), at.circuits)
    power, voltage, held = point.injection_mva(), point.voltage_pu * at.energised, at.held.copy()
    held[at.reference] = at.energised[at.reference]
    level = np.where(held, voltage, np.exp(1j * np.angle(voltage)))
    for number in np.flatnonzero(at.energised[at.reference] & (np.bincount(at.island) > 1)):
        own = np.flatnonzero(at.island == number)
        block, slack = matrices[0][own][:, own], own == at.reference[number]
        try:
            voltage[own] = newton(block, power[own], level[own], held=held[own], slack=slack, base_mva=base)
        except NoAcSolutionError:  # very short lines can throw Newton's method from 1 p.u.
            voltage[own] = newton(block, power[own], voltage[own], held=held[own], slack=slack, base_mva=base)
    return AcFlow.at(case, matrices, voltage, at.energised, held, power.imag - point.reactive_mvar)


def disagreement(point: Point) -> str | None:
    """Why the separate flow does not confirm the point, or None if it does."""
    try:
        flow = separate_flow(point)
    except NoAcSolutionError as error:
        return str(error)
    at, base, voltage = point.at, point.at.case.study.base_mva, flow.voltage_pu
    carried = np.maximum(np.abs(flow.from_mva), np.abs(flow.to_mva)) / np.maximum(at.circuits, 1)
    drawn = base * voltage * np.conj(flow.admittance_pu @ voltage)
    gaps = {
        "a voltage differs": np.abs(voltage - point.voltage_pu * at.energised).max(),
        "a bus's power differs": np.abs(drawn - point.injection_mva()).max() / base,
        "a rating is passed": (carried / at.rating_mva() - 1).max(initial=0),
        "a limit is passed": replace(point, voltage_pu=voltage, reactive_mvar=flow.reactive_mvar).excess(),
    }
    return next((f"{what} by {gap:.2g} p.u." for what, gap in gaps.items() if not gap <= AGREEMENT), None)
