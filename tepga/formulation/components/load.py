"""Loads, which must be served unless the study gives a price for shedding them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np

from tepga.formulation.choices import Binaries
from tepga.formulation.components.base import ColumnBounds, Component
from tepga.formulation.program import ONE, Program, Term
from tepga.formulation.states import State
from tepga.model.planning.investment import Kind
from tepga.model.system.contingency import Contingency
from tepga.model.system.system import System


class Demand(Component):
    """Each bus takes L - shed, where L = load * factor + flat. 0 <= shed <= L if lost load has a price, and else 0.

    Shed load costs the value of lost load (Zhan et al. 2017, equations 15a, 15e and 15f). The set points are shedding.
    After an outage, `outage_cost` is what its own shedding costs an hour.
    """

    outage_cost: Sequence[Term] = ()

    def __init__(self, program: Program, system: System, built: Mapping[Kind, Binaries], state: State) -> None:
        super().__init__(program, system, built, state)
        self.buses = system.grid.buses
        self._bus = np.arange(len(self.buses))
        self._factor = program.add_columns("load_factor", len(self._bus), state.load_factor, state.load_factor)
        self.set_points = program.add_columns("shed", len(self._bus), 0, state.sheddable_mw(system))
        self._flat_bus = np.flatnonzero(system.grid.flat_mva)
        self._flat_mva = system.grid.flat_mva[self._flat_bus]
        self.active = [
            (self._bus, self._factor, -self.buses.load_mw),
            (self._flat_bus, ONE, -self._flat_mva.real),
            (self._bus, self.set_points, 1),
        ]

    def add_reactive(self) -> list[Term]:
        """Reactive load keeps its ratio to active load, scaled or shed."""
        return [
            (self._bus, self._factor, -self.buses.load_mvar),
            (self._flat_bus, ONE, -self._flat_mva.imag),
            (self._bus, self.set_points, self.system.grid.mvar_per_mw(self.state.load_factor)),
        ]

    def add_cost(self) -> list[Term]:
        voll = self.system.voll_per_mwh
        return [] if voll is None else [(0, self.set_points, voll)]

    def bounds_in(self, state: State) -> list[ColumnBounds]:
        return [
            ColumnBounds(self._factor, state.load_factor, state.load_factor),
            ColumnBounds(self.set_points, 0 * state.load_factor, state.sheddable_mw(self.system)),
        ]

    def after(self, outage: Contingency) -> Self:
        """The same load is shed, unless the study gives each outage its own shed' (Majidi-Qadikolai and Baldick 2018,
        equations 11 and 17). That costs shed_per_mwh * more at each bus, with more >= shed' - shed and more >= 0.
        """
        if not (self.state.weight and self.system.sheds_after_outages):
            return self
        later = self.afresh(outage)
        bus = self._bus
        more = self.program.add_columns("more_shed", len(bus))
        terms = (bus, more, 1), (bus, later.set_points, -1), (bus, self.set_points, 1)
        self.program.add_rows("more_shed", len(bus), *terms, lower=0)
        later.outage_cost = [(0, more, self.system.study.security.shed_per_mwh or 0.0)]
        return later
