"""Which dispatch is taken where nothing is priced and many would do."""

from __future__ import annotations

import numpy as np

from tepga.formulation.components.base import ColumnBounds
from tepga.formulation.components.dc_line import resting_injection_mw
from tepga.formulation.dispatch import Dispatch
from tepga.formulation.program import Program
from tepga.formulation.states import State
from tepga.model.arrays import Floats


def tie_breaks(count: int) -> Floats:
    """Distinct numbers from 0 to 1, spread by the golden ratio, and the same on every call."""
    return np.arange(count, dtype=np.float64) * 0.6180339887 % 1


class EvenDispatch:
    """min sum of |P - P_even| + sum of |DC transfer|, where P_even takes an island's units equally far up their ranges.

    The weights differ a little from bus to bus, by the order of their names, so that one dispatch is the nearest
    however the tables are sorted. At a given dispatch only the transfers count.
    """

    def __init__(self, program: Program, dispatch: Dispatch) -> None:
        self._grid = grid = dispatch.generators.system.grid
        self._island = grid.islands(grid.corridors.existing)
        ways = dispatch.dc_lines.directions
        self._resting_mw = resting_injection_mw(grid, ways)
        names = grid.buses.bus
        weight = np.empty(len(names))
        weight[sorted(range(len(names)), key=names.__getitem__)] = 1 + 0.01 * tie_breaks(len(names))
        set_points = np.concatenate([dispatch.generators.set_points, dispatch.dc_lines.set_points])
        of_units = weight[grid.generators.bus] * (dispatch.generators.sharing is None)
        cost = np.concatenate([of_units, weight[ways.sending_bus] * weight[ways.receiving_bus]])
        each = np.arange(len(cost))
        self._even = program.add_columns("even_output", len(grid.generators))
        away = program.add_columns("from_even", 2 * len(each)).reshape(2, -1)
        terms = (each, set_points, 1), (each, away, [[-1], [1]]), (each[: len(self._even)], self._even, -1)
        program.add_equations("evenness", len(each), *terms)
        program.add_cost((0, away, cost))

    def bounds_in(self, state: State) -> ColumnBounds:
        """P_even = P_min + (P_max - P_min) * (need - sum of P_min) / sum of (P_max - P_min), over the unit's island."""
        low_mw, high_mw = state.output_range_mw(self._grid)
        need_mw = -np.bincount(self._island, state.injection_mw + self._resting_mw)
        island = self._island[self._grid.generators.bus]
        least_mw, range_mw = (np.bincount(island, mw, len(need_mw)) for mw in (low_mw, high_mw - low_mw))
        even_mw = low_mw + (high_mw - low_mw) * ((need_mw - least_mw) / range_mw.clip(1e-9)).clip(0, 1)[island]
        return ColumnBounds(self._even, even_mw, even_mw)
