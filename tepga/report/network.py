"""The tables of lines and of buses."""

from collections import Counter

from tepga.report.frame import substations
from tepga.report.layout import Column, Name, Section, heading, plain, table_of
from tepga.report.names import Names, bus_name, line_name
from tepga.report.when import in_year
from tepga.report.wording import counted, megawatts, money
from tepga.results.result import LineLoading, Result

_MOST_LINES = 8


def rating_of(line: LineLoading) -> str:
    """Its limit in the hour of its worst loading, marked if that comes from an angle limit and not from its rating."""
    limit = line.worst_rating_mw or line.rating_mw
    if limit is None:
        return ""
    return megawatts(limit) if line.angle_limit_deg is None else f"{megawatts(limit)} (angle)"


def intact_lines(result: Result) -> list[LineLoading]:
    """The tightest first. Loadings are rounded, so that lines at their limit keep the table's order."""
    return sorted(result.lines, key=lambda line: -round(line.worst_loading or 0, 6))


def worst_flow(line: LineLoading) -> float:
    """What counts against its rating: the MVA where there is reactive power, and else the MW."""
    return line.worst_flow_mw if line.worst_flow_mva is None else line.worst_flow_mva


def tightest_lines(result: Result) -> Section:
    """In the intact grid."""
    if rated := [line for line in intact_lines(result) if line.worst_loading is not None]:
        yield heading(f"Tightest lines{in_year(result)}, with no outage (MW, all circuits together)")
        yield from table_of(_intact_columns(result, rated), most=_MOST_LINES, saved_in="lines.csv")


def line_table(result: Result) -> Section:
    """Every corridor in service: before the plan, with it, and after its worst outage."""
    if not (lines := intact_lines(result)):
        return
    names = Names(result)
    before = {line.corridor: line.worst_loading for line in result.lines_before}
    columns: dict[str, Column] = {
        **_intact_columns(result, lines),
        "Before the plan": [_share(before.get(line.corridor)) for line in lines],
        "Worst outage": [names.lost(line.worst_outage) for line in lines],
        "Outage in": [Name(line.outage_scenario or "") for line in lines],
        "Loading after it": [_share(line.outage_loading) for line in lines],
    }
    yield heading(f"Lines{in_year(result)}, the tightest first (MW, all circuits together)")
    yield from table_of(columns, most=_MOST_LINES, saved_in="lines.csv")
    if _is_in_mva(lines):
        yield plain("Ratings and loadings are in MVA.", "dim")
    if any(line.worst_rating_mw for line in lines):
        yield plain("The worst flow and the rating are those of the hour with the highest loading.", "dim")
    if any(line.worst_outage for line in lines):
        yield plain("The loading after an outage is a share of the limit that applies then.", "dim")


def _intact_columns(result: Result, lines: list[LineLoading]) -> dict[str, Column]:
    return {
        "Corridor": [line_name(line) for line in lines],
        "#": [str(line.corridor) for line in lines],
        "Circuits": [str(line.circuits) for line in lines],
        "Mean" if result.scenarios else "Forecast": [megawatts(line.flow_mw) for line in lines],
        "Worst MVA" if _is_in_mva(lines) else "Worst": [megawatts(worst_flow(line)) for line in lines],
        "Rating": [rating_of(line) for line in lines],
        "Loading": [_share(line.worst_loading) for line in lines],
        "Worst in": [Name(line.worst_scenario or "") for line in lines],
    }


def _is_in_mva(lines: list[LineLoading]) -> bool:
    return any(line.worst_flow_mva is not None for line in lines)


def tightest_before(result: Result) -> Section:
    after = {item.replaces: "replaced" for item in result.plan if item.replaces}
    after |= {line.corridor: _share(line.worst_loading) for line in result.lines}
    lines = [line for line in result.lines_before if line.worst_loading is not None and line.corridor in after]
    if lines := lines[:_MOST_LINES]:
        columns: dict[str, Column] = {
            "Corridor": [line_name(line) for line in lines],
            "#": [str(line.corridor) for line in lines],
            "Before": [_share(line.worst_loading) for line in lines],
            "After": [after[line.corridor] for line in lines],
        }
        yield heading(f"The {counted(len(lines), 'tightest line')} before the plan{in_year(result)}")
        yield from table_of(columns)


def bus_table(result: Result) -> Section:
    if not (sites := result.buses):
        return
    corridors = Counter(bus for line in result.lines for bus in (line.from_bus, line.to_bus))
    substation = {bus: bus_name(buses[0]) for buses in substations(sites) for bus in buses}
    flow = result.ac or result.voltage
    voltages = {row.bus: f"{row.v_pu:.3f}" for row in flow.buses} if flow else {}
    prices = {row.bus: money(row.after_per_mwh) for row in result.prices}
    columns: dict[str, Column] = {
        "Bus": [bus_name(site.bus) for site in sites],
        "Substation": [substation.get(site.bus, Name("")) for site in sites],
        "Zone": [Name(site.zone) for site in sites],
        "kV": [f"{site.kv:g}" if site.kv else "" for site in sites],
        "Corridors": [str(corridors[site.bus]) for site in sites],
        "Load MW": [megawatts(site.load_mw) for site in sites],
        "Capacity MW": [megawatts(site.capacity_mw) for site in sites],
        "p.u.": [voltages.get(site.bus, "") for site in sites],
        "Price": [prices.get(site.bus, "") for site in sites],
    }
    yield heading(f"Buses{in_year(result)}")
    yield from table_of(columns, most=_MOST_LINES, saved_in="result.json")
    if substation:
        yield plain("Buses with the same coordinates are a substation, named here after its highest voltage.", "dim")


def _share(loading: float | None) -> str:
    return "" if loading is None else f"{loading:.1%}"
