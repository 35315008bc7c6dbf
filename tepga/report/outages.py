"""The evidence of an N-1 verdict: which outage loads which line how far, and which the grid does not survive."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

from tepga.report.layout import Column, Name, Section, Table, heading, labelled, plain, table_of
from tepga.report.load_shed import sheds_after_outages
from tepga.report.names import Names, bus_name
from tepga.report.when import in_year, when
from tepga.report.wording import amount, counted, megawatts
from tepga.results.findings.security import OutageVoltage, SecurityCheck
from tepga.results.result import Result

_MOST_IN_BRIEF = 5
_MOST_TIGHTEST = 50


def failing_outages(check: SecurityCheck) -> list[str]:
    """How many outages fail in each way, in words."""
    ways = {
        "not survived": {row.element for row in check.failures},
        "with an overload": {row.lost for row in check.overloads},
        "with a voltage beyond its limits": {row.lost for row in check.voltages},
    }
    return [f"{counted(len(outages), 'outage')} {way}" for way, outages in ways.items() if outages]


def outages_in_brief(result: Result) -> Section:
    """The first rows of the tables that a verdict rests on."""
    for block in (*_loadings(result), *_failures(result)):
        yield replace(block, most=_MOST_IN_BRIEF, continued_in="Outages") if isinstance(block, Table) else block


def outages(result: Result) -> Section:
    for section in (security, _loadings, _failures, _voltages):
        yield from section(result)


def security(result: Result) -> Section:
    if not (check := result.security):
        return
    verdict = "the plan survives them all" if check.passed else "the plan is not secure"
    if result.sheds_to_be_secure:
        verdict += ", with load shed beforehand in the intact grid"
    if sheds_after_outages(result):
        verdict += ", by shedding load after some"
    yield heading("Outages")
    lines = [(check.mode.capitalize(), f"{counted(check.outages, 'outage')} checked; {verdict}")]
    if failing := failing_outages(check):
        lines.append(("Failing", "; ".join(failing)))
    if check.radial_circuits:
        doubled = f"{counted(check.radial_circuits, 'feeder')} doubled, for {amount(check.radial_cost)}"
        lines.append(("Radial", f"{doubled} of the investment; see security.radial"))
    yield labelled(lines)


def _loadings(result: Result) -> Section:
    if result.security and result.security.overloads:
        yield from _overloads(result, result.security)
    else:
        yield from _tightest(result)


def _overloads(result: Result, check: SecurityCheck) -> Section:
    names = Names(result)
    rows = check.overloads
    unit = "MW" if rows[0].flow_mva is None else "MVA"
    columns: dict[str, Column] = {
        "Losing": [names.lost(row.lost) for row in rows],
        "Loads": [names.line(row.corridor) for row in rows],
        "When": [Name(when(row.scenario, row.year, row.future)) for row in rows],
        unit: [megawatts(row.flow_mva or abs(row.flow_mw)) for row in rows],
        "Limit": [megawatts(row.limit_mw) for row in rows],
        "Loading": [f"{row.loading:.1%}" for row in rows],
    }
    yield heading("Overloads after an outage")
    yield from table_of(columns, saved_in="overloads.csv")


def _tightest(result: Result) -> Section:
    """Each line's worst outage. The loading is of the limit that applies after an outage."""
    names = Names(result)
    lines = [line for line in result.lines if line.worst_outage and line.outage_loading is not None]
    lines = sorted(lines, key=lambda line: -round(line.outage_loading or 0, 6))[:_MOST_TIGHTEST]
    if not lines:
        return
    columns: dict[str, Column] = {
        "Losing": [names.lost(line.worst_outage) for line in lines],
        "Loads": [names.line(line.corridor) for line in lines],
        "When": [Name(when(line.outage_scenario)) for line in lines],
        "MW": ["" if line.outage_flow_mw is None else megawatts(abs(line.outage_flow_mw)) for line in lines],
        "Loading": [f"{line.outage_loading:.1%}" for line in lines],
    }
    yield heading(f"The {counted(len(lines), 'tightest line')} after an outage{in_year(result)}")
    yield from table_of(columns, saved_in="lines.csv")


def _failures(result: Result) -> Section:
    if not (result.security and (rows := result.security.failures)):
        return
    names = Names(result)
    columns: dict[str, Column] = {
        "Losing": [names.lost(row.element) for row in rows],
        "When": [Name(when(row.scenario, row.year, row.future)) for row in rows],
        "What happens": [Name(row.cause or _cause(row.splits_the_grid)) for row in rows],
        "MW short": [megawatts(row.violation_mw) for row in rows],
    }
    yield heading("Outages that the grid does not survive")
    yield from table_of(columns, saved_in="outages.csv")


def _cause(splits_the_grid: bool) -> str:
    return "the grid splits" if splits_the_grid else "no dispatch keeps the limits"


def _voltages(result: Result) -> Section:
    """A bus that is too low in the intact grid is so after every outage, so the rows are far too many to list."""
    if not (result.security and (rows := result.security.voltages)):
        return
    names = Names(result)
    intact_pu = {row.bus: f"{row.v_pu:.3f}" for row in result.ac.buses} if result.ac else {}
    already = {row.element for row in result.ac.violations if row.kind == "voltage"} if result.ac else set()

    by_bus = _grouped(rows, lambda row: row.bus)
    columns = {"Bus": [bus_name(group[0].bus) for group in by_bus]}
    columns["Worst outage"] = [names.lost(group[0].lost) for group in by_bus]
    counts = {"Intact": [intact_pu.get(group[0].bus, "") for group in by_bus]}
    counts["Outages"] = [f"{len({row.lost for row in group}):,}" for group in by_bus]
    yield heading("Voltages beyond their limits after an outage, by bus")
    yield from table_of({**columns, **_furthest(by_bus), **counts}, saved_in="outage_voltages.csv")
    yield plain(f"Each bus has its worst outage here. outage_voltages.csv has all {len(rows):,} pairs.", "dim")

    by_outage = _grouped(rows, lambda row: row.lost)
    columns = {"Losing": [names.lost(group[0].lost) for group in by_outage]}
    columns["Worst bus"] = [bus_name(group[0].bus) for group in by_outage]
    buses = [{row.bus for row in group} for group in by_outage]
    counts = {"Buses": [f"{len(each):,}" for each in buses]}
    counts["Newly"] = [f"{len(each - already):,}" for each in buses]
    yield heading("Voltages beyond their limits, by outage")
    yield from table_of({**columns, **_furthest(by_outage), **counts}, saved_in="outage_voltages.csv")
    yield plain(f"Newly counts the buses that are within their limits in the intact grid{in_year(result)}.", "dim")


def _grouped(rows: Sequence[OutageVoltage], key: Callable[[OutageVoltage], str]) -> list[list[OutageVoltage]]:
    """The worst group first, and in each the worst row."""
    groups = defaultdict(list)
    for row in sorted(rows, key=lambda row: -abs(row.v_pu - row.limit_pu)):
        groups[key(row)].append(row)
    return list(groups.values())


def _furthest(groups: Sequence[Sequence[OutageVoltage]]) -> dict[str, Column]:
    worst = [group[0] for group in groups]
    return {
        "When": [Name(when(row.scenario, row.year, row.future)) for row in worst],
        "p.u.": [f"{row.v_pu:.3f}" for row in worst],
        "Limit": [f"{row.limit_pu:g}" for row in worst],
    }
