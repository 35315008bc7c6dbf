"""Which outages a plan that fails cannot survive, whatever the dispatch before them."""

from __future__ import annotations

from dataclasses import replace

from tepga.evaluators.audit.ac import AcAudit
from tepga.evaluators.audit.affordable import MOST_UNASKED_WORK
from tepga.evaluators.audit.findings import Findings
from tepga.evaluators.audit.shortfall import outage_shortfalls_mw, outage_shortfalls_over_the_set_mw, shortfall_work
from tepga.formulation.states import State, operating_states, priced_states, scenario_states
from tepga.model.arrays import Ints
from tepga.model.system.contingency import Contingency, splits
from tepga.model.system.system import System
from tepga.model.verdict import TOLERANCE_MW
from tepga.model.wording import listing
from tepga.results.findings.security import OutageFailure, SecurityCheck

WORK_ON_MORE_HOURS = 10e6  # than the worst one, in the units of `work.py`
NOT_NAMED = "the outages that fail are not named, as each would need a long dispatch of its own"
WORST_HOURS_ONLY = "to save time, the outages that fail are those of the worst {:,} of the {:,} scenarios that fail"


def security_findings(system: System, insecure_mw: float, failing_rows: Ints, ac: AcAudit | None) -> Findings:
    """`insecure_mw` is the worst violation that the reference found, and `failing_rows` the scenarios, worst first.

    An `ac` audit gives its own reasons and violation.
    """
    mode = system.study.security.mode
    assert mode != "none"
    lost_mw: dict[Contingency, float] = {}
    notes: list[str] = []
    reasons = []
    if insecure_mw > TOLERANCE_MW:
        lost_mw, notes = _fatal_outages(system, failing_rows)
    if lost_mw:
        items = [f"{failure.element} ({failure.violation_mw:,.5g} MW)" for failure in _failures(system, lost_mw)]
        reasons.append(f"No dispatch survives the loss of {listing(items)}.")
    elif insecure_mw > TOLERANCE_MW:
        reasons.append(f"No dispatch is secure against every outage; the best misses by {insecure_mw:,.6g} MW.")
    radial = [outage for outage in system.security_outages if splits(system.todays_grid, outage)]
    prices = _doubling_prices(system, radial)
    check = SecurityCheck(
        mode=mode,
        outages=len(system.security_outages),
        passed=not reasons and (not ac or ac.holds),
        failures=(*_failures(system, lost_mw), *(ac.evidence.failures if ac else ())),
        overloads=ac.evidence.log.overloads if ac else (),
        voltages=ac.evidence.log.voltages if ac else (),
        radial_outages=len(radial),
        radial_circuits=len(prices),
        radial_cost=round(sum(prices), 9),
    )
    return Findings(security=check, reasons=reasons, notes=notes, violation_mw=max(lost_mw.values(), default=0.0))


def _failures(system: System, lost_mw: dict[Contingency, float]) -> tuple[OutageFailure, ...]:
    """The worst first."""
    grid = system.grid
    islands = grid.islands(grid.corridors.existing).max()
    return tuple(
        OutageFailure(
            element=outage.name,
            kind=outage.kind,
            splits_the_grid=bool(grid.islands(outage.circuits_left(grid.corridors.existing)).max() > islands),
            violation_mw=mw,
        )
        for outage, mw in sorted(lost_mw.items(), key=lambda item: -item[1])
    )


def _doubling_prices(built: System, radial: list[Contingency]) -> list[float]:
    """For each of these radial feeders that has a new circuit beside it, in any row, the price of the cheapest.

    One circuit is enough to keep the grid whole, so any more are there for their capacity.
    """
    today = built.todays_grid
    lines = built.grid.corridors
    is_new = lines.existing > today.corridors.existing
    is_new[today.upgrades[0]] = False
    prices = []
    for feeder in (row for outage in radial for row in outage.circuits):
        at_start = today.neighbours[lines.from_bus[feeder]]
        if beside := [row for row, far in at_start if far == lines.to_bus[feeder] and is_new[row]]:
            prices.append(float(today.circuit_cost[beside].min()))
    return prices


def _fatal_outages(system: System, failing_rows: Ints) -> tuple[dict[Contingency, float], list[str]]:
    """The shortfall in the worst state after each outage that fails alone, and notes on what was not tried."""
    over_the_set = outage_shortfalls_over_the_set_mw(system)
    if system.study.network.model == "ac":
        return over_the_set, []
    work = shortfall_work(system)
    if work > MOST_UNASKED_WORK:
        return over_the_set, [NOT_NAMED]
    rows = failing_rows[: 1 + int(WORK_ON_MORE_HOURS / work)]
    notes = [WORST_HOURS_ONLY.format(len(rows), len(failing_rows))] if len(rows) < len(failing_rows) else []
    return over_the_set | outage_shortfalls_mw(system, _suspect_states(system, rows)), notes


def _suspect_states(system: System, rows: Ints) -> list[State]:
    """The forecast or the corners of the uncertainty set, and these scenarios."""
    if system.scenarios is None:
        return operating_states(system) + priced_states(system)
    corners = operating_states(replace(system, scenarios=None)) if system.holds_the_forecast else []
    return corners + (scenario_states(system, rows) if len(rows) else [])
