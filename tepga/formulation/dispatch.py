"""The dispatch of one operating state: every asset's set points, and what they inject and cost."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from tepga.formulation.choices import Binaries
from tepga.formulation.components.dc_line import DcTransfers, directions_of, resting_injection_mw
from tepga.formulation.components.generator import Generation
from tepga.formulation.components.load import Demand
from tepga.formulation.components.renewable import RenewableOutput
from tepga.formulation.components.shunt import Compensation
from tepga.formulation.program import Program, Term
from tepga.formulation.states import State
from tepga.model.arrays import Floats, Ints
from tepga.model.case import Case
from tepga.model.contingency import Contingency
from tepga.model.grid import Grid
from tepga.model.investment import Kind


class Dispatch(NamedTuple):
    """One component for each kind of asset."""

    generators: Generation
    renewables: RenewableOutput
    loads: Demand
    dc_lines: DcTransfers
    shunts: Compensation

    @property
    def set_points(self) -> Ints:
        return np.concatenate([component.set_points for component in self])

    @property
    def active(self) -> list[Term]:
        """What all the assets inject, in MW, as terms whose row is the bus."""
        return [term for component in self for term in component.active]

    def add_reactive(self) -> list[Term]:
        """The same in Mvar. Reactive set points are new for each call, since they may move after any outage."""
        return [term for component in self for term in component.add_reactive()]

    def add_cost(self) -> list[Term]:
        """The cost an hour of generation, lost load and spill (Zhan et al. 2017, equation 15a)."""
        return [term for component in self for term in component.add_cost()]

    def after(self, outage: Contingency) -> Dispatch:
        """The dispatch after an outage, tied to this one as the study's security mode demands."""
        return Dispatch._make(component.after(outage) for component in self)


def add_dispatch(program: Program, case: Case, built: Mapping[Kind, Binaries], state: State) -> Dispatch:
    kinds = Generation, RenewableOutput, Demand, DcTransfers, Compensation
    return Dispatch._make(kind(program, case, built, state) for kind in kinds)


def supply_range_mw(grid: Grid) -> tuple[Floats, Floats]:
    """The least and the most that generators and DC lines can inject at each bus, under any plan."""
    units, ways = grid.generators, directions_of(grid)
    low_mw, high_mw = grid.output_range_mw
    bus = np.concatenate([units.bus, ways.sending_bus, ways.receiving_bus])
    least = np.where(units.is_candidate, low_mw.clip(None, 0), low_mw), -ways.high_mw, ways.efficiency * ways.low_mw
    most = np.where(units.is_candidate, high_mw.clip(0), high_mw), -ways.low_mw, ways.efficiency * ways.high_mw
    rest_mw = resting_injection_mw(grid, ways)
    return rest_mw + grid.at_buses(bus, np.concatenate(least)), rest_mw + grid.at_buses(bus, np.concatenate(most))
