"""How a plan fares in each future, and the criterion that weighs them."""

from tepga.model.wording import listing
from tepga.report.cost_words import criterion, minimised
from tepga.report.layout import Column, Name, Section, heading, plain, table_of
from tepga.report.wording import money
from tepga.results.result import Result

_PROOFS = {True: "proven", False: "not proven", None: ""}


def regrets(result: Result) -> Section:
    if not (rows := result.futures):
        return
    has_regrets = any(row.regret is not None for row in rows)
    columns: dict[str, Column] = {
        "Future": [Name(row.name) for row in rows],
        "Holds": [Name("yes" if row.holds else "no") for row in rows],
        "Probability": [f"{100 * row.probability:.3g}%" for row in rows],
        "Investment": [money(row.investment) for row in rows],
        "Cost": [money(row.objective) for row in rows],
    }
    if has_regrets:
        columns["Best"] = [money(row.best_objective) for row in rows]
        columns["Regret"] = [money(row.regret) for row in rows]
        columns["Best is"] = [Name(_PROOFS[row.best_is_proven]) for row in rows]
    yield heading("Regret in each future" if has_regrets else "Each future")
    yield from table_of(columns, most=len(rows))
    weights = "each future counts by its probability" if criterion(result) == "expected" else "no probability counts"
    yield plain(f" The criterion is the {minimised(result)}, in which {weights}.")
    if has_regrets:
        yield plain(" Regret is the plan's cost less the best, had that future been known.", "dim")
    if unproven := [row.name for row in rows if row.regret is not None and not row.best_is_proven]:
        yield plain(f" The best is not proven for {listing(unproven)}, so the regret there may be higher.", "yellow")
