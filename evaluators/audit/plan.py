"""The verdict on one plan and its cost, under the study as written. Every reported plan gets it, whatever found it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tepga.evaluators.audit.affordable import audit_seconds
from tepga.evaluators.audit.findings import Findings
from tepga.evaluators.audit.over_nodes import over_nodes
from tepga.evaluators.audit.stage import UNFINISHED, StageAudit
from tepga.evaluators.dispatch.work import worth_work
from tepga.model.arrays import Ints
from tepga.model.deadline import Stopped
from tepga.model.planning.problem import Problem
from tepga.model.system.system import System
from tepga.model.verdict import HOLDS, Evaluator, Verdict

Spread = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]

UNCONFIRMED = (
    "the search's own exact checks have passed the plan and give its objective, but there was no time to confirm it "
    "independently or to make all its tables; tepga evaluate does both"
)


@dataclass(frozen=True, eq=False)
class CheckedPlan:
    """A plan with the audit of each node: each stage of each future, or one in a study with neither.

    `searched_objective` is finite if a search's exact checks have passed the plan on the whole study. That verdict
    stands if the audit is stopped before it has found anything against it.

    `own` is the verdict of the caller's evaluator, whose operating cost is on top of the study's. It is None if there
    was no time for it.
    """

    problem: Problem
    genes: Ints
    stages: tuple[StageAudit, ...]
    searched_objective: float = np.inf
    own: Verdict | None = HOLDS

    @property
    def own_cost(self) -> float:
        return (self.own or HOLDS).operating_cost or 0.0

    @cached_property
    def shown(self) -> int:
        """The node whose tables a result shows: the first that fails, or else the last of the likeliest future."""
        horizon = self.problem.horizon
        failing = (stage for stage, audit in enumerate(self.stages) if audit.findings.reasons)
        return next(failing, horizon.of_future(int(horizon.probabilities.argmax()))[-1])

    @cached_property
    def findings(self) -> Findings:
        return _with_own_verdict(self._of_the_study(), self.own)

    def _of_the_study(self) -> Findings:
        by_node = [stage.findings for stage in self.stages]
        of_stages = by_node[0] if self.problem.is_static else over_nodes(self.problem, self.genes, by_node, self.shown)
        found = Findings(reasons=_broken_rules(self.problem, self.genes)) + of_stages
        if found.reasons or found.doubts != (UNFINISHED,) or self.searched_objective == np.inf:
            return found
        stages = [stage.model_copy(update={"holds": True}) for stage in found.stages or ()]
        futures = [future.model_copy(update={"holds": True}) for future in found.futures or ()]
        of_the_search = Findings(objective=self.searched_objective, stages=stages, futures=futures, notes=[UNCONFIRMED])
        return replace(found, doubts=()) + of_the_search

    @property
    def holds(self) -> bool:
        return self.findings.status == "feasible"

    @property
    def objective(self) -> float:
        """Infinite unless the plan holds."""
        return float(self.findings.objective or 0) if self.holds else np.inf

    @property
    def cost_gap(self) -> float:
        """By how much the objective may lie above that of the plan's best operation."""
        horizon = self.problem.horizon
        weighted = horizon.operating_weights * [stage.log.cost_gap for stage in self.stages]
        return float(horizon.by_future(weighted).max() if horizon.is_minimax else weighted.sum())


def checked_plan(problem: Problem, genes: Ints, own: Evaluator = lambda _: HOLDS, spread: Spread = map) -> CheckedPlan:
    """At the deadline it gives up, and keeps what it has found. `spread` may give the nodes to workers."""
    own_verdict = None
    with suppress(Stopped):
        own_verdict = own(genes)
    layers = problem.candidates.layers(genes)
    nodes = zip(problem.by_node, layers, strict=True)
    built = [(node.in_service(layer), node.candidates.outlay(layer)) for node, layer in nodes]
    return CheckedPlan(problem, genes, tuple(spread(_audited, built)), own=own_verdict)


def _audited(built: tuple[System, float]) -> StageAudit:
    return StageAudit(*built)


def expected_seconds(problem: Problem) -> float:
    """About how long `checked_plan` takes, with the evidence for each circuit."""
    return sum(audit_seconds(node.system) + worth_work(node.system) / 1e6 for node in problem.horizon)


def _broken_rules(problem: Problem, genes: Ints) -> list[str]:
    candidates = problem.candidates
    broken = np.flatnonzero(candidates.rule_excess(genes)) if candidates.limits else ()
    words = {f"rule {number}": f"rule {number}: {rule.in_words}" for number, rule in enumerate(problem.study.rules, 1)}
    sources = dict.fromkeys(candidates.rules.source[row] for row in broken)
    return [f"The plan breaks {words.get(source, source)}." for source in sources]


def _with_own_verdict(found: Findings, own: Verdict | None) -> Findings:
    if own is None:
        return found + Findings(doubts=["The time ran out before your evaluator had judged the plan."])
    if not own.holds:
        return found + Findings(reasons=[f"Your evaluator refuses the plan, with a violation of {own.violation:,.6g}."])
    if not own.operating_cost or found.objective is None:
        return found
    note = f"the objective includes {own.operating_cost:,.7g} that your evaluator charges beyond the study"
    return replace(found, objective=found.objective + own.operating_cost) + Findings(notes=[note])
