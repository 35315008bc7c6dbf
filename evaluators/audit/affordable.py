"""Which parts of the final check are worth their work. Without one, a figure is missing or a verdict is `unknown`."""

from __future__ import annotations

from tepga.evaluators.dispatch.choice import choose_engine, reporting_engine
from tepga.evaluators.dispatch.work import audit_work, confirmation_work, own_networks, own_shares_work, work_of
from tepga.model.system.engine import Engine
from tepga.model.system.system import System

MOST_UNASKED_WORK = 60e6  # on one such part, in the units of `work.py`


def confirms_outages(system: System) -> bool:
    """Whether the independent checker takes the reported states through the outages, which the engine has done."""
    return reporting_engine(system) is Engine.REFERENCE or confirmation_work(system) <= MOST_UNASKED_WORK


def audit_seconds(system: System) -> float:
    """About how long the verdict on one plan and its cost take."""
    return audit_work(reporting_engine(system), system, confirms_outages=confirms_outages(system)) / 1e6


def can_afford_today(system: System) -> bool:
    """Whether the grid with nothing built is solved too. Its many overloads make the reference slow.

    Who gains from a priced plan is worth as much work again as its verdict took.
    """
    if system.priced and system.study.appraisal.projects == "all":
        return True
    redispatches = system.priced and system.study.security.mode == "corrective"
    is_slow = system.deviations.moves.any() or (redispatches and reporting_engine(system) is Engine.REFERENCE)
    if is_slow and choose_engine(system) is Engine.WARM:
        return False
    return system.priced or 1e6 * audit_seconds(system) <= MOST_UNASKED_WORK


def can_afford_own_shares(system: System) -> bool:
    """Whether a plan that fails under a shared response is tried with shares for each deviation."""
    return own_shares_work(system) <= MOST_UNASKED_WORK


def can_afford_curtailment(system: System) -> bool:
    """Whether the least curtailment is sought, which may take a dispatch for each outage with a network of its own."""
    return own_networks(system) * work_of(Engine.REFERENCE, system.intact, 1) <= MOST_UNASKED_WORK
