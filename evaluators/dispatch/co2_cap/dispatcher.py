"""The verdict of a search on the cap on CO2, from whichever engine dispatches the priced states exactly."""

from __future__ import annotations

from collections.abc import Sequence
from math import inf

from tepga.evaluators.dispatch.budget import Budget
from tepga.evaluators.dispatch.check import Check, CheckKind
from tepga.evaluators.dispatch.choice import dispatcher_of
from tepga.evaluators.dispatch.co2_cap.price import CapPrice, PriceSearch, at_cap_price
from tepga.evaluators.dispatch.interface import LinearDispatcher
from tepga.evaluators.dispatch.operating_point import BusPrices
from tepga.evaluators.dispatch.totals import has_warm_totals, totals_of, totals_work
from tepga.evaluators.dispatch.warm.dispatcher import WarmDispatcher
from tepga.evaluators.dispatch.work import NEW_PRICES_START, dispatches_of_a_state
from tepga.formulation.states import State, priced_states
from tepga.model.arrays import Ints
from tepga.model.system.system import System
from tepga.model.verdict import HOLDS, TOLERANCE_MW, Verdict


def cap_price_of(system: System, states: Sequence[State], circuits: Ints, budget: Budget | None = None) -> CapPrice:
    """For the priced states of a system whose plants stand, with these circuits in service."""
    allowed = budget or Budget(inf)
    return PriceSearch(system, states, lambda priced: totals_of(priced, states, allowed)(circuits)).from_nothing()


def co2_check(system: System) -> Check:
    """It follows the checks that leave the cap out, whose cost is only a lower bound."""
    states = priced_states(system)
    capped = _CappedDispatcher(system, states)
    work = dispatches_of_a_state(system) * (NEW_PRICES_START + totals_work(system, len(states)))
    return Check(capped, work, CheckKind.CO2, prices=True, bus_prices=capped.bus_prices)


class _CappedDispatcher:
    """For circuits with which each state holds. The violation is the least mean tonnes an hour above the cap.

    Benefits and prices are those of the dispatch at the cap's price, or else of the one that emits least.
    """

    def __init__(self, system: System, states: Sequence[State]) -> None:
        self._system = system
        self._states = states
        self._last: LinearDispatcher | None = None

    def __call__(self, circuits: Ints) -> Verdict:
        system = self._system
        assert system.max_co2_t_per_hour is not None
        price = cap_price_of(system, self._states, circuits)
        priced = at_cap_price(system, price.per_t)
        self._last = (WarmDispatcher if has_warm_totals(priced) else dispatcher_of)(priced, self._states)
        verdict = self._last(circuits)
        if not verdict.holds:
            return verdict
        if price.per_t < inf:
            return Verdict(0.0, verdict.benefit, system.hourly_weight * price.cost_per_hour)
        assert verdict.benefit is not None
        excess_t_per_hour = price.clean.t_per_hour - system.max_co2_t_per_hour
        return Verdict(max(excess_t_per_hour, 2 * TOLERANCE_MW), verdict.benefit / system.hourly_weight)

    def bus_prices(self, circuits: Ints, verdict: Verdict) -> BusPrices:
        """Those behind the last verdict."""
        assert self._last is not None
        unit = 1.0 if verdict.holds else self._system.hourly_weight
        return [(state, price / unit) for state, price in self._last.bus_prices(circuits, HOLDS)]
