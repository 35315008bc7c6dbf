"""Where a large grid fails with other circuits in service, from the warm engine's pool of limits."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tepga.evaluators.dispatch.support import can_relax
from tepga.evaluators.dispatch.warm.dispatcher import WarmDispatcher
from tepga.evaluators.dispatch.warm.rows import NONE
from tepga.evaluators.dispatch.warm.state_lp import StateLp
from tepga.formulation.components.sharing import has_known_outputs
from tepga.formulation.states import State, extreme_scenarios, firm_extremes, operating_states
from tepga.model.arrays import Ints
from tepga.model.system.contingency import Contingency
from tepga.model.system.engine import Engine
from tepga.model.system.system import System
from tepga.model.verdict import TOLERANCE_MW


class BrokenLimit(NamedTuple):
    """The flow on all the circuits of `corridor` that are left after the `outage`, or with none.

    Where that loss splits the grid, the flow is the one that is cut off, and the loading is infinite.
    """

    state: State
    outage: Contingency | None
    corridor: int
    flow_mw: float
    loading: float


class PoolFailures:
    """For the extreme states of a system whose plants stand. Each answer goes on from the one before."""

    def __init__(self, system: System) -> None:
        self._is_preventive = system.study.security.mode == "preventive"
        self._outages = system.circuit_outages
        self._warm = None
        is_at_another_dispatch = system.follows_given_dispatch and not has_known_outputs(system, priced=system.priced)
        if system.study.network.model == "dc" and can_relax(Engine.WARM, system) and not is_at_another_dispatch:
            robust = system.has_one_response and bool(system.deviations.moves.any())
            states = extreme_scenarios(system) if robust else operating_states(system)
            if not system.is_chronological:
                states += firm_extremes(system)
            self._warm = WarmDispatcher(system, states, robust=robust)
            self._warm(system.grid.corridors.existing.copy())

    def __call__(self, circuits: Ints) -> BrokenLimit | None:
        """The limit that the dispatch of least overload passes furthest, if any is known."""
        if self._warm is None:
            return None
        self._warm(circuits)
        broken: list[BrokenLimit] = []
        for state, lp in self._warm.failing:
            lp.serve_all_load()
            broken += self._broken_limits(state, lp)
            broken += _broken_by_lost_transfers(state, lp)
        return max(broken, key=lambda limit: (limit.loading < np.inf, limit.loading), default=None)

    def _broken_limits(self, state: State, lp: StateLp) -> list[BrokenLimit]:
        """The LP keeps one broken row for a corridor, so with no redispatch the pool's other outages are tried too."""
        grid = lp.grid
        is_broken = (lp.rows.corridor != NONE) & (lp.excess_mw > TOLERANCE_MW)
        pairs = grid.pairs(lp.rows.corridor[is_broken], lp.rows.lost[is_broken])
        if self._is_preventive:
            pairs = grid.pool.take(np.isin(grid.pool.corridor, pairs.corridor))
        excess_mw, sign = lp.limits.worst_cases(pairs)
        _, low_mw, high_mw = lp.columns.rated(pairs, grid.limits_of(pairs))
        broken = []
        for place in np.flatnonzero(excess_mw > TOLERANCE_MW):
            corridor = int(pairs.corridor[place])
            lost = int(pairs.lost[place])
            limit_mw = high_mw[place] if sign[place] > 0 else -low_mw[place]
            size_mw = limit_mw + excess_mw[place]
            flow_mw = sign[place] * size_mw * max(grid.circuits[corridor] - (corridor == lost), 1)
            loading = size_mw / limit_mw if limit_mw > 0 else np.inf
            broken.append(BrokenLimit(state, self._outages.get(lost), corridor, flow_mw, loading))
        return broken


def _broken_by_lost_transfers(state: State, lp: StateLp) -> Iterator[BrokenLimit]:
    for transfer, lost in enumerate(lp.columns.lost_transfers):
        excess_mw = lp.limits.excess_after_mw(transfer)[0]
        for corridor in np.flatnonzero(excess_mw > TOLERANCE_MW).tolist():
            flow_mw = lp.limits.flows_after[transfer][corridor]
            limit_mw = abs(flow_mw) - excess_mw[corridor]
            loading = abs(flow_mw) / limit_mw if limit_mw > 0 else np.inf
            yield BrokenLimit(state, lost.outage, corridor, flow_mw * lp.grid.circuits[corridor], loading)
