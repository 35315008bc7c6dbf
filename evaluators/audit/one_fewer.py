"""A plan that holds, with one circuit fewer in each of its corridors in turn."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from tepga.evaluators.audit.node_lacks import Lack, NodeLacks
from tepga.evaluators.checks.study_checks import study_cascade
from tepga.evaluators.dispatch.check import Check, CheckKind
from tepga.evaluators.dispatch.work import EVERY_LIMIT_OVER_POOL
from tepga.model.arrays import Ints
from tepga.model.planning.candidates import Candidates
from tepga.model.planning.problem import Problem
from tepga.results.findings.economics import Worth

MOST_WORK = 30e6  # in the units of `Check.work`
POOLS_A_FAILURE = 3  # the work of finding that a plan fails, in screens of the pool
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
    return [int(gene) for gene in np.flatnonzero(candidates.layers(genes).max(axis=0))]


def with_one_fewer(problem: Problem, genes: Ints, need_time: Callable[[], None]) -> Iterator[Worth]:
    """A row for each of the `built_genes`, or none if that would take long. `need_time` may raise."""
    candidates = problem.candidates
    judge = study_cascade(problem)
    built = built_genes(candidates, genes)
    if not built or len(built) * sum(_trial_work(problem, check) for check in judge.checks) > MOST_WORK:
        return
    objective = problem.objective(genes, judge(genes)) if problem.priced else candidates.outlay(genes)
    layers = candidates.layers(genes)
    share_of_work = MOST_WORK / len(built) / len(layers)
    nodes = [NodeLacks(problem.in_service(layer, node), share_of_work) for node, layer in enumerate(layers)]
    for row in built:
        need_time()
        fewer = candidates.without_one(genes, row)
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
            lacks = {
                problem.horizon[node].year: nodes[node](problem.in_service(layer, node), kind)
                for node, layer in enumerate(candidates.layers(fewer))
                if (layer != layers[node]).any()
            }
            yield worth(**_worst_of(lacks, has_outages=bool(nodes[0].system.security_outages)))


def _trial_work(problem: Problem, check: Check) -> float:
    """Where nothing is priced a plan needs nearly every circuit, and the warm engine's pool shows that."""
    if check.kind is CheckKind.EVERY_LIMIT and not problem.priced:
        return POOLS_A_FAILURE * check.work / EVERY_LIMIT_OVER_POOL
    return check.work


def _worst_of(lacks: Mapping[int | None, Lack], *, has_outages: bool) -> dict[str, Any]:
    """Fields of `Worth`, from each year's lack. The verdict's own violation will not do, as engines differ in it."""
    of_supply = [lack for lack in lacks.values() if not lack.is_of_the_affine_rule]
    fails = "robustness"
    if of_supply:
        fails = "supply, intact or after an outage" if has_outages else "supply"
    violation_mw = max(lack.violation_mw or 0 for lack in of_supply or lacks.values())
    fields: dict[str, Any] = {"fails": fails, "violation": violation_mw or None}
    if failures := [(year, lack.failure) for year, lack in lacks.items() if lack.failure]:
        year, failure = max(failures, key=lambda item: (item[1].curtailment_mw or 0, item[1].loading or 0))
        fields |= failure._asdict() | {"year": year}
    return fields
