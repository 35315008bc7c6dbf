"""The case for each project: in brief for the terminal, and in full for the page."""

from collections.abc import Callable, Sequence
from typing import Any

from tepga.report.charts import bars
from tepga.report.cost_words import investment_in_objective
from tepga.report.layout import Column, Name, Section, heading, plain, table, table_of
from tepga.report.names import Names
from tepga.report.parts import Parts
from tepga.report.wording import amount, megawatts, money
from tepga.report.zones import estimated_losses
from tepga.results.findings.appraisal import Appraisal
from tepga.results.result import Result

_MOST_IN_BRIEF = 6
_METHODS = {"toot": "Taken out of the plan (TOOT)", "pint": "Put alone into today's grid (PINT)"}
_FIGURES: dict[str, tuple[str, Callable[[Any], str]]] = {
    "benefit": ("Benefit", lambda value: amount(float(f"{value:.6g}"))),
    "benefit_cost_ratio": ("Benefit/annuity", "{:z,.2f}".format),
    "avoided_unserved_mwh": ("Load shed MWh", megawatts),
    "avoided_spill_mwh": ("Spill MWh", megawatts),
    "avoided_co2_t": ("CO2 t", megawatts),
    "avoided_losses_mwh": ("Losses MWh", megawatts),
    "avoided_shortfall_mw": ("Shortfall MW", megawatts),
    "avoided_failed_outages": ("Failed outages", str),
}
_NO_DISPATCH = "A dash for the benefit means that the grid has no dispatch without the project, or none with it."


def appraisal_in_brief(result: Result) -> Section:
    """Both methods side by side: the benefit-cost ratio where there is one, and the security that it brings."""
    by_method = [[row for row in result.appraisal if row.method == method] for method in _METHODS]
    shown = _shown(result.appraisal)
    brief = [name for name in ("benefit_cost_ratio", "avoided_shortfall_mw", "avoided_failed_outages") if name in shown]
    if not brief:
        return
    rows = [
        (pair[0].project, *(" / ".join(_cell(row, name) for row in pair) for name in brief))
        for pair in zip(*by_method, strict=True)
    ]
    yield heading("The case for each project" + _over(result))
    yield plain(" What it saves: taken out of the plan / put alone into today's grid", "dim")
    yield from table(("Project", *(_FIGURES[name][0] for name in brief)), rows, most=_MOST_IN_BRIEF)


def appraisal(result: Result) -> Parts:
    if not result.appraisal:
        return
    cost = (
        "Its annuity is what a project adds to the objective, and its benefit what it takes from the operating cost. "
    )
    yield plain(
        "Each figure is what the project saves: the value without it, less the value with it. "
        + (cost if result.costs else "")
        + "The figures of different projects do not add up."
        + (" A shortfall and a count of outages are those of the last stage." if result.stages else "")
        + (" Over the futures, they are the highest of any." if result.futures else "")
    )
    for method, title in _METHODS.items():
        yield from _table(result, title + _over(result), [row for row in result.appraisal if row.method == method])
    by_future = [row for row in result.future_appraisal if row.method == "toot"]
    yield from _table(result, "Taken out of the plan, in each future that builds it", by_future)
    shown = _shown([*result.appraisal, *by_future])
    if "benefit" in shown and any(row.benefit is None for row in result.appraisal):
        yield plain(_NO_DISPATCH)
    if "avoided_losses_mwh" in shown:
        yield from estimated_losses(result)
    ratios = [
        (row.project, row.benefit_cost_ratio)
        for row in result.appraisal
        if row.method == "toot" and row.benefit_cost_ratio is not None
    ]
    ranked = sorted(ratios, key=lambda item: -item[1])
    yield from bars("Benefit-cost ratio, taken out of the plan", ranked, _FIGURES["benefit_cost_ratio"][1])


def _over(result: Result) -> str:
    """What the figures of a project are a mean of, to follow a title."""
    over = [noun for noun, rows in (("stages", result.stages), ("futures", result.futures)) if rows]
    return f", weighted over the {' and '.join(over)}" if over else ""


def _table(result: Result, title: str, rows: Sequence[Appraisal]) -> Section:
    if not rows:
        return
    names = Names(result)
    columns: dict[str, Column] = {
        "Project": [names.planned(row.project) for row in rows],
        "Future": [Name(row.future or "") for row in rows],
        investment_in_objective(result).capitalize(): [money(row.investment_cost) for row in rows],
    }
    yield heading(title)
    yield from table_of(columns | {_FIGURES[name][0]: [_cell(row, name) for row in rows] for name in _shown(rows)})


def _shown(rows: Sequence[Appraisal]) -> list[str]:
    """The figures that some row has. A shortfall that never changes says nothing beside a benefit."""
    names = [name for name in _FIGURES if any(getattr(row, name) is not None for row in rows)]
    if "benefit" in names and not any(row.avoided_shortfall_mw for row in rows):
        return [name for name in names if name != "avoided_shortfall_mw"]
    return names


def _cell(row: Appraisal, name: str) -> str:
    value = getattr(row, name)
    return "-" if value is None else _FIGURES[name][1](value)
