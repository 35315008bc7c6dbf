"""The full check of one plan. Every reported plan goes through it, whatever found it."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from tepga.evaluators.audit.appraisal import appraisal_findings
from tepga.evaluators.audit.stage import Findings, lines_before, merged, stage_findings
from tepga.evaluators.audit.upgrades import upgrade_notes
from tepga.evaluators.audit.worth import MOST_WORK, worth_findings
from tepga.evaluators.checks.kept_scenarios import kept_problem
from tepga.evaluators.checks.study_checks import study_cascade
from tepga.evaluators.dispatch.choice import choose_engine, is_slow_to_price
from tepga.model.arrays import Ints
from tepga.model.planning.horizon import horizon_years
from tepga.model.planning.plan import Plan
from tepga.model.planning.problem import Problem
from tepga.model.system.engine import Engine
from tepga.results.findings.economics import OperatingCosts, Stage
from tepga.results.result import Build, Result, Status

LATE = "to end in time, some figures that the verdict does not need are left out; tepga evaluate gives them"


def audit(problem: Problem, genes: Ints, seed: int, has_time: Callable[[], bool] = lambda: True) -> Result:
    """The plan's cost and checks: `infeasible` if it is shown to fail, and `unknown` if it is not shown to hold.

    Comparisons with other plans are made only while it `has_time`.
    """
    late: list[str] = []

    def in_time() -> bool:
        if not (late or has_time()):
            late.append(LATE)
        return not late

    kept, distance_mw = kept_problem(problem)
    layers = problem.candidates.layers(genes)
    parts = zip(problem.by_node, kept.by_node, layers, strict=True)
    stages = [stage_findings(*each, distance_mw, seed, in_time) for each in parts]
    shown = next((stage for stage, found in enumerate(stages) if found["reasons"]), -1)
    fields = _over_stages(problem, genes, stages, stages[shown]) if problem.study.stages else stages[0]
    fields["reasons"] = (*_broken_rules(problem, genes), *fields["reasons"])
    status: Status = "infeasible" if fields["reasons"] else "unknown" if fields["doubts"] else "feasible"
    findings = [
        fields,
        _investment(problem, genes),
        {"reasons": fields["doubts"], "notes": upgrade_notes(problem, genes)},
    ]
    cascade = study_cascade(kept)
    quick = sum(check.work for check in cascade.checks) <= MOST_WORK and problem.study.network.model != "ac"
    slow = is_slow_to_price(problem.system) or (
        choose_engine(problem.system) is Engine.WARM and problem.system.deviations.moves.any()
    )
    if layers[shown].any() and quick and not slow and in_time():
        findings.append(lines_before(kept.by_node[shown]))
    if status == "feasible":
        findings.append(worth_findings(kept, cascade, genes, in_time))
    findings.append(appraisal_findings(kept, genes, in_time))
    return Result(status=status, **merged([*findings, {"notes": late}]))


def expected_seconds(problem: Problem) -> float:
    """About how long the audit of a large grid takes without its comparisons, from the problem's size alone."""
    if choose_engine(problem.system) is not Engine.WARM:
        return 0.0
    kept, hours = len(kept_problem(problem)[0].scenarios or "1"), len(problem.scenarios or "1")
    outages, deviations = len(problem.system.security_outages), len(problem.system.deviations)
    each_outage = 1e-6 if problem.study.security.mode == "corrective" else 4e-7
    by_corridor = 4e-5 * kept + 6e-7 * hours + outages * each_outage * (1 + kept / 12 + hours / 1000)
    by_corridor += 7e-6 * hours * problem.system.is_chronological * (2 if outages else 1)
    return len(problem.by_node) * len(problem.grid.corridors) * (by_corridor + deviations * (2.5e-6 + 1e-9 * outages))


def _broken_rules(problem: Problem, genes: Ints) -> list[str]:
    candidates = problem.candidates
    broken = np.flatnonzero(candidates.rule_excess(genes)) if candidates.limits else ()
    return [f"The plan breaks {source}." for source in dict.fromkeys(candidates.rules.source[row] for row in broken)]


def _investment(problem: Problem, genes: Ints) -> Findings:
    candidates, plan = problem.candidates, Plan.of(problem.grid, genes, problem.study.stages)
    counts = np.concatenate([candidates.by_row(layer) for layer in candidates.layers(genes)])
    bought = [candidates.investments[gene] for gene in np.nonzero(candidates.additions(counts))[1]]
    builds = tuple(
        Build(**item.model_dump(), existing=investment.existing, cost=item.new * investment.price)
        for item, investment in zip(plan, bought, strict=True)
    )
    return {"plan": plan, "builds": builds, "investment": candidates.investment(genes)}


def _over_stages(problem: Problem, genes: Ints, stages: Sequence[Findings], shown: Findings) -> Findings:
    """The tables of the stage that is `shown`, with the costs, reasons and notes of all."""
    options, candidates, rows, reasons = problem.study.stages, problem.candidates, [], []
    assert options is not None
    spent, over = candidates.additions(genes) @ candidates.price, candidates.overspending(genes)
    for stage, (year, found) in enumerate(zip(options.years, stages, strict=True)):
        budget, own = candidates.budget[stage], list(found["reasons"])
        if over[stage]:
            own.append(f"The plan spends {spent[stage]:,.6g}, and the budget is {budget:,.6g}.")
        reasons += [f"In {year}: {reason}" for reason in own]
        row = Stage(
            year=year,
            investment=spent[stage],
            discounted_investment=spent[stage] * options.discounts[stage],
            budget=budget if budget < np.inf else None,
            objective=found["objective"],
            weight=problem.horizon.operating_weights[stage],
            holds=not (own or found["doubts"]),
        )
        rows.append(row)
    of_all = merged(stages)
    fields = shown | {key: of_all[key] for key in ("notes", "doubts", "violation_mw")}
    fields |= {"reasons": reasons, "stages": tuple(rows), "objective": candidates.outlay(genes)}
    if not problem.priced:
        return fields
    if any(found["objective"] is None for found in stages):
        return fields | {"objective": None, "costs": None}
    costs = _weighted([found["costs"] for found in stages], problem, genes)
    if (years := horizon_years(problem.study)) is not None:
        value = f"the present value of all costs from {options.years[0]} to {options.last_year}"
        note = f"{value} is {costs.total * years.sum():,.6g}, and the objective spreads it evenly over those years"
        fields["notes"] = (*fields["notes"], note)
    if (check := fields.get("scenarios")) and all(found["scenarios"].costs_on_all for found in stages):
        on_all = _weighted([found["scenarios"].costs_on_all for found in stages], problem, genes)
        fields["scenarios"] = check.model_copy(update={"costs_on_all": on_all, "objective_on_all": on_all.total})
    return fields | {"costs": costs, "objective": costs.total}


def _weighted(costs: Sequence[OperatingCosts], problem: Problem, genes: Ints) -> OperatingCosts:
    """The stages' costs as they count in the objective. Within a horizon, investment has weights of its own."""
    weight = problem.horizon.operating_weights
    parts = {key: weight @ [getattr(each, key) for each in costs] for key in OperatingCosts.model_fields}
    if horizon_years(problem.study) is not None:
        parts["investment_cost"] = problem.candidates.outlay(genes)
    return OperatingCosts(**parts)
