"""Why each planned item is there: what fails with one fewer of it, after which outage, when and how far."""

from collections.abc import Iterator

from tepga.report.cost_words import objective_name
from tepga.report.layout import Column, Name, Section, heading, table_of
from tepga.report.names import Names, bus_key
from tepga.report.purchases import noun, noun_column
from tepga.report.rules import rules_that_ask_for_more
from tepga.report.when import when
from tepga.report.wording import amount, megawatts
from tepga.results.findings.economics import Worth
from tepga.results.result import Result

_FAILS_IN_AC = "the AC power flow"  # which may go on with a condition, as ", unless banks are switched"
_FAILURES = {
    "supply": "{figure} MW cannot be delivered",
    "supply, intact or after an outage": "{figure} MW cannot be delivered, intact or after an outage",
    "robustness": "the uncertainty set cannot be served, by {figure} MW",
    _FAILS_IN_AC: "the AC power flow lacks {figure} MW and Mvar",
    "CO2": "the CO2 is {figure} tonnes an hour above its cap",
    "voltage": "the L-index is {figure} above its limit",
    "budget": "a budget is overspent",  # in results of earlier releases
    "lost energy": "the expected energy not served is {figure} MWh above its cap",
}


def worth(result: Result) -> Section:
    if not (rows := result.worth):
        return
    names = Names(result)
    columns: dict[str, Column] = {
        noun_column(result.plan): [names.planned(row.element) for row in rows],
        "Losing": [names.lost(row.lost) for row in rows],
        "What happens": [_consequence(row, result, names) for row in rows],
        "When": [Name(when(row.scenario, row.year, row.future)) for row in rows],
        "Flow MW": ["" if row.flow_mw is None else megawatts(abs(row.flow_mw)) for row in rows],
        "Loading": ["" if row.loading is None else f"{row.loading:.1%}" for row in rows],
        "MW to shed": ["" if row.curtailment_mw is None else megawatts(row.curtailment_mw) for row in rows],
    }
    yield heading(f"With one {noun(result.plan)} fewer")
    yield from table_of(columns)


def reasons_by_key(result: Result) -> dict[str, str]:
    """The same in a sentence for each planned item, by what the map calls it."""
    names = Names(result)
    reasons = {}
    for row in result.worth:
        words = f"with one fewer, {_consequence(row, result, names).text}"
        if row.loading is not None:
            words += f" (loading {row.loading:.1%})"
        if row.lost:
            words += f" after losing {names.lost(row.lost).text}"
        if time := when(row.scenario, row.year, row.future):
            words += f", in {time}"
        reasons[names.planned(row.element).key] = words
    return reasons


def _consequence(row: Worth, result: Result, names: Names) -> Name:
    """It leads to the line or the bus that fails, if the result names one."""
    if row.extra_cost is not None:
        return Name(f"the {objective_name(result)} moves by {'+' * (row.extra_cost >= 0)}{amount(row.extra_cost)}")
    if row.fails is None:
        return Name("nothing fails after the outages that were tried")
    if row.fails == "rules":
        return Name(f"the plan breaks {rules_that_ask_for_more(result)}")
    condition = row.fails.removeprefix(_FAILS_IN_AC) if row.fails.startswith(_FAILS_IN_AC) else ""
    if limits := list(_broken_limits(row, names)):
        return Name(" and ".join(map(str, limits)) + condition, limits[0].key)
    if not row.violation:  # too long to work out; or endless, which is null once it has been saved
        return Name("power cannot be delivered" if row.lost else f"{row.fails} fails")
    figure = amount(float(f"{row.violation:.4g}"))
    fails = "supply" if row.lost and row.fails.startswith("supply") else row.fails.removesuffix(condition)
    return Name(_FAILURES.get(fails, "{fails} fails by {figure} MW").format(fails=fails, figure=figure) + condition)


def _broken_limits(row: Worth, names: Names) -> Iterator[Name]:
    if row.corridor is not None:
        line = names.line(row.corridor)
        is_within = row.loading is not None and row.loading < 1
        yield Name(f"{line.text} is {'nearly full' if is_within else 'overloaded'}", line.key)
    if row.bus is not None and row.v_pu is None:
        yield Name(f"the voltage collapses around bus {row.bus}", bus_key(row.bus))
    elif row.bus is not None:
        yield Name(f"bus {row.bus} is at {row.v_pu:.4f} p.u.", bus_key(row.bus))
