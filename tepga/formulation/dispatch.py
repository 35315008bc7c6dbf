"""The dispatch of one operating state: every asset's set points, and what they inject and cost."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tepga.formulation.choices import Binaries
from tepga.formulation.components.dc_line import DcTransfers, directions_of
from tepga.formulation.components.generator import Generation
from tepga.formulation.components.load import Demand
from tepga.formulation.components.phase_shifter import PhaseShifts
from tepga.formulation.components.renewable import RenewableOutput
from tepga.formulation.components.shunt import Compensation
from tepga.formulation.components.storage import StorageOperation
from tepga.formulation.program import Program, Term
from tepga.formulation.states import State
from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.grid.grid import Grid
from tepga.model.planning.investment import Kind
from tepga.model.system.contingency import Contingency
from tepga.model.system.system import System


class Dispatch(NamedTuple):
    """One component for each kind of asset."""

    generators: Generation
    renewables: RenewableOutput
    loads: Demand
    dc_lines: DcTransfers
    shunts: Compensation
    storage: StorageOperation
    shifters: PhaseShifts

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

    def readings(self, values: Floats) -> dict[str, Floats]:
        return {name: figures for component in self for name, figures in component.readings(values).items()}

    def after(self, outage: Contingency) -> Dispatch:
        """The dispatch after an outage, tied to this one as the study's security mode demands."""
        return Dispatch._make(component.after(outage) for component in self)


def add_dispatch(program: Program, system: System, built: Mapping[Kind, Binaries], state: State) -> Dispatch:
    kinds = Generation, RenewableOutput, Demand, DcTransfers, Compensation, StorageOperation, PhaseShifts
    dispatch = Dispatch._make(kind(program, system, built, state) for kind in kinds)
    if built and dispatch.generators.sharing:
        _limit_the_fall(program, system, state, dispatch.generators.sharing.fall, dispatch.loads.set_points)
    return dispatch


def _limit_the_fall(program: Program, system: System, state: State, fall: Term, shed: Ints) -> None:
    """fall <= shed + the largest surplus of each of today's islands at the given dispatch, in each widest island.

    Whole binaries imply this. Without it, a linear relaxation would redispatch by rising and falling at once.
    """
    grid = system.grid
    has_voltages = system.study.network.model in ("linear-ac", "ac")
    if has_voltages and (grid.buses.shunt_mw.any() or (grid.corridors.r_pu < 0).any()):  # they can add to a surplus
        return
    at_given = state.as_given(system).with_outputs(grid, state.given_output_mw(grid))
    _, first, today = np.unique(grid.islands(grid.corridors.existing), return_index=True, return_inverse=True)
    surplus_mw = np.bincount(today, state.injection_mw + supply_range_mw(grid, at_given)[1]).clip(0)
    most_mw = np.bincount(grid.widest_islands[first], surplus_mw)
    program.add_rows("fall", len(most_mw), fall, (grid.widest_islands, shed, -1), upper=most_mw)


def add_chronology(period: Sequence[Dispatch]) -> None:
    """Tie each dispatch of a period to the one before it, and the first to the last.

    A state that is solved without the others of its period is tied to none.
    """
    if len(period) == 1 and not period[0].storage.state.is_whole_period:
        return
    for hour, dispatch in enumerate(period):
        for earlier, component in zip(period[hour - 1], dispatch, strict=True):
            component.add_chronology(earlier, is_first=hour == 0)


def supply_range_mw(grid: Grid, state: State | None = None) -> tuple[Floats, Floats]:
    """The least and the most that generators, DC lines and storage can inject at each bus, under any plan.

    It holds in the `state`, or without one in every state.
    """
    units = grid.generators
    links = grid.dc_lines
    stores = grid.storage
    ways = directions_of(grid)
    output_range_mw = state.output_range_mw(grid) if state else grid.output_range_mw
    low_mw, high_mw = ways.range_mw(grid, state) if state else (ways.low_mw, ways.high_mw)
    ends = np.concatenate([links.from_bus, links.to_bus])
    optional = np.tile(links.is_candidate, 2)
    ranges: list[tuple[Ints, Bools | bool, Floats, Floats]] = [
        (units.bus, units.is_candidate, *output_range_mw),
        (ends, optional, -ways.rest_mw.ravel(), -ways.rest_mw.ravel()),
        (ways.sending_bus, links.is_candidate[ways.line], -high_mw, -low_mw),
        (ways.receiving_bus, links.is_candidate[ways.line], ways.efficiency * low_mw, ways.efficiency * high_mw),
        (stores.bus, False, -stores.most_charge_mw, stores.power_mw),
    ]
    least = [grid.at_buses(bus, np.where(may_lack, low.clip(None, 0), low)) for bus, may_lack, low, _ in ranges]
    most = [grid.at_buses(bus, np.where(may_lack, high.clip(0), high)) for bus, may_lack, _, high in ranges]
    return np.sum(least, axis=0), np.sum(most, axis=0)
