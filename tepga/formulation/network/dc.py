"""The DC power flow, with candidate circuits as disjunctions (Zhang 2013, equations 3.2 to 3.6)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tepga.formulation.choices import Binaries
from tepga.formulation.program import ONE, Program, Term, entries
from tepga.model.arrays import Floats, Ints
from tepga.model.system.system import System

WIDEST_SCALE = 1e4  # of the susceptance that sets the unit of angle, over the smallest


class Circuits(NamedTuple):
    """One circuit of each corridor carries `susceptance * (angle_from - angle_to - shift)` MW, within these limits."""

    susceptance: Floats
    shift: Floats
    flow_min: Floats
    flow_max: Floats


class FlowBounds(NamedTuple):
    """The range of `susceptance * (angle difference - shift)`: with a circuit in service, and with none new."""

    low: Floats
    high: Floats
    idle_low: Floats
    idle_high: Floats
    circuits: Circuits


class CircuitSets(NamedTuple):
    """Sets of like circuits: a corridor's existing ones, or one new one with its binary `built`.

    `flow` is the column of the DC flow on each of the `number` circuits.
    """

    corridor: Ints
    flow: Ints
    number: Ints
    built: Ints


class DcFlows(NamedTuple):
    """`first` is the flow on the first circuit of each corridor, which is 0 while it has none."""

    first: Ints
    sets: CircuitSets
    angle: Ints
    radians: float  # in a unit of the angle columns


def susceptance_of(system: System) -> Floats:
    """base / (x * tap), in MW a radian, as in MATPOWER's DC branch model."""
    return system.study.base_mva / (system.grid.corridors.x_pu * system.grid.corridors.tap)


def dc_circuits(system: System) -> Circuits:
    """A limit on the angle difference is a limit on the flow."""
    corridors = system.grid.corridors
    susceptance = susceptance_of(system)
    shift = np.radians(corridors.shift_deg)
    low, high = np.sort(susceptance * (np.radians([corridors.angle_min_deg, corridors.angle_max_deg]) - shift), axis=0)
    return Circuits(susceptance, shift, np.maximum(low, -system.rating_mw), np.minimum(high, system.rating_mw))


def add_dc_flows(
    program: Program, system: System, new: Binaries, bounds: FlowBounds, moved: Sequence[Term] = ()
) -> DcFlows:
    """Kirchhoff's voltage law, f = susceptance * (angle_from - angle_to - shift), and every circuit's limits.

    `moved` adds to the shift, in radians, as terms whose row is the corridor.
    """
    grid, lines, circuits = system.grid, system.grid.corridors, bounds.circuits
    possible = grid.most_circuits > 0
    used = np.flatnonzero(possible)
    free = np.full(len(grid.buses), np.inf)
    free[grid.reference_buses] = 0
    angle = program.add_columns("angle", len(free), -free, free)
    low, high = (np.where(possible, side, 0) for side in (bounds.idle_low, bounds.idle_high))
    driven = program.add_columns("flow", len(lines), low, high)

    # An angle is measured by the MW that it drives through an ordinary circuit, and the row of a much shorter one is
    # divided through. So no coefficient passes 1, and only that of a jumper's flow is small, where it does no harm.
    susceptance = circuits.susceptance[used]
    each = np.arange(len(used))
    size = np.abs(susceptance)
    ordinary = min(float(np.median(size)), WIDEST_SCALE * size.min()) if len(used) else 1.0
    scale = 1 / np.maximum(size / ordinary, 1)
    shifter, setting, radians = entries(moved)
    place = np.searchsorted(used, shifter[possible[shifter]])
    program.add_equations(
        "voltage_law",
        len(used),
        (each, angle[lines.from_bus[used]], scale * susceptance / ordinary),
        (each, angle[lines.to_bus[used]], -scale * susceptance / ordinary),
        (each, ONE, -scale * susceptance * circuits.shift[used]),
        (place, setting[possible[shifter]], -(scale * susceptance)[place] * radians[possible[shifter]]),
        (each, driven[used], -scale),
    )

    flow = _add_candidates(program, new, driven, bounds)
    first = driven.copy()
    opening = (new.rank == 1) & (lines.existing[new.row] == 0)
    first[new.row[opening]] = flow[opening]
    standing = np.flatnonzero(lines.existing)
    sets = CircuitSets(
        corridor=np.concatenate([standing, new.row]),
        flow=np.concatenate([driven[standing], flow]),
        number=np.concatenate([lines.existing[standing], np.ones(len(flow), np.int64)]),
        built=np.concatenate([np.full(len(standing), ONE), new.column]),
    )
    return DcFlows(first, sets, angle, 1 / ordinary)


def _add_candidates(program: Program, new: Binaries, driven: Ints, bounds: FlowBounds) -> Ints:
    """The flow f[k] on the k-th new circuit of a corridor, whose binary is y[k].

    Let f[0] be the flow that the angles drive, y[0] = 1, and f = y = 0 past the last circuit. Then

        low * (y[k] - y[k+1]) <= f[k] - f[k+1] <= high * (y[k] - y[k+1]),

    with the idle bounds, the big-M, for k = 0. This is the convex hull of a corridor's choices: it
    implies the four rows a circuit of Zhang's equations 3.4 and 3.6, with two.
    """
    if not len(new.row):
        return new.column
    low = bounds.low[new.row]
    high = bounds.high[new.row]
    build = new.column
    flow = program.add_columns("new_flow", len(build), np.minimum(low, 0), np.maximum(high, 0))
    each = np.arange(len(build))
    first, later = np.flatnonzero(new.rank == 1), np.flatnonzero(new.rank > 1)
    opening = np.arange(len(first))
    for sign, limit, idle in ((1, high, bounds.idle_high), (-1, low, bounds.idle_low)):
        own = (each, flow, sign), (each, build, -sign * limit)
        following = (later - 1, flow[later], -sign), (later - 1, build[later], sign * limit[later])
        program.add_rows("circuit", len(each), *own, *following, upper=0)
        big_m = sign * idle[new.row[first]]
        terms = (opening, driven[new.row[first]], sign), (opening, flow[first], -sign), (opening, build[first], big_m)
        program.add_rows("first_circuit", len(first), *terms, upper=big_m)
    return flow


def across_interfaces(system: System, sets: CircuitSets, flow: Ints) -> Term:
    """What a `flow` on each circuit of the sets sums to, as a term whose row is the interface."""
    signs = system.grid.interface_signs[:, sets.corridor]
    interface, place = np.nonzero(signs)
    return interface, flow[place], signs[interface, place] * sets.number[place]


def less_overload(sets: CircuitSets, own: Ints, rows: Ints, overload: Ints | None) -> list[Term]:
    """For the `rows` of some sets, minus each circuit's part of its corridor's `overload`, if any is allowed."""
    return [] if overload is None else [(rows, overload[sets.corridor[own]], -1 / sets.number[own])]


def carried(system: System, sets: CircuitSets, flow: Ints) -> list[Term]:
    """What a `flow` on each circuit of the sets brings to the buses: -f at its from end, and f at its to end."""
    lines = system.grid.corridors
    return [(lines.from_bus[sets.corridor], flow, -sets.number), (lines.to_bus[sets.corridor], flow, sets.number)]
