"""The price a tonne at which the cheapest dispatch keeps the cap on CO2.

With a price p on top of the study's own, the priced states come apart again, and

    the least cost within the cap = the largest, over p >= 0, of (the least of cost + p * tonnes) - p * cap.

Each dispatch gives a line in p that lies above that function. The search keeps the lines of one dispatch above the cap
and of one within it, and tries the price at which they cross (Kelley's cutting planes, in one dimension).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np

from tepga.evaluators.dispatch.interface import Totals
from tepga.formulation.states import State
from tepga.model.errors import SolverError
from tepga.model.system.system import System
from tepga.model.verdict import TOLERANCE_MW

ROUNDING_SHARE = 1e-9  # of a cost or of the cap: a smaller difference is the solvers' noise
ROUNDING_T_PER_HOUR = 1e-7  # by which the solvers' tonnes may pass the cap
PRICE_STEP = 10.0  # the factor by which the price rises until the cap is kept
MOST_PRICE_STEPS = 12
MOST_CROSSINGS = 100
GUESSED_WITHIN = 1e-4  # of a price: enough for every engine to tell the dispatches on its two sides apart
UNSETTLED = "no price was found for the cap on CO2; the units' costs or co2_t_per_mwh may span too wide a range"


class Trial(NamedTuple):
    """The cheapest dispatch at one price. Its figures are means, and its costs leave that price out."""

    price_per_t: float
    totals: Totals
    cost_per_hour: float
    t_per_hour: float

    @property
    def holds(self) -> bool:
        return bool(self.totals.violation_mw.max() <= TOLERANCE_MW)

    def priced_cost(self, price_per_t: float) -> float:
        return self.cost_per_hour + price_per_t * self.t_per_hour


class CapPrice(NamedTuple):
    """The cap's price, and two dispatches that are cheapest at it. One of them was found at that very price.

    The cheapest operation within the cap goes the `share` of the way from the `dirty` one to the `clean` one.
    The price is infinite if no dispatch keeps the cap, and both are then the one that emits least.
    """

    per_t: float
    dirty: Trial
    clean: Trial
    share: float = 1.0

    @classmethod
    def of_one(cls, trial: Trial) -> CapPrice:
        return cls(trial.price_per_t, trial, trial)

    @property
    def cost_per_hour(self) -> float:
        return (1 - self.share) * self.dirty.cost_per_hour + self.share * self.clean.cost_per_hour

    @property
    def totals(self) -> Totals:
        return Totals._make((1 - self.share) * np.array(self.dirty.totals) + self.share * np.array(self.clean.totals))


class PriceSearch:
    """`totals_in` dispatches the priced states in the system at some price."""

    def __init__(self, system: System, states: Sequence[State], totals_in: Callable[[System], Totals]) -> None:
        assert system.max_co2_t_per_hour is not None
        self._system = system
        self._totals_in = totals_in
        self._cap_t_per_hour = system.max_co2_t_per_hour
        weight = np.array([state.weight for state in states])
        self._share_of_the_hours = weight / weight.sum()

    def from_nothing(self) -> CapPrice:
        """The price is 0 if the cheapest dispatch keeps the cap, and also if some state fails."""
        dirty = self._tried(0.0)
        if self._keeps_the_cap(dirty) or not dirty.holds:
            return CapPrice.of_one(dirty)
        clean = self._tried(_first_price_per_t(self._system))
        if not self._keeps_the_cap(clean) and not self._keeps_the_cap(least := self._tried(inf)):
            return CapPrice.of_one(least)
        for _ in range(MOST_PRICE_STEPS):
            if self._keeps_the_cap(clean):
                return self._between(dirty, clean)
            dirty = clean
            clean = self._tried(PRICE_STEP * dirty.price_per_t)
        raise SolverError(UNSETTLED)

    def near(self, guess_per_t: float) -> CapPrice:
        """The same answer, in fewer trials if the guess is right."""
        if guess_per_t == inf and not self._keeps_the_cap(least := self._tried(inf)):
            return CapPrice.of_one(least)
        if 0 < guess_per_t < inf:
            dirty = self._tried((1 - GUESSED_WITHIN) * guess_per_t)
            clean = self._tried((1 + GUESSED_WITHIN) * guess_per_t)
            if self._keeps_the_cap(clean) and not self._keeps_the_cap(dirty):
                return self._between(dirty, clean)
        return self.from_nothing()

    def _between(self, dirty: Trial, clean: Trial) -> CapPrice:
        """Try the price at which the two cost the same, until no dispatch is cheaper there."""
        for _ in range(MOST_CROSSINGS):
            crossing = (clean.cost_per_hour - dirty.cost_per_hour) / (dirty.t_per_hour - clean.t_per_hour)
            price_per_t = min(max(crossing, dirty.price_per_t), clean.price_per_t)
            known_cost = min(dirty.priced_cost(price_per_t), clean.priced_cost(price_per_t))
            trial = self._tried(price_per_t)
            if self._keeps_the_cap(trial):
                clean = trial
            else:
                dirty = trial
            if trial.priced_cost(price_per_t) >= known_cost - ROUNDING_SHARE * abs(trial.cost_per_hour):
                share = (dirty.t_per_hour - self._cap_t_per_hour) / (dirty.t_per_hour - clean.t_per_hour)
                return CapPrice(price_per_t, dirty, clean, min(share, 1.0))
        raise SolverError(UNSETTLED)

    def _keeps_the_cap(self, trial: Trial) -> bool:
        cap = self._cap_t_per_hour
        return trial.t_per_hour <= cap + ROUNDING_T_PER_HOUR + ROUNDING_SHARE * abs(cap)

    def _tried(self, price_per_t: float) -> Trial:
        totals = self._totals_in(at_cap_price(self._system, price_per_t))
        if price_per_t < inf:
            totals = totals._replace(cost_per_hour=totals.cost_per_hour - price_per_t * totals.co2_t_per_hour)
        share = self._share_of_the_hours
        trial = Trial(price_per_t, totals, float(share @ totals.cost_per_hour), float(share @ totals.co2_t_per_hour))
        if price_per_t and not trial.holds:  # no price changes what can be served
            raise SolverError(UNSETTLED)
        return trial


def at_cap_price(system: System, price_per_t: float) -> System:
    """The system with this price on top of `co2_per_t`. At an infinite one a tonne costs 1, and all else nothing."""
    economics = system.study.economics
    assert economics is not None
    if price_per_t == 0:
        return system
    if price_per_t == inf:
        return _priced_in_tonnes(system)
    economics = economics.model_copy(update={"co2_per_t": economics.co2_per_t + price_per_t})
    return replace(system, study=system.study.model_copy(update={"economics": economics}))


def _priced_in_tonnes(system: System) -> System:
    """Load that may be shed at a price is shed for nothing, and firm load stays firm."""
    study = system.study
    grid = system.grid
    assert study.economics is not None
    voll_per_mwh = None if study.economics.voll_per_mwh is None else 0.0
    shed_per_mwh = None if study.security.shed_per_mwh is None else 0.0
    prices = {"co2_per_t": 1.0, "spill_per_mwh": 0.0, "voll_per_mwh": voll_per_mwh}
    sections = {
        "economics": study.economics.model_copy(update=prices),
        "security": study.security.model_copy(update={"shed_per_mwh": shed_per_mwh}),
    }
    of_units = np.zeros(len(grid.generators))
    of_links = np.zeros(len(grid.dc_lines))
    free = replace(
        grid,
        generators=replace(
            grid.generators,
            cost_per_hour=of_units,
            cost_per_mwh=of_units,
            cost_per_mw2h=of_units,
            cost_curve=("",) * len(of_units),
        ),
        renewables=replace(grid.renewables, cost_per_mwh=np.zeros(len(grid.renewables))),
        storage=replace(grid.storage, cost_per_mwh=np.zeros(len(grid.storage))),
        dc_lines=replace(grid.dc_lines, cost_per_mwh=of_links, reverse_cost_per_mwh=of_links),
    )
    return replace(system, grid=free, study=study.model_copy(update=sections), before_plan=system.todays_grid)


def _first_price_per_t(system: System) -> float:
    """A price at which the CO2 of the dirtiest unit costs as much as the dearest fuel. Most caps need less."""
    dearest_per_mwh = np.abs(system.cost_blocks.cost_per_mwh).max(initial=0) or 1.0
    most_t_per_mwh = np.abs(system.grid.generators.co2_t_per_mwh).max(initial=0) or 1.0
    return float(dearest_per_mwh / most_t_per_mwh)
