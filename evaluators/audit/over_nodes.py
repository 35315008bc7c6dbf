"""What the audits of a plan's stages and futures add up to."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from tepga.evaluators.audit.findings import Findings
from tepga.model.arrays import Ints
from tepga.model.planning.payments import horizon_years
from tepga.model.planning.problem import Problem
from tepga.model.record import Record
from tepga.results.findings.economics import LoadShed, OperatingCosts, Stage
from tepga.results.findings.futures import FutureOutcome
from tepga.results.findings.security import OutageFailure, OutageVoltage, Overload, SecurityCheck

Row = TypeVar("Row", bound=Record)


def over_nodes(problem: Problem, genes: Ints, by_node: Sequence[Findings], shown: int) -> Findings:
    """The tables of the node that is shown, with the costs, reasons, notes and evidence of all."""
    candidates = problem.candidates
    horizon = problem.horizon
    spent = candidates.additions(genes) @ candidates.price
    by_node = list(by_node)
    for node in np.flatnonzero(candidates.overspending(genes)).tolist():
        budget = candidates.budget[node]
        by_node[node] += Findings(reasons=[f"The plan spends {spent[node]:,.6g}, and the budget is {budget:,.6g}."])
    of_all = Findings()
    for node, found in enumerate(by_node):
        of_all += replace(found, reasons=[f"In {horizon.when(node)}: {reason}" for reason in found.reasons])
    tables = replace(
        by_node[shown],
        reasons=of_all.reasons,
        doubts=of_all.doubts,
        notes=of_all.notes,
        violation_mw=of_all.violation_mw,
        objective=None,
        costs=None,
        year=horizon[shown].year,
        future=horizon.future_name(shown),
        known_in=int(horizon.known_in) if problem.futures and horizon.known_in < np.inf else None,
        stages=[
            _stage(problem, node, found, spent[node]) for node, found in enumerate(by_node) if problem.study.stages
        ],
        load_shed=of_every_node(problem, [found.load_shed or () for found in by_node], LoadShed),
        security=_security(problem, by_node, shown),
    )
    return tables + _objective(problem, genes, by_node)


def of_every_node(problem: Problem, by_node: Sequence[Sequence[Record]], kind: type[Row]) -> list[Row]:
    """The rows of all nodes as records of this kind, each with its year and future."""
    return [
        kind.model_validate(vars(row) | year_and_future(problem, node))
        for node, rows in enumerate(by_node)
        for row in rows
    ]


def year_and_future(problem: Problem, node: int) -> dict[str, Any]:
    """The fields by which a row names its node."""
    return {"year": problem.horizon[node].year, "future": problem.horizon.future_name(node)}


def _stage(problem: Problem, number: int, found: Findings, spent: float) -> Stage:
    node = problem.horizon[number]
    assert node.year is not None
    return Stage(
        year=node.year,
        future=problem.horizon.future_name(number),
        investment=spent,
        discounted_investment=spent * node.discount,
        budget=node.budget if node.budget < np.inf else None,
        objective=found.objective,
        weight=problem.horizon.weights_in_own_future[number],
        holds=found.status == "feasible",
        co2_t=found.co2_t,
        co2_cap_price_per_t=found.co2_cap_price_per_t,
    )


def _security(problem: Problem, by_node: Sequence[Findings], shown: int) -> SecurityCheck | None:
    """The check of the node that is shown, with what fails in all. Each table has the worst first."""
    checks = [found.security for found in by_node]
    if (own := checks[shown] or next(filter(None, reversed(checks)), None)) is None:
        return None
    failures = of_every_node(problem, [check.failures if check else () for check in checks], OutageFailure)
    overloads = of_every_node(problem, [check.overloads if check else () for check in checks], Overload)
    voltages = of_every_node(problem, [check.voltages if check else () for check in checks], OutageVoltage)
    of_all = {
        "passed": all(check.passed for check in checks if check),
        "failures": sorted(failures, key=lambda each: -each.violation_mw),
        "overloads": sorted(overloads, key=lambda each: -each.loading),
        "voltages": sorted(voltages, key=lambda each: -abs(each.v_pu - each.limit_pu)),
    }
    return own.model_copy(update=of_all)


def _objective(problem: Problem, genes: Ints, by_node: Sequence[Findings]) -> Findings:
    """The objective that a search minimises, and each future's own. None is given where some node has none."""
    horizon = problem.horizon
    costs = [found.costs if found.objective is not None else None for found in by_node]
    operation = np.zeros(len(horizon))
    if problem.priced:
        operation = np.array([np.nan if each is None else each.total - each.investment_cost for each in costs])
    own = problem.candidates.outlay_by_future(genes) + horizon.by_future(horizon.operating_weights * operation)
    holds = np.array([found.status == "feasible" for found in by_node])
    if problem.candidates.limits:
        holds[problem.candidates.rules.node[problem.candidates.rule_excess(genes) > 0]] = False
    futures = [
        FutureOutcome(
            name=future.name,
            probability=future.probability,
            objective=None if np.isnan(own[number]) else own[number],
            investment=problem.candidates.investment_by_future(genes)[number],
            holds=bool(holds[horizon.of_future(number)].all()),
        )
        for number, future in enumerate(horizon.futures)
        if future.name
    ]
    if np.isnan(own).any():
        return Findings(futures=futures)
    if not problem.priced:
        return Findings(objective=horizon.objective(own), futures=futures)
    parts = {
        key: horizon.operating_weights @ [getattr(each, key) for each in costs] for key in OperatingCosts.model_fields
    }
    expected = OperatingCosts(**parts | {"investment_cost": problem.candidates.outlay(genes)})
    return Findings(
        objective=horizon.objective(own), costs=expected, futures=futures, notes=_present_value(problem, expected)
    )


def _present_value(problem: Problem, costs: OperatingCosts) -> list[str]:
    stages = problem.study.stages
    if stages is None or (years := horizon_years(problem.study)) is None:
        return []
    value = f"the {'expected ' if problem.futures else ''}present value of all costs"
    span = f"from {stages.years[0]} to {stages.last_year}"
    return [f"{value} {span} is {costs.total * years.sum():,.6g}, and the objective spreads it evenly over those years"]
