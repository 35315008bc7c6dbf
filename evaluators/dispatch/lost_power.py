"""The least power that a grid must lose, whatever the dispatch costs: intact, and after each outage."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from tepga.evaluators.dispatch.budget import Budget
from tepga.evaluators.dispatch.even_dispatch import tie_breaks
from tepga.evaluators.dispatch.interface import Totals
from tepga.evaluators.dispatch.totals import TotalsOf, has_warm_totals, totals_of, warm_work
from tepga.evaluators.dispatch.warm.outage_sieve import OutageSieve
from tepga.formulation.states import State
from tepga.model.arrays import Floats, Ints
from tepga.model.study.study import Economics
from tepga.model.system.contingency import INTACT, Contingency
from tepga.model.system.system import System

SLIGHT_MW = 0.01  # an outage that loses no more than this is survived
TIE_BREAK_COST = 1e-5  # of a MW of output, without which the warm engine's simplex stalls
MOST_BUSES_KEPT = 10_000  # over the dispatchers kept for outages of plants, which bounds their memory


class LostPower:
    """For states of a system whose plants stand, which are all priced or all not.

    Generation is free and each MW lost costs 1. Lost are the load shed and the power that has nowhere to go, which
    includes spill in a state that must be served.
    """

    def __init__(self, system: System, states: Sequence[State], budget: Budget) -> None:
        units, none = system.grid.generators, np.zeros(len(system.grid.generators))
        cost = TIE_BREAK_COST * tie_breaks(len(none))
        free = replace(units, cost_per_mwh=cost, cost_per_mw2h=none, cost_per_hour=none, cost_curve=("",) * len(none))
        farms, stores = system.grid.renewables, system.grid.storage
        farms = replace(farms, cost_per_mwh=0 * farms.cost_per_mwh)
        stores = replace(stores, cost_per_mwh=0 * stores.cost_per_mwh)
        self._spill_cost = 0.0 if states[0].weight else 1.0
        economics = Economics(voll_per_mwh=1, spill_per_mwh=self._spill_cost)
        security = system.study.security.model_copy(update={"shed_per_mwh": None})  # or such shedding would not count
        study = system.study.model_copy(update={"economics": economics, "security": security, "uncertainty": None})
        links = system.grid.dc_lines.free_of_charge()
        grid = replace(system.grid, generators=free, renewables=farms, storage=stores, dc_lines=links)
        self._system = replace(system, grid=grid, study=study)
        self._outages = system.contingencies if system.study.reliability else system.security_outages
        self._states = [replace(state, weight=state.weight or 1.0) for state in states]
        self._budget = budget
        self._kept: dict[Contingency, TotalsOf] = {}

    def shortfall_mw(self, circuits: Ints) -> float:
        """The most that is lost in any state. In a preventive study the dispatch must survive any circuit's loss."""
        totals = self._preventive if self._system.study.security.mode == "preventive" else self._intact
        return float(self._lost_mw(totals(circuits)).max())

    def failed_outages(self, circuits: Ints) -> set[Contingency]:
        """The outages after which, even with a new dispatch, some state loses more than on the intact grid."""
        intact_mw = self._lost_mw(self._intact(circuits))
        failed = set()
        for outage in self._in_doubt(circuits):
            more_mw = self._lost_mw(self._after(outage)(outage.circuits_left(circuits))) - intact_mw
            if self._system.is_chronological:  # storage can move a loss from one hour to another
                more_mw = np.average(more_mw, weights=[state.weight for state in self._states], keepdims=True)
            if more_mw.max() > SLIGHT_MW:
                failed.add(outage)
        return failed

    def _lost_mw(self, totals: Totals) -> Floats:
        return totals.violation_mw + totals.shed_mw + self._spill_cost * totals.spill_mw

    def _in_doubt(self, circuits: Ints) -> list[Contingency]:
        """The outages that can happen, less any that a sieve clears."""
        outages = [outage for outage in self._outages if outage.count(self._system.grid, circuits)]
        if self._sieve is None:
            return outages
        self._budget.spend(warm_work(self._secured("corrective"), len(self._states)))
        corridors = self._sieve(circuits)
        return [outage for outage in outages if corridors.issuperset(outage.circuits)]

    @cached_property
    def _sieve(self) -> OutageSieve | None:
        """Only where a dispatch for each outage would be slow. It knows nothing of storage, or of units that trip."""
        system = self._secured("corrective")
        is_plain = not (system.is_chronological or self._system.study.reliability)
        return OutageSieve(system, self._states) if is_plain and has_warm_totals(system) else None

    @cached_property
    def _intact(self) -> TotalsOf:
        return totals_of(self._secured("none"), self._states, self._budget)

    @cached_property
    def _preventive(self) -> TotalsOf:
        return totals_of(self._secured("preventive"), self._states, self._budget)

    def _secured(self, mode: str) -> System:
        """The system with this security against the loss of each circuit, and no other outage."""
        names = [f"#{row + 1}" for outage in self._outages for row in outage.circuits]
        security = self._system.study.security.model_copy(update={"mode": mode if names else "none", "outages": names})
        study = self._system.study.model_copy(update={"security": security, "reliability": None})
        return replace(self._system, study=study)

    def _after(self, outage: Contingency) -> TotalsOf:
        """All losses of circuits share one."""
        of_plants = Contingency(generators=outage.generators, dc_lines=outage.dc_lines)
        if of_plants in self._kept:
            return self._kept[of_plants]
        totals = totals_of(self._system.after(of_plants), self._states, self._budget)
        if of_plants == INTACT or len(self._kept) * len(self._system.grid.buses) < MOST_BUSES_KEPT:
            self._kept[of_plants] = totals
        return totals
