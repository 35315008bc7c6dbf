"""Tables I to III and Figures 1 to 3 of Han, Zhao and Wen (2017), ours beside the paper's.

The paper is doi 10.17775/CSEEJPES.2015.01190. Its values here come from its tables and text, not from its graphs.
Costs are in units of $10,000.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from plotly.graph_objects import Figure
from plotly.subplots import make_subplots

import tepga
from experiments.common import print_table

CASE = "ieee24-wind"
DC_ONLY: dict[str, object] = {"voltage": "off"}
SHARED = "1-8:1,3-24:1,6-10:2,7-8:3,8-10:1,10-12:2,12-13:1,14-23:1,15-24:1"
PAPER_COST = 598
TABLE_1 = {  # plan, cost, robustness in percent
    "Han et al.": (f"{SHARED},2-8:2", PAPER_COST, 100),
    "TOAT": (f"{SHARED},2-8:1,16-17:2", 637, 94.2),
    "Benders": (f"{SHARED},2-8:2,21-22:1", 692, 100),
}
TABLE_2 = {"1": 564.5, "2": 414.7, "13": 1780.9, "15": 638.4, "16": 420.9, "18": 830.3, "21": 1277.3, "23": 2023.0}
TABLE_3 = {1.0: 100, 0.9: 96.70, 0.8: 89.04, 0.7: 88.03}  # robustness in percent; every cost is 598
FIGURE_2 = {"W7": "1, 2, 13", "W22": "16, 18"}  # the buses whose generators the text says answer each farm
FIGURE_3 = {  # the load and wind budgets: the cost, and the robustness where the paper states it
    (0, 0): (417, 45),
    (0, 1): (582, None),
    (0, 2): (598, None),
    (1, 2): (598, None),
    (16, 2): (598, None),
    (17, 2): (598, 100),
}


def table_1(checked: Mapping[str, tepga.Result], ours: tepga.Result) -> None:
    print("Table I: bettered. Its three costs are reproduced, and the optimum is lower.")
    print("The robustness is different: the paper's samples pass its ranges, and our turbine speeds are assumed.")
    rows = [[name, *TABLE_1[name][1:], *_verdict(result)] for name, result in checked.items()]
    paper = ["Paper's cost", "Paper's robustness, %"]
    header = ["Table I: plan", *paper, "Cost", "Curtailment, MW", "L-index", "Robustness, %", "Untruncated, %"]
    print_table(header, [*rows, ["Ours", None, None, *_verdict(ours)]])
    print(f"\nOur plan is {ours.plan}. Its status is {ours.status}, with a lower bound of {ours.lower_bound}.")


def table_2(theirs: tepga.Result, ours: tepga.Result) -> None:
    print("\nTable II: different, since many dispatches hold. The total is the same.")
    rows = [
        [unit.bus, unit.p_max_mw, TABLE_2[unit.bus], unit.dispatch_mw, other.dispatch_mw]
        for unit, other in zip(theirs.dispatch, ours.dispatch, strict=True)
        if unit.bus in TABLE_2
    ]
    rows.append(["Total", *map(sum, list(zip(*rows, strict=True))[1:])])
    header = ["Table II: bus", "Capacity, MW", "Paper's output", "Ours, on its plan", "Ours, on our plan"]
    print_table(header, [[bus, *(round(mw, 1) for mw in row)] for bus, *row in rows])


def table_3(time_limit: float) -> Iterator[list[object]]:
    """Wind is sampled up to the farms' capacity, past the planned range, or robustness would always be 100%."""
    for share, robustness in TABLE_3.items():
        steady_load = _case(DC_ONLY | {"monte_carlo.load_sigma": 0}, share)
        ours = tepga.plan(steady_load, certify=True, time_limit=time_limit)
        theirs = tepga.evaluate(steady_load, TABLE_1["Han et al."][0])
        yield [
            *(share, PAPER_COST, robustness, _robustness(theirs)[1]),
            *(ours.investment, ours.lower_bound, _robustness(ours)[1], _l_index(ours, _case({}, share))),
        ]


def figure_1(seed: int) -> Figure:
    """The best fitness in each generation. That of the preset `paper` is equation 9."""
    print("\nFigure 1: different with the preset `paper`, since the paper's operators are assumed.")
    figure, rows = Figure(layout={"title": "Figure 1: fitness of the best plan", "xaxis_title": "generation"}), []
    for preset in ("paper", "tuned"):
        result = tepga.plan(tepga.load(CASE, settings={"ga.preset": preset, "ga.generations": 30}), seed=seed)
        steps, fitness = zip(*((point.step, point.fitness) for point in result.history if point.step), strict=True)
        figure.add_scatter(x=steps, y=fitness, name=f"ours, preset {preset}", line_shape="hv")
        rows.append([f"Preset `{preset}`", result.investment, result.holds, result.evaluations, result.cache_hits])
    figure.add_scatter(x=[1, 30], y=[PAPER_COST] * 2, name="paper's final cost", mode="lines", line_dash="dot")
    header = ["Figure 1: GA", "Cost after 30 generations", "Holds", "Evaluations", "Cache hits"]
    print_table(header, [["Han et al.", PAPER_COST, True, 1800, 930], *rows])
    return figure.update_yaxes(type="log", title="fitness")


def figure_2(theirs: tepga.Result) -> Figure:
    """Each generator's share of each deviation, on the paper's plan."""
    print("\nFigure 2: different, since many sets of shares hold.")
    bus_of = {unit.generator: unit.bus for unit in theirs.dispatch}
    shares = theirs.tables()["participation"].query("share > 1e-6")
    shares = shares.assign(bus=shares["generator"].map(bus_of))
    wind, load = (shares[shares["kind"] == kind] for kind in ("renewable", "load"))
    figure, rows = make_subplots(rows=2, subplot_titles=["(a) wind", "(b) load"]), []
    for farm, part in wind.groupby("source", sort=False):
        name = f"{farm} (paper: mainly buses {FIGURE_2[farm]})"
        figure.add_bar(x=part["bus"], y=part["share"], name=name, offsetgroup=farm, row=1, col=1)
        largest = part.sort_values("share", ascending=False).query("share >= 0.05")
        rows.append([farm, FIGURE_2[farm], ", ".join(f"{row.bus} ({row.share:.2f})" for row in largest.itertuples())])
    for bus, part in load.groupby("bus", sort=False):
        name = f"generator at bus {bus}"
        figure.add_bar(x=part["source"], y=part["share"], name=name, offsetgroup="load", row=2, col=1)
    print_table(["Figure 2: farm", "Paper: main generator buses", "Ours: buses with a share from 0.05"], rows)
    figure.update_xaxes(type="category", categoryarray=[str(bus) for bus in sorted(map(int, TABLE_2))], row=1)
    figure.update_xaxes(type="category", categoryarray=sorted(set(load["source"]), key=int), title="load bus", row=2)
    figure.update_xaxes(title="generator bus", row=1).update_yaxes(title="share")
    return figure.update_layout(title="Figure 2: allocation coefficients on the paper's plan", barmode="stack")


def figure_3(time_limit: float) -> Figure:
    """Cost and robustness against the sum of the budgets."""
    print("\nFigure 3: bettered in cost. The robustness is different, since so are the plans.")
    print("The paper's plans must pass the L-index, so the cost with that check is the one to compare.")
    rows = []
    for (load, wind), printed in FIGURE_3.items():
        budgets = {"uncertainty.gamma_load": load, "uncertainty.gamma_renewable": wind}
        in_dc = tepga.plan(_case(DC_ONLY | budgets), certify=True, time_limit=time_limit)
        ours = tepga.evaluate(_case(budgets), in_dc.plan)
        if not ours.holds:
            ours = tepga.plan(_case(budgets))
        found = ours.investment, _robustness(ours)[0], ours.l_index, in_dc.investment, in_dc.lower_bound, ours.plan
        rows.append([f"{load} + {wind}", *printed, *found])
    paper = ["Paper's cost", "Paper's robustness, %"]
    here = ["Cost", "Robustness, %", "L-index", "Cost without the L-index", "Lower bound", "Plan"]
    print_table(["Figure 3: load + wind budget", *paper, *here], rows)
    labels, paper_cost, paper_robustness, cost, robustness, _, dc_cost, _, _ = zip(*rows, strict=True)
    figure = make_subplots(rows=2, shared_xaxes=True)
    panels = {"cost, $10,000": (paper_cost, cost), "robustness, %": (paper_robustness, robustness)}
    for row, (title, curves) in enumerate(panels.items(), 1):
        for name, colour, values in zip(("paper", "ours"), ("grey", "royalblue"), curves, strict=True):
            figure.add_scatter(x=labels, y=values, name=name, line_color=colour, showlegend=row == 1, row=row, col=1)
        figure.update_yaxes(title=title, row=row)
    figure.add_scatter(x=labels, y=dc_cost, name="ours, without the L-index", line_dash="dot", row=1, col=1)
    figure.update_xaxes(type="category").update_xaxes(title="load + wind budget", row=2)
    return figure.update_layout(title="Figure 3: cost and robustness against the budgets")


def _case(settings: Mapping[str, object], share: float = 1.0) -> tepga.Case:
    """The case, planned for wind up to this share of the farms' capacity."""
    case = tepga.load(CASE, settings=settings)
    farms = case.grid.renewables
    return replace(case, grid=replace(case.grid, renewables=replace(farms, max_mw=share * farms.capacity_mw)))


def _verdict(result: tepga.Result) -> list[object]:
    curtailment_mw = None if result.curtailment_mw is None else round(result.curtailment_mw, 2)
    return [result.investment, curtailment_mw, result.l_index, *_robustness(result)]


def _robustness(result: tepga.Result) -> tuple[float, float]:
    """In percent: with samples kept inside the planned ranges, and with nothing cut off."""
    assert result.monte_carlo is not None
    return round(100 * result.monte_carlo.inside.share, 2), round(100 * result.monte_carlo.untruncated.share, 2)


def _l_index(result: tepga.Result, case: tepga.Case) -> float | str:
    l_index = tepga.evaluate(case, result.plan).l_index
    return "diverges" if l_index is None else l_index


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where to write figure1.html to figure3.html")
    parser.add_argument("--time-limit", type=float, default=30, help="seconds for each of the 11 proofs")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    case = tepga.load(CASE)
    checked = {name: tepga.evaluate(case, plan) for name, (plan, _, _) in TABLE_1.items()}
    ours = tepga.plan(case, certify=True, time_limit=arguments.time_limit)
    table_1(checked, ours)
    table_2(checked["Han et al."], ours)
    print("\nTable III: bettered in cost. The robustness is different, since it rests on which dispatch is taken.")
    paper = ["Paper's cost", "Paper's robustness, %", "Its plan's robustness here, %"]
    header = ["Table III: most wind / capacity", *paper, "Cost", "Lower bound", "Robustness, %", "L-index"]
    print_table(header, table_3(arguments.time_limit))
    figures = figure_1(seed=1), figure_2(checked["Han et al."]), figure_3(arguments.time_limit)
    for number, figure in enumerate(figures, 1):
        figure.update_layout(template="plotly_white").write_html(arguments.folder / f"figure{number}.html")


if __name__ == "__main__":
    main()
