"""The one place that picks an engine: by what each models exactly, and by its estimate of each one's work."""

from __future__ import annotations

from collections.abc import Sequence

from tepga.evaluators.dispatch.cold.dispatcher import ColdDispatcher
from tepga.evaluators.dispatch.interface import LinearDispatcher
from tepga.evaluators.dispatch.reference.evaluator import ReferenceDispatcher
from tepga.evaluators.dispatch.support import left_out
from tepga.evaluators.dispatch.work import (
    COLD_AFFINE_A_CORRIDOR,
    REFERENCE_A_CORRIDOR,
    WARM_AFFINE_STATES,
    audit_work,
    confirmation_work,
    own_networks,
    own_shares_work,
    work_of,
)
from tepga.formulation.states import State
from tepga.model.system.engine import Engine
from tepga.model.system.system import System

# Microseconds for one state of one trial plan, as `experiments/benchmarks/engines.py` measures them.
WARM_START = 400.0
WARM_A_CORRIDOR = 0.7
COLD_START = 20.0
COLD_A_CORRIDOR_PAIR = 0.001  # the limits that bind grow with the grid, and each is a dense row
COLD_PRICED_OVER_SERVED = 2.0
COLD_A_CORRIDOR_AND_OUTAGE = 0.005
LATER_CHECK_SHARE = 0.02  # of a search's plans, that pass the cold engine's screen and go on to a dearer check

MOST_REFERENCE_WORK = 2e6  # on a table of scenarios that the warm engine can take
MOST_UNASKED_WORK = 60e6  # on a part of the final check that it can do without


def choose_engine(system: System) -> Engine:
    """The engine that judges one plan after another for the system soonest, unless the system names its own."""
    if system.engine is not None:
        return system.engine
    if system.deviations.moves.any():
        if system.renewables_share_the_response:  # which only the warm engine models
            return Engine.WARM
        if not (system.has_one_response or system.priced or system.contingencies):  # it would only guide the cold one
            return Engine.COLD
    return Engine.WARM if _warm_trial(system) < _cold_trial(system) else Engine.COLD


def _warm_trial(system: System) -> float:
    states = WARM_AFFINE_STATES if system.deviations.moves.any() else 1
    return states * (WARM_START + WARM_A_CORRIDOR * len(system.grid.corridors))


def _cold_trial(system: System) -> float:
    """With its share of what the warm engine would have spared: the affine rule, and the reference."""
    corridors = len(system.grid.corridors)
    work = COLD_A_CORRIDOR_PAIR * corridors**2 * (COLD_PRICED_OVER_SERVED if system.priced else 1)
    work += COLD_A_CORRIDOR_AND_OUTAGE * corridors * len(system.security_outages)
    if system.deviations.moves.any():
        work += LATER_CHECK_SHARE * COLD_AFFINE_A_CORRIDOR * corridors
    cold_leaves_out = left_out(Engine.COLD, system, priced=system.priced)
    if cold_leaves_out and not left_out(Engine.WARM, system, priced=system.priced):
        work += LATER_CHECK_SHARE * REFERENCE_A_CORRIDOR * corridors
    return work


def imbalance_engine(system: System, *, priced: bool) -> Engine:
    """The quickest engine that is exact for the system and whose violation is an imbalance, as a result shows it."""
    if system.engine is Engine.REFERENCE or left_out(Engine.COLD, system, priced=priced):
        return Engine.REFERENCE
    return Engine.COLD


def imbalance_work(system: System) -> float:
    """For that engine to dispatch one state of a network that it has not seen before."""
    if imbalance_engine(system, priced=system.priced) is Engine.REFERENCE:
        return work_of(Engine.REFERENCE, system, 1)
    return COLD_START + COLD_A_CORRIDOR_PAIR * len(system.grid.corridors) ** 2


def dispatcher_of(system: System, states: Sequence[State], engine: Engine | None = None) -> LinearDispatcher:
    """A dispatcher whose violation is an imbalance. It is exact, unless the cold engine is asked to relax."""
    engine = engine or imbalance_engine(system, priced=any(state.weight for state in states))
    return ColdDispatcher(system, states) if engine is Engine.COLD else ReferenceDispatcher(system, states)


def reporting_engine(system: System) -> Engine:
    """The engine whose operating points are reported: the reference, or for a long table the warm one if it is exact.

    The L-index depends on which of two equally cheap dispatches is taken, so a voltage check keeps to the reference.
    """
    table = system.scenarios
    if not (table and system.priced) or system.study.voltage or left_out(Engine.WARM, system, priced=True):
        return Engine.REFERENCE
    if system.engine is not None:
        return Engine.WARM if system.engine is Engine.WARM else Engine.REFERENCE
    is_long = work_of(Engine.REFERENCE, system, len(table)) > MOST_REFERENCE_WORK
    return Engine.WARM if is_long else Engine.REFERENCE


def confirms_outages(system: System) -> bool:
    """Whether the independent checker takes the reported states through the outages, which the engine has done."""
    return reporting_engine(system) is Engine.REFERENCE or confirmation_work(system) <= MOST_UNASKED_WORK


def audit_seconds(system: System) -> float:
    """About how long the verdict on one plan and its cost take."""
    return audit_work(reporting_engine(system), system, confirms_outages=confirms_outages(system)) / 1e6


def can_afford_today(system: System) -> bool:
    """Whether the grid with nothing built is solved too. Its many overloads make the reference slow."""
    redispatches = system.priced and system.study.security.mode == "corrective"
    is_slow = system.deviations.moves.any() or (redispatches and reporting_engine(system) is Engine.REFERENCE)
    if is_slow and choose_engine(system) is Engine.WARM:
        return False
    return 1e6 * audit_seconds(system) <= MOST_UNASKED_WORK


def can_afford_own_shares(system: System) -> bool:
    """Whether a plan that fails under a shared response is tried with shares for each deviation."""
    return own_shares_work(system) <= MOST_UNASKED_WORK


def can_afford_curtailment(system: System) -> bool:
    """Whether the least curtailment is sought, which may take a dispatch for each outage with a network of its own."""
    return own_networks(system) * work_of(Engine.REFERENCE, system.intact, 1) <= MOST_UNASKED_WORK
