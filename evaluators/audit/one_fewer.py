"""A plan that holds, with one circuit fewer in each of its corridors in turn."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from tepga.evaluators.audit.node_lacks import Lack, NodeLacks
from tepga.evaluators.audit.over_nodes import year_and_future
from tepga.evaluators.checks.study_checks import study_cascade
from tepga.evaluators.dispatch.check import Check, CheckKind
from tepga.evaluators.dispatch.work import EVERY_LIMIT_OVER_POOL
from tepga.model.arrays import Ints
from tepga.model.deadline import check_time
from tepga.model.planning.candidates import Candidates
from tepga.model.planning.problem import Problem
from tepga.model.verdict import Verdict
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


def with_one_fewer(problem: Problem, genes: Ints) -> Iterator[Worth]:
    """A row for each of the `built_genes`, or none if that would take long."""
    candidates = problem.candidates
    judge = study_cascade(problem)
    built = built_genes(candidates, genes)
    if not built or len(built) * sum(_trial_work(problem, check) for check in judge.checks) > MOST_WORK:
        return
    objective = candidates.outlay(genes) if problem.is_outlay_alone else problem.objective(genes, judge(genes))
    layers = candidates.layers(genes)
    share_of_work = MOST_WORK / len(built) / len(layers)
    nodes = [NodeLacks(problem.in_service(layer, node), share_of_work) for node, layer in enumerate(layers)]
    for row in built:
        check_time()
        fewer = candidates.without_one(genes, row)
        changed = changed_layers(candidates, genes, row)
        worth = partial(Worth, element=candidates.investments[row].name, price=candidates.price[row])
        if not candidates.keeps_rules(fewer):
            yield worth(fails="rules", future=_only_future(problem, changed))
            continue
        level, verdict = judge.first_failure(fewer)
        if verdict.holds:
            yield worth(extra_cost=problem.objective(fewer, verdict) - objective, future=_only_future(problem, changed))
        elif (kind := judge.checks[level].kind) in _OWN_MEASURES:
            yield worth(fails=_OWN_MEASURES[kind], **_worst_by_own_measure(problem, changed, kind, verdict))
        else:
            lacks = {node: nodes[node](problem.in_service(layer, node), kind) for node, layer in changed.items()}
            yield worth(**_worst_of(problem, lacks, has_outages=bool(nodes[0].system.security_outages)))


def changed_layers(candidates: Candidates, genes: Ints, gene: int) -> dict[int, Ints]:
    """The nodes that have the plan's last item of this gene, each with its layer without that."""
    layers = candidates.layers(genes)
    fewer = candidates.layers(candidates.without_one(genes, gene))
    return {node: layer for node, layer in enumerate(fewer) if layer[gene] != layers[node, gene]}


def _only_future(problem: Problem, nodes: Iterable[int]) -> str | None:
    """The future of these nodes, if they are all in one."""
    names = set(map(problem.horizon.future_name, nodes))
    return names.pop() if len(names) == 1 else None


def _worst_by_own_measure(
    problem: Problem, changed: Mapping[int, Ints], kind: CheckKind, verdict: Verdict
) -> dict[str, Any]:
    """Fields of `Worth`. The verdict on several nodes is that of the first to fail, weighted to steer a search."""
    if problem.is_static:
        return {"violation": verdict.violation}
    violations = {}
    for node, layer in changed.items():
        checks = [check for check in study_cascade(problem.by_node[node]).checks if check.kind is kind]
        violations[node] = checks[0].evaluate(layer).violation if checks else 0.0
    worst = max(violations, key=violations.__getitem__)
    return {"violation": violations[worst]} | year_and_future(problem, worst)


def _trial_work(problem: Problem, check: Check) -> float:
    """Where nothing is priced a plan needs nearly every circuit, and the warm engine's pool shows that."""
    if check.kind is CheckKind.EVERY_LIMIT and not problem.priced:
        return POOLS_A_FAILURE * check.work / EVERY_LIMIT_OVER_POOL
    return check.work


def _worst_of(problem: Problem, lacks: Mapping[int, Lack], *, has_outages: bool) -> dict[str, Any]:
    """Fields of `Worth`, from each node's lack. The verdict's own violation will not do, as engines differ in it."""
    of_supply = {node: lack for node, lack in lacks.items() if not lack.is_of_the_affine_rule}
    fails = "robustness"
    if of_supply:
        fails = "supply, intact or after an outage" if has_outages else "supply"
    violation_mw, node = max((lack.violation_mw or 0, node) for node, lack in (of_supply or lacks).items())
    fields: dict[str, Any] = {"fails": fails, "violation": violation_mw or None}
    if failures := [(node, lack.failure) for node, lack in lacks.items() if lack.failure]:
        node, failure = max(failures, key=lambda item: (item[1].curtailment_mw or 0, item[1].loading or 0))
        fields |= failure._asdict()
    return fields | year_and_future(problem, node) if failures or violation_mw else fields
