"""Loadings and prices in every stage and future, side by side."""

from collections import defaultdict
from collections.abc import Callable, Mapping

from tepga.report.layout import Cell, Name, Section, heading, plain, table
from tepga.report.names import bus_name, line_key
from tepga.report.when import when
from tepga.report.wording import money, route
from tepga.results.result import Result

_MOST_ROWS = 50


def loadings_by_stage(result: Result) -> Section:
    """The corridors that are tightest in any stage."""
    columns: dict[str, dict[Name, float]] = defaultdict(dict)
    for row in result.stage_lines:
        if row.worst_loading is not None:
            name = Name(f"{route(row.from_bus, row.to_bus, row.name)} #{row.corridor}", line_key(row.corridor))
            columns[when(None, row.year, row.future)][name] = max(row.worst_loading, row.outage_loading or 0)
    title = "Highest loading, intact or after an outage" if result.security else "Highest loading"
    yield from _side_by_side(title, "Corridor", columns, "{:.1%}".format, "stage_lines.csv")


def prices_by_stage(result: Result) -> Section:
    """The buses that are dearest in any stage."""
    columns: dict[str, dict[Name, float]] = defaultdict(dict)
    for row in result.stage_prices:
        if row.after_per_mwh is not None:
            columns[when(None, row.year, row.future)][bus_name(row.bus)] = row.after_per_mwh
    yield from _side_by_side("Mean price of a MWh with the plan", "Bus", columns, money, "stage_prices.csv")


def _side_by_side(
    title: str, noun: str, columns: Mapping[str, Mapping[Name, float]], write: Callable[[float], str], file: str
) -> Section:
    if len(columns) < 2:
        return
    highest: dict[Name, float] = {}
    for figures in columns.values():
        highest |= {name: max(value, highest.get(name, value)) for name, value in figures.items()}
    names = sorted(highest, key=lambda name: -round(highest[name], 6))[:_MOST_ROWS]
    rows: list[tuple[Cell, ...]] = [
        (name, *(write(each[name]) if name in each else "-" for each in columns.values())) for name in names
    ]
    yield heading(title)
    yield from table((noun, *columns), rows, saved_in=file)
    if len(highest) > len(names):
        yield plain(f"These are the {len(names)} highest of {len(highest):,}. All are in {file}.", "dim")
