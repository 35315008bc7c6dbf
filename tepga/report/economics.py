"""Operating costs, emissions, scenarios and prices."""

from tepga.report.layout import Section, heading, labelled, table
from tepga.report.names import bus_name
from tepga.report.when import in_year
from tepga.report.wording import amount, counted, money
from tepga.results.result import Result


def costs(result: Result) -> Section:
    if not result.costs:
        return
    sets = {"Amount": result.costs}
    if (check := result.scenarios) and check.objective_covers == "kept" and check.costs_on_all:
        sets = {f"{check.kept:,} kept": result.costs, f"All {check.count:,}": check.costs_on_all}
    total = "expected cost" if result.futures else "objective"
    has_outages = result.enumerated_outages or any(each.outage_cost for each in sets.values())
    parts = {
        "Annuity of the investment": "investment_cost",
        "Generation": "generation_cost",
        "Load shed": "shedding_cost",
        "Spill": "spill_cost",
        **({"Outages": "outage_cost"} if has_outages else {}),
        total.capitalize(): "total",
        "MWh shed": "shed_mwh",
        "MWh spilled": "spill_mwh",
    }
    rows = [(name, *(amount(round(getattr(each, key), 4)) for each in sets.values())) for name, key in parts.items()]
    yield heading(f"Parts of the {total}" + (", weighted over the stages" if result.stages else ""))
    yield from table(("", *sets), rows)


def emissions(result: Result) -> Section:
    if result.co2_t is not None:
        yield heading(f"Emissions{in_year(result)}")
        rows = [("CO2", f"{amount(round(result.co2_t, 1))} tonnes")]
        if result.co2_cap_price_per_t is not None:
            rows.append(("Cap's price", f"{money(result.co2_cap_price_per_t)} a tonne"))
        yield labelled(rows)


def scenarios(result: Result) -> Section:
    if not (check := result.scenarios):
        return
    rows = [("Checked", f"{counted(check.checked, 'scenario')}, of which {check.failing:,} fail")]
    if check.objective_covers == "kept":
        kept = f"{check.kept:,}, at a distance of {check.distance_mw:,.1f} MW; the objective and bound are for these"
        rows.append(("Kept", kept))
    elif check.distance_mw is not None:
        joined = f", and {check.joined:,} that joined" if check.joined else ""
        kept = f"{check.kept:,} for the search, at a distance of {check.distance_mw:,.1f} MW{joined}"
        rows.append(("Kept", f"{kept}; its history is of these, and the objective of all"))
    if check.value_of_stochastic_solution is not None:
        value = amount(round(check.value_of_stochastic_solution, 4))
        rows.append(("Their worth", f"a plan made for the mean scenario alone would cost {value} more"))
    yield heading(f"Scenarios{in_year(result)}")
    yield labelled(rows)


def prices(result: Result) -> Section:
    if not result.prices:
        return
    ranked = sorted(result.prices, key=lambda row: -abs((row.before_per_mwh or 0) - (row.after_per_mwh or 0)))
    rows = [(bus_name(row.bus), money(row.before_per_mwh), money(row.after_per_mwh)) for row in ranked]
    before = money(result.congestion_rent_before)
    after = money(result.congestion_rent)
    yield heading(f"Mean nodal prices{in_year(result)}, for each MWh")
    yield from table(("Bus", "Before", "After"), rows, most=6, saved_in="prices.csv")
    yield labelled([("Congestion", f"rent of {before} before, and {after} after")])
