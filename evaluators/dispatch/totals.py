"""The totals of the cheapest dispatch of priced states, from the quickest engine that models them."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from tepga.evaluators.dispatch.budget import Budget
from tepga.evaluators.dispatch.choice import choose_engine, dispatcher_of, imbalance_engine
from tepga.evaluators.dispatch.interface import Totals
from tepga.evaluators.dispatch.support import left_out
from tepga.evaluators.dispatch.warm.hour_by_hour import dispatched_hours
from tepga.evaluators.dispatch.warm.totals import WarmTotals
from tepga.evaluators.dispatch.work import work_of
from tepga.formulation.states import State
from tepga.model.arrays import Ints
from tepga.model.system.engine import Engine
from tepga.model.system.system import System

MOST_WARM_STATES = 200  # each keeps an LP, so this bounds the memory
COLD_TOTALS_OVER_VERDICT = 4.0  # in work, since every set point is read back
STORAGE_OVER_PLAIN = 7.0  # the warm engine's work for a state that storage ties to others
FACTORS_A_CORRIDOR_PAIR = 0.02  # the work of finding its factors afresh

TotalsOf = Callable[[Ints], Totals]
"""Takes the circuits in service in each corridor."""


def totals_of(system: System, states: Sequence[State], budget: Budget) -> TotalsOf:
    """For a system whose plants stand."""
    if choose_engine(system) is Engine.WARM and not left_out(Engine.WARM, system, priced=True):
        if len(states) <= MOST_WARM_STATES and not system.is_chronological:
            return WarmTotals(system, states, budget)
        return _hour_by_hour(system, states, budget)
    engine = imbalance_engine(system, priced=True)
    dispatcher = dispatcher_of(system, states, engine)
    work = work_of(engine, system, len(states)) * (COLD_TOTALS_OVER_VERDICT if engine is Engine.COLD else 1)

    def totals(circuits: Ints) -> Totals:
        budget.spend(work)
        return dispatcher.totals(circuits)

    return totals


def _hour_by_hour(system: System, states: Sequence[State], budget: Budget) -> TotalsOf:
    """For many states, or those that storage ties together."""
    work = work_of(Engine.WARM, system, len(states)) * (STORAGE_OVER_PLAIN if system.is_chronological else 1)
    work += FACTORS_A_CORRIDOR_PAIR * len(system.grid.corridors) ** 2

    def totals(circuits: Ints) -> Totals:
        budget.spend(2 * work if system.security_outages else work)
        return Totals.of(system, dispatched_hours(system.with_circuits(circuits), states))

    return totals
