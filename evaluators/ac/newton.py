"""A Newton power flow from a known point, with reactive limits, to screen outages and find the point of collapse."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from tepga.evaluators.ac.network import Phasors
from tepga.evaluators.ac.point import Point, Situation, two_ports
from tepga.formulation.states import INTACT
from tepga.model.arrays import Floats, Ints

TOLERANCE_PU = 1e-8
MOST_STEPS = 40
MOST_DENSE = 120  # unknowns, up to which a dense solve is the faster
MARGIN_STEP, MARGIN_PRECISION, MOST_MARGIN = 0.2, 1e-3, 10.0


def newton_flow(before: Point, at: Situation, range_mw: Floats) -> Point | None:
    """The flow in `at` from the set points of `before`, or None if none is found.

    In each island the units make up the balance in proportion to `range_mw`. A bus that runs out of reactive power
    lets its voltage go.
    """
    grid, base, count = at.case.grid, at.case.study.base_mva, len(at.island)
    units, lines, each = grid.generators, grid.corridors, np.arange(count)
    total = np.bincount(at.island[units.bus], range_mw, len(at.reference))
    if not total[at.island[at.energised]].all():
        return None
    output = before.output_mw.clip(units.p_min_mw, units.p_max_mw) if at.outage >= len(lines) else before.output_mw
    point = replace(before, at=at, output_mw=output, reactive_mvar=np.zeros(count))
    share = range_mw / total[at.island[units.bus]].clip(1e-12)
    fixed, bus_share = point.injection_mva() / base, grid.at_buses(units.bus, share)
    row, column, admittance = _admittance_entries(point)

    # A bus's first unknown is its angle, or at a reference its island's pick-up; its second is its voltage, or where
    # that is held its reactive power.
    turning, held, dead = np.ones(count, bool), at.held.copy(), ~at.energised
    turning[at.reference] = False
    size, angle, pick_up = np.abs(before.voltage_pu), np.angle(before.voltage_pu), np.zeros(count)
    least, most, lead, wanted = at.least_mvar / base, at.most_mvar / base, at.reference[at.island], size.copy()
    made, last = (before.reactive_mvar / base).clip(least, most), np.inf
    rows = np.concatenate([row, row, row + count, row + count, each, each + count])
    columns = np.concatenate([column, column + count, column, column + count, np.where(dead, each, lead), each + count])
    for _ in range(MOST_STEPS):
        voltage = size * np.exp(1j * angle)
        terms = voltage[row] * np.conj(admittance * voltage[column])
        power = np.bincount(row, terms.real, count) + 1j * np.bincount(row, terms.imag, count)
        mismatch = (power - fixed - bus_share * pick_up[lead] - 1j * made) * at.energised
        worst = np.abs(mismatch).max()
        if worst < 1e-3 and (spent := held & ((made < least) | (made > most))).any():
            held, made, last = held & ~spent, made.clip(least, most), np.inf
            continue
        if worst < TOLERANCE_PU:
            # A bus at its reactive ceiling and above its set point takes that up again. Past the nose it never settles.
            if at.outage == INTACT and (back := at.held & ~held & (made >= most) & (size > wanted + 1e-6)).any():
                held, size, last = held | back, np.where(back, wanted, size), np.inf
                continue
            output = output + share * base * pick_up[lead[units.bus]]
            return replace(point, voltage_pu=voltage, output_mw=output, reactive_mvar=base * made)
        if not worst < 2 * last or size.min() < 0.1:
            return None
        by_angle, by_size, last = -1j * terms, terms / size[column], worst
        by_angle[-count:] += 1j * power
        by_size[-count:] += power / size
        by_angle, by_size = by_angle * turning[column], by_size * ~held[column]
        values = np.concatenate(
            [by_angle.real, by_size.real, by_angle.imag, by_size.imag, dead - bus_share, 1.0 * dead - held]
        )
        if (step := _solved(values, rows, columns, -np.concatenate([mismatch.real, mismatch.imag]))) is None:
            return None
        angle, pick_up = angle + step[:count] * turning, pick_up + step[:count] * ~turning
        size, made = size + step[count:] * ~held, made + step[count:] * held
    return None


def _admittance_entries(point: Point) -> tuple[Ints, Ints, Phasors]:
    """Rows, columns and values that sum to the bus admittance matrix. The last are the shunts, one for each bus."""
    at = point.at
    lines, live, each = at.case.grid.corridors, at.circuits > 0, np.arange(len(at.island))
    start, end = lines.from_bus[live], lines.to_bus[live]
    row, column = np.concatenate([start, start, end, end, each]), np.concatenate([start, end, start, end, each])
    ports = [(port * at.circuits)[live] for port in two_ports(lines)]
    return row, column, np.concatenate([*ports, (at.shunt_mva + 1j * point.banks_mvar()) / at.case.study.base_mva])


def _solved(values: Floats, rows: Ints, columns: Ints, right: Floats) -> Floats | None:
    """The solution of the square system with these entries, or None if it is singular."""
    try:
        if (size := len(right)) <= MOST_DENSE:
            return np.asarray(
                np.linalg.solve(np.bincount(rows * size + columns, values).reshape(size, -1), right), float
            )
        return np.asarray(splu(csc_array((values, (rows, columns)))).solve(right))
    except (RuntimeError, np.linalg.LinAlgError):
        return None


def collapse_margin(point: Point) -> float | None:
    """By what share every load can rise, at its power factor, before the flow has no solution.

    Units follow by their capacity, past their active limits but within their reactive ones. Ratings and voltage
    limits are ignored. None if the flow has a solution at `MOST_MARGIN`, or cannot be followed at all.
    """
    at, state, units = point.at, point.at.state, point.at.case.grid.generators
    load_mw = at.case.grid.buses.load_mw
    served = state.load_factor - np.divide(point.shed_mw, load_mw, out=0.0 * load_mw, where=load_mw > 0)
    capacity, margin, step, known = units.p_max_mw.clip(1e-6), 0.0, MARGIN_STEP, point
    if newton_flow(point, at, capacity) is None:
        return None
    while step >= MARGIN_PRECISION / 2:
        rise = (margin + step) * served * (load_mw >= 0)
        higher = replace(state, injection_mw=state.injection_mw - rise * load_mw, load_factor=state.load_factor + rise)
        # A bus that let its voltage go tries for its set point again.
        size = np.abs(np.where(at.held, point.voltage_pu, known.voltage_pu))
        start = replace(known, voltage_pu=size * np.exp(1j * np.angle(known.voltage_pu)))
        if (found := newton_flow(start, Situation(at.case, higher), capacity)) is None:
            step /= 2
        elif (margin := margin + step) >= MOST_MARGIN:
            return None
        else:
            known = found
    return margin
