"""The final check of outages. It covers every one, with no screening."""

from __future__ import annotations

from typing import Any

from tepga.evaluators.audit.ac import AcAudit
from tepga.evaluators.cascade import Cascade
from tepga.evaluators.checks import study_cascade
from tepga.evaluators.dc.factors import network_of
from tepga.evaluators.dc.outage_screen import OutageScreen
from tepga.evaluators.element_names import outage_name
from tepga.evaluators.robust.outages import RobustOutages
from tepga.formulation.states import required_states
from tepga.model.arrays import Ints
from tepga.model.case import Case
from tepga.model.findings.security import OutageFailure, SecurityCheck
from tepga.model.outages import one_fewer
from tepga.model.wording import listing


def security_findings(case: Case, new: Ints, ac: AcAudit | None = None) -> dict[str, Any]:
    """An `ac` audit has been through the outages already, and gives its own reasons and violation."""
    mode, circuits, states = case.study.security.mode, case.grid.corridors.existing + new, required_states(case)
    assert mode != "none"
    known = ac.lost if ac else {}
    lost = dict(known)
    if states and case.study.network.model == "dc":
        verdicts = OutageScreen(case, network_of(case), states).one_by_one(new)
        lost = {outage: verdict.violation for outage, verdict in verdicts if not verdict.holds}
    for outage, evaluator, remaining in RobustOutages(case).after_each(new):
        if outage not in lost and not (verdict := evaluator(remaining)).holds:
            lost[outage] = verdict.violation
    failures = tuple(
        _failure(case, circuits, outage, mw) for outage, mw in sorted(lost.items(), key=lambda item: -item[1])
    )
    reasons = []
    if len(lost) > len(known):
        items = [f"{failure.element} ({failure.violation_mw:,.5g} MW)" for failure in failures]
        reasons.append(f"No dispatch survives the loss of {listing(items)}.")
    elif not ac or (ac.holds and case.needs_affine_rule):
        judge = Cascade([check for check in study_cascade(case).checks if check.name != "ac"])
        level, verdict = judge.first_failure(new)
        if not verdict.holds and judge.checks[level].name != "voltage":
            reasons.append(
                f"No dispatch is secure against every outage; the best misses by {verdict.violation:,.6g} MW."
            )
    count = len(case.outages_with(new))
    check = SecurityCheck(mode=mode, outages=count, passed=not reasons and (not ac or ac.holds), failures=failures)
    return {
        "security": check,
        "reasons": reasons,
        "violation_mw": sum(mw for key, mw in lost.items() if key not in known),
    }


def _failure(case: Case, circuits: Ints, outage: int, mw: float) -> OutageFailure:
    grid = case.grid
    return OutageFailure(
        element=outage_name(grid, outage),
        kind="circuit" if outage < len(circuits) else "generator",
        splits_the_grid=bool(grid.islands(one_fewer(circuits, outage)).max() > grid.islands(circuits).max()),
        violation_mw=mw,
    )
