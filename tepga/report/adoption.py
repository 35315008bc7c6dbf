"""Outages, stages, prices and each circuit's worth."""

from tepga.model.result import Result
from tepga.report.layout import Section, heading, labelled, table
from tepga.report.wording import amount, counted


def security(result: Result) -> Section:
    if not (check := result.security):
        return
    verdict = "the plan survives them all" if check.passed else "the plan is not secure"
    yield heading("Outages")
    yield labelled([(check.mode.capitalize(), f"{counted(check.outages, 'outage')} checked; {verdict}")])
    if check.failures:
        rows = [
            (row.element, "yes" if row.splits_the_grid else "no", f"{row.violation_mw:,.1f}") for row in check.failures
        ]
        yield from table(("Lost", "Splits the grid", "MW missed"), rows, text_columns=2)


def stages(result: Result) -> Section:
    if result.stages:
        rows = [
            (
                str(row.year),
                "yes" if row.holds else "no",
                *map(_figure, (row.investment, row.budget, row.discounted_investment)),
            )
            for row in result.stages
        ]
        yield heading("Stages")
        yield from table(("Year", "Holds", "Investment", "Budget", "Discounted"), rows, text_columns=2)


def prices(result: Result) -> Section:
    if result.prices:
        before, after = _figure(result.congestion_rent_before), _figure(result.congestion_rent)
        ranked = sorted(result.prices, key=lambda row: -abs((row.before_per_mwh or 0) - row.after_per_mwh))
        yield heading("Mean nodal prices, for each MWh")
        yield from table(
            ("Bus", "Before", "After"),
            [(row.bus, _figure(row.before_per_mwh), _figure(row.after_per_mwh)) for row in ranked],
            most=6,
        )
        yield labelled(
            [
                (
                    "Congestion",
                    f"rent of {before} before, and {after} after",
                )
            ]
        )


def worth(result: Result) -> Section:
    if result.worth:
        rows = [
            (
                row.element,
                f"{row.fails} fails by {row.violation:,.4g}"
                if row.fails
                else f"the objective moves by {row.extra_cost:+,.5g}",
            )
            for row in result.worth
        ]
        yield heading("With one circuit fewer")
        yield from table(("Corridor", "What happens"), rows, text_columns=2)


def _figure(value: float | None) -> str:
    return "-" if value is None else amount(round(value, 2))
