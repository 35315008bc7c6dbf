"""The verdict on a large grid, from one warm LP a state and a pool of the limits that tend to bind."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from tepga.evaluators.dispatch.interface import Dispatcher, Violation
from tepga.evaluators.dispatch.operating_point import BusPrices
from tepga.evaluators.dispatch.reference.lazy_limits import BROKEN_MW
from tepga.evaluators.dispatch.warm.columns import Columns, robust_columns, state_columns
from tepga.evaluators.dispatch.warm.sensitivities import OUTAGES_A_CORRIDOR, Sensitivities
from tepga.evaluators.dispatch.warm.sensitivity_kernels import Pairs
from tepga.evaluators.dispatch.warm.state_lp import StateLp, loading_of
from tepga.evaluators.dispatch.warm.storage_schedule import MOST_ROUNDS, optimise_storage, schedule_of
from tepga.formulation.states import State, forecast_state, periods_of
from tepga.model.arrays import Floats, Ints
from tepga.model.system.system import System
from tepga.model.verdict import HOLDS, TOLERANCE_MW, Verdict

SLIGHT_DISTURBANCE = 0.03
QUICK_ROUNDS = 3  # on the schedule of storage that the pool has not yet seen
SCHEDULES_KEPT = 100


class WarmDispatcher(Dispatcher):
    """For some DC states of a static system whose plants stand, through the outages of single circuits.

    If `robust`, the uncertainty set is among them.

    `on_the_pool` screens the pool alone, which is a relaxation. A call screens every outage, and adds what it finds
    to the pool. Whether a plan holds in full, and its cost, do not depend on what was asked before, but a benefit
    can.

    In a corrective study, a state that must be served shares one dispatch among as many outages as can be, and gives
    each of the others an LP of its own. A priced state is run preventively, as a guide.

    One evaluator serves any system that differs only in which `storage` stands. On the pool it keeps the last schedule
    of that storage for as long as that holds, and in full it finds the best.
    """

    violation = Violation.OVERLOAD

    def __init__(self, system: System, states: Sequence[State], *, robust: bool = False) -> None:
        self._system, economics = system, system.study.economics
        self._states = [forecast_state(system)] * robust + list(states)
        self._periods = [period for period in periods_of(self._states) if len(period) > 1]
        self._storage = system  # whose schedule the LPs have
        self._schedules: dict[bytes, list[Floats]] = {}  # by the storage that stands, for each period
        self._weights: dict[StateLp, float] = {}  # of the LPs that are behind the last verdict
        self._corrective = system.study.security.mode == "corrective"
        self._penalty = system.imbalance_per_mwh if economics else 1.0
        self._columns: list[Columns] = [robust_columns(system, forecast_state(system))] if robust else []
        self._columns += [state_columns(system, state) for state in states]
        self._grid: Sensitivities | None = None
        self._lps: list[StateLp] = []
        self._own: dict[tuple[int, int], StateLp] = {}  # by state and lost corridor
        self._calm_until: dict[StateLp, tuple[Ints, Floats]] = {}  # corridors, and their disturbance

    def __len__(self) -> int:
        return len(self._states)

    def on_the_pool(self, circuits: Ints, storage: System | None = None) -> Verdict:
        return self._judge(circuits, storage or self._system, in_full=False)

    def __call__(self, circuits: Ints, storage: System | None = None) -> Verdict:
        return self._judge(circuits, storage or self._system, in_full=True)

    def bus_prices(self, circuits: Ints, verdict: Verdict) -> BusPrices:
        """Those behind the last verdict."""
        pairs = zip(self._states, self._lps, strict=True)
        nothing = np.zeros(len(self._system.grid.buses))
        return [(state, self._weights[lp] * lp.bus_prices() if lp in self._weights else nothing) for state, lp in pairs]

    def _judge(self, circuits: Ints, storage: System, *, in_full: bool) -> Verdict:
        self._move_to(circuits)
        if in_full:
            self._calm_until = {lp: (lines, 0 * most) for lp, (lines, most) in self._calm_until.items()}
        is_new = self._take_up_storage(storage)
        failing = self._settled_failures(MOST_ROUNDS if in_full else QUICK_ROUNDS * is_new, resume=False)
        while in_full and not failing and self._widen_pool():
            failing = self._settled_failures(MOST_ROUNDS, resume=True)
        priced = [lp for lp in self._lps if lp.columns.weight]
        self._weights = dict.fromkeys(failing, 1.0) or {lp: lp.columns.weight * self._penalty for lp in priced}
        benefit = np.zeros(len(circuits))
        for lp, weight in self._weights.items():
            lp.add_benefit(benefit, weight)
        if failing:
            return Verdict(sum(lp.violation_mw for lp in failing), benefit)
        return Verdict(0.0, benefit, sum(lp.columns.weight * lp.cost_per_hour for lp in priced)) if priced else HOLDS

    def _take_up_storage(self, storage: System) -> bool:
        """Give the LPs the last schedule of this storage, or else that of its units, and return whether it is new."""
        if not self._periods:
            return False
        before, now = (each.grid.storage.power_mw for each in (self._storage, storage))
        last = [schedule_of(self._lps_of(period)) for period in self._periods]
        if self._schedules:
            self._schedules[before.tobytes()] = last
        is_new, self._storage = now.tobytes() not in self._schedules, storage
        schedules = self._schedules.pop(now.tobytes(), None) or [own * (now > 0) for own in last]
        self._schedules = dict(list(self._schedules.items())[-SCHEDULES_KEPT:]) | {now.tobytes(): schedules}
        for period, schedule in zip(self._periods, schedules, strict=True):
            for lp, storage_mw in zip(self._lps_of(period), schedule, strict=True):
                lp.schedule(storage_mw)
        return is_new

    def _lps_of(self, period: list[State]) -> list[StateLp]:
        first = self._states.index(period[0])
        return self._lps[first : first + len(period)]

    def _settled_failures(self, rounds: int, *, resume: bool) -> list[StateLp]:
        """The LPs that fail after so many rounds on the schedule of storage. A period that fails always gets a few."""
        for period in self._periods if self._storage.is_chronological else ():
            lps = self._lps_of(period)
            fails = max(lp.solve(resume=resume) for lp in lps) > TOLERANCE_MW
            if fails or (rounds and period[0].weight):
                optimise_storage(self._storage, period, lps, max(rounds, QUICK_ROUNDS))
        return list(self._failures(resume=resume))

    def _move_to(self, circuits: Ints) -> None:
        if self._grid is None:
            self._grid = Sensitivities(self._system, circuits)
            guarded = self._grid.outage_mask()
            self._lps = [StateLp(self._grid, columns, guarded.copy(), self._penalty) for columns in self._columns]
        elif self._grid.move_to(circuits):
            for lp in (*self._lps, *self._own.values()):
                lp.take_up_islands()

    def _failures(self, *, resume: bool) -> Iterator[StateLp]:
        """The LPs that fail. Priced states are left out once one that must be served has failed."""
        has_failed = False
        for state, lp in enumerate(self._lps):
            if has_failed and lp.columns.weight:
                return
            is_solved = self._states[state].period and self._storage.is_chronological
            failing = [lp] if (lp.violation_mw if is_solved else lp.solve(resume=resume)) > TOLERANCE_MW else []
            if self._corrective and not lp.columns.weight:
                failing = self._after_redispatch(state, lp)
            has_failed |= bool(failing)
            yield from failing

    def _after_redispatch(self, state: int, shared: StateLp) -> list[StateLp]:
        """Give the outages that the shared dispatch fails an LP of their own, and return the LPs that fail."""
        assert self._grid is not None
        if self._periods:  # storage keeps its set points after an outage
            for lp in (lp for (of_state, _), lp in self._own.items() if of_state == state):
                if not np.array_equal(*schedule_of([lp, shared])):
                    lp.schedule(schedule_of([shared])[0])
                    self._calm_until.pop(lp, None)
        while shared.violation_mw > TOLERANCE_MW:
            if not len(outages := shared.blamed_outages()):
                return [shared]
            every = np.ones_like(shared.guarded)
            own = {lost: StateLp(self._grid, shared.columns, every, 1.0, lost, shared) for lost in outages.tolist()}
            if failing := [lp for lost, lp in own.items() if self._fails_after(lost, lp)]:
                return failing
            self._own |= {(state, lost): lp for lost, lp in own.items()}
            shared.guarded[outages] = False
            shared.solve()
        return [lp for (of_state, lost), lp in self._own.items() if of_state == state and self._fails_after(lost, lp)]

    def _fails_after(self, lost: int, lp: StateLp) -> bool:
        """An LP that held is solved again only once a change has come near its outage or one of its rows."""
        assert self._grid is not None
        disturbance = self._grid.disturbance
        lines, most = self._calm_until.get(lp, (np.array([lost]), -np.ones(1)))
        if (disturbance[lines] <= most).all():
            return False
        if lp.solve() > TOLERANCE_MW:
            return True
        lines = np.union1d(lines, lp.rows.corridor[lp.rows.corridor >= 0])
        self._calm_until[lp] = lines, disturbance[lines] + SLIGHT_DISTURBANCE
        return False

    def _widen_pool(self) -> bool:
        """Screen every outage at the present dispatches, and return whether any limit is broken."""
        grid, found = self._grid, False
        assert grid is not None
        alike: dict[tuple[bytes, bool], list[StateLp]] = {}
        for lp in self._lps:
            alike.setdefault((lp.guarded.tobytes(), lp.columns.deviations is not None), []).append(lp)
        for (_, robust), lps in alike.items():
            loading = loading_of(
                [lp.flow for lp in lps], [lp.columns for lp in lps], lps[0].response.spread_mw(exact=True)
            )
            most = len(grid.outages) if robust else OUTAGES_A_CORRIDOR
            pairs = grid.screen(np.flatnonzero(lps[0].guarded), loading, 10 * BROKEN_MW, most)
            if robust:  # the screen's spread is only a bound, and so was that of the intact limits before it was exact
                broken = lps[0].worst_cases(pairs)[1] > 10 * BROKEN_MW
                pairs = Pairs._make(part[broken] for part in pairs)
                found |= lps[0].has_broken_limits()
            grid.add_to_pool(pairs)
            found |= bool(len(pairs.lost))
        return found
