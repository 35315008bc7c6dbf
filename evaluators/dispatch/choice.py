"""The one place that picks an engine: by what each models exactly, and by its estimate of each one's work."""

from __future__ import annotations

from collections.abc import Sequence

from tepga.evaluators.dispatch.cold.dispatcher import ColdDispatcher
from tepga.evaluators.dispatch.interface import LinearDispatcher
from tepga.evaluators.dispatch.reference.evaluator import ReferenceDispatcher
from tepga.evaluators.dispatch.support import left_out
from tepga.formulation.states import State
from tepga.model.system.engine import Engine
from tepga.model.system.system import System


def choose_engine(system: System) -> Engine:
    """The engine that judges one plan after another for the system soonest, unless the system names its own."""
    if system.engine is not None:
        return system.engine
    if system.deviations.moves.any() and not (system.has_one_response or system.priced or system.contingencies):
        return Engine.COLD
    return Engine.WARM if len(system.grid.buses) >= 500 or system.renewables_share_the_response else Engine.COLD


def is_slow_to_price(system: System) -> bool:
    """Whether a weak plan takes minutes, as each outage that sheds load needs a large network of its own."""
    return choose_engine(system) is Engine.WARM and system.priced and system.study.security.mode == "corrective"


def imbalance_engine(system: System, *, priced: bool) -> Engine:
    """The quickest engine that is exact for the system and whose violation is an imbalance, as a result shows it."""
    if system.engine is Engine.REFERENCE or left_out(Engine.COLD, system, priced=priced):
        return Engine.REFERENCE
    return Engine.COLD


def dispatcher_of(system: System, states: Sequence[State], engine: Engine | None = None) -> LinearDispatcher:
    """A dispatcher whose violation is an imbalance. It is exact, unless the cold engine is asked to relax."""
    engine = engine or imbalance_engine(system, priced=any(state.weight for state in states))
    return ColdDispatcher(system, states) if engine is Engine.COLD else ReferenceDispatcher(system, states)
