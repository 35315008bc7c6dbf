"""Renewables, whose output must be taken unless operation is priced."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Self

import numpy as np

from tepga.formulation.choices import Binaries
from tepga.formulation.components.base import ColumnBounds, Component, add_within
from tepga.formulation.program import ONE, Program, Term
from tepga.formulation.states import State
from tepga.model.planning.investment import Kind
from tepga.model.system.contingency import Contingency
from tepga.model.system.system import System


class RenewableOutput(Component):
    """Each plant injects available * y - spill, with 0 <= spill <= available * y in a priced state and else no spill.

    y is 1 unless the plant is a candidate (Zhan et al. 2017, equations 15i and 15j). The set points are the spill.
    """

    def __init__(self, program: Program, system: System, built: Mapping[Kind, Binaries], state: State) -> None:
        super().__init__(program, system, built, state)
        self.farms = system.grid.renewables
        self.in_service = self.binaries("renewable").by_row(len(self.farms))
        self._available = add_within(program, "available", state.renewable_mw, state.renewable_mw, self.in_service)
        spillable_mw = state.spillable_mw
        self.set_points = add_within(program, "spill", 0 * spillable_mw, spillable_mw, self.in_service)
        self.active = [(self.farms.bus, self._available, 1), (self.farms.bus, self.set_points, -1)]

    def add_reactive(self) -> list[Term]:
        """-Q_max * y <= Q <= Q_max * y."""
        most_mvar = np.where(self.farms.reactive_mvar > self.system.grid.largest_mw, np.inf, self.farms.reactive_mvar)
        return [
            (self.farms.bus, add_within(self.program, "reactive_output", -most_mvar, most_mvar, self.in_service), 1)
        ]

    def add_cost(self) -> list[Term]:
        """cost_per_mwh * (available - spill) + spill_per_mwh * spill."""
        if (economics := self.system.study.economics) is None:
            return []
        running = self.farms.cost_per_mwh
        return [(0, self._available, running), (0, self.set_points, economics.spill_per_mwh - running)]

    def bounds_in(self, state: State) -> list[ColumnBounds]:
        assert np.all(self.in_service == ONE)
        return [
            ColumnBounds(self._available, state.renewable_mw, state.renewable_mw),
            ColumnBounds(self.set_points, 0 * state.renewable_mw, state.spillable_mw),
        ]

    def after(self, outage: Contingency) -> Self:
        return self.afresh(outage) if self.state.weight and self.system.redispatches_after(outage) else self
