"""The totals of the cheapest dispatch of priced states, from the quickest evaluator that is exact for them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from math import inf
from typing import NamedTuple

import numpy as np

from tepga.evaluators.appraisal.budget import Budget
from tepga.evaluators.dispatch.injections import IMBALANCE, OUTPUT, SHED, SPILL, fixed_costs_per_hour
from tepga.evaluators.dispatch.cold.screen import Screen
from tepga.evaluators.dispatch.support import unsupported
from tepga.evaluators.dispatch.reference.lazy_limits import BROKEN_MW
from tepga.evaluators.dispatch.warm.columns import hour_columns
from tepga.evaluators.dispatch.warm.hour_by_hour import dispatched_hours, not_modelled
from tepga.evaluators.dispatch.warm.sensitivities import OUTAGES_A_CORRIDOR, Sensitivities
from tepga.evaluators.dispatch.warm.state_lp import StateLp, loading_of
from tepga.evaluators.dispatch.operating_point import SolvedState
from tepga.evaluators.dispatch.operation import solver_of
from tepga.formulation.state_model import IMBALANCE_OVER_VOLL
from tepga.formulation.states import State
from tepga.model.arrays import Floats, Ints
from tepga.model.case import Case
from tepga.model.verdict import TOLERANCE_MW

MOST_LARGE_STATES = 200  # each keeps an LP, so this bounds the memory


class Totals(NamedTuple):
    """One value for each state. `violation_mw` is the power that neither shedding nor spill can place."""

    violation_mw: Floats
    cost_per_hour: Floats
    shed_mw: Floats
    spill_mw: Floats
    co2_t_per_hour: Floats


Dispatcher = Callable[[Ints], Totals]
"""Takes the circuits in service in each corridor."""


def dispatcher_of(case: Case, states: Sequence[State], budget: Budget) -> Dispatcher:
    """For a static case whose plants stand. On a large grid, quadratic costs are taken in blocks."""
    if case.is_large and not not_modelled(case):
        if len(states) <= MOST_LARGE_STATES and not case.is_chronological:
            return LargeGridDispatcher(case, states, budget)
        return partial(_hour_by_hour_totals, case, states, budget)
    if case.is_large or unsupported(case, priced=True):
        return partial(reference_totals, case, states, budget)
    return ScreenDispatcher(case, states, budget)


def screen_work(case: Case, states: int) -> float:
    size = len(case.grid.corridors)
    return 100 + size * (0.5 + size / 200) * states * (1 + len(case.security_outages) / 20)


def reference_work(case: Case, states: int) -> float:
    """An outage has a network of its own unless outage factors guard the dispatch against it."""
    is_dc = case.study.network.model == "dc"
    own = [each for each in case.security_outages if case.redispatches_after(each) or not (is_dc and each.circuits)]
    size = len(case.grid.corridors)
    a_state = 200 + size * (15 + size / 20) + 1500 * case.is_chronological
    return (5000 + a_state * states) * (1 + len(own) / 4)


def reference_totals(case: Case, states: Sequence[State], budget: Budget, circuits: Ints) -> Totals:
    budget.spend(reference_work(case, len(states)))
    return _totals_of_states(case, solver_of(case.with_circuits(circuits))(states))


def _hour_by_hour_totals(case: Case, states: Sequence[State], budget: Budget, circuits: Ints) -> Totals:
    """For many states of a large grid, or those that storage ties together."""
    size, a_state = len(case.grid.corridors), 7 if case.is_chronological else 1
    budget.spend(size * (a_state * len(states) + 0.02 * size) * (2 if case.security_outages else 1))
    return _totals_of_states(case, dispatched_hours(case.with_circuits(circuits), states))


def _totals_of_states(case: Case, operation: Iterable[SolvedState]) -> Totals:
    co2_t_per_mwh = case.grid.generators.co2_t_per_mwh
    rows = [
        (
            solved.violation_mw,
            solved.cost_per_hour,
            solved.point.shed_mw.sum(),
            solved.point.spill_mw.sum(),
            solved.point.output_mw @ co2_t_per_mwh,
        )
        for solved in operation
    ]
    return Totals._make(np.array(rows).T)


def _totals_of_columns(case: Case, fixed_cost: Floats, kind: Ints, price: Floats, value: Floats) -> Totals:
    """From the `value` of each of the fast evaluators' columns in each state (rows)."""
    blocks, co2_t_per_mwh = case.cost_blocks, case.grid.generators.co2_t_per_mwh
    above_minimum = value[:, kind == OUTPUT] @ co2_t_per_mwh[blocks.unit[blocks.width_mw > 0]]
    return Totals(
        violation_mw=np.abs(value[:, kind == IMBALANCE]).sum(axis=1),
        cost_per_hour=fixed_cost + value[:, kind != IMBALANCE] @ price[kind != IMBALANCE],
        shed_mw=value[:, kind == SHED].sum(axis=1),
        spill_mw=-value[:, kind == SPILL].sum(axis=1),
        co2_t_per_hour=case.grid.output_range_mw[0] @ co2_t_per_mwh + above_minimum,
    )


class ScreenDispatcher:
    """On the screen's simplex. The reference takes any batch on which that stalls."""

    def __init__(self, case: Case, states: Sequence[State], budget: Budget) -> None:
        budget.spend(1000 + len(case.grid.corridors) * len(states))
        self._case, self._budget, self._screen = case, budget, Screen(case, states)
        self._work = screen_work(case, len(states))

    def __call__(self, circuits: Ints) -> Totals:
        self._budget.spend(self._work)
        parts = []
        for batch in self._screen.batches:
            columns = batch.lp.columns
            log = np.zeros((len(batch.states), len(columns.bus) + len(self._case.grid.buses)))
            if batch.lp.solve(circuits, inf, log).solved:
                fixed_cost = fixed_costs_per_hour(self._case, batch.states)
                parts.append(
                    _totals_of_columns(self._case, fixed_cost, columns.kind, columns.price, log[:, : len(columns.bus)])
                )
            else:
                parts.append(reference_totals(self._case, batch.states, self._budget, circuits))
        return Totals._make(np.hstack(parts))


class LargeGridDispatcher:
    """On one LP a state, each of which goes on from the grid before.

    Their violation is an overload, so the reference takes any state that has one.
    """

    def __init__(self, case: Case, states: Sequence[State], budget: Budget) -> None:
        assert case.study.economics is not None
        self._case, self._states, self._budget = case, states, budget
        self._size = len(case.grid.corridors)
        budget.spend(self._size * (50 * len(states) + 0.02 * self._size))
        self._penalty = case.study.economics.voll_per_mwh * IMBALANCE_OVER_VOLL
        self._kind, hours = hour_columns(case, states)
        self.grid = Sensitivities(case, case.grid.corridors.existing.copy())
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
            totals[:, failing] = reference_totals(self._case, states, self._budget, circuits)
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
        found = _totals_of_columns(
            self._case, fixed_cost, self._kind, lps[0].columns.price, np.array([lp.x for lp in lps])
        )
        return found._replace(violation_mw=np.array([lp.violation_mw for lp in lps]))

    def _spend_on(self, lp: StateLp, solves: float = 1) -> None:
        """Its rows are known only once it is solved. A cold start counts as several `solves`."""
        self._budget.spend(solves * self._size * (0.25 + len(lp.rows.lost) / 100))
