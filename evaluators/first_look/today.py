"""What fails with nothing built, on the DC model."""

from __future__ import annotations

from dataclasses import replace

from tepga.evaluators.audit.summary import Summary
from tepga.evaluators.audit.tables import curtailment_table, overloaded_lines
from tepga.evaluators.first_look.outages import failing_outages
from tepga.evaluators.first_look.states import alone, hardest_states
from tepga.evaluators.operating_point import NO_DISPATCH_MW
from tepga.evaluators.precheck import island_faults
from tepga.evaluators.reference import Reference
from tepga.formulation.states import forecast_state
from tepga.model.case import Case
from tepga.model.case_check import FailingState, TodaysGrid
from tepga.model.verdict import TOLERANCE_MW

# Work is counted in buses times dispatches. These amounts take a few seconds each.
WORK_ON_STATES = 250_000
WORK_ON_OUTAGES = 40_000
MOST_LARGE_STATES = 24
PREVENTIVE_WORK = 4  # of a dispatch that is guarded against every circuit's loss, in plain dispatches


def todays_grid(case: Case) -> tuple[TodaysGrid, bool | None]:
    """The findings, and whether the grid holds. With stages they are those of the first that fails, or of the last."""
    years = case.study.stages.years if case.study.stages else [None]
    verdicts = []
    for year, stage in zip(years, case.stages, strict=True):
        found, holds = _of_stage(stage.as_built(0 * stage.candidates.most), len(years))
        verdicts.append(holds)
        if holds is False or year == years[-1]:
            found = found.model_copy(update={"year": year})
            break
    return found, None if holds and None in verdicts else holds


def _of_stage(built: Case, stages: int) -> tuple[TodaysGrid, bool | None]:
    case, not_checked = _simplified(built)
    buses = len(case.grid.buses)
    most = (MOST_LARGE_STATES if case.has_many_buses else WORK_ON_STATES // buses) // stages or 1
    is_preventive = case.study.security.mode == "preventive"
    own_networks = sum(not (outage.circuits and is_preventive) for outage in case.security_outages)
    work = 1 + own_networks + PREVENTIVE_WORK * bool(case.security_outages)
    is_secured = own_networks * buses <= WORK_ON_OUTAGES
    states, count = hardest_states(case, max(most // work, min(most, 4)) if is_secured else most)
    solved = Reference(case if is_secured else case.intact).solve_all(states)
    misses = [(each.violation_mw, float(each.point.shed_mw.sum())) for each in solved]
    worst_first = sorted(range(len(states)), key=lambda k: (misses[k][0] <= TOLERANCE_MW, -round(sum(misses[k]), 6)))
    failing = tuple(
        FailingState(name=states[k].name, violation_mw=misses[k][0], shed_mw=misses[k][1])
        for k in worst_first
        if sum(misses[k]) > TOLERANCE_MW
    )
    worst = states[worst_first[0]] if failing else max(states, key=lambda state: -state.injection_mw.sum())
    single, served = alone(case, worst)
    outages, outages_checked = (), len(case.security_outages)
    if failing or not is_secured:
        outages, outages_checked = failing_outages(single, served, max(WORK_ON_OUTAGES // buses // 2, 1))
    unserved, unserved_mw, overloads = (), 0.0, ()
    if failing:
        curtailed = Reference(single.intact, goal="curtailment").solve(served)
        unserved = curtailment_table(case, curtailed.point.shed_mw)
        unserved_mw = None if curtailed.violation_mw == NO_DISPATCH_MW else sum(row.curtailment_mw for row in unserved)
        overloaded = Reference(single.intact, goal="overload").solve(served)
        overloads = overloaded_lines(Summary(single.intact, [overloaded]))

    fails = any(each.violation_mw > TOLERANCE_MW for each in failing) or bool(outages and not worst.weight)
    reasons = island_faults(case, case.grid.corridors.existing) if fails else []
    if not fails and case.deviations.moves.any():
        if case.is_large:
            not_checked.append("the uncertainty set between its corners")
        elif fails := not Reference(case, robust=True).solve(forecast_state(case)).holds:
            reasons.append(
                "Each corner of the uncertainty set can be served, but no one set of shares serves them all."
            )
    if len(states) < count:
        not_checked.append(f"{count - len(states):,} of the {count:,} scenarios; those of most stress were checked")
    if not is_secured:
        not_checked.append("outages in any state but the worst")
    if outages_checked < len(case.security_outages):
        not_checked.append(f"{len(case.security_outages) - outages_checked:,} outages that need a redispatch")
    found = TodaysGrid(
        states=count,
        states_checked=len(states),
        failing_states=failing,
        worst_state=worst.name,
        unserved_mw=unserved_mw,
        unserved=unserved,
        overloads=overloads,
        outages_checked=outages_checked,
        failing_outages=outages,
        reasons=tuple(reasons),
        not_checked=tuple(not_checked),
    )
    storage_might_help = built.is_chronological and not case.is_chronological
    return found, False if fails and not storage_might_help else None if not_checked else True


def _simplified(case: Case) -> tuple[Case, list[str]]:
    """The case without the parts of its study that take long, and what those are."""
    study, idle_storage = case.study, case.is_chronological and case.has_many_buses
    left_out = {
        f"the {study.network.model} network model": study.network.model != "dc",
        "the voltage check": study.voltage is not None,
        "[reliability]": study.reliability is not None,
        "what storage can do; it stays idle here": idle_storage,
    }
    case = replace(case, study=study.model_copy(update={"reliability": None})).in_dc
    if idle_storage and case.scenarios:
        case = replace(case, scenarios=replace(case.scenarios, period=()))
    return case, [what for what, applies in left_out.items() if applies]
