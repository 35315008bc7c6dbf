"""The totals of the cheapest dispatch of priced states, for one grid after another."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tepga.evaluators.dispatch.budget import Budget
from tepga.evaluators.dispatch.injections import totals_of_columns
from tepga.evaluators.dispatch.interface import Totals
from tepga.evaluators.dispatch.reference.evaluator import ReferenceDispatcher
from tepga.evaluators.dispatch.reference.lazy_limits import BROKEN_MW
from tepga.evaluators.dispatch.warm.columns import hour_columns
from tepga.evaluators.dispatch.warm.sensitivities import OUTAGES_A_CORRIDOR, Sensitivities
from tepga.evaluators.dispatch.warm.state_lp import StateLp, loading_of
from tepga.evaluators.dispatch.work import work_of
from tepga.formulation.states import State
from tepga.model.arrays import Ints
from tepga.model.system.engine import Engine
from tepga.model.system.system import System
from tepga.model.verdict import TOLERANCE_MW


class WarmTotals:
    """On one LP a state, each of which goes on from the grid before.

    Their violation is an overload, so the reference takes any state that has one.
    """

    def __init__(self, system: System, states: Sequence[State], budget: Budget) -> None:
        assert system.study.economics is not None
        self._system, self._states, self._budget = system, states, budget
        self._size = len(system.grid.corridors)
        budget.spend(self._size * (50 * len(states) + 0.02 * self._size))
        self._penalty = system.imbalance_per_mwh
        self._kind, hours = hour_columns(system, states)
        self.grid = Sensitivities(system, system.grid.corridors.existing.copy())
        guarded = self.grid.outage_mask()
        self.lps = [StateLp(self.grid, columns, guarded.copy(), self._penalty) for columns in hours]

    def __call__(self, circuits: Ints) -> Totals:
        self.move_to(circuits)
        self.solve()
        while self.widen_pool():
            self.solve()
        totals = np.array(self.totals(self.lps))
        if len(failing := np.flatnonzero(totals[0] > TOLERANCE_MW)):
            states = [self._states[state] for state in failing.tolist()]
            self._budget.spend(work_of(Engine.REFERENCE, self._system, len(states)))
            totals[:, failing] = ReferenceDispatcher(self._system, states).totals(circuits)
        return Totals._make(totals)

    def move_to(self, circuits: Ints) -> None:
        if self.grid.move_to(circuits):  # other islands, for which the factors were found afresh
            for lp in self.lps:
                lp.take_up_islands()
            self._budget.spend(self._size * (5 + 0.01 * len(self.grid.outages)))

    def guard_all_but(self, outages: set[int]) -> None:
        for lp in self.lps:
            lp.guarded[self.grid.outages] = True
            lp.guarded[list(outages)] = False
            if outages.intersection(lp.rows.lost.tolist()):
                lp.take_up_islands()  # which drops its rows

    def solve(self) -> None:
        """Dispatch each state within the pool of limits."""
        for lp in self.lps:
            lp.solve()
            self._spend_on(lp)

    def widen_pool(self) -> bool:
        """Screen every guarded outage at the present dispatches, and return whether any limit is broken."""
        outages = np.flatnonzero(self.lps[0].guarded)
        holding = [lp for lp in self.lps if lp.violation_mw <= TOLERANCE_MW]
        if not (len(outages) and holding):
            return False
        self._budget.spend(0.01 * self._size * len(outages))
        loading = loading_of([lp.flow for lp in holding], [lp.columns for lp in holding], np.zeros(self._size))
        broken = self.grid.screen(outages, loading, 10 * BROKEN_MW, OUTAGES_A_CORRIDOR)
        self.grid.add_to_pool(broken)
        return bool(len(broken.lost))

    def after(self, lp: StateLp, lost: int) -> StateLp:
        """The state of this LP, solved with one circuit of a corridor lost."""
        alone = StateLp(self.grid, lp.columns, np.ones(self._size, bool), self._penalty, lost)
        alone.solve()
        self._spend_on(alone, 3)
        return alone

    def totals(self, lps: Sequence[StateLp]) -> Totals:
        fixed_cost = np.array([lp.columns.fixed_cost for lp in lps])
        found = totals_of_columns(
            self._system,
            fixed_cost,
            self._kind,
            np.array([lp.columns.price for lp in lps]),
            np.array([lp.x for lp in lps]),
        )
        return found._replace(violation_mw=np.array([lp.violation_mw for lp in lps]))

    def _spend_on(self, lp: StateLp, solves: float = 1) -> None:
        """Its rows are known only once it is solved. A cold start counts as several `solves`."""
        self._budget.spend(solves * self._size * (0.25 + len(lp.rows.lost) / 100))
