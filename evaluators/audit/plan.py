"""The verdict on one plan and its cost, under the study as written. Every reported plan gets it, whatever found it."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tepga.evaluators.audit.affordable import audit_seconds
from tepga.evaluators.audit.findings import Findings
from tepga.evaluators.audit.security import over_the_years
from tepga.evaluators.audit.stage import UNFINISHED, StageAudit
from tepga.evaluators.dispatch.work import worth_work
from tepga.model.arrays import Ints
from tepga.model.deadline import Stopped
from tepga.model.planning.horizon import horizon_years
from tepga.model.planning.problem import Problem
from tepga.model.verdict import HOLDS, Evaluator, Verdict
from tepga.results.findings.economics import OperatingCosts, Stage

UNCONFIRMED = (
    "the search's own exact checks have passed the plan and give its objective, but there was no time to confirm it "
    "independently or to make all its tables; tepga evaluate does both"
)


@dataclass(frozen=True, eq=False)
class CheckedPlan:
    """A plan with the audit of each of its stages. A study without stages has one.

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
        """The stage whose tables a result shows: the first that fails, or else the last."""
        failing = (stage for stage, audit in enumerate(self.stages) if audit.findings.reasons)
        return next(failing, len(self.stages) - 1)

    @cached_property
    def findings(self) -> Findings:
        return _with_own_verdict(self._of_the_study(), self.own)

    def _of_the_study(self) -> Findings:
        of_stages = _over_stages(self) if self.problem.study.stages else self.stages[0].findings
        found = Findings(reasons=_broken_rules(self.problem, self.genes)) + of_stages
        if found.reasons or found.doubts != (UNFINISHED,) or self.searched_objective == np.inf:
            return found
        stages = [stage.model_copy(update={"holds": True}) for stage in found.stages or ()]
        of_the_search = Findings(objective=self.searched_objective, stages=stages, notes=[UNCONFIRMED])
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
        return float(self.problem.horizon.operating_weights @ [stage.log.cost_gap for stage in self.stages])


def checked_plan(problem: Problem, genes: Ints, own: Evaluator = lambda _: HOLDS) -> CheckedPlan:
    """At the deadline it gives up, and keeps what it has found."""
    own_verdict = None
    with suppress(Stopped):
        own_verdict = own(genes)
    layers = problem.candidates.layers(genes)
    stages = tuple(
        StageAudit(node.in_service(layer), node.candidates.outlay(layer))
        for node, layer in zip(problem.by_node, layers, strict=True)
    )
    return CheckedPlan(problem, genes, stages, own=own_verdict)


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


def _over_stages(plan: CheckedPlan) -> Findings:
    """The tables of the stage that is shown, with the costs, reasons and notes of all."""
    problem, candidates = plan.problem, plan.problem.candidates
    options = problem.study.stages
    assert options is not None
    spent = candidates.additions(plan.genes) @ candidates.price
    overspent = candidates.overspending(plan.genes)
    of_all = Findings()
    rows = []
    for stage, year in enumerate(options.years):
        found = plan.stages[stage].findings
        budget = candidates.budget[stage]
        if overspent[stage]:
            found += Findings(reasons=[f"The plan spends {spent[stage]:,.6g}, and the budget is {budget:,.6g}."])
        of_all += replace(found, reasons=[f"In {year}: {reason}" for reason in found.reasons])
        row = Stage(
            year=year,
            investment=spent[stage],
            discounted_investment=spent[stage] * options.discounts[stage],
            budget=budget if budget < np.inf else None,
            objective=found.objective,
            weight=problem.horizon.operating_weights[stage],
            holds=found.status == "feasible",
            co2_t=found.co2_t,
            co2_cap_price_per_t=found.co2_cap_price_per_t,
        )
        rows.append(row)
    shown = replace(
        plan.stages[plan.shown].findings,
        reasons=of_all.reasons,
        doubts=of_all.doubts,
        notes=of_all.notes,
        violation_mw=of_all.violation_mw,
        stages=rows,
        objective=None,
        costs=None,
    )
    return shown + _dated(plan, options.years) + _objective_over_stages(plan)


def _dated(plan: CheckedPlan, years: Sequence[int]) -> Findings:
    """The year that is shown, with what is shed and what fails after outages in each year."""
    by_year = [(year, stage.findings) for year, stage in zip(years, plan.stages, strict=True)]
    shed = [row.model_copy(update={"year": year}) for year, found in by_year for row in found.load_shed or ()]
    checks = [(year, found.security) for year, found in by_year if found.security]
    security = over_the_years(plan.stages[plan.shown].findings.security or checks[-1][1], checks) if checks else None
    return Findings(year=years[plan.shown], load_shed=shed, security=security)


def _objective_over_stages(plan: CheckedPlan) -> Findings:
    """None is given where some stage has none."""
    problem = plan.problem
    if not problem.priced:
        return Findings(objective=problem.candidates.outlay(plan.genes))
    stages = [audit.findings for audit in plan.stages]
    by_stage = [found.costs for found in stages if found.costs and found.objective is not None]
    if len(by_stage) < len(stages):
        return Findings()
    costs = _weighted(by_stage, problem, plan.genes)
    notes = []
    if (options := problem.study.stages) and (years := horizon_years(problem.study)) is not None:
        value = f"the present value of all costs from {options.years[0]} to {options.last_year}"
        notes = [f"{value} is {costs.total * years.sum():,.6g}, and the objective spreads it evenly over those years"]
    return Findings(objective=costs.total, costs=costs, notes=notes)


def _weighted(costs: Sequence[OperatingCosts], problem: Problem, genes: Ints) -> OperatingCosts:
    """The stages' costs as they count in the objective. Within a horizon, investment has weights of its own."""
    weight = problem.horizon.operating_weights
    parts = {key: weight @ [getattr(each, key) for each in costs] for key in OperatingCosts.model_fields}
    if horizon_years(problem.study) is not None:
        parts["investment_cost"] = problem.candidates.outlay(genes)
    return OperatingCosts(**parts)
