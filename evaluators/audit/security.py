"""Which outages a plan that fails cannot survive, whatever the dispatch before them."""

from __future__ import annotations

from tepga.evaluators.audit.ac import AcAudit
from tepga.evaluators.audit.findings import Findings
from tepga.evaluators.dispatch.after_outages import AfterOutages
from tepga.evaluators.dispatch.choice import dispatcher_of
from tepga.evaluators.dispatch.circuit_checks import robust_after_outages
from tepga.evaluators.dispatch.support import can_relax
from tepga.formulation.states import required_states
from tepga.model.system.contingency import Contingency, splits
from tepga.model.system.engine import Engine
from tepga.model.system.system import System
from tepga.model.verdict import TOLERANCE_MW
from tepga.model.wording import listing
from tepga.results.findings.security import OutageFailure, SecurityCheck


def security_findings(system: System, insecure_mw: float, ac: AcAudit | None) -> Findings:
    """`insecure_mw` is the violation that the reference found. An `ac` audit gives its own reasons and violation."""
    grid, mode = system.grid, system.study.security.mode
    assert mode != "none"
    known = ac.lost if ac else {}
    lost = (_fatal_outages(system) if insecure_mw > TOLERANCE_MW else {}) | known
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
    radial = [outage for outage in system.security_outages if splits(system.todays_grid, outage)]
    prices = _doubling_prices(system, radial)
    check = SecurityCheck(
        mode=mode,
        outages=len(system.security_outages),
        passed=passed,
        failures=failures,
        radial_outages=len(radial),
        radial_circuits=len(prices),
        radial_cost=round(sum(prices), 9),
    )
    violation_mw = sum(mw for outage, mw in lost.items() if outage not in known)
    return Findings(security=check, reasons=reasons, violation_mw=violation_mw)


def _doubling_prices(built: System, radial: list[Contingency]) -> list[float]:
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


def _fatal_outages(system: System) -> dict[Contingency, float]:
    """The violation after each outage that fails alone, summed over the states that must be served."""
    states, model, circuits = required_states(system), system.study.network.model, system.grid.corridors.existing.copy()
    alone = AfterOutages(
        system, () if model == "ac" else system.security_outages, lambda after: dispatcher_of(after, states)
    )
    has_policies = system.deviations.moves.any() and can_relax(Engine.COLD, system)
    robust = robust_after_outages(system.in_dc)(circuits) if has_policies else ()
    lost: dict[Contingency, float] = {}
    for outage, evaluator, left in (*alone(circuits), *robust):
        if outage not in lost and not (verdict := evaluator(left)).holds:
            lost[outage] = verdict.violation
    return lost
