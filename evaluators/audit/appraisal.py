"""The case for each project: taken out of the plan (TOOT), and put alone into today's grid (PINT)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import groupby
from math import inf, nan
from typing import Any, NamedTuple, TypeVar

import numpy as np

from tepga.evaluators.audit.findings import Findings
from tepga.evaluators.audit.indicators import Indicators, Operation
from tepga.evaluators.audit.one_fewer import MOST_WORK, built_genes
from tepga.evaluators.audit.zone_benefits import ZoneAppraiser
from tepga.evaluators.audit.zones import fall, known, zone_rows, zones_of
from tepga.evaluators.dispatch.budget import Budget, OverBudgetError
from tepga.model.arrays import Ints
from tepga.model.deadline import Stopped, seconds_left
from tepga.model.errors import InputError, SolverError
from tepga.model.planning.problem import Problem
from tepga.results.findings.appraisal import Appraisal, AppraisalMethod
from tepga.results.findings.zones import ZoneBenefit

# Like `MOST_WORK`, these are for each future.
MOST_OUTAGE_WORK = MOST_WORK / 3
MOST_ZONE_WORK = MOST_WORK / 3
MOST_LOSS_WORK = 0.5e6  # in its place where there are no zones, and that work gives the change in losses alone

METHODS: tuple[AppraisalMethod, ...] = ("toot", "pint")
IN_FULL = "appraisal.projects=all asks for it in full"
_OF_THE_WORST_FUTURE = (
    "avoided_shortfall_mw",
    "remaining_shortfall_mw",
    "avoided_failed_outages",
    "remaining_failed_outages",
)

Figure = TypeVar("Figure")


class _Comparison(NamedTuple):
    """One gene of the plan by one method, in one of the futures that build it."""

    gene: int
    method: AppraisalMethod
    future: int

    def reference_and_changed(self, layer: Ints) -> tuple[Ints, Ints]:
        """From a layer of the plan: the grid that the method starts from, and that with the project out or in."""
        project = np.where(np.arange(len(layer)) == self.gene, layer, 0)
        return (layer, layer - project) if self.method == "toot" else (0 * layer, project)

    def without_and_with(self, of_reference: Figure, of_changed: Figure) -> tuple[Figure, Figure]:
        return (of_changed, of_reference) if self.method == "toot" else (of_reference, of_changed)


Figures = dict[_Comparison, dict[str, float]]
"""Fields of `Appraisal`, which are NaN or absent where they are not known."""


def appraisal_findings(problem: Problem, genes: Ints, by_zone: ZoneAppraiser | None = None) -> Findings:
    """Two rows for each project of the plan, the most expensive first, for as many as the work allows."""
    candidates = problem.candidates
    scope = problem.study.appraisal.projects
    layers = candidates.layers(genes)
    built = sorted(built_genes(candidates, genes), key=lambda gene: -layers[:, gene].max() * candidates.price[gene])
    if scope == "none" or not built:
        return Findings()
    if scope == "auto" and (model := problem.study.network.model) != "dc":
        return Findings(notes=[f"the case for each project is left out, as it is slow on the {model} model; {IN_FULL}"])

    def budget(most_work: float) -> Budget:
        return Budget(inf if scope == "all" else most_work * len(problem.horizon.futures))

    figures: Figures = {}
    benefits: list[ZoneBenefit] = []
    has_zones = len(zones_of(problem.grid)) > 1
    try:
        with suppress(OverBudgetError, Stopped):
            for of_a_project in _operation_figures(problem, layers, built, budget(MOST_WORK)):
                figures |= of_a_project
        if problem.system.contingencies:
            with suppress(OverBudgetError, Stopped):
                _add_outage_counts(problem, layers, figures, budget(MOST_OUTAGE_WORK))
        if _needs_prices_or_flows(problem):
            with suppress(OverBudgetError, Stopped):
                work = budget(MOST_ZONE_WORK if has_zones else MOST_LOSS_WORK)
                benefits.extend(_zone_benefits(problem, layers, figures, by_zone or ZoneAppraiser(problem), work))
        notes = _left_out(problem, len(built), figures) if seconds_left() > 0 else []  # else the audit says so
    except (SolverError, InputError) as error:  # of a grid that is not the plan's, so the result stands
        notes = [f"the case for each project is not complete: {error}"]
    return _tables(problem, layers, figures) + Findings(zone_benefits=benefits if has_zones else None, notes=notes)


def _operation_figures(problem: Problem, layers: Ints, built: Sequence[int], budget: Budget) -> Iterator[Figures]:
    """Each project's in turn. Stages count as in their future's objective, but the shortfall is the last's."""
    horizon = problem.horizon
    indicators: dict[tuple[AppraisalMethod, int], tuple[Indicators, Operation]] = {}

    def in_node(each: _Comparison, node: int) -> tuple[Operation, Operation]:
        reference, changed = each.reference_and_changed(layers[node])
        if (each.method, node) not in indicators:
            near = Indicators(problem.by_node[node], reference, budget)
            indicators[each.method, node] = near, near.operation(reference)
        near, of_reference = indicators[each.method, node]
        return each.without_and_with(of_reference, near.operation(changed))

    def in_future(each: _Comparison) -> dict[str, float]:
        nodes = [node for node in horizon.of_future(each.future) if layers[node, each.gene]]
        nodes = nodes if problem.priced else nodes[-1:]
        pairs = [in_node(each, node) for node in nodes]
        weight = horizon.weights_in_own_future[nodes]
        avoided = Operation._make(weight @ [fall(np.array(without), np.array(with_it)) for without, with_it in pairs])
        without, with_it = pairs[-1]
        return {
            "benefit": avoided.operating_cost,
            "avoided_unserved_mwh": avoided.unserved_mwh,
            "avoided_spill_mwh": avoided.spill_mwh,
            "avoided_co2_t": avoided.co2_t if _has_co2(problem) else nan,
            "avoided_shortfall_mw": round(without.shortfall_mw - with_it.shortfall_mw, 6) + 0.0,
            "remaining_shortfall_mw": round(with_it.shortfall_mw, 6) + 0.0,
        }

    for gene in built:
        futures = sorted({horizon[node].future for node in np.flatnonzero(layers[:, gene]).tolist()})
        comparisons = [_Comparison(gene, method, future) for method in METHODS for future in futures]
        yield {each: in_future(each) for each in comparisons}


def _has_co2(problem: Problem) -> bool:
    economics = problem.study.economics
    return bool(problem.grid.generators.co2_t_per_mwh.any() or (economics and economics.co2_per_t))


def _add_outage_counts(problem: Problem, layers: Ints, figures: Figures, budget: Budget) -> None:
    """The failed outages in the last stage of each future. TOOT is first, as today's grid takes longer."""
    indicators: dict[tuple[AppraisalMethod, int], tuple[Indicators, int]] = {}
    for each in sorted(figures, key=lambda each: METHODS.index(each.method)):
        node = problem.horizon.of_future(each.future)[-1]
        reference, changed = each.reference_and_changed(layers[node])
        if (each.method, node) not in indicators:
            near = Indicators(problem.by_node[node], reference, budget)
            indicators[each.method, node] = near, near.failed_outages(reference)
        near, of_reference = indicators[each.method, node]
        without, with_it = each.without_and_with(of_reference, near.failed_outages(changed))
        figures[each] |= {"avoided_failed_outages": without - with_it, "remaining_failed_outages": with_it}


def _needs_prices_or_flows(problem: Problem) -> bool:
    """Whether there are zones to share a benefit among, or losses to change."""
    return problem.priced and (len(zones_of(problem.grid)) > 1 or bool(problem.grid.corridors.r_pu.any()))


def _zone_benefits(
    problem: Problem, layers: Ints, figures: Figures, by_zone: ZoneAppraiser, budget: Budget
) -> Iterator[ZoneBenefit]:
    """By TOOT, whose figures get the changes in the losses and in the rent on the way."""
    for each in (each for each in figures if each.method == "toot"):
        gains = by_zone.gains(layers, each.gene, each.future, budget)
        figures[each]["avoided_losses_mwh"] = gains.avoided_losses_mwh.sum()
        figures[each]["added_congestion_rent"] = gains.added_rent.sum()
        names = {
            "project": problem.candidates.investments[each.gene].name,
            "future": problem.horizon.futures[each.future].name,
        }
        columns = gains._asdict() | {"benefit": gains.consumer_gain + gains.producer_gain}
        yield from (ZoneBenefit.model_validate(names | row) for row in zone_rows(problem.grid, columns))


def _tables(problem: Problem, layers: Ints, figures: Figures) -> Findings:
    candidates = problem.candidates
    rows = []
    future_rows = []
    for (gene, method), alike in groupby(figures, lambda each: (each.gene, each.method)):
        by_future = {each.future: figures[each] for each in alike}
        bought = np.where(np.arange(layers.shape[1]) == gene, layers, 0).ravel()
        names = {"project": candidates.investments[gene].name, "method": method}
        costs = {"investment": candidates.investment(bought), "investment_cost": candidates.outlay(bought)}
        rows.append(_row(names, costs | _expected(problem, by_future)))
        for future in by_future if problem.futures else ():
            costs = {
                "investment": candidates.investment_by_future(bought)[future],
                "investment_cost": candidates.outlay_by_future(bought)[future],
            }
            future_rows.append(_row(names | {"future": problem.futures[future].name}, costs | by_future[future]))
    return Findings(appraisal=rows, future_appraisal=future_rows)


def _expected(problem: Problem, by_future: dict[int, dict[str, float]]) -> dict[str, float]:
    """A future that does not build the project counts for nothing."""
    probabilities = problem.horizon.probabilities[list(by_future)]
    expected = {}
    for name in next(iter(by_future.values())):
        values = np.array([own.get(name, nan) for own in by_future.values()])
        expected[name] = values.max() if name in _OF_THE_WORST_FUTURE else probabilities @ values
    return expected


def _row(names: dict[str, Any], figures: dict[str, float]) -> Appraisal:
    """benefit_cost_ratio = the fall in the operating cost / (annuity * price), both as the objective weighs them."""
    cost = figures["investment_cost"]
    figures = figures | {"benefit_cost_ratio": figures["benefit"] / cost if cost else nan}
    return Appraisal.model_validate(names | {name: known(value) for name, value in figures.items()})


def _left_out(problem: Problem, built: int, figures: Figures) -> list[str]:
    """A note on each part that the work did not reach."""
    done = len({each.gene for each in figures})
    notes = []
    if not done:
        notes.append("the case for each project is left out, as it would take long on this study")
    elif done < built:
        notes.append(f"to save time, the case is made for only the {done:,} most expensive of {built:,} projects")
    uncounted = {(each.gene, each.method) for each, own in figures.items() if "remaining_failed_outages" not in own}
    if problem.system.contingencies and uncounted:
        rows = f"{len(uncounted):,} of {done * len(METHODS):,} rows"
        notes.append(f"to save time, {rows} of the appraisal have no failed outages counted")
    toot = {each: own for each, own in figures.items() if each.method == "toot"}
    unshared = {each.gene for each, own in toot.items() if "added_congestion_rent" not in own}
    if _needs_prices_or_flows(problem) and unshared:
        projects = f"{len(unshared):,} of {done:,} projects"
        notes.append(f"to save time, {projects} lack the change in losses, in the rent and in any zones' gains")
    return [f"{note}; {IN_FULL}" for note in notes]
