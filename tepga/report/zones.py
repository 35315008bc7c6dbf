"""Who gains: by zone from the whole plan, and from each project."""

from collections.abc import Callable, Sequence
from itertools import groupby

from tepga.report.layout import Column, Name, Section, heading, plain, table, table_of
from tepga.report.names import Names, zone_name
from tepga.report.when import in_year, when
from tepga.report.wording import megawatts, money, signed
from tepga.results.findings.zones import ZoneAccount
from tepga.results.result import Result

_GAINS = (
    " These are a year's gains, before the investment. Those of consumers are lower payments and load no longer shed, "
    "and those of producers a higher profit."
)
_ACCOUNTS: dict[str, tuple[str, Callable[[float], str]]] = {
    "load_payment": ("Load pays", money),
    "generation_revenue": ("Plants are paid", money),
    "generation_cost": ("Plants cost", money),
    "shed_mwh": ("Shed MWh", megawatts),
    "spill_mwh": ("Spill MWh", megawatts),
    "co2_t": ("CO2 t", megawatts),
    "losses_mwh": ("Losses MWh", megawatts),
}


def zones_shown(result: Result) -> list[ZoneAccount]:
    """Those of the year and the future that the result's tables show."""
    return [row for row in result.zones if (row.year, row.future) == (result.year, result.future)]


def gain_of(row: ZoneAccount) -> float | None:
    return _total([row.consumer_gain, row.producer_gain])


def who_gains_in_brief(result: Result) -> Section:
    """Only if the grid has zones. Futures are compared in the year that is shown."""
    if len(zones_shown(result)) > 1:
        yield from _gains(result)
        yield from _gains_side_by_side(result, [row for row in result.zones if row.year == result.year])


def who_gains(result: Result) -> Section:
    yield from _gains(result)
    yield from _gains_side_by_side(result, result.zones)
    yield from _accounts(result)
    yield from _by_project(result)


def _gains(result: Result) -> Section:
    rows = zones_shown(result)
    if not len(result.plan) or all(row.load_payment is None for row in rows):
        return
    yield heading(f"Who gains{in_year(result)}")
    if all(gain_of(row) is None for row in rows):
        yield plain(" This is not known: the grid has no prices without the plan, or they were left out.")
        return
    columns: dict[str, Column] = {
        "Zone": [Name(zone_name(row.zone, len(rows))) for row in rows],
        "Consumers": [signed(row.consumer_gain) for row in rows],
        "Producers": [signed(row.producer_gain) for row in rows],
        "Together": [signed(gain_of(row)) for row in rows],
    }
    yield from table_of(columns, saved_in="zones.csv")
    if (rent := _added_rent(rows)) is not None:
        in_all = _total([rent, *map(gain_of, rows)])
        yield plain(f" The congestion rent moves by {signed(rent)}, so the gain in all is {signed(in_all)}.")
    yield plain(_GAINS, "dim")


def _gains_side_by_side(result: Result, accounts: Sequence[ZoneAccount]) -> Section:
    """A column for each stage and future. The rent and the sum come first, since the zones may be many."""
    if len(accounts) == len(zones := zones_shown(result)) or not any(map(gain_of, accounts)):
        return
    titles = []
    columns = []
    for title, alike in groupby(accounts, lambda row: when(None, row.year, row.future)):
        own = list(alike)
        parts = [_added_rent(own), *map(gain_of, own)]
        titles.append(title)
        columns.append(map(signed, [_total(parts), *parts]))
    names = ["In all", "Congestion rent", *(zone_name(row.zone, len(zones)) for row in zones)]
    yield heading("The yearly gain, by zone")
    yield from table(("", *titles), list(zip(names, *columns, strict=True)), saved_in="zones.csv")


def _added_rent(zones: Sequence[ZoneAccount]) -> float | None:
    """The rise in the payments less that in the revenues."""
    more = _total([value for row in zones for value in (row.load_payment, row.generation_revenue_before)])
    less = _total([value for row in zones for value in (row.load_payment_before, row.generation_revenue)])
    return None if more is None or less is None else more - less


def _accounts(result: Result) -> Section:
    """Two rows a zone. A column of nothing but 0 is left out."""
    zones = zones_shown(result)
    sides = {"before": "_before", "with the plan": ""} if len(result.plan) else {"": ""}
    rows = [(zone, side) for zone in zones for side in sides]
    columns: dict[str, Column] = {}
    for name, (title, write) in _ACCOUNTS.items():
        values = [getattr(zone, name + sides[side]) for zone, side in rows]
        if any(value and round(value, 2) for value in values):
            columns[title] = ["-" if value is None else write(value) for value in values]
    if not columns:
        return
    names: dict[str, Column] = {
        "Zone": [Name(zone_name(zone.zone, len(zones))) for zone, _ in rows],
        "Grid": [Name(side) for _, side in rows],
    }
    yield heading(f"A year of each zone{in_year(result)}")
    yield from table_of(names | columns, saved_in="zones.csv")
    if "Losses MWh" in columns:
        yield from estimated_losses(result)


def _by_project(result: Result) -> Section:
    if not (rows := result.zone_benefits):
        return
    names = Names(result)
    columns: dict[str, Column] = {
        "Project": [names.planned(row.project) for row in rows],
        "Future": [Name(row.future or "") for row in rows],
        "Zone": [Name(zone_name(row.zone)) for row in rows],
        "Consumers": [signed(row.consumer_gain) for row in rows],
        "Producers": [signed(row.producer_gain) for row in rows],
        "Together": [signed(row.benefit) for row in rows],
    }
    yield heading("Who gains from each project" + (", weighted over the stages" if result.stages else ""))
    yield from table_of(columns, saved_in="zone_benefits.csv")
    yield plain("Each figure is what the zone would lose if the project were taken out of the plan.", "dim")


def estimated_losses(result: Result) -> Section:
    if result.study.get("network", {}).get("model", "dc") == "dc":
        yield plain("The DC model has no losses, so these are estimated from its flows and the resistances.", "dim")


def _total(values: Sequence[float | None]) -> float | None:
    """None if any of them is."""
    return None if None in values else sum(filter(None, values))
