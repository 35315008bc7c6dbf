"""The least power that a grid must lose, whatever the dispatch costs: intact, and after each outage."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tepga.evaluators.dispatch.budget import Budget
from tepga.evaluators.dispatch.choice import choose_engine
from tepga.evaluators.dispatch.even_dispatch import tie_breaks
from tepga.evaluators.dispatch.interface import Totals
from tepga.evaluators.dispatch.totals import TotalsOf, totals_of
from tepga.evaluators.dispatch.warm.state_lp import StateLp
from tepga.evaluators.dispatch.warm.totals import WarmTotals
from tepga.formulation.states import State
from tepga.model.arrays import Floats, Ints
from tepga.model.study.study import Economics
from tepga.model.system.contingency import Contingency
from tepga.model.system.engine import Engine
from tepga.model.system.system import System
from tepga.model.verdict import TOLERANCE_MW

SLIGHT_MW = 0.01  # an outage that loses no more than this is survived
TIE_BREAK_COST = 1e-5  # of a MW of output, without which the simplex of a large grid stalls
BINDING_DUAL = 1e-5  # of a large grid's LP, in which a MW shed costs 1e-3


class LostPower:
    """For states of a static system whose plants stand, which are all priced or all not.

    Generation is free and each MW lost costs 1. Lost are the load shed and the power that has nowhere to go, which
    includes spill in a state that must be served.
    """

    def __init__(self, system: System, states: Sequence[State], budget: Budget) -> None:
        units, none = system.grid.generators, np.zeros(len(system.grid.generators))
        cost = TIE_BREAK_COST * tie_breaks(len(none)) if choose_engine(system) is Engine.WARM else none
        free = replace(units, cost_per_mwh=cost, cost_per_mw2h=none, cost_per_hour=none, cost_curve=("",) * len(none))
        farms, stores = system.grid.renewables, system.grid.storage
        farms = replace(farms, cost_per_mwh=0 * farms.cost_per_mwh)
        stores = replace(stores, cost_per_mwh=0 * stores.cost_per_mwh)
        self._spill_cost = 0.0 if states[0].weight else 1.0
        economics = Economics(voll_per_mwh=1, spill_per_mwh=self._spill_cost)
        security = system.study.security.model_copy(update={"shed_per_mwh": None})  # or such shedding would not count
        study = system.study.model_copy(update={"economics": economics, "security": security, "uncertainty": None})
        self._system = replace(
            system, grid=replace(system.grid, generators=free, renewables=farms, storage=stores), study=study
        )
        self._outages = system.contingencies if system.study.reliability else system.security_outages
        self._states, self._budget = [replace(state, weight=state.weight or 1.0) for state in states], budget
        self._dispatchers: dict[object, TotalsOf] = {}
        self._failed_at_first: set[int] | None = None

    def shortfall_mw(self, circuits: Ints) -> float:
        """The most that is lost in any state. In a preventive study the dispatch must survive any circuit's loss."""
        preventive = self._system.study.security.mode == "preventive"
        return float(self._lost_mw(self._dispatcher(guarded=preventive)(circuits)).max())

    def failed_outages(self, circuits: Ints) -> set[Contingency]:
        """The outages after which, even with a new dispatch, some state loses more than on the intact grid."""
        outages = [outage for outage in self._outages if outage.count(self._system.grid, circuits)]
        intact = self._dispatcher(guarded=False)
        intact_mw, failed = self._lost_mw(intact(circuits)), set()
        if isinstance(intact, WarmTotals) and not self._system.study.reliability:
            guarded = self._dispatcher(guarded=True, use="outages")
            if isinstance(guarded, WarmTotals):
                rows, undecided = self._failed_circuits(guarded, circuits, intact_mw)
                failed = {outage for outage in outages if rows.intersection(outage.circuits)}
                outages = [outage for outage in outages if undecided.issuperset(outage.circuits)]
        for outage in outages:
            more_mw = self._lost_mw(self._after(outage)(outage.circuits_left(circuits))) - intact_mw
            if self._system.is_chronological:  # storage can move a loss from one hour to another
                more_mw = np.average(more_mw, weights=[state.weight for state in self._states], keepdims=True)
            if more_mw.max() > SLIGHT_MW:
                failed.add(outage)
        return failed

    def _lost_mw(self, totals: Totals) -> Floats:
        return totals.violation_mw + totals.shed_mw + self._spill_cost * totals.spill_mw

    def _dispatcher(self, *, guarded: bool, use: str = "") -> TotalsOf:
        """That of the intact grid, with a dispatch that may be `guarded` against the loss of each circuit."""
        if (guarded, use) not in self._dispatchers:
            names = [f"#{row + 1}" for outage in self._outages if guarded for row in outage.circuits]
            mode = "preventive" if names else "none"
            security = self._system.study.security.model_copy(update={"mode": mode, "outages": names})
            study = self._system.study.model_copy(update={"security": security, "reliability": None})
            self._dispatchers[guarded, use] = totals_of(replace(self._system, study=study), self._states, self._budget)
        return self._dispatchers[guarded, use]

    def _after(self, outage: Contingency) -> TotalsOf:
        """All losses of circuits share one. On a large grid no other is kept, which bounds the memory."""
        of_plants = Contingency(generators=outage.generators, dc_lines=outage.dc_lines)
        if of_plants in self._dispatchers:
            return self._dispatchers[of_plants]
        dispatcher = totals_of(self._system.after(of_plants), self._states, self._budget)
        if not (choose_engine(self._system) is Engine.WARM and (outage.generators or outage.dc_lines)):
            self._dispatchers[of_plants] = dispatcher
        return dispatcher

    def _failed_circuits(self, dispatcher: WarmTotals, circuits: Ints, intact_mw: Floats) -> tuple[set[int], set[int]]:
        """The corridors of a large grid in which the loss of a circuit fails, and those that stay undecided.

        One dispatch that loses no more than the intact grid clears all the outages that it is guarded against. Until
        there is one, the outages whose limits bind are taken from the guard and solved alone.
        """
        states = list(zip(dispatcher.lps, intact_mw, strict=True))
        dispatcher.move_to(circuits)
        alone: dict[int, bool | None] = {}
        suspects = self._failed_at_first or set()
        while True:
            alone |= {row: self._fails_alone(dispatcher, row, intact_mw) for row in sorted(suspects)}
            dispatcher.guard_all_but(set(alone))
            dispatcher.solve()
            not_clear = [lp for lp, least_mw in states if self._loses_more(dispatcher, lp, least_mw) is not False]
            suspects = {row for lp in not_clear for row in _binding_outages(lp)}
            if not (suspects or dispatcher.widen_pool()):
                break
        failed = {row for row, fails in alone.items() if fails}
        if self._failed_at_first is None:  # the grids that follow differ little
            self._failed_at_first = failed
        still_guarded = set(dispatcher.grid.outages.tolist()) - set(alone) if not_clear else set()
        return failed, still_guarded | {row for row, fails in alone.items() if fails is None}

    def _fails_alone(self, dispatcher: WarmTotals, lost: int, intact_mw: Floats) -> bool | None:
        """None if outage factors cannot tell. A loss that splits the grid has none, so its LP can only show failure."""
        if not dispatcher.grid.circuits[lost]:
            return False
        is_decided = bool(dispatcher.grid.scale[lost])
        for lp, least_mw in zip(dispatcher.lps, intact_mw, strict=True):
            if loses_more := self._loses_more(dispatcher, dispatcher.after(lp, lost), least_mw):
                return True
            is_decided &= loses_more is not None
        return False if is_decided else None

    def _loses_more(self, dispatcher: WarmTotals, lp: StateLp, least_mw: float) -> bool | None:
        """None if it has an overload, which cannot be compared with the power that the intact grid loses."""
        if lp.violation_mw > TOLERANCE_MW and least_mw > SLIGHT_MW:
            return None
        return bool(self._lost_mw(dispatcher.totals([lp]))[0] > least_mw + SLIGHT_MW)


def _binding_outages(lp: StateLp) -> list[int]:
    """The corridors whose loss has a limit that costs this LP much, or else those whose limits cost it most."""
    dual = np.where(lp.rows.lost >= 0, -lp.dual, 0)
    least = min(BINDING_DUAL, dual.max(initial=0) / 100)
    return [int(row) for row in lp.rows.lost[dual > least]]
