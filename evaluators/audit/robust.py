"""The audit of the forecast and the uncertainty set around it."""

from __future__ import annotations

from typing import Any

import numpy as np

from tepga.evaluators.ac.voltage import check_voltage
from tepga.evaluators.audit.operation import line_table, participation_table, policy_table, transfer_table
from tepga.evaluators.precheck import island_faults
from tepga.evaluators.robust.evaluator import RobustEvaluator, policy_of
from tepga.evaluators.robust.monte_carlo import check_robustness
from tepga.model.arrays import Floats, Ints
from tepga.model.case import Case
from tepga.model.findings.ac import VoltageCheck
from tepga.model.result import Curtailment, LineLoading
from tepga.model.uncertainty import Policy
from tepga.model.verdict import TOLERANCE_MW
from tepga.model.wording import listing

SHARED_RESPONSE = (
    "generators answer all loads of an island with one set of shares, which is on the safe side: with shares for "
    "each load (uncertainty.load_response=each) a cheaper plan may hold"
)


def robust_findings(case: Case, new: Ints, seed: int) -> tuple[dict[str, Any], Policy]:
    robust = RobustEvaluator(case)
    strained = robust.least_violation(new)
    holds = strained.missed_mw <= TOLERANCE_MW
    program = robust.operate(new) if holds else strained
    policy, lines = policy_of(program), line_table(program)
    by_bus = np.zeros(len(case.grid.buses)) if holds else robust.curtailment(new)
    sampled = len(case.deviations) and case.study.monte_carlo.samples
    monte_carlo = check_robustness(case, new, policy, seed) if sampled else None
    found = {
        "curtailment_mw": None if by_bus is None else float(by_bus.sum()),
        "robustness": monte_carlo.inside.share if monte_carlo else None,
        "violation_mw": 0.0 if holds else strained.missed_mw,
        "reasons": [] if holds else _dc_reasons(case, new, strained.missed_mw, by_bus, lines),
        "notes": [SHARED_RESPONSE] * case.loads_share_a_response,
        "curtailment": () if by_bus is None else _curtailment_table(case, by_bus),
        "lines": lines,
        "dispatch": policy_table(program, policy),
        "participation": participation_table(case, policy),
        "transfers": transfer_table(case, policy.transfer_mw),
        "monte_carlo": monte_carlo,
    }
    return found, policy


def voltage_findings(case: Case, new: Ints, policy: Policy | None) -> dict[str, Any]:
    """`policy` is that of `robust_findings`, where the study has those."""
    check = check_voltage(case, new, policy or policy_of(RobustEvaluator(case).operate(new)))
    return {"voltage": check, "l_index": check.l_index, "reasons": [] if check.passed else [_voltage_reason(check)]}


def _curtailment_table(case: Case, by_bus: Floats) -> tuple[Curtailment, ...]:
    worst_first = np.argsort(-by_bus, kind="stable")[: np.count_nonzero(by_bus > 1e-7)]
    return tuple(Curtailment(bus=case.grid.buses.bus[bus], curtailment_mw=by_bus[bus]) for bus in worst_first)


def _dc_reasons(
    case: Case, new: Ints, violation_mw: float, by_bus: Floats | None, lines: tuple[LineLoading, ...]
) -> list[str]:
    reasons = island_faults(case, case.grid.corridors.existing + new)
    if by_bus is None:
        reasons.append(f"No curtailment of load makes this plan hold; it misses by {violation_mw:,.6g} MW.")
    elif shed := [f"{row.bus} ({row.curtailment_mw:,.5g} MW)" for row in _curtailment_table(case, by_bus)]:
        reasons.append(f"{by_bus.sum():,.5g} MW of load must be curtailed, at bus {listing(shed)}.")
    overloaded = [
        f"{line.from_bus}-{line.to_bus} by {abs(line.worst_flow_mw) - line.rating_mw:,.5g} MW"
        for line in lines
        if line.rating_mw is not None and abs(line.worst_flow_mw) > line.rating_mw + TOLERANCE_MW
    ]
    if overloaded:
        reasons.append(f"Without curtailment, the best dispatch overloads {listing(overloaded)}.")
    return reasons or [f"The plan misses its limits by {violation_mw:,.6g} MW."]


def _voltage_reason(check: VoltageCheck) -> str:
    if check.l_index is None:
        return f"The voltage check fails: {check.failure}"
    return f"The L-index is {check.l_index:.4f} at bus {check.weakest_bus}, above the limit of {check.limit:g}."
