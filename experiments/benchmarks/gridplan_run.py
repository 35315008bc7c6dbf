"""Solve a case folder with the `gridplan` package, and print its status, cost and seconds as JSON.

It runs in gridplan's own environment, so it imports nothing of tepga. `exact.py` calls it.
"""

import csv
import json
import sys
import time
from pathlib import Path

import gridplan

MILLIONS_A_UNIT = 0.01


def rows(name: str) -> list[dict[str, str]]:
    return list(csv.DictReader(Path(sys.argv[1], name).read_text().splitlines()))


def main() -> None:
    net = gridplan.Network(snapshots=["peak"])
    net.loads["peak"] = {int(row["bus"]): float(row["load_mw"]) for row in rows("buses.csv")}
    net.buses = {bus: gridplan.Bus(bus, str(bus), "", 230) for bus in net.loads["peak"]}
    for number, row in enumerate(rows("generators.csv")):
        net.generators[str(number)] = gridplan.Generator(
            str(number), int(row["bus"]), "", float(row["p_max_mw"]), 0, ""
        )
    for number, row in enumerate(rows("corridors.csv")):
        circuit = int(row["from_bus"]), int(row["to_bus"]), float(row["x_pu"]), float(row["rating_mw"])
        for rank, status in enumerate(["existing"] * int(row["existing"]) + ["candidate"] * int(row["max_new"])):
            name = f"{number}_{rank}"
            net.lines[name] = gridplan.Line(name, *circuit, status, 1, float(row["cost"]) * MILLIONS_A_UNIT)
    started = time.perf_counter()
    result = gridplan.solve_expansion(net)
    cost = round(result.total_capital_cost_million_usd / MILLIONS_A_UNIT, 6)
    print(json.dumps([result.status, cost, time.perf_counter() - started]))


if __name__ == "__main__":
    main()
