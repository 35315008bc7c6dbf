"""The dispatch of one period through its outages. A state that storage ties to no other is a period of its own."""

from __future__ import annotations

from collections.abc import Sequence
from enum import Enum, auto

import numpy as np

from tepga.evaluators.dispatch.warm.columns import Columns
from tepga.evaluators.dispatch.warm.redispatch import HeldRedispatch, Redispatch
from tepga.evaluators.dispatch.warm.sensitivities import Sensitivities
from tepga.evaluators.dispatch.warm.sparse_lp import SparseLp, suits_the_sparse_simplex
from tepga.evaluators.dispatch.warm.state_lp import MOST_ROUNDS, UNSETTLED, StateLp
from tepga.evaluators.dispatch.warm.storage_schedule import best_schedule, improve_schedule, row_count
from tepga.formulation.states import State
from tepga.model.deadline import check_time
from tepga.model.errors import SolverError
from tepga.model.system.system import System

TRIAL_ROUNDS = 3  # of cuts, and on the schedule of storage


class Effort(Enum):
    """How far a period's dispatch is taken."""

    TRIAL = auto()  # outages far from the change are passed over, and storage keeps its schedule while that holds
    NEW_STORAGE = auto()  # the same, but the schedule is improved
    FULL = auto()  # the best dispatch within the pool of limits


class Period:
    """It has in `lps` the LP of each state on the intact grid.

    In a preventive study those are guarded against the outages. In a corrective one each has a redispatch, which is
    `held` to it if the state is priced or has storage. Otherwise nothing carries over an outage, so the intact LP can
    be the shared one. Where each outage may shed load of its own, a priced state leaves them out: a relaxation.
    """

    def __init__(
        self,
        system: System,
        grid: Sensitivities,
        states: Sequence[State],
        hours: Sequence[Columns],
        *,
        serves_many_hours: bool = False,
    ) -> None:
        """One that `serves_many_hours` keeps dense rows, on which the many steps between two hours are quicker."""
        self.states = states
        self.is_priced = bool(hours[0].weight)
        is_secured = len(grid.outages) > 0 and system.study.security.mode != "none"
        has_outages = is_secured and not (self.is_priced and system.sheds_after_outages)
        is_corrective = has_outages and system.study.security.mode == "corrective"
        is_held = is_corrective and (self.is_priced or bool(states[0].period))
        guarded = grid.outage_mask() if has_outages and not is_held else np.zeros(len(grid.circuits), bool)
        is_plain = not (is_corrective or states[0].period) and suits_the_sparse_simplex(grid, hours[0])
        kind = SparseLp if is_plain and not serves_many_hours else StateLp
        self.lps = [kind(grid, columns, guarded.copy(), system.imbalance_per_mwh) for columns in hours]
        self.held = [HeldRedispatch(lp) for lp in self.lps] if is_held else []
        self._free = Redispatch(self.lps[0]) if is_corrective and not is_held else None
        self._best_at_rows = 0  # how many rows the LPs had when their schedule was last shown to be the best
        self.cost_gap_per_hour = 0.0  # by which the mean cost of that schedule may lie above the least

    @property
    def guarded_lps(self) -> list[StateLp]:
        """Those whose dispatch must survive outages unchanged."""
        return [each.shared for each in self.held] or self.lps

    def take_up_islands(self) -> None:
        for lp in self.lps:
            lp.take_up_islands()
        for redispatch in [self._free] if self._free else self.held:
            redispatch.take_up_islands()

    def move_to(self, states: Sequence[State], hours: Sequence[Columns]) -> None:
        """Take up another period of the same length, in which storage runs if it does in this one."""
        self.states = states
        for lp, columns in zip(self.lps, hours, strict=True):
            lp.move_to(columns)

    def solve(self, storage: System, effort: Effort) -> list[StateLp]:
        """Dispatch it under the grid's present plan, with the storage of this system. Returns the LPs that fail."""
        check_time()
        self._best_at_rows = 0
        for lp in self.lps:
            lp.solve()
        for each in self.held:
            each.start()
        if self._free and effort is Effort.FULL:
            self._free.forget_survived_outages()
        return self._settle(storage, effort)

    def resume(self, storage: System) -> list[StateLp]:
        """Go on with a full solve, once the pool has grown."""
        for lp in self.lps:
            lp.add_broken_limits()
        for each in self.held:
            each.try_again()
        return self._settle(storage, Effort.FULL)

    def _settle(self, storage: System, effort: Effort) -> list[StateLp]:
        """Schedule the storage and cut off what an outage rules out, in turn."""
        if self._free:
            return self._free.first_failures()
        in_full = effort is Effort.FULL
        for rounds in range(MOST_ROUNDS):
            if self.states[0].period and storage.is_chronological:
                self._schedule(storage, effort)
            if failing := [lp for lp in self.lps if lp.fails]:
                return failing
            if not in_full and rounds == TRIAL_ROUNDS:
                return []
            was_cut = [each.add_cuts(in_full=in_full) for each in self.held]
            if not any(was_cut):
                return []
        raise SolverError(UNSETTLED)

    def _schedule(self, storage: System, effort: Effort) -> None:
        if effort is Effort.FULL:
            if row_count(self.lps) != self._best_at_rows:
                self.cost_gap_per_hour = best_schedule(storage, self.states, self.lps)
                self._best_at_rows = row_count(self.lps)
        elif any(lp.fails for lp in self.lps) or (effort is Effort.NEW_STORAGE and self.is_priced):
            improve_schedule(storage, self.states, self.lps, TRIAL_ROUNDS)
