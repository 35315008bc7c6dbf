"""The RLT model of Zhang (2013, section 4.3.2), which only suggests plans.

It is no relaxation of the AC model. It keeps every bus's angle within 30 degrees of 0, and as printed, equation 4.16
lets power flow one way only. X2 is read as f_i^2, without which X1 + X2 is not V_i^2.
"""

from __future__ import annotations

from math import inf

import numpy as np

import tepga
from tepga.formulation.choices import add_choices
from tepga.formulation.dispatch import add_dispatch
from tepga.formulation.highs import MipSolver
from tepga.formulation.network.ac import Topology
from tepga.formulation.program import ONE, Program
from tepga.formulation.states import forecast_state
from tepga.model.arrays import Ints

RANGES = {"e": (0.8227, 1.05), "f": (-0.525, 0.525)}


def rlt_plan(case: tepga.Case, *, one_way: bool) -> Ints | None:
    """Its optimum on a grid without shunts, or None if it has no solution. `one_way` keeps the 0 <= P of 4.16."""
    program, buses, lines = Program(), case.grid.buses, case.grid.corridors
    choices = add_choices(program, case.problem)
    new, size = choices.of_stage(0)["circuit"], len(buses)
    dispatch = add_dispatch(program, case.system, choices.of_stage(0), forecast_state(case.system))
    part = {name: program.add_columns(name, size, *limits) for name, limits in RANGES.items()}

    def product(first: str, at: Ints, second: str, to: Ints) -> Ints:
        """Equation 4.15."""
        each, column = np.arange(len(at)), program.add_columns("product", len(at), -inf)
        for i, x in enumerate(RANGES[first]):
            for j, y in enumerate(RANGES[second]):
                sign = 1 if i == j else -1
                terms = (each, column, sign), (each, part[first][at], -sign * y), (each, part[second][to], -sign * x)
                program.add_rows("mccormick", len(at), *terms, lower=-sign * x * y)
        return column

    bus = np.arange(size)
    squares = np.array([product(name, bus, name, bus) for name in RANGES])
    program.add_rows("voltage", size, (bus, squares, 1), lower=buses.v_min**2, upper=buses.v_max**2)
    cross = np.array([product(a, lines.from_bus, b, lines.to_bus) for a, b in ("ee", "ff", "fe", "ef")])

    standing = np.repeat(np.arange(len(lines)), lines.existing)
    row, built = np.append(standing, new.row), np.append(np.full(len(standing), ONE), new.column)
    each, (y_ff, y_ft, y_tf, y_tt) = np.arange(len(row)), Topology(case.system).two_ports_mva[:, row].conj()
    balance = [*dispatch.active, *((size + np.asarray(at), *rest) for at, *rest in dispatch.add_reactive())]
    for end, own, mutual, turn in ((lines.from_bus[row], y_ff, y_ft, 1j), (lines.to_bus[row], y_tt, y_tf, -1j)):
        columns = np.vstack([squares[:, end], cross[:, row]])
        power = np.array([own, own, mutual, mutual, turn * mutual, -turn * mutual])
        big_m = 2 * np.abs(power).sum(axis=0)
        for first, factors, most in ((0, power.real, case.system.rating_mw[row]), (size, power.imag, big_m)):
            flow = program.add_columns("flow", len(row), 0 if one_way and first == 0 and turn == 1j else -inf)
            balance.append((first + end, flow, -1))
            for sign in (1, -1):  # equations 4.16 to 4.20
                program.add_rows("rating", len(row), (each, flow, sign), (each, built, -most), upper=0)
                terms = (each, flow, sign), (each, columns, -sign * factors), (each, built, big_m)
                program.add_rows("if_built", len(row), *terms, upper=big_m)
    program.add_equations("balance", 2 * size, *balance)
    solver = MipSolver(program, case.candidates.typical_cost, heuristics=True)
    return choices.plan(solver.values()) if solver.solve() else None
