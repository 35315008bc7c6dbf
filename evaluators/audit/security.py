"""The verdict on outages with its evidence: what they overload, and which of them no dispatch survives."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from tepga.evaluators.audit.ac import AcAudit
from tepga.evaluators.audit.affordable import MOST_UNASKED_WORK
from tepga.evaluators.audit.findings import Findings
from tepga.evaluators.audit.linear_evidence import LinearEvidence
from tepga.evaluators.audit.outage_failures import Shortfall, outage_failures
from tepga.evaluators.audit.outage_log import outage_reasons
from tepga.evaluators.audit.shortfall import (
    outage_shortfalls,
    outage_shortfalls_over_the_set,
    shortfall_work,
    suspect_states,
)
from tepga.model.arrays import Ints
from tepga.model.system.contingency import Contingency, splits
from tepga.model.system.system import System
from tepga.model.verdict import TOLERANCE_MW
from tepga.model.wording import listing
from tepga.results.findings.security import Coverage, SecurityCheck

WORK_ON_MORE_HOURS = 10e6  # than the worst one, in the units of `work.py`
NOT_NAMED = "the outages that no redispatch survives are not named, as each would need a long dispatch of its own"
WORST_HOURS_ONLY = (
    "to save time, the outages that no redispatch survives are those of the worst {:,} of the {:,} scenarios that fail"
)
INCOMPLETE = (
    "to save time, the flows after some or all outages are left out in {:,} of the states that fail, "
    "so there may be more overloads than are listed"
)


class FatalOutages(NamedTuple):
    """The shortfall after each outage that fails alone, whatever the dispatch, and notes on what was not tried."""

    shortfalls: Mapping[Contingency, Shortfall] = {}
    notes: Sequence[str] = ()


def fatal_outages(system: System, failing_rows: Ints) -> FatalOutages:
    """`failing_rows` are the scenarios in which the plan fails, the worst first."""
    over_the_set = outage_shortfalls_over_the_set(system)
    if system.study.network.model == "ac":
        return FatalOutages(over_the_set)
    work = shortfall_work(system)
    if work > MOST_UNASKED_WORK:
        return FatalOutages(over_the_set, [NOT_NAMED])
    rows = failing_rows[: 1 + int(WORK_ON_MORE_HOURS / work)]
    notes = [WORST_HOURS_ONLY.format(len(rows), len(failing_rows))] if len(rows) < len(failing_rows) else []
    return FatalOutages(over_the_set | outage_shortfalls(system, suspect_states(system, rows)), notes)


def security_findings(
    system: System, insecure_mw: float, fatal: FatalOutages, evidence: LinearEvidence, ac: AcAudit | None
) -> Findings:
    """`insecure_mw` is the worst violation that the reference found. An `ac` audit gives its own reasons."""
    mode = system.study.security.mode
    assert mode != "none"
    is_insecure = insecure_mw > TOLERANCE_MW
    unplaced = evidence.shortfalls if is_insecure else {}
    failures = outage_failures(system.grid, {**unplaced, **fatal.shortfalls})
    overloads = evidence.log.overloads
    reasons = []
    if is_insecure:
        reasons.append(_verdict(insecure_mw, fatal))
        reasons += outage_reasons(overloads, (), outage_failures(system.grid, unplaced))
    radial = [outage for outage in system.security_outages if splits(system.todays_grid, outage)]
    prices = _doubling_prices(system, radial)
    check = SecurityCheck(
        mode=mode,
        outages=len(system.security_outages),
        passed=not is_insecure and (not ac or ac.holds),
        covers=_coverage(system),
        failures=(*failures, *(ac.evidence.failures if ac else ())),
        overloads=overloads,
        voltages=evidence.log.voltages,
        radial_outages=len(radial),
        radial_circuits=len(prices),
        radial_cost=round(sum(prices), 9),
    )
    notes = [INCOMPLETE.format(evidence.incomplete)] if evidence.incomplete else []
    worst_mw = max((shortfall.amount for shortfall in fatal.shortfalls.values()), default=0.0)
    return Findings(security=check, reasons=reasons, notes=[*fatal.notes, *notes], violation_mw=worst_mw)


def _verdict(insecure_mw: float, fatal: FatalOutages) -> str:
    if not fatal.shortfalls:
        return f"No dispatch is secure against every outage; the best misses by {insecure_mw:,.6g} MW."
    worst_first = sorted(fatal.shortfalls.items(), key=lambda item: -item[1].amount)
    items = [f"{outage.name} ({shortfall.amount:,.5g} MW)" for outage, shortfall in worst_first]
    return f"No dispatch survives the loss of {listing(items)}."


def _coverage(system: System) -> Coverage:
    count = Counter(outage.kind for outage in system.security_outages)
    return Coverage(
        circuits=count["circuit"],
        generators=count["generator"],
        dc_lines=count["dc_line"],
        groups=count["group"],
        radial=system.study.security.radial,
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
