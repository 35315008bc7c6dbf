"""The one place that picks an engine: by what each models exactly, and by its estimate of each one's work."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tepga.evaluators.dispatch.cold.dispatcher import ColdDispatcher
from tepga.evaluators.dispatch.interface import LinearDispatcher
from tepga.evaluators.dispatch.reference.evaluator import ReferenceDispatcher
from tepga.evaluators.dispatch.support import can_relax, left_out
from tepga.evaluators.dispatch.work import (
    cold_start_work,
    cold_trial_work,
    dispatches_of_a_state,
    warm_trial_work,
    work_of,
)
from tepga.formulation.states import FEW_SCENARIOS, State
from tepga.model.system.engine import Engine
from tepga.model.system.system import System

MOST_REFERENCE_WORK = 2e6  # on a table of scenarios that the warm engine can take
MOST_REFERENCE_WORK_A_TRIAL = 1e5
MOST_REFERENCE_CORRIDORS = 6000  # HiGHS then takes seconds for one priced state, and on 20,000 a minute


def choose_engine(system: System) -> Engine:
    """The engine that judges one plan after another for the system soonest, unless the system names its own."""
    if system.storage_that_must_run.any():  # the warm engine starts from idle storage, so it cannot even guide
        return Engine.REFERENCE
    if system.engine is not None:
        return system.engine
    if system.deviations.moves.any():
        if system.renewables_share_the_response:  # which only the warm engine models
            return Engine.WARM
        if not (system.has_one_response or system.priced or system.contingencies):  # it would only guide the cold one
            return Engine.COLD
    if not can_relax(Engine.COLD, system) and can_relax(Engine.WARM, system) and _has_many_hours(system):
        return Engine.WARM  # else the reference would judge every trial plan
    return Engine.WARM if warm_trial_work(system) < cold_trial_work(system) else Engine.COLD


def _has_many_hours(system: System) -> bool:
    hours = len(system.scenarios or ())
    return hours > FEW_SCENARIOS and work_of(Engine.REFERENCE, system, hours) > MOST_REFERENCE_WORK_A_TRIAL


def imbalance_engine(system: System, *, priced: bool) -> Engine:
    """The quickest engine that is exact for the system and whose violation is an imbalance, as a result shows it."""
    if system.engine is Engine.REFERENCE or left_out(Engine.COLD, system, priced=priced):
        return Engine.REFERENCE
    return Engine.COLD


def imbalance_work(system: System) -> float:
    """For that engine to dispatch one state of a network that it has not seen before."""
    if imbalance_engine(system, priced=system.priced) is Engine.REFERENCE:
        return work_of(Engine.REFERENCE, system, 1)
    return cold_start_work(system)


def dispatcher_of(system: System, states: Sequence[State], engine: Engine | None = None) -> LinearDispatcher:
    """A dispatcher whose violation is an imbalance. It is exact, unless the cold engine is asked to relax."""
    engine = engine or imbalance_engine(system, priced=any(state.weight for state in states))
    return ColdDispatcher(system, states) if engine is Engine.COLD else ReferenceDispatcher(system, states)


def reporting_engine(system: System) -> Engine:
    """The engine whose operating points are reported: the reference, or the warm one if it is exact and much quicker.

    That is for a long table, or a very large grid.

    The L-index depends on which of two equally cheap dispatches is taken, so a voltage check keeps to the reference.
    So does a given dispatch, in which the warm engine knows no prices.
    """
    table = system.scenarios
    if system.follows_given_dispatch:
        return Engine.REFERENCE
    if not system.priced or system.study.voltage or left_out(Engine.WARM, system, priced=True):
        return Engine.REFERENCE
    if (
        np.count_nonzero(system.grid.corridors.existing) > MOST_REFERENCE_CORRIDORS
        and system.engine is not Engine.REFERENCE
    ):
        return Engine.WARM
    if not table:
        return Engine.REFERENCE
    if system.engine is not None:
        return Engine.WARM if system.engine is Engine.WARM else Engine.REFERENCE
    is_long = work_of(Engine.REFERENCE, system, len(table) * dispatches_of_a_state(system)) > MOST_REFERENCE_WORK
    return Engine.WARM if is_long else Engine.REFERENCE
