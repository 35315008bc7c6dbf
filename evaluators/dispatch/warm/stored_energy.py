"""The energy that a schedule leaves in storage."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tepga.formulation.components.storage import StorageOperation
from tepga.formulation.highs import Solver
from tepga.formulation.program import Program
from tepga.formulation.states import State
from tepga.model.arrays import Floats
from tepga.model.system.system import System


def stored_mwh(system: System, period: Sequence[State], storage_mw: Floats) -> Floats:
    """The energy of each unit at the end of each state (rows), when it injects `storage_mw`.

    The injections do not say how much inflow is spilled, so an LP finds levels that suit them. It only goes as near to
    them as it can, so that rounding leaves it a solution. A unit that could hold less is empty at its lowest.
    """
    program = Program()
    stores = [StorageOperation(program, system, {}, state) for state in period]
    for hour, store in enumerate(stores):
        store.add_chronology(stores[hour - 1], is_first=hour == 0)
    set_points = np.concatenate([store.set_points for store in stores])
    net_mw = storage_mw[:, stores[0].rows]
    wanted_mw = np.hstack([-net_mw, net_mw]).clip(0).ravel()
    program.add_cost((0, set_points, -1))
    solver = Solver(program)
    solver.bound(set_points, 0 * wanted_mw, wanted_mw)
    solver.solve()
    values = solver.values()
    level_mwh = np.array([store.readings(values)["stored_mwh"] for store in stores])
    units = system.grid.storage
    could_be_lower = np.isnan(units.initial_mwh) & (units.standing_loss == 0)
    return np.asarray(level_mwh - could_be_lower * level_mwh.min(axis=0))
