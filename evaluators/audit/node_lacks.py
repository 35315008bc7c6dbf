"""What one node of a plan lacks with one circuit fewer, found as exactly as the work allows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tepga.evaluators.audit.shortfall import shortfall_work, state_shortfalls_mw, suspect_states
from tepga.evaluators.audit.worst_failure import Failure, failure_at, worst_failure
from tepga.evaluators.dispatch.check import CheckKind
from tepga.evaluators.dispatch.operation import robust_forecast
from tepga.evaluators.dispatch.pool_failures import PoolFailures
from tepga.evaluators.dispatch.work import affine_work, least_overload_work, outage_factors_work
from tepga.formulation.states import (
    FEW_SCENARIOS,
    State,
    firm_extremes,
    operating_states,
    priced_states,
    required_states,
)
from tepga.model.arrays import Floats
from tepga.model.system.system import System
from tepga.model.verdict import TOLERANCE_MW


class Lack(NamedTuple):
    """The MW that cannot be placed at the worst one time, and what fails worst. Each is None if it is not known."""

    violation_mw: float | None
    is_of_the_affine_rule: bool
    failure: Failure | None


class NodeLacks:
    """For a node's `system` under the whole plan. Each figure for each circuit may take the `most_work`."""

    def __init__(self, system: System, most_work: float) -> None:
        self.system = _linear(system)
        self._most_work = most_work
        self._is_uncertain = bool(system.deviations.moves.any())
        self._robust = self._is_uncertain and affine_work(self.system) <= most_work
        self._covers_the_set = self._robust or not self._is_uncertain

    def __call__(self, fewer: System, kind: CheckKind) -> Lack:
        """`kind` is that of the check which the plan fails with one fewer, in this node or another."""
        fewer = _linear(fewer)
        if not self._tries_every_state:
            return Lack(None, kind.is_affine, self._in_extreme_states(fewer))
        states = required_states(fewer) + priced_states(fewer)
        shortfall_mw = state_shortfalls_mw(fewer, states)
        violation_mw = float(shortfall_mw.max())
        is_of_the_affine_rule = self._is_uncertain and not violation_mw
        if is_of_the_affine_rule and self._robust:
            violation_mw = robust_forecast(fewer).violation_mw
        worst_first = [states[place].row for place in np.argsort(-shortfall_mw, kind="stable")]
        rows = [row for row in worst_first if row is not None][:FEW_SCENARIOS]
        suspects = suspect_states(fewer, np.array(sorted(rows), np.int64))
        failure = self._failure_in(fewer, suspects, with_load_shed=self._covers_the_set)
        return Lack(violation_mw if violation_mw > TOLERANCE_MW else None, is_of_the_affine_rule, failure)

    @cached_property
    def _tries_every_state(self) -> bool:
        states = len(self.system.scenarios) if self.system.scenarios else 1
        return states * shortfall_work(self.system) <= self._most_work

    def _in_extreme_states(self, fewer: System) -> Failure | None:
        """They need not be the worst, so they give no load to shed unless they are all that there are."""
        states = operating_states(fewer)
        if not fewer.is_chronological:
            states += firm_extremes(fewer)
        are_all = len(fewer.scenarios or ()) <= FEW_SCENARIOS and self._covers_the_set
        return self._failure_in(fewer, states, with_load_shed=are_all)

    def _failure_in(self, fewer: System, states: Sequence[State], *, with_load_shed: bool) -> Failure | None:
        """On the reference if that is soon done, and else on the warm engine's pool."""
        if outage_factors_work(self.system) + len(states) * least_overload_work(self.system) <= self._most_work:
            return worst_failure(fewer, states, robust=self._robust, with_load_shed=with_load_shed)
        pool = self._pool if np.array_equal(_plants(fewer), _plants(self.system)) else PoolFailures(fewer)
        limit = pool(fewer.grid.corridors.existing.copy())
        return failure_at(self.system, limit) if limit else None

    @cached_property
    def _pool(self) -> PoolFailures:
        return PoolFailures(self.system)


def _linear(system: System) -> System:
    """In AC, only the affine rule on the DC model is explained here."""
    return replace(system.in_dc, scenarios=None) if system.study.network.model == "ac" else system


def _plants(system: System) -> Floats:
    grid = system.grid
    stands = grid.generators.in_service, grid.renewables.capacity_mw, grid.dc_lines.in_service, grid.storage.in_service
    return np.concatenate(stands)
