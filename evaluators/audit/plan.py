"""The full check of one plan. Every reported plan goes through it, whatever found it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from tepga.evaluators.audit.ac import AcAudit
from tepga.evaluators.audit.adequacy import adequacy_findings
from tepga.evaluators.audit.drawing import drawing_findings
from tepga.evaluators.audit.robust import robust_findings, voltage_findings
from tepga.evaluators.audit.security import security_findings
from tepga.evaluators.audit.states import state_findings
from tepga.evaluators.audit.worth import worth_findings
from tepga.evaluators.checks import study_cascade
from tepga.evaluators.kept import kept_case
from tepga.evaluators.reliability.expected_loss import loss_findings
from tepga.model.arrays import Floats, Ints
from tepga.model.case import Case
from tepga.model.findings.economics import OperatingCosts, Stage
from tepga.model.plan import Plan
from tepga.model.result import Build, Result

Findings = dict[str, Any]
"""Fields of a result. Reasons, notes and violations add up; of other fields, a later finding wins."""


def audit(case: Case, genes: Ints, seed: int) -> Result:
    """The plan's cost and checks, with status `feasible` or `infeasible`."""
    (kept, distance), layers = kept_case(case), case.candidates.layers(genes)
    stages = [_static(*parts, distance, seed) for parts in zip(case.stages, kept.stages, layers, strict=True)]
    fields = _merged([_over_stages(case, genes, stages) if case.study.stages else stages[0], _investment(case, genes)])
    judge = study_cascade(kept)
    if not fields["reasons"]:
        fields = _merged([fields, worth_findings(kept, judge, genes)])
    shown = next((stage for stage, found in enumerate(stages) if found["reasons"]), -1)
    fields |= drawing_findings(case.stages[shown], layers[shown], sum(check.work for check in judge.checks))
    return Result(status="infeasible" if fields["reasons"] else "feasible", **fields)


def _static(case: Case, kept: Case, new: Ints, distance: float | None, seed: int) -> Findings:
    findings: list[Findings] = [{"objective": case.candidates.outlay(new)}]
    case, (kept, new) = case.with_plants(new)[0], kept.with_plants(new)
    ac = AcAudit(new) if case.study.network.model == "ac" else None
    if ac:  # its own reasons say where a state fails
        findings += [state_findings(case, kept, new, distance, ac.dispatched) | {"reasons": ()}, ac.findings()]
    elif case.priced or case.scenarios or case.study.network.model != "dc":
        findings.append(state_findings(case, kept, new, distance))
    if case.study.reliability and case.outage_rates.size and not findings[-1].get("reasons"):
        findings.append(loss_findings(case, kept, new, findings[-1]))
    policy = None
    if case.needs_affine_rule:
        found, policy = robust_findings(case, new, seed)
        findings.append(found)
    if len(case.outages):
        findings.append(security_findings(kept, new, ac))
    if case.study.voltage:
        findings.append(voltage_findings(case, new, policy))
    if case.study.reliability:
        findings.append(adequacy_findings(case, new, seed))
    return _merged(findings)


def _merged(findings: Sequence[Findings]) -> Findings:
    fields = {key: value for found in findings for key, value in found.items()}
    for key in ("reasons", "notes"):
        fields[key] = tuple(dict.fromkeys(text for found in findings for text in found.get(key, ())))
    return fields | {"violation_mw": sum(found.get("violation_mw", 0.0) for found in findings)}


def _investment(case: Case, genes: Ints) -> Findings:
    grid, plan = case.grid, Plan.of(case.grid, genes, case.study.stages)
    existing = [
        *grid.corridors.existing,
        *(grid.shunts.existing[p.row] if p.kind == "shunt" else 0 for p in case.plants),
    ]
    builds = tuple(
        Build(**item.model_dump(), existing=existing[gene], cost=item.new * case.candidates.price[gene])
        for item, gene in zip(plan, np.nonzero(case.candidates.additions(genes))[1], strict=True)
    )
    return {"plan": plan, "builds": builds, "investment": case.candidates.investment(genes)}


def _over_stages(case: Case, genes: Ints, stages: Sequence[Findings]) -> Findings:
    """The tables of the first stage that fails, or else of the last, with the costs of all."""
    options, candidates, rows, reasons = case.study.stages, case.candidates, [], []
    assert options is not None
    spent = candidates.additions(genes) @ candidates.price
    for stage, (year, found) in enumerate(zip(options.years, stages, strict=True)):
        budget, own = candidates.budget[stage], list(found["reasons"])
        if spent[stage] > budget * (1 + 1e-9):
            own.append(f"The plan spends {spent[stage]:,.6g}, and the budget is {budget:,.6g}.")
        reasons += [f"In {year}: {reason}" for reason in own]
        money = {"investment": spent[stage], "discounted_investment": spent[stage] * options.discounts[stage]}
        money |= {"budget": budget if budget < np.inf else None, "weight": candidates.weight[stage]}
        rows.append(Stage(year=year, objective=found["objective"], holds=not own, **money))
    shown = next((found for found in stages if found["reasons"]), stages[-1])
    fields = _merged([*stages, {}]) | {key: shown.get(key) for key in shown if key not in ("notes", "violation_mw")}
    fields |= {"reasons": reasons, "stages": tuple(rows), "objective": candidates.outlay(genes)}
    if not case.priced:
        return fields
    if any(found["objective"] is None for found in stages):
        return fields | {"objective": None, "costs": None}
    costs = _weighted([found["costs"] for found in stages], candidates.weight)
    if check := fields.get("scenarios"):
        on_all = _weighted([found["scenarios"].costs_on_all for found in stages], candidates.weight)
        fields["scenarios"] = check.model_copy(update={"costs_on_all": on_all, "objective_on_all": on_all.total})
    return fields | {"costs": costs, "objective": costs.total}


def _weighted(costs: Sequence[OperatingCosts], weight: Floats) -> OperatingCosts:
    return OperatingCosts(
        **{key: weight @ [getattr(each, key) for each in costs] for key in OperatingCosts.model_fields}
    )
