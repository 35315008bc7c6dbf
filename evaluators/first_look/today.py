"""What fails with nothing built, on the DC model."""

from __future__ import annotations

from dataclasses import replace
from itertools import chain

from tepga.evaluators.audit.summary import Summary
from tepga.evaluators.audit.tables import curtailment_table, interface_excess_mw, overloaded_lines
from tepga.evaluators.checks.precheck import island_faults
from tepga.evaluators.dispatch.operating_point import NO_DISPATCH_MW
from tepga.evaluators.dispatch.operation import robust_forecast, solve_state, solve_states
from tepga.evaluators.dispatch.work import affine_work, own_networks, work_of
from tepga.evaluators.first_look.outages import failing_outages
from tepga.evaluators.first_look.states import alone, hardest_states
from tepga.formulation.states import State
from tepga.model.planning.problem import Problem
from tepga.model.system.engine import Engine
from tepga.model.system.system import System
from tepga.model.verdict import TOLERANCE_MW
from tepga.results.case_check import FailingState, TodaysGrid
from tepga.results.findings.security import OutageFailure
from tepga.results.result import Curtailment, LineLoading

# In the units of `work.py`. These amounts take a few seconds each.
WORK_ON_STATES = 30e6
WORK_ON_OUTAGES = 6.5e6
WORK_ON_ONE_PROGRAM = 2e6  # of the affine rule, or of a day with storage
HOURS_A_DAY = 24
MOST_STATES = 4000
FEWEST_STATES = 4
PREVENTIVE_WORK = 3  # of a dispatch that is guarded against every circuit's loss, in plain dispatches


def todays_grid(problem: Problem) -> tuple[TodaysGrid, bool | None]:
    """The findings, and whether the grid holds. They are those of the first node that fails, or of the last."""
    horizon = problem.horizon
    verdicts = []
    for node, own in enumerate(problem.by_node):
        found, holds = _of_stage(own.in_service(0 * own.candidates.most), len(horizon))
        found = found.model_copy(update={"year": horizon[node].year, "future": horizon.future_name(node)})
        verdicts.append(holds)
        if holds is False:
            break
    return found, None if holds and None in verdicts else holds


def _of_stage(built: System, stages: int) -> tuple[TodaysGrid, bool | None]:
    system, not_checked = _simplified(built)
    outage_count = len(system.security_outages)
    affordable_networks = int(WORK_ON_OUTAGES / _dispatch_work(system))
    is_secured = own_networks(system) <= affordable_networks
    judged = system if is_secured else system.intact
    states, count = hardest_states(system, _affordable_states(judged, stages))
    failing = _failing_states(judged, states)
    worst = next(iter(failing), None) or max(states, key=lambda state: -state.injection_mw.sum())
    single, served = alone(system, worst)
    outages: tuple[OutageFailure, ...] = ()
    checked = outage_count
    if failing or not is_secured:
        outages, checked = failing_outages(single, served, max(affordable_networks // 2, 1))
    unserved, overloads, reasons = _intact_failures(single.intact, served) if failing else ((), (), [])

    may_shed = worst.weight and (system.may_shed or system.sheds_after_outages)
    fails = any(each.violation_mw for each in failing.values()) or bool(outages and not may_shed)
    reasons += island_faults(system, system.grid.corridors.existing) if fails else []
    if fails and outage_count and unserved == () and not (outages or overloads or reasons):
        reasons.append("No one dispatch is secure against every outage.")
    if not fails and system.deviations.moves.any():
        set_holds = _holds_over_the_set(system) if is_secured else None
        if set_holds is None:
            not_checked.append("the uncertainty set between its corners")
        elif not set_holds:
            fails = True
            reasons.append("The corners of the uncertainty set that were tried hold, but the whole set does not.")
    if len(states) < count:
        not_checked.append(f"{count - len(states):,} of the {count:,} states, those of less stress")
    if not is_secured and (count > 1 or system.priced or not system.grid.generators.flexible.all()):
        not_checked.append("outages, except one by one in the worst state")
    if checked < outage_count:
        not_checked.append(f"{outage_count - checked:,} outages that need a redispatch")
    found = TodaysGrid(
        states=count,
        states_checked=len(states),
        failing_states=tuple(failing.values()),
        worst_state=worst.name,
        unserved_mw=None if unserved is None else sum(row.curtailment_mw for row in unserved),
        unserved=unserved or (),
        overloads=overloads,
        outages_checked=checked,
        failing_outages=outages,
        reasons=tuple(reasons),
        not_checked=tuple(not_checked),
    )
    storage_might_help = built.is_chronological and not system.is_chronological
    if fails and not storage_might_help:
        return found, False
    return found, None if not_checked else True


def _holds_over_the_set(system: System) -> bool | None:
    """None if that takes long, or if it fails only under a shared response that the study did not ask for."""
    if affine_work(system.intact) > WORK_ON_ONE_PROGRAM:
        return None
    if robust_forecast(system).holds:
        return True
    return None if system.shares_a_response_unasked else False


def _dispatch_work(system: System) -> float:
    """For one state of the intact grid."""
    return work_of(Engine.REFERENCE, system.intact, 1)


def _affordable_states(system: System, stages: int) -> int:
    plain = min(int(WORK_ON_STATES / _dispatch_work(system)), MOST_STATES)
    work = 1 + own_networks(system) + (PREVENTIVE_WORK if system.security_outages else 0)
    return max(plain // (work * stages), FEWEST_STATES)


def _failing_states(system: System, states: list[State]) -> dict[State, FailingState]:
    """Those that fail, and then those that only shed load, each the worst first.

    A state that must be served is judged by its least overload where it can be, which HiGHS finds far sooner.
    """
    required = solve_states(
        system, (each for each in states if not each.weight), "operation" if own_networks(system) else "overload"
    )
    priced = solve_states(system, (each for each in states if each.weight))
    found = {}
    for each in chain(required, priced):
        violation_mw, shed_mw = (
            mw if mw > TOLERANCE_MW else 0.0 for mw in (each.violation_mw, each.point.shed_mw.sum())
        )
        if violation_mw or shed_mw:
            found[each.state] = FailingState(name=each.state.name, violation_mw=violation_mw, shed_mw=shed_mw)
    return dict(sorted(found.items(), key=lambda item: (-round(item[1].violation_mw, 6), -round(item[1].shed_mw, 6))))


def _intact_failures(
    system: System, state: State
) -> tuple[tuple[Curtailment, ...] | None, tuple[LineLoading, ...], list[str]]:
    """The least curtailment, or None if none helps. Without any, the least overloads and the interfaces exceeded."""
    curtailed = solve_state(system, state, "curtailment")
    unserved = None if curtailed.violation_mw == NO_DISPATCH_MW else curtailment_table(system, curtailed.point.shed_mw)
    summary = Summary(system, [solve_state(system, state, "overload")])
    reasons = [
        f"The interface {name} is exceeded by {mw:,.5g} MW." for name, mw in interface_excess_mw(summary).items()
    ]
    return unserved, overloaded_lines(summary), reasons


def _simplified(system: System) -> tuple[System, list[str]]:
    """The system without the parts of its study that take long, and what those are."""
    study = system.study
    idle_storage = system.is_chronological and HOURS_A_DAY * _dispatch_work(system) > WORK_ON_ONE_PROGRAM
    left_out = {
        f"the {study.network.model} network model": study.network.model != "dc",
        "the voltage check": study.voltage is not None,
        "the cap on CO2": study.co2_cap_key is not None,
        "[reliability]": study.reliability is not None,
        "what storage can do; it stays idle here": idle_storage,
    }
    system = replace(system, study=study.model_copy(update={"reliability": None})).in_dc
    if idle_storage and system.scenarios:
        system = replace(system, scenarios=replace(system.scenarios, period=()))
    return system, [what for what, applies in left_out.items() if applies]
