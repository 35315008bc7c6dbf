"""Fixed shunts and switched banks, at 1 p.u. A physics with voltages adds what differs from that."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from tepga.formulation.choices import Binaries
from tepga.formulation.components.base import Component
from tepga.formulation.program import ONE, Program, Term
from tepga.formulation.states import State
from tepga.model.arrays import Floats, Ints
from tepga.model.planning.investment import Kind
from tepga.model.system.system import System


class Compensation(Component):
    """A bus's fixed shunt takes shunt_mw and gives shunt_mvar. Banks have no active set point."""

    def __init__(self, program: Program, system: System, built: Mapping[Kind, Binaries], state: State) -> None:
        super().__init__(program, system, built, state)
        self._bus = np.arange(len(system.grid.buses))
        self.set_points = self._bus[:0]
        self.active = [(self._bus, ONE, -system.grid.buses.shunt_mw)]
        self._in_use: list[Ints] = []  # on each network, in the order in which they were added

    def add_reactive(self) -> list[Term]:
        """A row of banks gives size * n, with 0 <= n <= existing + sum of y over its candidates."""
        banks = self.system.grid.shunts
        new = self.binaries("shunt")
        in_use = self.program.add_columns("banks", len(banks), 0, banks.existing + banks.max_new)
        self._in_use.append(in_use)
        if len(new.row):
            terms = (np.arange(len(banks)), in_use, 1), (new.row, new.column, -1)
            self.program.add_rows("banks", len(banks), *terms, upper=banks.existing)
        return [(self._bus, ONE, self.system.grid.buses.shunt_mvar), (banks.bus, in_use, banks.size_mvar)]

    def readings(self, values: Floats) -> dict[str, Floats]:
        """`banks` are those in use in each row before any outage, where the physics has reactive power."""
        return {"banks": values[self._in_use[0]]} if self._in_use else {}
