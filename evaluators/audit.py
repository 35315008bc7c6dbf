"""The full check of one plan. Every reported plan goes through it, whatever found it."""

from __future__ import annotations

from typing import Any

import numpy as np

from tepga.evaluators.factors import network_of
from tepga.evaluators.kept import kept_case
from tepga.evaluators.robust_audit import robust_findings, voltage_findings
from tepga.evaluators.screen import Screen
from tepga.evaluators.state_summary import StateSummary
from tepga.formulation.states import scenario_states
from tepga.model.arrays import Ints
from tepga.model.case import Case
from tepga.model.economics import ScenarioCheck
from tepga.model.plan import Plan
from tepga.model.result import Build, Result

Findings = dict[str, Any]
"""Fields of a result. Reasons and notes add up; of other fields, a later finding wins."""


def audit(case: Case, new: Ints, seed: int) -> Result:
    """The plan's cost and checks, with status `feasible` or `infeasible`."""
    findings = [_investment(case, new)]
    if case.priced or case.scenarios:
        findings.append(_scenario_findings(case, new))
    if case.holds_the_forecast:
        findings.append(robust_findings(case, new, seed))
    if case.study.voltage:
        findings.append(voltage_findings(case, new))
    fields = {key: value for found in findings for key, value in found.items()}
    fields |= {key: tuple(text for found in findings for text in found.get(key, ())) for key in ("reasons", "notes")}
    fields["violation_mw"] = sum(found.get("violation_mw", 0.0) for found in findings)
    return Result(status="infeasible" if fields["reasons"] else "feasible", **fields)


def _investment(case: Case, new: Ints) -> Findings:
    plan, corridors = Plan.of(case.grid, new), case.grid.corridors
    builds = tuple(
        Build(**item.model_dump(), existing=corridors.existing[row], cost=item.new * corridors.cost[row])
        for item, row in zip(plan, np.flatnonzero(new), strict=True)
    )
    investment = case.grid.investment(new)
    return {"plan": plan, "builds": builds, "investment": investment, "objective": case.candidates.outlay(new)}


def _scenario_findings(case: Case, new: Ints) -> Findings:
    kept, distance = kept_case(case)
    whole = _summary(case, new)
    planned = whole if kept is case else _summary(kept, new)
    found: Findings = {
        "reasons": whole.reasons() or planned.reasons(),
        "violation_mw": sum(mw for mw, _ in whole.failing or planned.failing),
        "lines": whole.lines(),
        "dispatch": whole.dispatch(),
        "curtailment_mw": None if whole.failing else float(planned.mean.shed_mw.sum()),
        "notes": _notes(case),
    }
    priced = case.priced and not found["reasons"]
    if case.priced:
        found |= {"costs": planned.costs(), "objective": planned.costs().total} if priced else {"objective": None}
    if case.scenarios and kept.scenarios:
        found["scenarios"] = ScenarioCheck(
            count=len(case.scenarios),
            kept=len(kept.scenarios),
            objective_covers="all" if kept is case else "kept",
            failing=len(whole.failing),
            distance_mw=distance,
            objective_on_all=whole.costs().total if priced else None,
            costs_on_all=whole.costs() if priced else None,
        )
    return found


def _summary(case: Case, new: Ints) -> StateSummary:
    network, count = network_of(case), len(case.scenarios) if case.scenarios else 1
    step = max(2_000_000 // (len(case.grid.buses) + len(case.grid.corridors)), 1)  # bounds the memory
    parts = (scenario_states(case, np.arange(first, min(first + step, count))) for first in range(0, count, step))
    return StateSummary(case, new, (run for part in parts for run in Screen(case, network, part).dispatched(new)))


def _notes(case: Case) -> list[str]:
    blocks, options = case.cost_blocks if case.priced else None, case.study.scenarios
    notes = {
        "no generator has a cost, so generation is free": blocks and not blocks.cost_per_mwh.any(),
        "scenarios.keep has no effect without [economics]: every scenario must be served": (
            options and options.keep and not case.priced
        ),
    }
    return [note for note, applies in notes.items() if applies]
