"""The audit of one stage: the reference evaluator's operating points, confirmed, and all that is read from them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from tepga.evaluators.audit.ac import AcAudit
from tepga.evaluators.audit.adequacy import adequacy_findings
from tepga.evaluators.audit.costs import cost_findings, price_findings
from tepga.evaluators.audit.forecast import forecast_findings
from tepga.evaluators.audit.security import security_findings
from tepga.evaluators.audit.summary import Summary
from tepga.evaluators.audit.tables import (
    dispatch_table,
    interface_table,
    line_table,
    shifter_table,
    site_table,
    storage_table,
    transfer_table,
)
from tepga.evaluators.audit.whole_table import whole_table
from tepga.evaluators.dispatch.choice import is_slow_to_price
from tepga.evaluators.dispatch.operation import (
    Solve,
    has_dc_forecast,
    has_large_periods,
    reported_operation,
    reported_states,
    robust_forecast,
    solver_of,
)
from tepga.formulation.states import State, required_states, scenario_states
from tepga.model.arrays import Ints
from tepga.model.planning.problem import Problem
from tepga.model.system.system import System
from tepga.model.verdict import TOLERANCE_MW
from tepga.results.findings.ac import VoltageCheck
from tepga.results.findings.economics import ScenarioCheck

Findings = dict[str, Any]
"""Fields of a result, and `doubts`: reasons that show no failure. Those, reasons, notes and violations add up."""

FAST_PERIODS = (
    "a period with storage is too much for HiGHS on so large a grid, so the fast evaluator has dispatched it, to "
    "within a millionth of its cost, and the independent checker has confirmed that dispatch"
)
OTHER_DISPATCH = (
    "the dispatch and flows shown are {}; the participation factors and the robustness belong to another dispatch, "
    "the one at the forecast that holds over the whole uncertainty set on the DC model"
)


def stage_findings(
    problem: Problem, kept: Problem, layer: Ints, distance_mw: float | None, seed: int, in_time: Callable[[], bool]
) -> Findings:
    """For a static problem, and the same on the scenarios that were kept, which lie so far from all."""
    built, outlay, model = kept.in_service(layer), problem.candidates.outlay(layer), problem.study.network.model
    ac = AcAudit(built) if model == "ac" else None
    solve: Solve = partial(map, ac.solve) if ac else solver_of(built)
    forecast, robust, around = forecast_findings(built, seed, in_time) if has_dc_forecast(built) else ({}, None, None)
    is_forecast = robust is not None and model == "dc" and not built.priced
    operation = list(reported_operation(built, solve, robust)) if robust and built.scenarios is None else None
    shown = Summary(
        built,
        operation or reported_operation(built, solve, robust),
        confirm=not is_forecast,
        voltage=bool(problem.study.voltage),
    )
    whole = problem.in_service(layer) if distance_mw is not None else built
    others = Summary(built, solve(_unreported_states(built)), confirm=True)
    table, on_every_row, notes = (Summary(whole, ()), False, ()) if distance_mw is None else whole_table(whole, solve)
    for summary in filter(None, (others, table, around)):
        shown.widen(summary.ranges)
    failing = sorted(
        {
            name: (mw, name) for mw, name in ([] if is_forecast else shown.failing) + others.failing + table.failing
        }.values(),
        reverse=True,
    )

    findings = [
        _operation_findings(shown, failing, outlay),
        {"doubts": shown.doubts + others.doubts + table.doubts, "notes": notes},
        forecast,
    ]
    if robust and not is_forecast:
        findings.append({"curtailment_mw": findings[0]["curtailment_mw"]} if robust.holds else {})
        if robust.point.policy and not (operation and operation[0].point is robust.point):
            findings.append(
                {"notes": [OTHER_DISPATCH.format("the priced ones" if built.priced else f"those of the {model} model")]}
            )
    if built.priced and not failing:
        today, before = kept.in_service(0 * layer), None if layer.any() else shown
        if layer.any() and not is_slow_to_price(problem.system) and in_time():
            before = Summary(today, solver_of(today)(reported_states(today)))
        findings += [cost_findings(shown, outlay), price_findings(before, shown)]
    if problem.scenarios and kept.scenarios:
        costs = merged(findings).get("costs")
        on_all = costs if distance_mw is None else None
        if costs and on_every_row:
            on_all = cost_findings(table, outlay, capped=False)["costs"]
        check = ScenarioCheck(
            count=len(problem.scenarios),
            kept=len(kept.scenarios),
            only_kept_checked=distance_mw is not None and not on_every_row,
            objective_covers="all" if distance_mw is None else "kept",
            failing=sum(name.startswith("scenario") for _, name in failing),
            distance_mw=distance_mw,
            objective_on_all=on_all and on_all.total,
            costs_on_all=on_all,
        )
        findings.append({"scenarios": check})
    if ac:  # its own reasons say where a state fails
        found = ac.findings()
        findings[0]["reasons"] = ()
        findings.append(found | ({"reasons": (), "doubts": found["reasons"]} if ac.undecided else {}))
    if built.study.security.mode != "none" and built.contingencies:
        insecure_mw = max(forecast.get("insecure_mw", 0), 0 if ac else sum(mw for mw, _ in failing))
        findings.append(security_findings(built, insecure_mw, ac))
    if any(found.get("reasons") for found in findings):
        findings.append({"reasons": _interfaces_passed(shown)})
    if shown.voltage:
        findings.append(_voltage_findings(shown.voltage))
    if problem.study.reliability:
        findings.append(adequacy_findings(whole, seed))
    return merged(findings)


def merged(findings: Sequence[Findings]) -> Findings:
    """All the findings as one. Of a field that does not add up, the last counts."""
    fields = {key: value for found in findings for key, value in found.items()}
    for key in ("reasons", "doubts", "notes"):
        fields[key] = tuple(dict.fromkeys(text for found in findings for text in found.get(key, ())))
    return fields | {"violation_mw": sum(found.get("violation_mw", 0.0) for found in findings)}


def lines_before(problem: Problem) -> Findings:
    """The loading of a static problem with nothing built."""
    today = problem.in_service(0 * problem.candidates.most)
    overloaded = robust_forecast(today, "overload") if has_dc_forecast(today) else None
    operation = [overloaded] if overloaded and not overloaded.holds else reported_operation(today)
    return {"lines_before": line_table(Summary(today, operation))}


def _unreported_states(system: System) -> list[State]:
    """All that the plan must also meet. On the DC model the robust forecast stands for the corners of the set."""
    shown = {state.name for state in reported_states(system) if not state.weight}
    if system.study.network.model == "dc":
        required = scenario_states(system) if system.holds_every_scenario else []
    else:
        required = required_states(system)
    return [state for state in required if state.name not in shown]


def _operation_findings(shown: Summary, failing: Sequence[tuple[float, str]], outlay: float) -> Findings:
    system, options, reasons = shown.system, shown.system.study.scenarios, []
    if failing:
        more = f", as do {len(failing) - 1:,} more" if len(failing) > 1 else ""
        reasons.append(
            f"The plan fails at {failing[0][1]}{more}: {failing[0][0]:,.5g} MW can be neither served nor taken."
        )
    notes = {
        FAST_PERIODS: has_large_periods(system),
        "no generator has a cost, so generation is free": system.priced and not system.cost_blocks.cost_per_mwh.any(),
        "scenarios.keep_shedding has no effect without scenarios.keep or scenarios.days": options
        and options.keep_shedding
        and not (options.keep or options.days),
        "scenarios.keep has no effect without [economics]: every scenario must be served": options
        and options.keep
        and not system.priced,
        "scenarios.days picks no days without [economics]: every hour must be served": options
        and options.days
        and not system.priced,
    }
    lossy = system.study.network.model != "dc" and not failing
    return {
        "objective": None if system.priced else outlay,
        "reasons": reasons,
        "violation_mw": sum(mw for mw, _ in failing),
        "curtailment_mw": None if failing else shown.mean["shed_mw"].sum(),
        "losses_mw": shown.mean["loss_mw"] @ system.grid.corridors.existing if lossy else None,
        "lines": line_table(shown),
        "dispatch": dispatch_table(shown),
        "transfers": transfer_table(shown),
        "storage": storage_table(shown),
        "interfaces": interface_table(shown),
        "phase_shifters": shifter_table(shown),
        "buses": site_table(system),
        "notes": [note for note, applies in notes.items() if applies],
    }


def _interfaces_passed(shown: Summary) -> list[str]:
    limits, (lowest_mw, highest_mw) = shown.system.grid.interfaces, shown.ranges["interface_mw"]
    excess_mw = np.maximum(limits.min_mw - lowest_mw, highest_mw - limits.max_mw)
    return [
        f"The flow across interface {name} is up to {mw:,.5g} MW outside its limits."
        for name, mw in zip(limits.name, excess_mw, strict=True)
        if mw > TOLERANCE_MW
    ]


def _voltage_findings(check: VoltageCheck) -> Findings:
    found: Findings = {"voltage": check, "l_index": check.l_index}
    if check.l_index is None:
        found["reasons"] = [f"The voltage check fails: {check.failure}"]
    elif not check.passed:
        found["reasons"] = [
            f"The L-index is {check.l_index:.4f} at bus {check.weakest_bus}, above the limit of {check.limit:g}."
        ]
    return found
