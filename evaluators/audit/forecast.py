"""The audit of the forecast on the DC model, with any uncertainty set around it."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

from tepga.evaluators.audit.affordable import can_afford_curtailment, can_afford_own_shares
from tepga.evaluators.audit.findings import Findings
from tepga.evaluators.audit.summary import Summary
from tepga.evaluators.audit.tables import curtailment_table, interface_excess_mw, overloaded_lines, participation_table
from tepga.evaluators.checks.precheck import island_faults
from tepga.evaluators.dispatch.failing_states import robust_least_overload
from tepga.evaluators.dispatch.operating_point import NO_DISPATCH_MW, SolvedState
from tepga.evaluators.dispatch.operation import robust_forecast, solve_states
from tepga.evaluators.dispatch.work import own_networks
from tepga.formulation.states import operating_states
from tepga.model.deadline import Stopped
from tepga.model.errors import SolverError
from tepga.model.system.system import System
from tepga.model.wording import listing
from tepga.results.result import LineLoading

SHARED_RESPONSE = (
    "generators answer all {} of an island with one set of shares, which is on the safe side: with shares for "
    "each load (uncertainty.load_response=each) a cheaper plan may hold"
)
UNDECIDED = (
    "With one set of shares for all loads the plan misses its limits by {:,.6g} MW, but it holds with free redispatch "
    "at each corner that was tried. Shares for each load would have taken too long; uncertainty.load_response=each "
    "tries them, and uncertainty.load_response=shared demands one set."
)


@dataclass(frozen=True)
class Forecast:
    """`system` has the response that the verdict rests on, and `insecure_mw` is the violation under it.

    `shown` is the dispatch that holds, or else that of least overload.
    """

    system: System
    insecure_mw: float
    shown: SolvedState
    summary: Summary | None
    findings: Findings


def checked_forecast(system: System) -> Forecast:
    """A failure under a shared response that the study did not ask for counts only if more freedom fails too."""
    solved = robust_forecast(system)
    verdict = Findings()
    if not solved.holds and system.shares_a_response_unasked:
        verdict = _verdict_at_corners(system, solved)
        if can_afford_own_shares(system):
            with suppress(Stopped):
                solved = robust_forecast(system.with_own_shares)
                system = system.with_own_shares
                verdict = Findings()
    if solved.holds:
        summary = Summary(system.in_dc, [solved], confirm=True)
        return Forecast(system, 0.0, solved, summary, Findings(doubts=summary.doubts) + _response(system, solved))

    try:
        overloaded = robust_forecast(system, "overload")
        failing = solved if overloaded.holds else overloaded
        if own_networks(system):  # those outages are not in it yet
            overloaded = robust_least_overload(system)
        summary = Summary(system.in_dc, [overloaded])
        if not verdict.doubts:
            verdict += _failure_findings(system, failing, summary)
    except Stopped:  # the verdict stands without its explanation
        if not verdict.doubts:
            verdict += Findings(reasons=[_misses_by(solved)], violation_mw=solved.violation_mw)
        return Forecast(system, solved.violation_mw, solved, None, verdict)
    return Forecast(system, solved.violation_mw, overloaded, summary, verdict + _response(system, overloaded))


def _verdict_at_corners(system: System, shared: SolvedState) -> Findings:
    """No shares can serve a point of the uncertainty set that a free dispatch cannot."""
    for corner in solve_states(system.in_dc, operating_states(system)):
        if not corner.holds:
            unplaced = f"{corner.violation_mw:,.5g} MW can be neither served nor taken"
            return Findings(reasons=[f"The plan fails at {corner.state.name}, whatever the dispatch: {unplaced}."])
    return Findings(doubts=[UNDECIDED.format(shared.violation_mw)])


def _response(system: System, solved: SolvedState) -> Findings:
    """How the generators share the deviations, if there are any."""
    if solved.point.policy is None:
        return Findings()
    alike = "loads and renewables" if system.renewables_share_the_response else "loads"
    notes = [SHARED_RESPONSE.format(alike)] if system.loads_share_a_response else []
    return Findings(participation=participation_table(system, solved.point.policy), notes=notes)


def _failure_findings(system: System, failing: SolvedState, overloaded: Summary) -> Findings:
    """What load to shed, and what the dispatch of least overload overloads."""
    found = Findings(reasons=island_faults(system, system.grid.corridors.existing), violation_mw=failing.violation_mw)
    found += _curtailment_findings(system, failing)
    lines = [_overload(line) for line in overloaded_lines(overloaded)]
    lines += [f"the interface {name} by {mw:,.5g} MW" for name, mw in interface_excess_mw(overloaded).items()]
    if lines:
        found += Findings(reasons=[f"With no load shed, the best dispatch overloads {listing(lines)}."])
    return found if found.reasons else found + Findings(reasons=[_misses_by(failing)])


def _curtailment_findings(system: System, failing: SolvedState) -> Findings:
    """The least load to drop for the plan to hold, through every outage."""
    if not can_afford_curtailment(system):
        return Findings(notes=["the load to shed is left out, as each outage would need a large network of its own"])
    try:
        curtailed = robust_forecast(system, "curtailment")
    except SolverError:  # the verdict stands without this figure
        return Findings(notes=["the load to shed is left out, as HiGHS cannot tell whether any shedding would do"])
    if curtailed.violation_mw == NO_DISPATCH_MW:
        reason = f"No shedding of load makes this plan hold; it misses by {failing.violation_mw:,.6g} MW."
        return Findings(reasons=[reason])
    by_bus = curtailed.point.shed_mw.clip(0)
    table = curtailment_table(system, by_bus)
    shed = [f"{row.bus} ({row.curtailment_mw:,.5g} MW)" for row in table]
    reasons = [f"{by_bus.sum():,.5g} MW of load must be shed, at bus {listing(shed)}."] if shed else []
    return Findings(reasons=reasons, curtailment_mw=float(by_bus.sum()), curtailment=table)


def _misses_by(solved: SolvedState) -> str:
    return f"The plan misses its limits by {solved.violation_mw:,.6g} MW."


def _overload(line: LineLoading) -> str:
    words = f"{line.from_bus}-{line.to_bus} by {abs(line.worst_flow_mw) - (line.rating_mw or 0):,.5g} MW"
    if line.angle_limit_deg is None:
        return words
    return f"{words} (past its angle limit of {line.angle_limit_deg:g} degrees, which binds before its rating)"
