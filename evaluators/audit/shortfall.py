"""The MW that can be neither served nor taken at one time: never a sum over hours or outages.

Only engines whose violation is an imbalance are asked, so the figures do not depend on the engine of the search.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from tepga.evaluators.audit.outage_failures import Shortfall
from tepga.evaluators.audit.outage_log import WORST_CORNER, scenario_name
from tepga.evaluators.dispatch.after_outages import AfterOutages
from tepga.evaluators.dispatch.choice import dispatcher_of, imbalance_work
from tepga.evaluators.dispatch.circuit_checks import robust_after_outages
from tepga.evaluators.dispatch.contingency_list import important_outages
from tepga.evaluators.dispatch.operation import solve_states
from tepga.evaluators.dispatch.support import can_relax
from tepga.formulation.states import State, operating_states, priced_states, scenario_states
from tepga.model.arrays import Floats, Ints
from tepga.model.deadline import check_time
from tepga.model.system.contingency import Contingency
from tepga.model.system.engine import Engine
from tepga.model.system.system import System
from tepga.model.verdict import TOLERANCE_MW


def outage_shortfalls(system: System, states: Sequence[State]) -> dict[Contingency, Shortfall]:
    """For each outage that no dispatch survives, the shortfall in the worst of these states."""
    shortfalls = {}
    for outage, mw in _after_outages_mw(system, states):
        if mw.max() > TOLERANCE_MW:
            worst = int(np.argmax(mw > mw.max() - TOLERANCE_MW))
            shortfalls[outage] = Shortfall(float(mw.max()), scenario_name(system, states[worst]))
    return shortfalls


def outage_shortfalls_over_the_set(system: System) -> dict[Contingency, Shortfall]:
    """For each outage after which no shares of the generators serve the uncertainty set, by how much they miss."""
    if not (system.deviations.moves.any() and can_relax(Engine.COLD, system)):
        return {}
    after = robust_after_outages(system.in_dc)(system.grid.corridors.existing.copy())
    verdicts = {outage: dispatcher(left) for outage, dispatcher, left in after}
    return {outage: Shortfall(each.violation, WORST_CORNER) for outage, each in verdicts.items() if not each.holds}


def state_shortfalls_mw(system: System, states: Sequence[State]) -> Floats:
    """That of each state, intact or after its worst outage.

    Where each outage can be survived alone in every state, it is that of the best dispatch for them all.
    """
    intact = dispatcher_of(_at_plain_costs(system).intact, states)
    worst_mw = intact.violations_mw(system.grid.corridors.existing.copy())
    for _, mw in _after_outages_mw(system, states):
        worst_mw = np.maximum(worst_mw, mw)
    if worst_mw.max() <= TOLERANCE_MW and system.security_outages:
        worst_mw = np.array([solved.violation_mw for solved in solve_states(system, states)])
    return np.where(worst_mw > TOLERANCE_MW, worst_mw, 0.0)


def suspect_states(system: System, rows: Ints) -> list[State]:
    """The forecast or the corners of the uncertainty set, and these scenarios."""
    if system.scenarios is None:
        return operating_states(system) + priced_states(system)
    corners = operating_states(replace(system, scenarios=None)) if system.holds_the_forecast else []
    return corners + (scenario_states(system, rows) if len(rows) else [])


def shortfall_work(system: System) -> float:
    """For one state, intact and after each outage, in the units of `work.py`."""
    return (1 + len(system.security_outages)) * imbalance_work(_at_plain_costs(system).after())


def _after_outages_mw(system: System, states: Sequence[State]) -> Iterator[tuple[Contingency, Floats]]:
    """The outages that may fail, each with the shortfall of each state."""
    plain = _at_plain_costs(system)
    after = AfterOutages(plain, _suspects(plain, states), lambda left: dispatcher_of(left, states))
    for outage, dispatcher, left in after(system.grid.corridors.existing.copy()):
        check_time()
        yield outage, dispatcher.violations_mw(left)


def _suspects(system: System, states: Sequence[State]) -> list[Contingency]:
    """The outages, less those of circuits that outage factors show the intact grid's own dispatch to survive."""
    outages, grid = list(system.security_outages), system.grid
    has_factors = system.study.network.model == "dc" and not (grid.has_jumpers or grid.corridors.is_shifter.any())
    if not (has_factors and any(outage.circuits for outage in outages)):
        return outages
    # The reference, which gives that dispatch, takes long to find that there is none.
    if dispatcher_of(system.intact, states).violations_mw(grid.corridors.existing.copy()).max() > TOLERANCE_MW:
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
