"""The case for each project: taken out of the plan (TOOT), and put alone into today's grid (PINT)."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from math import inf, isnan
from typing import NamedTuple, TypeVar

import numpy as np

from tepga.evaluators.audit.findings import Findings
from tepga.evaluators.audit.indicators import Indicators, Operation
from tepga.evaluators.audit.one_fewer import MOST_WORK, built_genes
from tepga.evaluators.dispatch.budget import Budget, OverBudgetError
from tepga.model.arrays import Floats, Ints
from tepga.model.deadline import Stopped
from tepga.model.errors import InputError, SolverError
from tepga.model.planning.problem import Problem
from tepga.results.findings.appraisal import Appraisal, AppraisalMethod

MOST_OUTAGE_WORK = MOST_WORK / 3
METHODS: tuple[AppraisalMethod, ...] = ("toot", "pint")
ROUNDING = 1e-9  # of a figure: a smaller change in it is the solver's noise
IN_FULL = "appraisal.projects=all asks for it in full"

Figure = TypeVar("Figure")


class _Comparison(NamedTuple):
    """Genes by stage (rows): the `project` alone, the `reference` grid, and that with the project out or in."""

    gene: int
    method: AppraisalMethod
    project: Ints
    reference: Ints
    changed: Ints

    def without_and_with(self, of_reference: Figure, of_changed: Figure) -> tuple[Figure, Figure]:
        return (of_changed, of_reference) if self.method == "toot" else (of_reference, of_changed)


def appraisal_findings(problem: Problem, genes: Ints, in_time: Callable[[], bool]) -> Findings:
    """Two rows for each project of the plan, the most expensive first, for as many as the work allows."""
    candidates, scope = problem.candidates, problem.study.appraisal.projects
    layers = candidates.layers(genes)
    built = sorted(built_genes(candidates, genes), key=lambda gene: -layers[:, gene].max() * candidates.price[gene])
    if scope == "none" or not built:
        return Findings()
    if scope == "auto" and (model := problem.study.network.model) != "dc":
        return Findings(notes=[f"the case for each project is left out, as it is slow on the {model} model; {IN_FULL}"])
    rows: list[Appraisal] = []
    most_work, most_outage_work = (inf, inf) if scope == "all" else (MOST_WORK, MOST_OUTAGE_WORK)
    try:
        with suppress(OverBudgetError, Stopped):
            for pair in _operation_rows(problem, layers, built, Budget(most_work, in_time)):
                rows += pair
        done = built[: len(rows) // len(METHODS)]
        if done and problem.system.contingencies:
            with suppress(OverBudgetError, Stopped):
                for place, counts in _outage_counts(problem, layers, done, Budget(most_outage_work, in_time)):
                    rows[place] = rows[place].model_copy(update=counts)
    except (SolverError, InputError) as error:  # of a grid that is not the plan's, so the result stands
        return Findings(appraisal=rows, notes=[f"the case for each project is not complete: {error}"])
    if not in_time():  # the audit says so itself
        return Findings(appraisal=rows)
    return Findings(appraisal=rows, notes=_left_out(problem, len(built), rows))


def _comparison(layers: Ints, gene: int, method: AppraisalMethod) -> _Comparison:
    project = np.zeros_like(layers)
    project[:, gene] = layers[:, gene]
    if method == "toot":
        return _Comparison(gene, method, project, layers, layers - project)
    return _Comparison(gene, method, project, 0 * layers, project)


def _operation_rows(problem: Problem, layers: Ints, built: Sequence[int], budget: Budget) -> Iterator[list[Appraisal]]:
    """Each project's rows, less their outages. Stages count as in the objective, but the shortfall is the last's."""
    horizon = problem.horizon
    weight = horizon.operating_weights
    stages = range(len(layers)) if problem.priced else range(horizon.stages - 1, len(layers), horizon.stages)
    indicators: dict[tuple[AppraisalMethod, int], tuple[Indicators, Operation]] = {}

    def in_stage(each: _Comparison, stage: int) -> tuple[Operation, Operation]:
        if (each.method, stage) not in indicators:
            near = Indicators(problem.by_node[stage], each.reference[stage], budget)
            indicators[each.method, stage] = near, near.operation(each.reference[stage])
        near, reference = indicators[each.method, stage]
        return each.without_and_with(reference, near.operation(each.changed[stage]))

    def row(each: _Comparison) -> Appraisal:
        figures = {stage: in_stage(each, stage) for stage in stages if each.project[stage].any()}
        without, with_it = figures[max(figures)]
        avoided = Operation._make(weight[list(figures)] @ [_fall(*pair) for pair in figures.values()])
        avoided = avoided._replace(shortfall_mw=round(without.shortfall_mw - with_it.shortfall_mw, 6))
        return _row(problem, each, avoided, round(with_it.shortfall_mw, 6))

    for gene in built:
        yield [row(_comparison(layers, gene, method)) for method in METHODS]


def _fall(without: Operation, with_it: Operation) -> Floats:
    fall = np.subtract(without, with_it)
    return np.where(np.abs(fall) <= ROUNDING * np.abs(without).clip(1), 0.0, fall)


def _row(problem: Problem, each: _Comparison, avoided: Operation, remaining_mw: float) -> Appraisal:
    """benefit_cost_ratio = the fall in the operating cost / (annuity * price), both as the objective weighs them."""
    candidates, genes = problem.candidates, each.project.ravel()
    benefit, cost = _known(avoided.operating_cost), candidates.outlay(genes)
    has_co2 = problem.grid.generators.co2_t_per_mwh.any() or (
        problem.study.economics and problem.study.economics.co2_per_t
    )
    return Appraisal(
        project=candidates.investments[each.gene].name,
        method=each.method,
        investment=candidates.investment(genes),
        investment_cost=cost,
        benefit=benefit,
        benefit_cost_ratio=benefit / cost if benefit is not None and cost else None,
        avoided_unserved_mwh=_known(avoided.unserved_mwh),
        avoided_spill_mwh=_known(avoided.spill_mwh),
        avoided_co2_t=_known(avoided.co2_t) if has_co2 else None,
        avoided_shortfall_mw=avoided.shortfall_mw + 0.0,
        remaining_shortfall_mw=remaining_mw + 0.0,
    )


def _known(value: float) -> float | None:
    return None if isnan(value) else value


def _outage_counts(
    problem: Problem, layers: Ints, built: Sequence[int], budget: Budget
) -> Iterator[tuple[int, dict[str, int]]]:
    """The place of each row, and its failed outages in the last stage. TOOT is first, as today's grid takes longer."""
    for offset, method in enumerate(METHODS):
        layer = _comparison(layers[-1:], built[0], method).reference[0]
        near = Indicators(problem.by_node[-1], layer, budget)
        reference = near.failed_outages(layer)
        for rank, gene in enumerate(built):
            each = _comparison(layers[-1:], gene, method)
            without, with_it = each.without_and_with(reference, near.failed_outages(each.changed[0]))
            counts = {"avoided_failed_outages": without - with_it, "remaining_failed_outages": with_it}
            yield rank * len(METHODS) + offset, counts


def _left_out(problem: Problem, built: int, rows: Sequence[Appraisal]) -> list[str]:
    """A note on each part that the work did not reach."""
    done, notes = len(rows) // len(METHODS), []
    if not done:
        notes.append("the case for each project is left out, as it would take long on this study")
    elif done < built:
        notes.append(f"to save time, the case is made for only the {done:,} most expensive of {built:,} projects")
    if problem.system.contingencies and (uncounted := sum(row.remaining_failed_outages is None for row in rows)):
        notes.append(
            f"to save time, {uncounted:,} of {len(rows):,} rows of the appraisal have no failed outages counted"
        )
    return [f"{note}; {IN_FULL}" for note in notes]
