"""Chapter 7 of Zhang (2013), ours beside theirs.

Generators cost c + b * P, as the objective (7.4) is linear. The chapter does not say how many years of operation it
sets against the investment, and we take the 10 of chapter 6. It allows no shedding, which here costs 10,000 $/MWh.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

import tepga
from experiments.common import kept_only, print_table
from experiments.papers.zhang118 import _names, _table, zhang118
from tepga.io.scenarios.table import read_scenarios
from tepga.io.store.study import read_study
from tepga.model.grid.assets import Buses, Corridors, DcLines, Generators, Renewables
from tepga.model.grid.grid import Grid
from tepga.model.grid.table import Origin
from tepga.model.system.scenario_table import ScenarioTable
from tepga.prepare.rows import joined, rows_of

STUDY = {
    "cost_unit": 1e6,
    "economics.annuity": 0.1,
    "economics.voll_per_mwh": 10_000,
    "scenarios.file": "-",
    "appraisal.projects": "none",
}
SECONDS = 20
REDUCED_RATINGS = 0.6  # our choice, since the ratings of Appendix A leave no congestion
THREE_LINES, FOUR_LINES = "14-16:1,16-17:1,17-18:1", "14-16:1,15-24:1,16-17:1,17-18:1"
PRINTED_118 = {  # the investment, the operating cost, and the lines by their numbers in Table 7.5
    1000: (80.4, 807.85, [14, 7, 6, 8, 4, 11, 19, 5]),
    500: (50.0, 812.26, [2, 7, 6, 8, 3, 4, 11, 5]),
    100: (52.9, 816.17, [7, 4, 11, 19, 5]),
}
HEADER = ["Investment", "Operating cost", "Objective", "MWh shed", "Lines"]


def zhang24(text: str, table: ScenarioTable, rating_scale: float = 1.0) -> tepga.Case:
    """The system of Appendix A, with one candidate beside each of its 38 branches."""
    appendix = text.rpartition("\nAPPENDIX A")[2].partition("\nAPPENDIX B")[0]
    first, _, rest = appendix.partition("Branch Data")
    units, lines, loads = _table(first, 33, 9), _table(rest, 38, 9), _table(rest, 17, 4)
    origin, names = Origin("Appendix A"), _names(np.arange(1, 25))
    load_mw = np.bincount(loads[:, 1].astype(int) - 1, loads[:, 2], len(names))
    generators = {
        "bus": _names(units[:, 1]),
        "p_max_mw": units[:, 4],
        "p_min_mw": units[:, 5],
        "cost_per_hour": units[:, 6],
        "cost_per_mwh": units[:, 7],
    }
    corridors = {
        "from_bus": _names(lines[:, 1]),
        "to_bus": _names(lines[:, 2]),
        "existing": [1] * len(lines),
        "max_new": [1] * len(lines),
        "x_pu": lines[:, 4],
        "rating_mw": rating_scale * lines[:, 7],
        "cost": lines[:, 8],
    }
    grid = Grid(
        Buses.build(origin, {"bus": names, "load_mw": load_mw}),
        Generators.build(origin, generators, names),
        Corridors.build(origin, corridors, names),
        Renewables.build(origin, {}, names),
        DcLines.build(origin, {}, names),
    )
    return tepga.Case("zhang24", grid, read_study(None, STUDY), scenarios=table)


def stochastic118(path: str | Path, keep: int) -> tepga.Case:
    """Appendix B with the candidates of Table 7.5, and 1,000 draws of each load from N(mean, 0.15 * mean)."""
    case = zhang118(path, STUDY | {"scenarios.keep": keep, "scenarios.method": "kmeans"})
    grid, text = case.grid, Path(path).read_text(encoding="utf-8")
    offered = _table(text.rpartition("\nTable 7.5.")[0].rpartition("\nNumber")[2], 20, 6)
    candidates = {
        "from_bus": _names(offered[:, 1]),
        "to_bus": _names(offered[:, 2]),
        "existing": [0] * len(offered),
        "max_new": [1] * len(offered),
        "x_pu": offered[:, 3],
        "rating_mw": offered[:, 4],
        "cost": offered[:, 5],
    }
    standing = rows_of(grid.corridors, np.flatnonzero(grid.corridors.existing).tolist())
    corridors = joined(standing, Corridors.build(Origin("Table 7.5"), candidates, grid.buses.bus))
    units = replace(grid.generators, cost_per_mw2h=0 * grid.generators.cost_per_mw2h)
    loads = [f"load:{grid.buses.bus[bus]}" for bus in np.flatnonzero(grid.buses.load_mw)]
    table = equally_likely(loads, np.random.default_rng(1).normal(1, 0.15, (1000, len(loads))).clip(0))
    return replace(case, grid=replace(grid, corridors=corridors, generators=units), scenarios=table)


def equally_likely(columns: list[str], values: np.ndarray) -> ScenarioTable:
    count = len(values)
    return ScenarioTable(tuple(columns), values, np.full(count, 1 / count), tuple(map(str, range(1, count + 1))))


def peaks(year: np.ndarray, count: int) -> ScenarioTable:
    """The highest load of each of so many equal parts of the year."""
    return equally_likely(["load"], year.reshape(count, -1).max(axis=1, keepdims=True))


def figures(result: tepga.Result) -> list[object]:
    """Those of `HEADER`."""
    costs = result.costs
    lines = " ".join(item.label for item in result.plan) or "none"
    if costs is None:
        return [result.investment, None, None, None, lines]
    operating = costs.total - costs.investment_cost
    return [result.investment, f"{operating:.2f}", f"{costs.total:.2f}", round(costs.shed_mwh), lines]


def proof(result: tepga.Result) -> list[object]:
    gap = result.gap
    return [None if gap is None else f"{100 * gap:.2f}", f"{result.seconds:.1f}"]


def tables_7_2_and_7_3(text: str, year: np.ndarray) -> None:
    print("\nTables 7.2 and 7.3: different. Appendix A's ratings leave no congestion, so no line pays for itself.")
    print("The printed investments are 0.73 of its costs. The daily peaks are the 364 of the IEEE RTS.")

    def rows() -> Iterator[list[object]]:
        for count, investment, operating, plan in ((364, 40.1, 355.55, THREE_LINES), (1, 66.4, 570.81, FOUR_LINES)):
            yield [count, "printed", None, investment, operating, None, None, plan.replace(":1", "").replace(",", " ")]
            for scale in (1.0, REDUCED_RATINGS):
                case = zhang24(text, peaks(year, count), scale)
                yield [count, "its plan here", scale, *figures(tepga.evaluate(case, plan))]
                yield [count, "ours", scale, *figures(tepga.plan(case, time_limit=SECONDS))]

    print_table(["Scenarios", "Plan", "Ratings times", *HEADER], rows())


def table_7_4(text: str, year: np.ndarray) -> None:
    print(f"\nTable 7.4: different, as above. Its claim is tested at {REDUCED_RATINGS} of the ratings: Benders and the")
    print("extensive form give one plan, and hedging reaches an hour's limit on 52 and 365 scenarios.")
    cases = ((count, zhang24(text, peaks(year, count), REDUCED_RATINGS)) for count in (1, 52, 364))
    runs = (
        (count, method, tepga.plan(case, method, time_limit=SECONDS))
        for count, case in cases
        for method in ("benders", "milp", "hedging")
    )
    rows = ([count, method, *figures(result), *proof(result)] for count, method, result in runs)
    print_table(["Scenarios", "Method", *HEADER, "Gap, %", "Seconds"], rows)


def tables_7_5_to_7_7(path: str | Path) -> None:
    print("\nTable 7.5 is data. Tables 7.6 and 7.7: different. The draws are our own, and every plan is priced on all.")

    def rows() -> Iterator[list[object]]:
        whole = stochastic118(path, 1000)
        first = len(whole.grid.corridors) - 20
        for keep, (investment, operating, numbers) in PRINTED_118.items():
            yield [keep, "printed", investment, operating, None, None, None]
            plan = ",".join(f"#{first + number}:1" for number in numbers)
            yield [keep, "its plan here", *figures(tepga.evaluate(whole, plan))]
            ours = tepga.plan(kept_only(stochastic118(path, keep)), time_limit=SECONDS)
            yield [keep, "ours", *figures(tepga.evaluate(whole, ours.plan))]

    print_table(["Scenarios", "Plan", *HEADER], rows())


def tables_7_8_and_7_9() -> None:
    print("\nTables 7.8 and 7.9: confirmed. The WECC data are not public. There, seasons need 24 to 33 lines,")
    print("of which 5 are common, and 50 serve all. Here the load of ieee24-wind meets four winds.")
    case = tepga.load("ieee24-wind", settings={"uncertainty": "off", "voltage": "off"})
    farms = case.grid.renewables
    low, high = farms.min_mw / farms.capacity_mw, farms.max_mw / farms.capacity_mw
    winds = {"calm": low, "first farm": [high[0], low[1]], "second farm": [low[0], high[1]], "both farms": high}
    table = replace(equally_likely(list(farms.name), np.array(list(winds.values()))), names=tuple(winds))
    found = tepga.plan_seasons(replace(case, scenarios=table), time_limit=SECONDS)
    results = found.seasons | {"all": found.overall}
    rows = [[name, each.investment, sum(item.new for item in each.plan), each.plan] for name, each in results.items()]
    rows.append(["in common", None, sum(item.new for item in found.common), found.common])
    print_table(["Condition", "Investment", "Circuits", "Plan"], rows)


def tables(arguments: argparse.Namespace) -> None:
    text = Path(arguments.text).read_text(encoding="utf-8")
    year = read_scenarios(Path(arguments.benchmarks, "rts79", "year.csv"))[0].values[:, 0]
    print("\nTable 7.1 has no figures.")
    tables_7_2_and_7_3(text, year)
    table_7_4(text, year)
    tables_7_5_to_7_7(arguments.text)
    tables_7_8_and_7_9()
