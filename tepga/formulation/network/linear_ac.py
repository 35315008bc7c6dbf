"""The linearised AC model (Zhang 2013, equations 6.2 to 6.10, 6.29 and 6.30)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tepga.formulation.network.dc import CircuitSets, DcFlows, carried, less_overload
from tepga.formulation.network.lossy import AnyLosses, add_loss_columns
from tepga.formulation.program import ONE, Program, Term
from tepga.model.arrays import Floats, Ints
from tepga.model.system.system import System

SIDES = 32  # of the polygon inside each circle of apparent power, which understates a rating by 0.5% at most
LARGEST_COEFFICIENT = 1e4  # on a voltage, to which a jumper's row is scaled down


class ApparentRatings(NamedTuple):
    """At each end: P cos(t) + (Q + charging * (2 V - 1)) sin(t) <= rating * cos(pi / SIDES), for each t.

    `voltage` and `charging_mvar` have a row for the from end and one for the to end.
    """

    sets: CircuitSets
    p: Ints
    q: Ints
    voltage: Ints
    charging_mvar: Floats

    def add(self, program: Program, rating_mw: Floats, overload: Ints | None = None) -> None:
        sets = self.sets
        rated = np.isfinite(rating_mw[sets.corridor])
        turn = 2 * np.pi * (np.arange(SIDES)[:, None] + 0.5) / SIDES
        for end, is_limited in enumerate((rated, rated & self.charging_mvar.any(axis=0))):
            own = np.flatnonzero(is_limited)
            cell = np.arange(SIDES * len(own)).reshape(SIDES, -1)
            room = rating_mw[sets.corridor[own]] * np.cos(np.pi / SIDES)
            charged = self.charging_mvar[end, own] * np.sin(turn)
            series = (cell, self.p[own], np.cos(turn)), (cell, self.q[own], np.sin(turn))
            shunt = (cell, self.voltage[end, own], 2 * charged), (cell, sets.built[own], -charged - room)
            beyond = less_overload(sets, own, cell, overload)
            program.add_rows("apparent_power", cell.size, *series, *shunt, *beyond, upper=0)

    def carried_mva(self, values: Floats) -> Floats:
        """At the end where it is more."""
        mvar = values[self.q] + self.charging_mvar * (2 * values[self.voltage] - 1)
        return np.asarray(np.hypot(values[self.p], mvar).max(axis=0))


class LinearAc(NamedTuple):
    """`flow` is P on one circuit of each set. `active` and `reactive` are what the network brings to the buses."""

    voltage: Ints
    flow: Ints
    losses: AnyLosses
    active_share: Floats
    active: list[Term]
    reactive: list[Term]
    ratings: ApparentRatings


def add_linear_ac(program: Program, system: System, flows: DcFlows) -> LinearAc:
    """On each circuit, with f the DC flow that its angle drives and u = base * (V_from / tap - V_to) / x,

        P = (x^2 * tap * f + r * x * u) / (r^2 + x^2),    Q = (x^2 * u - r * x * tap * f) / (r^2 + x^2).

    It loses r / |z| and x / |z| of base * angle^2 / |z| as MW and Mvar, half at each end. A shunt admittance of any
    kind counts with V^2 = 2 V - 1. Without `network.reactive_losses` it loses only the MW (section 5.3.2).
    """
    buses = system.grid.buses
    lines = system.grid.corridors
    base = system.study.base_mva
    sets = flows.sets
    row = sets.corridor
    each = np.arange(len(sets.corridor))
    r = lines.r_pu[row]
    x = lines.x_pu[row]
    tap = lines.tap[row]
    impedance = np.hypot(r, x)
    voltage = program.add_columns("voltage", len(buses), buses.v_min, buses.v_max)
    start, end = (
        _add_voltage_if_built(program, system, voltage, bus[row], sets.built) for bus in (lines.from_bus, lines.to_bus)
    )
    p, q = (program.add_columns(name, len(row), -np.inf) for name in ("active", "reactive"))
    for column, on_flow, on_drop in ((p, x * x * tap, base * r), (q, -r * x * tap, base * x)):
        size = np.maximum(impedance**2, impedance * base / LARGEST_COEFFICIENT)
        terms = (
            (each, sets.flow, on_flow),
            (each, start, on_drop / tap),
            (each, end, -on_drop),
            (each, column, -(impedance**2)),
        )
        program.add_equations("ac_flow", len(row), *((at, of, by / size) for at, of, by in terms))

    with_mvar = system.study.network.reactive_losses
    weight = np.where(with_mvar | (lines.r_pu > 0), 1 / np.hypot(lines.r_pu, lines.x_pu), 0)
    losses = add_loss_columns(program, system, flows, weight)
    active = carried(system, sets, p)
    reactive = carried(system, sets, q)
    charging = (
        base * (lines.b_pu / 2 / lines.tap**2 + lines.b_from_pu)[row],
        base * (lines.b_pu / 2 + lines.b_to_pu)[row],
    )
    for bus, level, mvar in zip((lines.from_bus[row], lines.to_bus[row]), (start, end), charging, strict=True):
        half = -sets.number / 2 / impedance
        active.append((bus, losses.column, half * r.clip(0)))
        reactive += [
            (bus, losses.column, half * x if with_mvar else 0),
            (bus, level, 2 * mvar * sets.number),
            (bus, sets.built, -mvar * sets.number),
        ]
    ratings = ApparentRatings(sets, p, q, np.array([start, end]), np.array([-charging[0], charging[1]]))
    ratings.add(program, system.rating_mw)

    bus = np.arange(len(buses))  # the shunt component has counted these at 1 p.u.
    active += [(bus, voltage, -2 * buses.shunt_mw), (bus, ONE, 2 * buses.shunt_mw)]
    reactive += [(bus, voltage, 2 * buses.shunt_mvar), (bus, ONE, -2 * buses.shunt_mvar)]
    return LinearAc(voltage, p, losses, r.clip(0) / impedance, active, reactive, ratings)


def _add_voltage_if_built(program: Program, system: System, voltage: Ints, bus: Ints, built: Ints) -> Ints:
    """The voltage at this end of each set of circuits. For a new one it is V * y, by the four McCormick rows."""
    new = np.flatnonzero(built != ONE)
    level = voltage[bus]
    low, high = system.grid.buses.v_min[bus[new]], system.grid.buses.v_max[bus[new]]
    each = np.arange(len(new))
    product = program.add_columns("voltage_if_built", len(new), 0, high)
    for sign, near, far in ((1, high, low), (-1, low, high)):
        program.add_rows("product", len(new), (each, product, sign), (each, built[new], -sign * near), upper=0)
        terms = (each, product, sign), (each, level[new], -sign), (each, built[new], -sign * far)
        program.add_rows("product", len(new), *terms, upper=-sign * far)
    level[new] = product
    return level
