"""The verdict on a large grid, from one warm LP a state and a pool of the limits that tend to bind."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from tepga.evaluators.fast.factors import network_of
from tepga.evaluators.fast.support import unsupported
from tepga.evaluators.flow_limits import BROKEN_MW
from tepga.evaluators.large.columns import Columns, robust_columns, state_columns
from tepga.evaluators.large.sensitivities import OUTAGES_A_CORRIDOR, Sensitivities
from tepga.evaluators.large.sensitivity_kernels import Loading, Pairs
from tepga.evaluators.large.state_lp import StateLp
from tepga.formulation.state_model import IMBALANCE_OVER_VOLL
from tepga.formulation.states import FEW_SCENARIOS, State, forecast_state
from tepga.model.arrays import Floats, Ints
from tepga.model.case import Case
from tepga.model.verdict import TOLERANCE_MW, Verdict

SLIGHT_DISTURBANCE = 0.03


def is_exact(case: Case) -> bool:
    """Whether its verdict in full is the reference's, the uncertainty set aside."""
    many_to_serve = case.holds_every_scenario and len(case.scenarios or ()) > FEW_SCENARIOS
    only_circuits = all(outage.circuits for outage in case.security_outages)
    return only_circuits and not (many_to_serve or case.study.reliability or unsupported(case, priced=case.priced))


class LargeGridEvaluator:
    """For some DC states of a static case whose plants stand, through the outages of single circuits.

    If `robust`, the uncertainty set is among them.

    Called, it screens the pool alone, which is a relaxation. `in_full` screens every outage, and adds what it finds
    to the pool. Whether a plan holds in full, and its cost, do not depend on what was asked before, but a benefit
    can.

    In a corrective study, a state that must be served shares one dispatch among as many outages as can be, and gives
    each of the others an LP of its own. A priced state is run preventively, as a guide.
    """

    def __init__(self, case: Case, states: Sequence[State], *, robust: bool = False) -> None:
        self._network, economics = network_of(case), case.study.economics
        self._outages = np.array([row for outage in case.security_outages for row in outage.circuits], np.int64)
        self._corrective = case.study.security.mode == "corrective"
        self._penalty = economics.voll_per_mwh * IMBALANCE_OVER_VOLL if economics else 1.0
        self._columns: list[Columns] = [robust_columns(case, forecast_state(case))] if robust else []
        self._columns += [state_columns(case, state) for state in states]
        self._grid: Sensitivities | None = None
        self._lps: list[StateLp] = []
        self._own: dict[tuple[int, int], StateLp] = {}  # by state and lost corridor
        self._calm_until: dict[StateLp, tuple[Ints, Floats]] = {}  # corridors, and their disturbance

    def __call__(self, circuits: Ints) -> Verdict:
        return self._judge(circuits, in_full=False)

    def in_full(self, circuits: Ints) -> Verdict:
        return self._judge(circuits, in_full=True)

    def _judge(self, circuits: Ints, *, in_full: bool) -> Verdict:
        self._move_to(circuits)
        if in_full:
            self._calm_until = {lp: (lines, 0 * most) for lp, (lines, most) in self._calm_until.items()}
        failing = list(self._failures(resume=False))
        while in_full and not failing and self._widen_pool():
            failing = list(self._failures(resume=True))
        benefit = np.zeros(len(circuits))
        for lp in failing:
            lp.add_benefit(benefit, 1.0)
        if failing:
            return Verdict(sum(lp.violation_mw for lp in failing), benefit)
        if not (priced := [lp for lp in self._lps if lp.columns.weight]):
            return Verdict(0.0)
        for lp in priced:
            lp.add_benefit(benefit, lp.columns.weight * self._penalty)
        return Verdict(0.0, benefit, sum(lp.columns.weight * lp.cost_per_hour for lp in priced))

    def _move_to(self, circuits: Ints) -> None:
        if self._grid is None:
            self._grid = Sensitivities(self._network, self._outages, circuits)
            guarded = np.isin(np.arange(len(circuits)), self._outages)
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
            failing = [lp] if lp.solve(resume=resume) > TOLERANCE_MW else []
            if self._corrective and not lp.columns.weight:
                failing = self._after_redispatch(state, lp)
            has_failed |= bool(failing)
            yield from failing

    def _after_redispatch(self, state: int, shared: StateLp) -> list[StateLp]:
        """Give the outages that the shared dispatch fails an LP of their own, and return the LPs that fail."""
        assert self._grid is not None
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
            loading = Loading(np.array([lp.flow for lp in lps]), lps[0].response.spread_mw(exact=True))
            most = len(self._outages) if robust else OUTAGES_A_CORRIDOR
            pairs = grid.screen(np.flatnonzero(lps[0].guarded), loading, 10 * BROKEN_MW, most)
            if robust:  # the screen's spread is only a bound, and so was that of the intact limits before it was exact
                broken = lps[0].worst_cases(pairs)[1] > 10 * BROKEN_MW
                pairs = Pairs._make(part[broken] for part in pairs)
                found |= lps[0].has_broken_limits()
            grid.add_to_pool(pairs)
            found |= bool(len(pairs.lost))
        return found
