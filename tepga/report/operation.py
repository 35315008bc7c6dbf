"""How the planned grid runs: the dispatch and its shares of each deviation, and the controls."""

from collections import defaultdict

from tepga.report.layout import Cell, Section, heading, plain, table
from tepga.report.names import bus_name
from tepga.report.when import in_year
from tepga.report.wording import counted, megawatts, route
from tepga.results.result import Result

_MOST_RENEWABLES = 5
_SMALLEST_SHARE = 0.0005


def dispatch(result: Result) -> Section:
    rows: list[tuple[Cell, ...]] = []
    for unit in sorted(result.dispatch, key=lambda unit: -unit.highest_mw):
        figures = unit.dispatch_mw, unit.lowest_mw, unit.highest_mw, unit.p_min_mw, unit.p_max_mw
        rows.append((unit.generator, bus_name(unit.bus), *map(megawatts, figures)))
    if rows:
        yield heading(f"Dispatch{in_year(result)} (MW)")
        columns = ("Generator", "Bus", "Forecast", "Lowest", "Highest", "Minimum", "Maximum")
        yield from table(columns, rows, saved_in="dispatch.csv")


def transfers(result: Result) -> Section:
    if rows := [(route(row.from_bus, row.to_bus, row.name), megawatts(row.transfer_mw)) for row in result.transfers]:
        yield heading(f"DC lines{in_year(result)}")
        yield from table(("Line", "MW"), rows)


def storage(result: Result) -> Section:
    rows: list[tuple[Cell, ...]] = []
    for unit in sorted(result.storage, key=lambda unit: -unit.highest_mw):
        use = map(megawatts, (unit.charge_mw, unit.discharge_mw, unit.highest_mw))
        power = megawatts(unit.power_mw)
        if unit.charge_limit_mw is not None:
            power = f"{power} out, {megawatts(unit.charge_limit_mw)} in"
        rows.append(
            (unit.name, bus_name(unit.bus), *use, power, megawatts(unit.highest_mwh), megawatts(unit.energy_mwh))
        )
    if rows:
        yield heading(f"Storage{in_year(result)} (MW; charge and discharge are means)")
        columns = ("Unit", "Bus", "Charge", "Discharge", "Highest", "Power", "Most MWh", "Size MWh")
        yield from table(columns, rows, text_columns=2)


def interfaces(result: Result) -> Section:
    rows = []
    for each in result.interfaces:
        figures = each.flow_mw, each.lowest_mw, each.highest_mw, each.min_mw, each.max_mw
        rows.append((each.name, *("-" if value is None else megawatts(value) for value in figures)))
    if rows:
        yield heading(f"Interfaces{in_year(result)} (MW)")
        yield from table(("Interface", "Mean", "Lowest", "Highest", "Minimum", "Maximum"), rows)


def phase_shifters(result: Result) -> Section:
    rows = [
        (row.element, str(row.corridor), *map("{:z.2f}".format, (row.shift_deg, row.lowest_deg, row.highest_deg)))
        for row in result.phase_shifters
    ]
    if rows:
        yield heading(f"Phase shifters{in_year(result)} (degrees)")
        yield from table(("Corridor", "#", "Mean", "Lowest", "Highest"), rows)


def controls(result: Result) -> Section:
    """The tables of storage, interfaces and phase shifters."""
    for section in (storage, interfaces, phase_shifters):
        yield from section(result)


def participation(result: Result) -> Section:
    """One column a renewable. Loads are too many for that, so they get a mean and a range."""
    shares: dict[str, dict[tuple[str, str], float]] = defaultdict(lambda: defaultdict(float))
    for item in result.participation:
        shares[item.generator][item.kind, item.source] = item.share
    sources = dict.fromkeys((item.kind, item.source) for item in result.participation)
    farms = [source for source in sources if source[0] == "renewable"]
    loads = [source for source in sources if source[0] == "load"]
    shown = farms[:_MOST_RENEWABLES]

    rows = []
    for generator, own in sorted(shares.items(), key=lambda item: -sum(map(abs, item[1].values()))):
        if max(map(abs, own.values())) < _SMALLEST_SHARE:
            continue
        row = [generator, *(f"{own[farm]:z.3f}" for farm in shown)]
        if of_loads := [own[load] for load in loads]:
            row += [f"{sum(of_loads) / len(loads):z.3f}", f"{min(of_loads):z.2f} to {max(of_loads):z.2f}"]
        rows.append(row)
    if not rows:
        return
    yield heading(f"Participation factors{in_year(result)} (each generator's share of each deviation)")
    load_columns = ("Loads, mean", "Loads, range") if loads else ()
    yield from table(("Generator", *(name for _, name in shown), *load_columns), rows, saved_in="participation.csv")
    if len(farms) > len(shown):
        yield plain(f" and {counted(len(farms) - len(shown), 'more renewable')}; the saved tables have them all", "dim")
