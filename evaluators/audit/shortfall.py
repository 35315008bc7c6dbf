"""The MW that can be neither served nor taken at one time: never a sum over hours or outages.

Only engines whose violation is an imbalance are asked, so the figures do not depend on the engine of the search.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from tepga.evaluators.dispatch.after_outages import AfterOutages
from tepga.evaluators.dispatch.choice import dispatcher_of, imbalance_work
from tepga.evaluators.dispatch.circuit_checks import robust_after_outages
from tepga.evaluators.dispatch.contingency_list import important_outages
from tepga.evaluators.dispatch.operation import solve_states
from tepga.evaluators.dispatch.support import can_relax
from tepga.formulation.states import State, priced_states, required_states
from tepga.model.deadline import check_time
from tepga.model.system.contingency import Contingency
from tepga.model.system.engine import Engine
from tepga.model.system.system import System
from tepga.model.verdict import TOLERANCE_MW


def outage_shortfalls_mw(system: System, states: Sequence[State]) -> dict[Contingency, float]:
    """For each outage that no dispatch survives, the shortfall in the worst of these states."""
    circuits = system.grid.corridors.existing.copy()
    plain = _at_plain_costs(system)
    after = AfterOutages(plain, _suspects(plain, states), lambda left: dispatcher_of(left, states))
    shortfalls_mw = {}
    for outage, dispatcher, left in after(circuits):
        check_time()
        if (mw := dispatcher.worst_violation_mw(left)) > TOLERANCE_MW:
            shortfalls_mw[outage] = mw
    return shortfalls_mw


def outage_shortfalls_over_the_set_mw(system: System) -> dict[Contingency, float]:
    """For each outage after which no shares of the generators serve the uncertainty set, by how much they miss."""
    if not (system.deviations.moves.any() and can_relax(Engine.COLD, system)):
        return {}
    after = robust_after_outages(system.in_dc)(system.grid.corridors.existing.copy())
    verdicts = {outage: dispatcher(left) for outage, dispatcher, left in after}
    return {outage: verdict.violation for outage, verdict in verdicts.items() if not verdict.holds}


def worst_shortfall_mw(system: System) -> float:
    """That of the worst state, intact or after its worst outage. It is 0 if every state holds.

    Where each outage can be survived alone, it is that of the best dispatch for them all.
    """
    states = required_states(system) + priced_states(system)
    intact = dispatcher_of(_at_plain_costs(system).intact, states)
    intact_mw = intact.worst_violation_mw(system.grid.corridors.existing.copy())
    worst_mw = max([intact_mw, *outage_shortfalls_mw(system, states).values()])
    if worst_mw <= TOLERANCE_MW and system.security_outages:
        worst_mw = max(solved.violation_mw for solved in solve_states(system, states))
    return worst_mw if worst_mw > TOLERANCE_MW else 0.0


def shortfall_work(system: System) -> float:
    """For one state, intact and after each outage, in the units of `work.py`."""
    return (1 + len(system.security_outages)) * imbalance_work(_at_plain_costs(system).after())


def _suspects(system: System, states: Sequence[State]) -> list[Contingency]:
    """The outages, less those of circuits that outage factors show the intact grid's own dispatch to survive."""
    outages, grid = list(system.security_outages), system.grid
    has_factors = system.study.network.model == "dc" and not (grid.has_jumpers or grid.corridors.is_shifter.any())
    if not (has_factors and any(outage.circuits for outage in outages)):
        return outages
    # The reference, which gives that dispatch, takes long to find that there is none.
    if dispatcher_of(system.intact, states).worst_violation_mw(grid.corridors.existing.copy()) > TOLERANCE_MW:
        return outages
    overloading: set[Contingency] = set()
    for solved, own in important_outages(system, states):
        if not solved.holds:
            return outages
        overloading.update(own)
    return [outage for outage in outages if outage in overloading or not outage.circuits]


def _at_plain_costs(system: System) -> System:
    """No cost changes a shortfall. Linear ones suit the quickest engine, and free spill spares storage its binaries."""
    if (economics := system.study.economics) is None:
        return system
    units = system.grid.generators
    grid = replace(system.grid, generators=replace(units, cost_per_mw2h=0 * units.cost_per_mw2h))
    study = system.study.model_copy(update={"economics": economics.model_copy(update={"spill_per_mwh": 0.0})})
    return replace(system, grid=grid, study=study, before_plan=system.todays_grid)
