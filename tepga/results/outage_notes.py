"""What the outage rule and the price of lost load have done to a result, in words."""

from __future__ import annotations

from tepga.model.case import Case
from tepga.model.system.contingency import chosen_outages, is_below_kv, splits
from tepga.results.findings.security import SecurityCheck
from tepga.results.result import Result


def outage_notes(case: Case, result: Result) -> list[str]:
    """A note on the outages that are left out, and those on shed load and on what radial outages ask of the plan."""
    notes = left_out_notes(case) + _shedding_notes(case, result)
    if result.security and result.security.radial_outages:
        notes += _radial_notes(result.security)
    return notes


def _shedding_notes(case: Case, result: Result) -> list[str]:
    if not case.system.priced:
        return []
    if not case.system.may_shed:
        return [] if result.holds else ["load is firm; give economics.voll_per_mwh to let it be shed at that price"]
    if result.sheds_to_be_secure and result.costs:
        return [
            f"the plan survives its outages only as dispatched with {result.costs.shed_mwh:,.6g} MWh shed beforehand, "
            "in the intact grid; evaluate it with security.mode=none to see how much of that the outages cause, or "
            "leave out economics.voll_per_mwh to keep load firm"
        ]
    return []


def left_out_notes(case: Case) -> list[str]:
    """A note on the outages that `security.radial` and `security.min_kv` each leave out."""
    security, today = case.study.security, case.system.todays_grid
    if security.mode == "none" or (security.radial and security.min_kv is None):
        return []
    chosen = chosen_outages(today, security)
    notes = []
    if not security.radial:
        grids = [node.system.grid for node in case.problem.horizon]
        count = sum(any(splits(grid, outage) for grid in grids) for outage in chosen)
        notes.append(f"security.radial = false leaves out {_share(count, len(chosen))}: those that split today's grid")
    if security.min_kv is not None:
        count = sum(is_below_kv(today, outage, security.min_kv) for outage in chosen)
        notes.append(
            f"security.min_kv leaves out {_share(count, len(chosen))}: "
            f"those of circuits with an end below {security.min_kv:g} kV"
        )
    if chosen and not case.system.contingencies:
        notes.append("no outage is left to check, so the plan is for the intact grid alone")
    return notes


def _share(count: int, total: int) -> str:
    return f"{f'{count:,}' if count else 'none'} of the {total:,} outages"


def _radial_notes(check: SecurityCheck) -> list[str]:
    advice = "security.radial = false leaves out the outages that split today's grid"
    if check.radial_circuits:
        doubles = "only doubles a radial feeder" if check.radial_circuits == 1 else "only double radial feeders"
        return [
            f"{check.radial_circuits:,} of the plan's new circuits {doubles}, "
            f"at a cost of {check.radial_cost:,.10g}; {advice}"
        ]
    if any(failure.splits_the_grid for failure in check.failures):
        return [f"the plan fails an outage that splits the grid; {advice}"]
    return []
