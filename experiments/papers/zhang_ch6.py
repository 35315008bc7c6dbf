"""Chapter 6 of Zhang (2013), ours beside theirs.

Costs are in millions of dollars. The text gives no widest angle for its blocks, so they end at the 30 degrees of its
chapter 4. Nor does it print the capacity factors of equation 6.1, so every unit has `CAPACITY_FACTOR`.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

import tepga
from experiments.common import print_table, with_corridors
from experiments.papers.iterative_planning import steps
from experiments.papers.zhang118 import zhang118
from tepga.io.cases import restudied
from tepga.model.arrays import Ints

SECONDS = 100
CAPACITY_FACTOR = 0.5
SLACK_BUS = "69"  # as in the standard 118-bus system
BLOCKS = {"model": "linear-ac", "loss_model": "blocks"}
RELAXED = BLOCKS | {"exact_losses": False}
TABLE_6_3 = {
    "DC lossless": ({"model": "dc"}, "3-5:1,4-6:3"),
    "DC lossy": ({"model": "lossy", "loss_model": "blocks"}, "2-6:3,3-5:2"),
    "LACTEP": (BLOCKS, "2-3:1,2-6:2,3-5:2,4-6:3"),
    "ACTEP": ({"model": "ac"}, "2-3:1,2-5:2,2-6:3,3-5:2,4-6:3"),
}
TABLE_6_4 = {  # by the number of blocks: the cost, and the losses in MW
    1: (None, None),
    2: (378, 16.3),
    3: (259, 11.8),
    4: (230, 8.8),
    5: (230, 8.7),
    6: (230, 8.2),
    **dict.fromkeys(range(7, 11), (210, 8.2)),
}
TABLE_6_5 = {
    "Full MILP": (BLOCKS, 210, 8.2),
    "R1": (RELAXED | {"relax_blocks": "order"}, 210, 10.6),
    "R2": (RELAXED | {"relax_blocks": "sign"}, 210, 8.4),
    "R3": (RELAXED, 210, 10.7),
    "No losses": ({"model": "linear-ac", "loss_model": "none"}, 150, 0),
}
# The table's tenth row reads 69-67, which is no line; 69-77 has its cost.
TABLE_6_8 = "3-5 5-6 8-9 8-5 9-10 17-113 23-32 26-30 38-37 69-77 77-78 80-99 82-83 94-100 99-100"
TABLE_6_9 = ["3-5", "8-9", "9-10", "26-30"]
# The table's last row reads 110-117, which is no line; 110-111 is the radial line at that bus.
TABLE_6_10 = ["77-78", "80-99", "23-32", "30-38", "1-3", "86-87", "64-65", "60-61", "15-17", "12-117", "110-111"]
PLANNED = ["Printed cost", "Ours", "Status", "Printed losses, MW", "Ours", "Plan", "CPU seconds"]


def garver(network: Mapping[str, object]) -> tepga.Case:
    return tepga.load("garver6", settings={"network": network})


def planned(network: Mapping[str, object], cost: float | None, losses_mw: float | None) -> list[object]:
    """Our losses are the least that the plan allows. The printed ones are those of any dispatch that holds."""
    started = time.process_time()
    result = tepga.plan(garver(network), "milp", time_limit=SECONDS)
    ours, lost, plan = (result.investment, result.losses_mw, result.plan) if result.holds else (None, None, None)
    return [cost, ours, result.status, losses_mw, lost, plan, round(time.process_time() - started)]


def table_6_3(names: Iterable[str] = TABLE_6_3) -> Iterator[list[object]]:
    in_ac = garver({"model": "ac"})
    for name in names:
        network, plan = TABLE_6_3[name]
        printed = tepga.evaluate(in_ac, plan)
        ours = tepga.plan(garver(network), "ga" if name == "ACTEP" else "milp", time_limit=SECONDS)
        holds = tepga.evaluate(in_ac, ours.plan).holds
        yield [name, printed.investment, printed.holds, ours.investment, holds, ours.status, ours.plan]


def table_6_4(counts: Iterable[int] = TABLE_6_4) -> Iterator[list[object]]:
    return ([count, *planned(BLOCKS | {"loss_blocks": count}, *TABLE_6_4[count])] for count in counts)


def table_6_5(names: Iterable[str] = TABLE_6_5) -> Iterator[list[object]]:
    return ([name, *planned(*TABLE_6_5[name])] for name in names)


def ieee118(text: str) -> tepga.Case:
    """Appendix B in AC, under the limits of Table 6.7. Transformers do not fail.

    Each line is open to two more at the appendix's cost, which is Table 6.8's where that has one.
    """
    case = zhang118(text, {"network.model": "ac"})
    case = with_corridors(case, max_new=2 * case.grid.corridors.existing)
    case = restudied(case, {"grid.v_min": 0.96, "grid.v_max": 1.06})
    transformers = [f"#{at + 1}" for at in np.flatnonzero(case.grid.corridors.tap != 1)]
    limits = {"emergency_rating": 1.1, "emergency_voltage_drop": 0.04, "exclude": transformers}
    return restudied(case, {"security": {"mode": "preventive"} | limits})


def linearised(case: tepga.Case) -> tepga.Case:
    """Ten years at 10%. The objective is equation 6.1 times the annuity."""
    economics = {"annuity": 1 / sum(1.1**-year for year in range(10)), "hours": 8760 * CAPACITY_FACTOR}
    settings = {"network": RELAXED | {"loss_blocks": 10}, "economics": economics | {"voll_per_mwh": 1e4}}
    return restudied(case, settings)


def circuits_of(case: tepga.Case, corridors: list[str]) -> Ints:
    """One circuit beside the first existing line of each of these."""
    rows = [min(case.grid.corridors_named(name)) for name in corridors]
    return np.bincount(rows, minlength=len(case.grid.corridors))


def tables_6_9_and_6_10(case: tepga.Case) -> Iterator[list[object]]:
    cost, total = case.grid.corridors.cost, 0.0
    for name, lines in (("Table 6.9", TABLE_6_9), ("Table 6.10", TABLE_6_10)):
        total += (printed := float(cost @ circuits_of(case, lines)))
        yield [name, None, None, " ".join(lines), round(printed, 1), round(total, 1), None]
    total = 0.0
    for step in steps(case.system, circuits_of(case, TABLE_6_8.split()) > 0, case.grid.buses.bus.index(SLACK_BUS)):
        rows = np.repeat(np.arange(len(cost)), step.added)
        total += (paid := float(cost @ step.added))
        added = " ".join("-".join(case.grid.corridor_ends(row)) for row in rows)
        left = str(step.after) or None
        yield ["Ours", step.outage.name or "none", step.before, added, round(paid, 1), round(total, 1), left]


def repaired(case: tepga.Case) -> list[object]:
    """The printed plan, with what `tepga repair` adds until it holds."""
    printed = ",".join(f"{name}:1" for name in TABLE_6_9 + TABLE_6_10)
    result = tepga.repair(case, printed, seed=1, time_limit=SECONDS)
    given, added = (result.repair.given_investment, result.repair.added) if result.repair else (None, None)
    return [given, added, result.investment, result.status, result.stopped]


def tables(arguments: argparse.Namespace) -> None:
    print("\nTables 6.1 and 6.2 are the data of `garver6`.\n\nTable 6.3: bettered in AC, and else reproduced.")
    print_table(["Model", "Printed", "Holds in AC", "Ours", "Holds in AC", "Status", "Plan"], table_6_3())
    print("\nTable 6.4: reproduced, but for 9 blocks, with which the plan of 210 is 0.06 MW or Mvar short.")
    print_table(["Blocks", *PLANNED], table_6_4())
    print("\nTable 6.5: the costs are reproduced. The relaxed losses are different, since ours are the least.")
    print_table(["Losses", *PLANNED], table_6_5())
    case = ieee118(arguments.text)
    totals = f"{case.grid.generators.p_max_mw.sum():,.0f} MW of units and {case.grid.buses.load_mw.sum():,.0f} of load"
    print(f"\nTables 6.6 to 6.8 are data. Appendix B has {totals}, and Table 6.6 has 8,884 and 6,261.")
    print("\nTables 6.9 and 6.10: different, since the capacity factors and so the dispatch are assumed.")
    header = ["Source", "Outage", "Violation", "Added", "Cost", "In all", "Violation left"]
    print_table(header, tables_6_9_and_6_10(linearised(case)))
    print("\nThe printed plan, repaired until it holds in AC with any dispatch. A cheaper repair may exist.")
    print_table(["Its cost", "Added", "In all", "Status", "Stopped"], [repaired(case)])
