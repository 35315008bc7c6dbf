"""Storage, which moves energy between the states of a period."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Self

import numpy as np

from tepga.formulation.choices import Binaries
from tepga.formulation.components.base import ColumnBounds, Component, add_one_way, add_within, asked_for
from tepga.formulation.program import Program, Term
from tepga.formulation.states import State
from tepga.model.arrays import Floats, Ints
from tepga.model.planning.investment import Kind
from tepga.model.system.refinement import Refinement
from tepga.model.system.system import System
from tepga.model.verdict import TOLERANCE_MW


class StorageOperation(Component):
    """Each unit injects discharge - charge, each from 0 to its own power * y, with y = 1 unless it is a candidate.

    It is idle in a state that is in no period, and keeps its set points after an outage.
    """

    def __init__(self, program: Program, system: System, built: Mapping[Kind, Binaries], state: State) -> None:
        super().__init__(program, system, built, state)
        self.units = units = system.grid.storage
        self.rows = np.flatnonzero(units.in_service & bool(state.period))
        self._in_service = self.binaries("storage").by_row(len(units))[self.rows]
        self.charge = self._add_up_to("charge", units.most_charge_mw)
        self.discharge = self._add_up_to("discharge", units.power_mw)
        self._inflow = self._add_up_to("inflow", state.inflow_mw(system.grid)) if units.inflow_mw.any() else None
        self.set_points = np.concatenate([self.charge, self.discharge])
        self.active = [(units.bus[self.rows], self.discharge, 1), (units.bus[self.rows], self.charge, -1)]
        self.effort = [(0, self.set_points, 1)]

    @cached_property
    def stored(self) -> Ints:
        """The energy at the end of the state, from 0 to energy * y."""
        return self._add_up_to("stored", self.units.energy_mwh)

    def add_chronology(self, before: Self, *, is_first: bool) -> None:
        """stored = kept * stored before + duration * (inflow + charge * efficiency - discharge / efficiency).

        Here kept = (1 - standing_loss) ^ duration, and of the inflow any part may be spilled. Before the first state, a
        unit that has an initial energy holds that times y. If the period recurs, it holds the same after the last
        state, which is the one `before` the first. If not, the first state takes nothing from it, as in PyPSA.
        """
        each = np.arange(len(self.rows))
        hours = self.state.duration_h
        kept = self.units.share_kept(hours)[self.rows]
        initial_mwh = self.units.initial_mwh[self.rows]
        starts = is_first & ~np.isnan(initial_mwh)
        initial_left_mwh = kept * initial_mwh if self.state.recurs else initial_mwh
        terms: list[Term] = [
            (each, np.where(starts, self._in_service, before.stored), np.where(starts, initial_left_mwh, kept)),
            (each, self.charge, hours * self.units.charge_efficiency[self.rows]),
            (each, self.discharge, -hours / self.units.discharge_efficiency[self.rows]),
            (each, self.stored, -1),
        ]
        if self._inflow is not None:
            terms.append((each, self._inflow, hours))
        self.program.add_equations("state_of_charge", len(each), *terms)
        if self.state.recurs and starts.any():
            each = np.arange(starts.sum())
            terms = [(each, before.stored[starts], 1), (each, self._in_service[starts], -initial_mwh[starts])]
            self.program.add_equations("first_charge_restored", len(each), *terms)

    def add_cost(self) -> list[Term]:
        return [(0, self.discharge, self.units.cost_per_mwh[self.rows])]

    def bounds_in(self, state: State) -> list[ColumnBounds]:
        if self._inflow is None:
            return []
        inflow_mw = state.inflow_mw(self.system.grid)[self.rows]
        return [ColumnBounds(self._inflow, 0 * inflow_mw, inflow_mw)]

    def readings(self, values: Floats) -> dict[str, Floats]:
        """`storage_mw` is what each unit injects, and `stored_mwh` its energy, where these are tied to other states."""
        if not len(self.rows) or "stored" not in vars(self):
            return {}
        net_mw, stored_mwh = np.zeros((2, len(self.units)))
        net_mw[self.rows] = values[self.discharge] - values[self.charge]
        stored_mwh[self.rows] = values[self.stored]
        return {"storage_mw": net_mw, "stored_mwh": stored_mwh}

    def needed(self, values: Floats) -> list[Refinement]:
        """A binary for each unit that burns power by charging and discharging at once."""
        loses = (self.units.charge_efficiency * self.units.discharge_efficiency < 1)[self.rows]
        both = np.minimum(values[self.charge], values[self.discharge]) > TOLERANCE_MW / 10
        return [Refinement("storage_direction", "", row) for row in self.rows[loses & both].tolist()]

    def refine(self, refinements: Sequence[Refinement]) -> None:
        own = asked_for(refinements, "storage_direction", self.rows)
        if own.any():
            rows = self.rows[own]
            most_mw = self.units.most_charge_mw[rows], self.units.power_mw[rows]
            add_one_way(self.program, self.charge[own], self.discharge[own], *most_mw)

    def _add_up_to(self, name: str, most: Floats) -> Ints:
        if not len(self.rows):
            return self.rows
        return add_within(self.program, name, 0 * most[self.rows], most[self.rows], self._in_service)
