"""The cold engine's dispatcher: the screen of the intact grid, and then that of the outages."""

from __future__ import annotations

from collections.abc import Sequence
from math import inf

import numpy as np

from tepga.evaluators.dispatch.cold.island_screens import IslandScreens
from tepga.evaluators.dispatch.cold.outage_screen import OutageScreen, SheddingBound, screen_of
from tepga.evaluators.dispatch.cold.screen import Screen
from tepga.evaluators.dispatch.interface import LinearDispatcher, Totals, Violation
from tepga.evaluators.dispatch.operating_point import BusPrices
from tepga.formulation.components.sharing import has_known_imbalance
from tepga.formulation.states import State
from tepga.model.arrays import Floats, Ints
from tepga.model.system.system import System
from tepga.model.verdict import TOLERANCE_MW, Verdict


class ColdDispatcher(LinearDispatcher):
    """Every answer is worked out from the circuits alone. Its violation is summed over the states and outages."""

    violation = Violation.IMBALANCE

    def __init__(self, system: System, states: Sequence[State]) -> None:
        self._system = system
        self._required = [state for state in states if not state.weight]
        self._priced = [state for state in states if state.weight]
        self._screen: Screen | IslandScreens
        self._intact: Screen | IslandScreens | SheddingBound
        if system.follows_given_dispatch:  # whose columns lack the room that the bound on shedding needs
            is_by_plan = has_known_imbalance(system, priced=False) and not system.flexible_units_stay_joined
            self._intact = self._screen = IslandScreens(system, states) if is_by_plan else Screen(system, states)
        else:
            self._screen = Screen(system, states)
            # The bound on shedding counts only the output that it saves, and no price of a transfer.
            self._intact = self._screen if system.grid.dc_lines.prices_per_mwh.any() else screen_of(self._screen)
        self._after = OutageScreen(system, self._required) if system.security_outages and self._required else None

    def __call__(self, circuits: Ints) -> Verdict:
        intact = self._intact(circuits)
        if intact.holds and self._after and not (outages := self._after(circuits)).holds:
            return outages
        return intact

    def quick(self, circuits: Ints, below: float = inf) -> Verdict | None:
        intact = self._intact.quick(circuits, below)
        if intact and self._after and not self._after(circuits, quick=True).holds:
            return None
        return intact

    def bus_prices(self, circuits: Ints, verdict: Verdict) -> BusPrices:
        """Those of the states that fail, or else of the priced states."""
        if not (states := self._required + self._priced):
            return []
        run = self._screen.dispatched(circuits)
        weight = np.array([state.weight for state in states]) if verdict.holds else run.violation_mw > TOLERANCE_MW
        return [(state, own * price) for state, own, price in zip(states, weight, run.price, strict=True) if own]

    def totals(self, circuits: Ints) -> Totals:
        return self._screen.totals(circuits)

    def violations_mw(self, circuits: Ints) -> Floats:
        return self._screen.dispatched(circuits).violation_mw
