"""The lossy Garver plans of Zhang (2013), and losses against an AC flow: python -m experiments.losses

The 140 of Table 4.4 is the optimum only with Garver's usual units in place of Table 3.1's. It also rests on equation
3.32, which counts a circuit's whole loss against its rating: with half the loss, a plan of 130 would do. The results by
number of blocks have no counterpart, since tepga's losses do not depend on it.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandapower as pp
from scipy.optimize import linprog

import tepga
from experiments.common import print_table
from tepga.io.pandapower.writer import net_of_grid
from tepga.io.plans import read_genes

PLAN_140, PLAN_130 = "2-6:2,3-5:1,4-6:2", "2-6:3,3-5:2"  # Tables 4.4 and 6.3
PRINTED = {"Chapter 3": PLAN_140, "Chapter 3, usual units": PLAN_140, "Chapter 6": PLAN_130}
CAPACITY_MW = {"Chapter 3": [400.0, 400.0, 600.0], "Chapter 3, usual units": [150.0, 360.0, 600.0]}
CHAPTER_3_R_PU = [0.1, 0.09, 0.15, 0.05, 0.17, 0.05, 0.1, 0.08, 0.08, 0.15, 0.05, 0.12, 0.16, 0.08, 0.15]
CHORDS = 7  # of each loss in the plain LP, as in the dissertation


def garver(data: str) -> tepga.Case:
    """`garver6` has the data of Tables 6.1 and 6.2. Tables 3.1 and 3.2 differ in resistance and generation."""
    case = tepga.load("garver6", settings={"network.model": "lossy"})
    if data == "Chapter 6":
        return case
    units = replace(case.grid.generators, p_max_mw=np.array(CAPACITY_MW[data]))
    return replace(case, grid=replace(case.grid, generators=units)).with_corridors(r_pu=np.array(CHAPTER_3_R_PU))


def least_shedding(case: tepga.Case, plan: str, loss_share: float, *, series: bool = False) -> float:
    """By an LP of its own, where flow plus this share of the loss must fit the rating: 1 is equation 3.32.

    With `series`, a line's susceptance is x / (r^2 + x^2) and not 1 / x.
    """
    grid = case.as_built(read_genes(case, plan)).grid
    lines, circuits = grid.corridors, grid.corridors.existing
    live, buses = circuits > 0, np.eye(len(grid.buses))
    r, x, rating, each = lines.r_pu[live], lines.x_pu[live], lines.rating_mw[live], np.eye(live.sum())
    incidence = buses[lines.from_bus[live]] - buses[lines.to_bus[live]]
    b, g = x / (r**2 + x**2) if series else 1 / x, r / (r**2 + x**2)
    sizes = [len(buses), len(each), len(grid.generators), len(buses)]
    angle, loss, output, shed = np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])
    flow, width, weight = b[:, None] * incidence @ angle, rating / CHORDS, g / b**2 / case.study.base_mva
    rows = [(sign * flow + loss_share * loss, rating) for sign in (1, -1)] + [
        (sign * (2 * j + 1) * (weight * width)[:, None] * flow - loss, j * (j + 1) * weight * width**2)
        for sign in (1, -1)
        for j in range(CHORDS)
    ]
    leaving = incidence.T * circuits[live] @ flow + np.abs(incidence.T) * circuits[live] @ loss / 2
    bounds = [(None, None)] * (len(buses) + len(each))
    bounds += [(0, most) for most in (*grid.generators.p_max_mw, *grid.buses.load_mw)]
    matrix, limit = map(np.concatenate, zip(*rows, strict=True))
    balance = buses[:, grid.generators.bus] @ output + shed - leaving
    return round(linprog(shed.sum(axis=0), matrix, limit, balance, grid.buses.load_mw, bounds).fun, 2) + 0.0


def plans(data: str) -> list[object]:
    case, printed = garver(data), PRINTED[data]
    found, proven = tepga.plan(case, "ga"), tepga.plan(case, "milp")
    return [data, found.objective, proven.objective, proven.plan, tepga.evaluate(case, printed).status]


def cheapest_by_equation_3_32(data: str) -> list[object]:
    """By trying every plan up to 140 that gives bus 6 enough rating for the load that other units cannot serve."""
    case = garver(data)
    grid, lines = case.grid, case.grid.corridors
    found: list[tuple[float, tuple[int, ...]]] = [(0.0, ())]
    for cost, most in zip(lines.cost.tolist(), lines.max_new.tolist(), strict=True):
        found = [(paid + n * cost, (*new, n)) for paid, new in found for n in range(most + 1) if paid + n * cost <= 140]
    needed_mw = grid.buses.load_mw.sum() - grid.generators.p_max_mw[:2].sum()
    for paid, new in sorted(found):
        if (lines.rating_mw * (lines.to_bus == 5)) @ new >= needed_mw:
            plan = ",".join(f"{'-'.join(grid.corridor_ends(row))}:{n}" for row, n in enumerate(new) if n)
            if not least_shedding(case, plan, 1):
                return [data, paid, plan]
    return [data, None, None]


def against_ac(data: str) -> list[object]:
    """The AC flow has our dispatch, and every bus held at 1 p.u. as the loss model assumes."""
    case, plan = garver(data), "2-3:1,2-6:2,3-5:2,4-6:3"
    result = tepga.evaluate(case, plan)
    net = net_of_grid(case.as_built(read_genes(case, plan)).grid, case.study.base_mva, case.name)
    net.gen["p_mw"], net.gen["vm_pu"] = [row.dispatch_mw for row in result.dispatch], 1.0
    pp.create_gens(net, sorted(set(net.bus.index) - set(net.gen.bus)), 0.0, vm_pu=1.0)
    pp.runpp(net, numba=False)
    ac_mw = float(net.res_line.pl_mw.sum())
    return [data, result.losses_mw, ac_mw, 100 * (result.losses_mw / ac_mw - 1)]


def main() -> None:
    print_table(["Data", "GA", "MILP", "MILP's plan", "Printed plan"], map(plans, PRINTED))
    print_table(
        ["Data", "Plan", "MW shed: rating on the flow", "At the sending end", "Equation 3.32", "3.32, series b"],
        (
            [data, plan, *(least_shedding(case, plan, share) for share in (0, 0.5, 1)), series]
            for data in PRINTED
            for case in [garver(data)]
            for plan in ("3-5:1,4-6:3", "2-3:1,3-5:1,4-6:3", PLAN_130, PLAN_140)
            for series in [least_shedding(case, plan, 1, series=True)]
        ),
    )
    print_table(["Data", "Least cost by equation 3.32", "Plan"], map(cheapest_by_equation_3_32, PRINTED))
    print_table(["Data", "Losses, MW", "AC, MW", "Error, %"], [against_ac("Chapter 6")])


if __name__ == "__main__":
    main()
