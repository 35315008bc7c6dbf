"""Phase shifters that the dispatch sets."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Self

import numpy as np

from tepga.formulation.choices import Binaries
from tepga.formulation.components.base import Component
from tepga.formulation.network.dc import susceptance_of
from tepga.formulation.program import Program, Term
from tepga.formulation.states import State
from tepga.model.arrays import Floats
from tepga.model.planning.investment import Kind
from tepga.model.system.contingency import Contingency
from tepga.model.system.system import System


class PhaseShifts(Component):
    """All circuits of a corridor have the shift shift_deg + up - down, from `shift_min_deg` to `shift_max_deg`.

    The two set points are measured by the MW that they would drive through one circuit between equal angles.
    `moved` is the change of shift in radians, as terms whose row is the corridor.
    """

    def __init__(self, program: Program, system: System, built: Mapping[Kind, Binaries], state: State) -> None:
        super().__init__(program, system, built, state)
        lines = system.grid.corridors
        rows = np.flatnonzero(system.grid.corridors.is_shifter)
        self.set_points = rows
        self.active = []
        self.moved: list[Term] = []
        if len(rows):
            mw_per_rad = np.abs(susceptance_of(system))[rows]
            room_deg = np.array([lines.shift_max_deg - lines.shift_deg, lines.shift_deg - lines.shift_min_deg])[:, rows]
            self.set_points = program.add_columns(
                "shift", room_deg.size, 0, (mw_per_rad * np.radians(room_deg)).ravel()
            )
            self.moved = [(rows, self.set_points.reshape(2, -1), np.outer([1, -1], 1 / mw_per_rad))]
            self.effort = [(0, self.set_points, 1)]

    def readings(self, values: Floats) -> dict[str, Floats]:
        """`shift_deg` is that of every corridor."""
        shift_deg = self.system.grid.corridors.shift_deg.copy()
        for rows, columns, rad_per_mw in self.moved:
            shift_deg[np.asarray(rows)] += np.degrees(values[np.asarray(columns)] * np.asarray(rad_per_mw)).sum(axis=0)
        return {"shift_deg": shift_deg} if self.moved else {}

    def after(self, outage: Contingency) -> Self:
        return self.afresh(outage) if self.moved and self.system.redispatches_after(outage) else self
