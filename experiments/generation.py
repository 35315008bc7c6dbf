"""Units and lines planned together on the 24-bus system, in the form of Baharvandi et al.'s Tables V and VI.

The paper prints no candidate data, so this is ours: a twin of every thermal unit, at the costs below, and one more
circuit in each of the paper's ten corridors. The load blocks and wind farms are the paper's.
"""

from __future__ import annotations

import argparse
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

import tepga
from experiments.common import print_table
from tepga.model.assets import Generators, Renewables
from tepga.model.scenarios import ScenarioTable
from tepga.model.table import Origin

HOURS, LOAD_FACTORS = np.array([1510, 2800, 2720, 1120, 610]), [0.5, 0.65, 0.8, 0.9, 1]
CORRIDORS = {"1-5", "3-9", "3-24", "4-9", "6-10", "7-8", "9-12", "10-12", "11-13", "12-13"}
WIND_BUSES, WIND_MW = ["1", "6", "9", "13", "16", "20"], 66.916
HYDRO_MW, LINE_COST_FACTOR = 50, 0.1
# By unit size: $ a MWh, and M$ to build for each MW.
COSTS = {
    12: (57, 0.6),
    20: (130, 0.4),
    50: (0, np.nan),
    76: (17, 1.4),
    100: (47, 0.8),
    155: (14, 1.3),
    197: (50, 0.7),
    350: (14, 1.2),
    400: (5, 3.0),
}


def study(benchmarks: Path, peak_mw: float, wind: bool) -> tepga.Case:
    settings = {"cost_unit": 1e6, "economics.hours": 8760, "reliability.samples": 0, "ga.alternatives": 0}
    case = tepga.load(benchmarks / "rts79", settings=settings | {"grid.load_scale": peak_mw / 2850})
    grid, units, buses = case.grid, case.grid.generators, case.grid.buses.bus
    rows = np.concatenate([np.arange(len(units)), np.flatnonzero(units.p_max_mw != HYDRO_MW)])
    size, twin = units.p_max_mw[rows], np.arange(len(rows)) >= len(units)
    running, building = np.array([COSTS[mw] for mw in size]).T
    columns = {
        "name": [units.name[row] + "+" * int(new) for row, new in zip(rows, twin, strict=True)],
        "bus": [buses[bus] for bus in units.bus[rows]],
        "p_max_mw": size,
        "cost_per_mwh": running,
        "outage_probability": units.outage_probability[rows],
        "build_cost": np.where(twin, building * size, np.nan),
    }
    farms = {
        "name": [f"W{bus}" for bus in WIND_BUSES],
        "bus": WIND_BUSES,
        "capacity_mw": [WIND_MW] * 6,
        "mean_mw": [WIND_MW] * 6,
    }
    offered = np.array(["-".join(grid.corridor_ends(row)) in CORRIDORS for row in range(len(grid.corridors))])
    grid = replace(
        grid,
        generators=Generators.build(Origin("units"), columns, buses),
        renewables=Renewables.build(Origin("farms"), farms if wind else {}, buses),
        corridors=replace(
            grid.corridors, max_new=offered.astype(np.int64), cost=LINE_COST_FACTOR * grid.corridors.cost
        ),
    )
    blocks = ScenarioTable(("load",), np.array(LOAD_FACTORS)[:, None], HOURS / HOURS.sum(), tuple("12345"))
    return replace(case, grid=grid, scenarios=blocks)


def rows(benchmarks: Path, seconds: float) -> Iterator[list[object]]:
    for wind in (False, True):
        for peak_mw in (4000, 5000, 6000):
            result = tepga.plan(case := study(benchmarks, peak_mw, wind), time_limit=seconds)
            size = dict(zip(case.grid.generators.name, case.grid.generators.p_max_mw, strict=True))
            built = Counter(size[item.name] for item in result.plan if item.name)
            units = ", ".join(f"{count} x {mw:g}" for mw, count in sorted(built.items()))
            lines, outages = ", ".join(item.label for item in result.plan if not item.name), result.enumerated_outages
            yield [
                wind,
                peak_mw,
                lines or None,
                units,
                f"{result.objective:.1f}",
                round(outages.eens_mwh),
                outages.probability_left_out,
            ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("benchmarks", type=Path, help="the folder of rts79")
    parser.add_argument("--time-limit", type=float, default=20)
    arguments = parser.parse_args()
    header = [
        "Wind",
        "Peak, MW",
        "New lines",
        "New units, MW",
        "M$ a year",
        "Single-outage EENS, MWh",
        "Chance left out",
    ]
    print_table(header, rows(arguments.benchmarks, arguments.time_limit))
