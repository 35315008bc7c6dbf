"""The screen of a given dispatch whose outputs follow from the state and from the islands that a plan leaves."""

from __future__ import annotations

from collections.abc import Sequence
from math import inf

import numpy as np

from tepga.evaluators.dispatch.cold.screen import Dispatched, Screen
from tepga.evaluators.dispatch.interface import Totals
from tepga.evaluators.network.factor_kernels import factorize, network_of
from tepga.formulation.components.sharing import has_known_imbalance, shared_output_mw
from tepga.formulation.dispatch import supply_range_mw
from tepga.formulation.states import State
from tepga.model.arrays import Ints
from tepga.model.system.system import System
from tepga.model.verdict import Verdict

MOST_STATES_KEPT = 2000  # over all the screens, which bounds their memory


class IslandScreens:
    """A `Screen` with the units held at their outputs, for each way in which the circuits part the buses in use."""

    def __init__(self, system: System, states: Sequence[State]) -> None:
        self._system = system
        self._states = states
        self._network = network_of(system)
        self._in_use = np.any([*supply_range_mw(system.grid), *(state.injection_mw for state in states)], axis=0)
        self._screens: dict[bytes, Screen] = {}

    def __call__(self, circuits: Ints) -> Verdict:
        return self._screen(circuits)(circuits)

    def quick(self, circuits: Ints, below: float = inf) -> Verdict | None:
        return self._screen(circuits).quick(circuits, below)

    def dispatched(self, circuits: Ints) -> Dispatched:
        return self._screen(circuits).dispatched(circuits)

    def totals(self, circuits: Ints) -> Totals:
        return self._screen(circuits).totals(circuits)

    def _screen(self, circuits: Ints) -> Screen:
        island = factorize(self._network, circuits).reference
        if (key := island[self._in_use].tobytes()) not in self._screens:
            if len(self._screens) * len(self._states) > MOST_STATES_KEPT:
                self._screens.clear()
            self._screens[key] = Screen(self._system, [self._held(state, island) for state in self._states])
        return self._screens[key]

    def _held(self, state: State, island: Ints) -> State:
        if state.period or not has_known_imbalance(self._system, priced=bool(state.weight)):
            return state
        return state.with_outputs(self._system.grid, shared_output_mw(self._system, state, island))
