"""A plan that holds, with one circuit fewer in each of its corridors in turn."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from tepga.evaluators.audit.shortfall import shortfall_work, worst_shortfall_mw
from tepga.evaluators.checks.study_checks import study_cascade
from tepga.evaluators.dispatch.check import CheckKind
from tepga.evaluators.dispatch.operation import robust_forecast
from tepga.evaluators.dispatch.work import affine_work
from tepga.model.arrays import Ints
from tepga.model.planning.candidates import Candidates
from tepga.model.planning.problem import Problem
from tepga.model.system.system import System
from tepga.results.findings.economics import Worth

MOST_WORK = 30e6  # in the units of `Check.work`
_OWN_MEASURES = {
    CheckKind.AC: "the AC power flow",
    CheckKind.AC_FLOW: "the AC power flow",
    CheckKind.CO2: "CO2",
    CheckKind.VOLTAGE: "voltage",
    CheckKind.LOST_ENERGY: "lost energy",
}
"""The checks that every engine shares, whose violation is reported as it is."""


def built_genes(candidates: Candidates, genes: Ints) -> list[int]:
    """What the plan has built by its last stage: projects as a whole, and the corridors and plants outside them."""
    return [int(gene) for gene in np.flatnonzero(candidates.layers(genes)[-1])]


def with_one_fewer(problem: Problem, genes: Ints, need_time: Callable[[], None]) -> Iterator[Worth]:
    """A row for each of the `built_genes`, or none if that would take long. `need_time` may raise."""
    candidates = problem.candidates
    judge = study_cascade(problem)
    built = built_genes(candidates, genes)
    if len(built) * sum(check.work for check in judge.checks) > MOST_WORK:
        return
    objective = problem.objective(genes, judge(genes)) if problem.priced else candidates.outlay(genes)
    for row in built:
        need_time()
        fewer = candidates.stepped(genes, len(genes) - len(candidates.price) + row, -1)
        worth = partial(Worth, element=candidates.investments[row].name, price=candidates.price[row])
        if not candidates.keeps_rules(fewer):
            yield worth(fails="rules")
            continue
        level, verdict = judge.first_failure(fewer)
        if verdict.holds:
            yield worth(extra_cost=problem.objective(fewer, verdict) - objective)
        elif (kind := judge.checks[level].kind) in _OWN_MEASURES:
            yield worth(fails=_OWN_MEASURES[kind], violation=verdict.violation)
        else:
            layers = candidates.layers(fewer)
            systems = [problem.in_service(layer, node) for node, layer in enumerate(layers)]
            fails, shortfall_mw = _failure(systems, kind, MOST_WORK / len(built))
            yield worth(fails=fails, violation=shortfall_mw)


def _failure(systems: list[System], kind: CheckKind, most_work: float) -> tuple[str, float | None]:
    """What fails, and by how many MW in the worst stage, state and outage; None if that would take long.

    The verdict's own violation will not do, as each engine has another measure and sums it over the states.
    """
    supply = "supply, intact or after an outage" if systems[0].security_outages else "supply"
    states = len(systems[0].scenarios) if systems[0].scenarios else 1
    if states * sum(map(shortfall_work, systems)) > most_work:
        return "robustness" if kind.is_affine else supply, None
    shortfall_mw = max(map(worst_shortfall_mw, systems))
    uncertain = [system for system in systems if system.deviations.moves.any()]
    if shortfall_mw or not uncertain:
        return supply, shortfall_mw or None
    if sum(map(affine_work, uncertain)) > most_work:
        return "robustness", None
    return "robustness", max(robust_forecast(system).violation_mw for system in uncertain)
