"""The outages that may cost a state more lost power, found without a dispatch for each."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tepga.evaluators.dispatch.injections import SHED, SPILL
from tepga.evaluators.dispatch.warm.columns import hour_columns
from tepga.evaluators.dispatch.warm.pool import Guarded, widen_pool
from tepga.evaluators.dispatch.warm.redispatch import HeldRedispatch
from tepga.evaluators.dispatch.warm.rows import NONE
from tepga.evaluators.dispatch.warm.sensitivities import Sensitivities
from tepga.evaluators.dispatch.warm.state_lp import StateLp
from tepga.formulation.states import State
from tepga.model.arrays import Ints
from tepga.model.system.system import System


class OutageSieve:
    """For priced states with no storage, and one grid after another.

    An outage is cleared if a redispatch survives it with the intact grid's shedding, and its spill where that costs.
    """

    def __init__(self, system: System, states: Sequence[State]) -> None:
        self._grid = grid = Sensitivities(system, system.grid.corridors.existing.copy())
        self._states = []
        for columns in hour_columns(system, states):
            is_lost = (columns.kind == SHED) | ((columns.kind == SPILL) & (columns.price != 0))
            held = columns._replace(held=np.flatnonzero(is_lost))
            intact = StateLp(grid, held, np.zeros(len(grid.circuits), bool), system.imbalance_per_mwh)
            self._states.append(HeldRedispatch(intact))

    def __call__(self, circuits: Ints) -> set[int]:
        """The corridors in which the loss of a circuit is not cleared."""
        grid = self._grid
        islands_differ = grid.move_to(circuits)
        for state in self._states:
            if islands_differ:
                state.intact.take_up_islands()
                state.take_up_islands()
            state.intact.solve()
            state.hold()
            state.forget_survived_outages()
        while True:
            failed = {lost for state in self._states for lost in state.every_failure()}
            if NONE in failed:
                return set(grid.outages.tolist())
            if not len(widen_pool(grid, [Guarded.of(state.shared) for state in self._states]).lost):
                return failed
