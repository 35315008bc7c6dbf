"""The totals of the cheapest dispatch of priced states, from the quickest engine and within a budget of work."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from tepga.evaluators.dispatch.budget import Budget
from tepga.evaluators.dispatch.choice import choose_engine, dispatcher_of, imbalance_engine
from tepga.evaluators.dispatch.interface import Totals
from tepga.evaluators.dispatch.reference.evaluator import ReferenceDispatcher
from tepga.evaluators.dispatch.support import left_out
from tepga.evaluators.dispatch.warm.dispatcher import WarmDispatcher
from tepga.evaluators.dispatch.warm.hour_by_hour import dispatched_hours
from tepga.evaluators.dispatch.work import OUTAGE_SHARE, outage_factors_work, own_networks, work_of
from tepga.formulation.states import State
from tepga.model.arrays import Ints
from tepga.model.system.engine import Engine
from tepga.model.system.system import System
from tepga.model.verdict import TOLERANCE_MW

MOST_WARM_STATES = 200  # each keeps an LP, so this bounds the memory
COLD_TOTALS_OVER_VERDICT = 4.0  # in work, since every set point is read back
STORAGE_OVER_PLAIN = 7.0  # the warm engine's work for a state that storage ties to others
REDISPATCH_OVER_PLAIN = 30.0  # and for one whose outages may each need an LP
SCREEN_A_CORRIDOR_AND_OUTAGE = 0.01

TotalsOf = Callable[[Ints], Totals]
"""Takes the circuits in service in each corridor."""


def has_warm_totals(system: System) -> bool:
    return choose_engine(system) is Engine.WARM and not left_out(Engine.WARM, system, priced=True)


def warm_work(system: System, states: int) -> float:
    """That of the warm engine for so many priced states in full, with the screen of every outage."""
    work = work_of(Engine.WARM, system, states)
    if system.is_chronological:
        work *= STORAGE_OVER_PLAIN
    if system.study.security.mode == "corrective":
        work *= REDISPATCH_OVER_PLAIN
    return work + SCREEN_A_CORRIDOR_AND_OUTAGE * len(system.grid.corridors) * len(system.security_outages)


def totals_work(system: System, states: int) -> float:
    """That of `totals_of`, for so many states that hold."""
    if has_warm_totals(system):
        return warm_work(system, states)
    engine = imbalance_engine(system, priced=True)
    if engine is Engine.REFERENCE and system.study.network.model == "dc":
        networks = 1 + OUTAGE_SHARE * own_networks(system)
        return networks * work_of(engine, system.intact, states) + outage_factors_work(system)
    return work_of(engine, system, states) * (COLD_TOTALS_OVER_VERDICT if engine is Engine.COLD else 1)


def totals_of(system: System, states: Sequence[State], budget: Budget) -> TotalsOf:
    """For a system whose plants stand. The violation is an imbalance."""
    if has_warm_totals(system):
        is_few = len(states) <= MOST_WARM_STATES
        on_engine = WarmDispatcher(system, states).totals if is_few else partial(_hour_by_hour, system, states)
        on_engine = partial(_with_imbalance, system, states, budget, on_engine)
    else:
        on_engine = dispatcher_of(system, states, imbalance_engine(system, priced=True)).totals
    work = totals_work(system, len(states))

    def totals(circuits: Ints) -> Totals:
        budget.spend(work)
        return on_engine(circuits)

    return totals


def _hour_by_hour(system: System, states: Sequence[State], circuits: Ints) -> Totals:
    return Totals.of(system, dispatched_hours(system.with_circuits(circuits), states))


def _with_imbalance(system: System, states: Sequence[State], budget: Budget, warm: TotalsOf, circuits: Ints) -> Totals:
    """The warm engine's violation is an overload, so the reference takes each period that has one."""
    totals = np.array(warm(circuits))
    fails = Totals._make(totals).violation_mw > TOLERANCE_MW
    period = np.array([state.period for state in states])
    if len(again := np.flatnonzero(fails | np.isin(period, period[fails & (period != "")]))):
        budget.spend(work_of(Engine.REFERENCE, system, len(again)))
        totals[:, again] = ReferenceDispatcher(system, [states[place] for place in again.tolist()]).totals(circuits)
    return Totals._make(totals)
