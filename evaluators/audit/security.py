"""Which outages a plan that fails cannot survive, whatever the dispatch before them."""

from __future__ import annotations

from typing import Any

from tepga.evaluators.dispatch.after_outages import AfterOutages
from tepga.evaluators.audit.ac import AcAudit
from tepga.evaluators.checks.study_checks import robust_after_outages
from tepga.evaluators.dispatch.cold.screen import Screen
from tepga.evaluators.dispatch.support import beyond_reach
from tepga.evaluators.dispatch.reference.evaluator import ReferenceEvaluator
from tepga.formulation.states import required_states
from tepga.model.case import Case
from tepga.model.system.contingency import Contingency, splits
from tepga.results.findings.security import OutageFailure, SecurityCheck
from tepga.model.verdict import TOLERANCE_MW
from tepga.model.wording import listing


def security_findings(case: Case, insecure_mw: float, ac: AcAudit | None) -> dict[str, Any]:
    """`insecure_mw` is the violation that the reference found. An `ac` audit gives its own reasons and violation."""
    grid, mode = case.grid, case.study.security.mode
    assert mode != "none"
    known = ac.lost if ac else {}
    lost = (_fatal_outages(case) if insecure_mw > TOLERANCE_MW else {}) | known
    islands = grid.islands(grid.corridors.existing).max()
    failures = tuple(
        OutageFailure(
            element=outage.name,
            kind=outage.kind,
            splits_the_grid=bool(grid.islands(outage.circuits_left(grid.corridors.existing)).max() > islands),
            violation_mw=mw,
        )
        for outage, mw in sorted(lost.items(), key=lambda item: -item[1])
    )
    reasons = []
    if len(lost) > len(known):
        items = [f"{failure.element} ({failure.violation_mw:,.5g} MW)" for failure in failures]
        reasons.append(f"No dispatch survives the loss of {listing(items)}.")
    elif insecure_mw > TOLERANCE_MW:
        reasons.append(f"No dispatch is secure against every outage; the best misses by {insecure_mw:,.6g} MW.")
    passed = not reasons and (not ac or ac.holds)
    radial = [outage for outage in case.security_outages if splits(case.todays_grid, outage)]
    prices = _doubling_prices(case, radial)
    check = SecurityCheck(
        mode=mode,
        outages=len(case.security_outages),
        passed=passed,
        failures=failures,
        radial_outages=len(radial),
        radial_circuits=len(prices),
        radial_cost=round(sum(prices), 9),
    )
    return {
        "security": check,
        "reasons": reasons,
        "violation_mw": sum(mw for outage, mw in lost.items() if outage not in known),
    }


def _doubling_prices(built: Case, radial: list[Contingency]) -> list[float]:
    """For each of these radial feeders that has a new circuit beside it, in any row, the price of the cheapest.

    One circuit is enough to keep the grid whole, so any more are there for their capacity.
    """
    today, lines = built.todays_grid, built.grid.corridors
    is_new = lines.existing > today.corridors.existing
    is_new[today.upgrades[0]] = False
    prices = []
    for feeder in (row for outage in radial for row in outage.circuits):
        at_start = today.neighbours[lines.from_bus[feeder]]
        if beside := [row for row, far in at_start if far == lines.to_bus[feeder] and is_new[row]]:
            prices.append(float(today.circuit_cost[beside].min()))
    return prices


def _fatal_outages(case: Case) -> dict[Contingency, float]:
    """The violation after each outage that fails alone, summed over the states that must be served."""
    states, model, circuits = required_states(case), case.study.network.model, case.grid.corridors.existing.copy()
    is_fast = model == "dc" and not beyond_reach(case)
    make = Screen if is_fast else ReferenceEvaluator
    alone = AfterOutages(case, () if model == "ac" else case.security_outages, lambda after: make(after, states))
    has_policies = case.deviations.moves.any() and not beyond_reach(case)
    robust = robust_after_outages(case.in_dc)(circuits) if has_policies else ()
    lost: dict[Contingency, float] = {}
    for outage, evaluator, left in (*alone(circuits), *robust):
        if outage not in lost and not (verdict := evaluator(left)).holds:
            lost[outage] = verdict.violation
    return lost
