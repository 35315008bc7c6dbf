"""The tables that have rows for every stage and future: zones, flows, prices and shed load."""

from __future__ import annotations

from collections.abc import Sequence

from tepga.evaluators.audit.costs import price_findings
from tepga.evaluators.audit.findings import Findings
from tepga.evaluators.audit.over_nodes import of_every_node
from tepga.evaluators.audit.plan import CheckedPlan
from tepga.evaluators.audit.stage import StageAudit
from tepga.evaluators.audit.tables import curtailment_table
from tepga.evaluators.audit.today import Today
from tepga.evaluators.audit.zones import ZoneTotals, zone_accounts
from tepga.results.findings.stage_tables import StageCurtailment, StageLine, StagePrice
from tepga.results.findings.zones import ZoneAccount
from tepga.results.result import Curtailment


def operation_findings(plan: CheckedPlan) -> Findings:
    """The flows and the shed load of each node, where there are stages or futures."""
    problem = plan.problem
    if problem.is_static:
        return Findings()
    lines = [stage.findings.lines or () for stage in plan.stages]
    shed = [_curtailment(stage) for stage in plan.stages]
    return Findings(
        stage_lines=of_every_node(problem, lines, StageLine),
        stage_curtailment=of_every_node(problem, shed, StageCurtailment),
    )


def before_and_after_findings(plan: CheckedPlan, todays: Sequence[Today]) -> Findings:
    """The figures that compare each node with the same one without the plan, as far as that is known."""
    problem = plan.problem
    found = Findings(lines_before=todays[plan.shown].lines, notes=[today.note for today in todays if today.note])
    if not problem.priced:
        return found
    accounts = []
    prices = []
    for stage, today in zip(plan.stages, todays, strict=True):
        before = ZoneTotals.of(stage.system, today.operation)
        after = ZoneTotals.of(stage.system, stage.shown)
        accounts.append(zone_accounts(stage.system, before, after))
        priced = stage.shown if stage.findings.prices else None
        prices.append(price_findings(today.operation, priced) if priced else Findings())
    found += prices[plan.shown] + Findings(zones=of_every_node(problem, accounts, ZoneAccount))
    if problem.is_static:
        return found
    rents = [
        {"congestion_rent": own.congestion_rent, "congestion_rent_before": own.congestion_rent_before} for own in prices
    ]
    return found + Findings(
        stage_prices=of_every_node(problem, [own.prices or () for own in prices], StagePrice),
        stages=[stage.model_copy(update=rents[node]) for node, stage in enumerate(plan.findings.stages or ())],
    )


def _curtailment(stage: StageAudit) -> Sequence[Curtailment]:
    if stage.findings.curtailment or stage.shown is None or not stage.shown.has_a_dispatch:
        return stage.findings.curtailment or ()
    return curtailment_table(stage.system, stage.shown.mean["shed_mw"]) if stage.system.priced else ()
