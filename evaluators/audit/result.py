"""The result for one plan: first its verdict, and then the figures that the verdict does not need."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from math import floor, inf

import numpy as np

from tepga.evaluators.audit.adequacy import adequacy_findings
from tepga.evaluators.audit.appraisal import appraisal_findings
from tepga.evaluators.audit.findings import Findings
from tepga.evaluators.audit.monte_carlo import check_robustness, has_samples
from tepga.evaluators.audit.node_tables import before_and_after_findings, operation_findings
from tepga.evaluators.audit.one_fewer import built_genes
from tepga.evaluators.audit.plan import CheckedPlan, Spread, checked_plan
from tepga.evaluators.audit.stage import StageAudit
from tepga.evaluators.audit.today import Today, without_the_plan
from tepga.evaluators.audit.worth import worth_findings
from tepga.evaluators.audit.zone_benefits import ZoneAppraiser
from tepga.evaluators.checks.kept_scenarios import Kept, kept_problem
from tepga.evaluators.checks.study_checks import study_cascade
from tepga.model.arrays import Ints
from tepga.model.deadline import Stopped, check_time, current_deadline, deadline
from tepga.model.planning.problem import Problem
from tepga.results.findings.economics import ScenarioCheck
from tepga.results.result import Build, Result

MOST_WHOLE_TABLE_WORK = 10e6  # in the units of `Check.work`, for comparing other plans on every scenario
LATE = (
    "to end in time, some figures that the verdict does not need are left out; "
    "tepga evaluate with no time limit gives them"
)
COMPARED_ON_KEPT = (
    "to save time, any worth and appraisal are those on the {:,} kept scenarios, unlike the objective, "
    "and no other plan is offered"
)

Seconds = Callable[[], float]


def audit(problem: Problem, genes: Ints, seed: int, spare: Seconds = lambda: inf) -> Result:
    """The plan's cost and checks: `infeasible` if it is shown to fail, and `unknown` if it is not shown to hold.

    The check ends at the deadline. Comparisons with other plans are made only in the `spare` seconds.
    """
    return result_of(checked_plan(problem, genes), kept_problem(problem), seed, spare)


def result_of(plan: CheckedPlan, kept: Kept, seed: int, spare: Seconds, spread: Spread = map) -> Result:
    """The same for a plan that has been checked."""
    findings = plan.findings + _scenario_findings(plan, kept)
    seconds_left = current_deadline()
    try:
        if plan.stages[plan.shown].shown is not None:
            for figures in _own_figures(plan, seed):
                findings += figures
            with deadline(lambda: min(seconds_left(), spare())):
                for figures in _further_figures(plan, kept, seed, spread):
                    findings += figures
    except Stopped:
        findings += Findings(notes=[LATE])
    fields = {name: value for name, value in vars(findings).items() if value is not None and name != "doubts"}
    fields["reasons"] = (*findings.reasons, *findings.doubts)
    problem = plan.problem
    return Result(
        status=findings.status,
        plan=problem.plan_of(plan.genes),
        builds=_builds(problem, plan.genes),
        investment=problem.candidates.investment(plan.genes),
        **fields,
    )


def compared_on(plan: CheckedPlan, kept: Kept) -> Problem:
    """The problem on which other plans are compared with this one: the whole, unless that is too much work."""
    whole = plan.problem
    if kept.problem is whole:
        return whole
    assert whole.scenarios is not None
    assert kept.problem.scenarios is not None
    kept_work = len(whole.horizon) * sum(check.work for check in study_cascade(kept.problem).checks)
    whole_work = kept_work * len(whole.scenarios) / len(kept.problem.scenarios)
    others = 1 + 3 * len(built_genes(whole.candidates, plan.genes))  # each project's worth and its two appraisals
    return whole if others * whole_work <= MOST_WHOLE_TABLE_WORK else kept.problem


def _own_figures(plan: CheckedPlan, seed: int) -> Iterator[Findings]:
    """Those of the plan's own operation, one after another."""
    stage = plan.stages[plan.shown]
    yield operation_findings(plan)
    yield before_and_after_findings(plan, [Today()] * len(plan.stages))  # in case there is no time for more
    if stage.system.study.reliability and stage.findings.adequacy is None:
        yield adequacy_findings(stage.system, seed)


def _further_figures(plan: CheckedPlan, kept: Kept, seed: int, spread: Spread) -> Iterator[Findings]:
    """Those on samples and on other plans, one after another. Raises `Stopped` once there is no time for more."""
    check_time()
    yield _robustness_findings(plan.stages[plan.shown], seed)
    check_time()
    compared = compared_on(plan, kept)
    if compared is not plan.problem:
        yield Findings(notes=[COMPARED_ON_KEPT.format(len(compared.scenarios or ()))])
    if plan.holds:
        yield worth_findings(compared, plan.genes)
    check_time()
    todays = without_the_plan(plan, spread)
    yield before_and_after_findings(plan, todays)
    if any(today.is_late for today in todays):
        raise Stopped
    by_zone = ZoneAppraiser(compared)
    if compared is plan.problem:
        by_zone.take_in(plan, todays)
    yield appraisal_findings(compared, plan.genes, by_zone)
    check_time()


def _builds(problem: Problem, genes: Ints) -> tuple[Build, ...]:
    candidates = problem.candidates
    of_projects = {each.name: each.lead_years for each in candidates.investments if each.parts}
    builds = []
    for item, purchase in zip(problem.plan_of(genes), candidates.purchases(genes), strict=True):
        bought = candidates.investments[purchase.gene]
        lead_years = of_projects.get(bought.project, bought.lead_years)
        order_year = None if item.year is None else floor(item.year - lead_years)
        cost = item.new * bought.price
        builds.append(Build(**item.model_dump(), existing=bought.existing, cost=cost, order_year=order_year))
    return tuple(builds)


def _scenario_findings(plan: CheckedPlan, kept: Kept) -> Findings:
    stage = plan.stages[plan.shown]
    future = plan.problem.horizon[plan.shown].future
    if (table := plan.problem.systems[future].scenarios) is None or stage.shown is None:
        return Findings()
    costs = plan.findings.costs
    check = ScenarioCheck(
        count=len(table),
        kept=len(kept.problem.systems[future].scenarios or ()) - kept.joined,
        joined=kept.joined,
        objective_covers="all",
        failing=int(np.count_nonzero(stage.log.violation)),
        distance_mw=kept.distance_mw,
        objective_on_all=plan.findings.objective if costs else None,
        costs_on_all=costs,
    )
    return Findings(scenarios=check)


def _robustness_findings(stage: StageAudit, seed: int) -> Findings:
    """How many random samples the generators' shares serve."""
    if not (stage.forecast and has_samples(stage.system)):
        return Findings()
    check = check_robustness(stage.system, stage.forecast.shown.point, seed)
    return Findings(monte_carlo=check, robustness=check.inside.share)
