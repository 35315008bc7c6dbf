"""The audit of the forecast on the DC model, with any uncertainty set around it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from tepga.evaluators.audit.monte_carlo import check_robustness
from tepga.evaluators.audit.summary import Summary
from tepga.evaluators.audit.tables import curtailment_table, interface_excess_mw, overloaded_lines, participation_table
from tepga.evaluators.checks.precheck import island_faults
from tepga.evaluators.dispatch.operating_point import NO_DISPATCH_MW, SolvedState
from tepga.evaluators.dispatch.operation import robust_forecast
from tepga.model.system.system import System
from tepga.model.wording import listing
from tepga.results.result import LineLoading

SHARED_RESPONSE = (
    "generators answer all {} of an island with one set of shares, which is on the safe side: with shares for "
    "each load (uncertainty.load_response=each) a cheaper plan may hold"
)


def forecast_findings(
    system: System, seed: int, in_time: Callable[[], bool]
) -> tuple[dict[str, Any], SolvedState, Summary]:
    """The findings, and the forecast with its summary. Where no policy holds, that of least overload is shown."""
    solved = robust_forecast(system)
    holds = solved.holds
    found: dict[str, Any] = {"curtailment_mw": 0.0, "insecure_mw": solved.violation_mw}
    if not holds:
        solved = robust_forecast(system, "overload")
    summary = Summary(system.in_dc, [solved], confirm=holds)
    if not solved.holds:
        found |= _failure_findings(system, solved, summary)
    if policy := solved.point.policy:
        found["participation"] = participation_table(system, policy)
        alike = "loads and renewables" if system.renewables_share_the_response else "loads"
        found["notes"] = [SHARED_RESPONSE.format(alike)] if system.loads_share_a_response else []
        if system.study.monte_carlo.samples and in_time():
            found["monte_carlo"] = check = check_robustness(system, solved.point, seed)
            found["robustness"] = check.inside.share
    return found | {"doubts": summary.doubts}, solved, summary


def _failure_findings(system: System, overloaded: SolvedState, summary: Summary) -> dict[str, Any]:
    curtailed, reasons = robust_forecast(system, "curtailment"), island_faults(system, system.grid.corridors.existing)
    by_bus = curtailed.point.shed_mw.clip(0)
    table = curtailment_table(system, by_bus)
    if beyond_help := curtailed.violation_mw == NO_DISPATCH_MW:
        reasons.append(f"No curtailment of load makes this plan hold; it misses by {overloaded.violation_mw:,.6g} MW.")
    elif shed := [f"{row.bus} ({row.curtailment_mw:,.5g} MW)" for row in table]:
        reasons.append(f"{by_bus.sum():,.5g} MW of load must be curtailed, at bus {listing(shed)}.")
    lines = [_overload(line) for line in overloaded_lines(summary)]
    lines += [f"the interface {name} by {mw:,.5g} MW" for name, mw in interface_excess_mw(summary).items()]
    if lines:
        reasons.append(f"Without curtailment, the best dispatch overloads {listing(lines)}.")
    return {
        "curtailment_mw": None if beyond_help else float(by_bus.sum()),
        "curtailment": table,
        "violation_mw": overloaded.violation_mw,
        "reasons": reasons or [f"The plan misses its limits by {overloaded.violation_mw:,.6g} MW."],
    }


def _overload(line: LineLoading) -> str:
    words = f"{line.from_bus}-{line.to_bus} by {abs(line.worst_flow_mw) - (line.rating_mw or 0):,.5g} MW"
    if line.angle_limit_deg is None:
        return words
    return f"{words} (past its angle limit of {line.angle_limit_deg:g} degrees, which binds before its rating)"
