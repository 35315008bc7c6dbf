"""The linearised AC model (Zhang 2013, equations 6.2 to 6.10, 6.30 and 6.32)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tepga.formulation.choices import Choices
from tepga.formulation.dispatch import Supply, carried
from tepga.formulation.losses import InService, Squares, add_squares
from tepga.formulation.plants import add_within, binaries_of
from tepga.formulation.program import Program, Term
from tepga.formulation.states import State
from tepga.model.arrays import Floats, Ints
from tepga.model.case import Case

SIDES = 32  # of the polygon inside each circle of apparent power, which gives up 0.5% at most


def add_linear_ac(
    program: Program, case: Case, circuits: InService, exact: Sequence[int], cost: float
) -> tuple[list[Term], Squares, list[Term]]:
    """Voltages, and on each circuit, with f the DC flow that its angle drives and u = (V_from / tap - V_to) / x,

        P = (x^2 f + r x u) / (r^2 + x^2),    Q = (x^2 u - r x f) / (r^2 + x^2).

    It loses g and -b times its angle squared, half at each end, and its charging gives b (2 V - 1) / 2 at each.
    Returns the active inflows, the losses and the reactive inflows.
    """
    buses, lines, base, row = case.grid.buses, case.grid.corridors, case.study.base_mva, circuits.corridor
    voltage, each = program.add_columns("voltage", len(buses), buses.v_min, buses.v_max), np.arange(len(row))
    built = np.where(circuits.build < 0, program.add_columns("standing", 1, 1, 1), circuits.build)
    start, end = (
        _add_product(program, case, voltage, bus[row], circuits.build) for bus in (lines.from_bus, lines.to_bus)
    )
    r, x, tap, charging = lines.r_pu[row], lines.x_pu[row], lines.tap[row], base * lines.b_pu[row] / 2
    p, q = (program.add_columns(name, len(row), -np.inf) for name in ("active", "reactive"))
    for column, on_flow, on_drop in ((p, x * x * tap, base * r), (q, -r * x * tap, base * x)):
        terms = (each, circuits.flow, on_flow), (each, start, on_drop / tap), (each, end, -on_drop)
        program.add_rows(
            "ac_flow",
            len(row),
            *((at, of, by / (r**2 + x**2)) for at, of, by in terms),
            (each, column, -1),
            lower=0,
            upper=0,
        )

    rated = np.flatnonzero(np.isfinite(lines.rating_mw[row]))
    turn, cell = 2 * np.pi * (np.arange(SIDES)[:, None] + 0.5) / SIDES, np.arange(SIDES * len(rated)).reshape(SIDES, -1)
    room = lines.rating_mw[row[rated]] * case.rating_factor * np.cos(np.pi / SIDES)
    series: list[Term] = [(cell, p[rated], np.cos(turn)), (cell, q[rated], np.sin(turn))]
    charged = (
        (cell, start[rated], -2 * charging[rated] * np.sin(turn)),
        (cell, built[rated], charging[rated] * np.sin(turn) - room),
    )
    program.add_rows("apparent_power", cell.size, *series, *charged, upper=0)

    size = np.hypot(lines.r_pu, lines.x_pu)
    squares = add_squares(program, case, circuits, 1 / size, exact, cost)
    active, reactive = list(carried(case, row, p, circuits.number)), list(carried(case, row, q, circuits.number))
    for bus, level in ((lines.from_bus[row], start), (lines.to_bus[row], end)):
        half = -squares.loss_mw * circuits.number / 2 / size[row]
        active.append((bus, squares.column, half * r.clip(0)))
        reactive += [
            (bus, squares.column, half * x),
            (bus, level, 2 * charging * circuits.number),
            (bus, built, -charging * circuits.number),
        ]
    everywhere, one = np.arange(len(buses)), program.add_columns("standing", 1, 1, 1)
    active += [(everywhere, voltage, -2 * buses.shunt_mw), (everywhere, one, 2 * buses.shunt_mw)]
    reactive += [(everywhere, voltage, 2 * buses.shunt_mvar), (everywhere, one, -buses.shunt_mvar)]
    return active, squares, reactive


def add_reactive_supply(
    program: Program, case: Case, plants: Choices, state: State, supply: Supply
) -> tuple[Floats, list[Term]]:
    """The fixed reactive injection and what can answer it. Shed load takes its reactive part with it.

    A bank counts at its size, which is what it gives at 1 p.u.
    """
    grid, units, farms, shunts = case.grid, case.grid.generators, case.grid.renewables, case.grid.shunts
    ranges = {
        "generator": (units.bus, units.q_min_mvar, units.q_max_mvar),
        "renewable": (farms.bus, -farms.reactive_mvar, farms.reactive_mvar),
    }
    inflows: list[Term] = [
        (bus, add_within(program, "reactive_output", low, high, binaries_of(case, plants, kind)), 1)
        for kind, (bus, low, high) in ranges.items()
    ]
    banks = program.add_columns("banks", len(shunts), 0, shunts.existing + shunts.max_new)
    row = np.array([plant.row for plant in case.plants], np.int64)[plants.gene]
    own = np.array([plant.kind == "shunt" for plant in case.plants], bool)[plants.gene]
    program.add_rows(
        "banks",
        len(banks),
        (np.arange(len(banks)), banks, 1),
        (row[own], plants.column[own], -1),
        upper=shunts.existing,
    )
    shed = np.arange(len(supply.shed))
    return -grid.buses.load_mvar * state.load_factor, [
        *inflows,
        (shunts.bus, banks, shunts.size_mvar),
        (shed, supply.shed, grid.buses.mvar_per_mw[shed]),
    ]


def _add_product(program: Program, case: Case, voltage: Ints, bus: Ints, build: Ints) -> Ints:
    """The voltage at this end of each set of circuits; for a new one, times its binary, by four exact rows."""
    new, level = np.flatnonzero(build >= 0), voltage[bus]
    low, high, each = case.grid.buses.v_min[bus[new]], case.grid.buses.v_max[bus[new]], np.arange(len(new))
    product = program.add_columns("voltage_if_built", len(new), 0, high)
    for sign, near, far in ((1, high, low), (-1, low, high)):
        program.add_rows("product", len(new), (each, product, sign), (each, build[new], -sign * near), upper=0)
        terms = (each, product, sign), (each, level[new], -sign), (each, build[new], -sign * far)
        program.add_rows("product", len(new), *terms, upper=-sign * far)
    level[new] = product
    return level
