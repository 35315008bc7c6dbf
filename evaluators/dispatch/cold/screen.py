"""The screen: can each operating state be served when generators redispatch freely, and at what cost?

For a forecast or scenarios that is the whole DC study. For an uncertainty set it is a relaxation: a plan that
fails here fails the affine rule too, and one that passes may still fail it.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby
from math import inf
from typing import NamedTuple

import numpy as np

from tepga.evaluators.dispatch.cold.dispatch_kernel import DispatchLp
from tepga.evaluators.dispatch.injections import (
    IMBALANCE,
    SHED,
    SPILL,
    fixed_costs_per_hour,
    injections,
    totals_of_columns,
    with_free_dispatch,
)
from tepga.evaluators.dispatch.interface import Totals
from tepga.evaluators.dispatch.reference.evaluator import Reference, ReferenceDispatcher
from tepga.evaluators.network.factor_kernels import network_of
from tepga.formulation.states import State, cost_key, output_key, rating_key
from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.system.system import System
from tepga.model.verdict import TOLERANCE_MW, Verdict

STATES_A_TABLEAU = 128  # a fresh one keeps rounding from piling up
ANY_COST = 1e300
_REFUSED = Verdict(inf)  # by `quick`, which does not work out by how much


class Dispatched(NamedTuple):
    """How the states (rows) are run. Shedding and prices are by bus."""

    violation_mw: Floats
    spill_mw: Floats
    shed_mw: Floats
    price: Floats


class Batch(NamedTuple):
    """States of one kind, rating and cost, which share a tableau. `floor` is their least possible weighted cost.

    Imbalance has a price, and can be cheaper than a redispatch that has little effect. So priced states also have the
    LP of their `least_imbalance`. It is not needed for more than `doubtful_mw`, which costs more than any redispatch.
    """

    states: Sequence[State]
    lp: DispatchLp
    floor: float = 0.0
    least_imbalance: DispatchLp | None = None
    doubtful_mw: float = 0.0

    @classmethod
    def priced(cls, system: System, states: Sequence[State], lp: DispatchLp) -> Batch:
        columns = lp.columns
        floor = columns.weight @ (columns.floor + fixed_costs_per_hour(system, states))
        cost_range = (columns.upper - columns.lower) @ np.where(columns.kind == IMBALANCE, 0, np.abs(columns.price))
        least_imbalance = DispatchLp(lp.network, with_free_dispatch(columns))
        return cls(states, lp, float(floor), least_imbalance, cost_range.sum() / system.imbalance_per_mwh)

    def may_hold(self, circuits: Ints, violation_mw: float) -> bool:
        """Whether this violation of its states may be the price's doing."""
        if self.least_imbalance is None or not TOLERANCE_MW < violation_mw <= self.doubtful_mw:
            return False
        least = self.least_imbalance.solve(circuits, ANY_COST)
        return not least.solved or least.violation <= TOLERANCE_MW

    def logged(self, circuits: Ints) -> tuple[Floats, Floats] | None:
        """Each state's (rows) columns and prices. None if the kernel stalls, or fails a state that may hold."""
        found = _logged(self.lp, circuits)
        if found is None or self.least_imbalance is None or not (fails := self._fails(found[0])).any():
            return found
        least = _logged(self.least_imbalance, circuits)
        return found if least and self._fails(least[0])[fails].all() else None

    def _fails(self, value: Floats) -> Bools:
        return np.asarray(np.abs(value[:, self.lp.columns.kind == IMBALANCE]).sum(axis=1) > TOLERANCE_MW)


def _logged(lp: DispatchLp, circuits: Ints) -> tuple[Floats, Floats] | None:
    width = len(lp.columns.bus)
    log = np.zeros((len(lp.columns.weight), width + len(lp.network.order)))
    return (log[:, :width], log[:, width:]) if lp.solve(circuits, inf, log).solved else None


def _batch_key(state: State) -> tuple[bool, bytes, bytes, bytes]:
    """Where nothing is priced, the kernel tells a sure failure by the first state's ranges, so all must have those."""
    return bool(state.weight), rating_key(state), cost_key(state), b"" if state.weight else output_key(state)


class Screen:
    """Its violation is the MW that cannot be placed, summed over the states. Those to be served come first.

    The reference takes any batch on which the kernel stalls, or whose failure it cannot prove.
    """

    def __init__(self, system: System, states: Sequence[State], shed_blocks: Sequence[float] = (1.0,)) -> None:
        self.system = system
        self.batches = []
        in_order = sorted(states, key=lambda state: bool(state.weight))
        for (priced, *_), alike in groupby(in_order, _batch_key):
            own = list(alike)
            network = network_of(system.rated(own[0].rating_factor))
            for first in range(0, len(own), STATES_A_TABLEAU):
                batch = own[first : first + STATES_A_TABLEAU]
                lp = DispatchLp(network, injections(system, batch, shed_blocks))
                self.batches.append(Batch.priced(system, batch, lp) if priced else Batch(batch, lp))
        self.floor = sum(batch.floor for batch in self.batches) if any(state.weight for state in states) else None

    def __call__(self, circuits: Ints) -> Verdict:
        return self._judge(circuits, inf)

    def quick(self, circuits: Ints, below: float = inf) -> Verdict | None:
        """The verdict of a plan that holds at an operating cost `below` this. It gives up on any other."""
        headroom = min(below - (self.floor or 0), ANY_COST)
        verdict = self._judge(circuits, headroom) if headroom > 0 else None
        return verdict if verdict and verdict.holds and (verdict.operating_cost or 0) < below else None

    def dispatched(self, circuits: Ints) -> Dispatched:
        parts = [self._dispatched(batch, circuits) for batch in self.batches]
        return Dispatched._make(np.concatenate(part) for part in zip(*parts, strict=True))

    def totals(self, circuits: Ints) -> Totals:
        """Of priced states."""
        parts = []
        for batch in self.batches:
            columns = batch.lp.columns
            if logged := batch.logged(circuits):
                fixed_cost = fixed_costs_per_hour(self.system, batch.states)
                parts.append(totals_of_columns(self.system, fixed_cost, columns.kind, columns.price, logged[0]))
            else:
                parts.append(ReferenceDispatcher(self.system, batch.states).totals(circuits))
        return Totals._make(np.hstack(parts))

    def _judge(self, circuits: Ints, headroom: float) -> Verdict:
        failure: Verdict | None = None
        excess, benefit = 0.0, None
        for batch in self.batches:
            solved, violation, more, saving = batch.lp.solve(circuits, headroom - excess)
            if not solved or batch.may_hold(circuits, violation):
                verdict = ReferenceDispatcher(self.system, batch.states)(circuits)
                violation, more = verdict.violation, (verdict.operating_cost or 0) - batch.floor
                saving = saving if verdict.benefit is None else verdict.benefit
            if headroom < inf and (violation > TOLERANCE_MW or more == inf):
                return _REFUSED
            if violation > TOLERANCE_MW:
                failure = together(failure, violation, saving)
            if batch.states[0].weight:
                excess += more
                benefit = saving if benefit is None else benefit + saving
        return failure or Verdict(0.0, benefit, None if self.floor is None else self.floor + excess)

    def _dispatched(self, batch: Batch, circuits: Ints) -> Dispatched:
        columns = batch.lp.columns
        if not (logged := batch.logged(circuits)):
            solved = map(Reference(self.system.with_circuits(circuits)).solve, batch.states)
            rows = [(each.violation_mw, each.point.spill_mw.sum(), each.point.shed_mw, each.price) for each in solved]
            return Dispatched._make(map(np.array, zip(*rows, strict=True)))
        value, price = logged
        shed_mw = np.zeros_like(price)
        np.add.at(shed_mw.T, columns.bus[columns.kind == SHED], value[:, columns.kind == SHED].T)
        violation_mw = np.abs(value[:, columns.kind == IMBALANCE]).sum(axis=1)
        return Dispatched(violation_mw, -value[:, columns.kind == SPILL].sum(axis=1), shed_mw, price * columns.scale)


def together(failure: Verdict | None, violation: float, benefit: Floats) -> Verdict:
    """A failure with one more added to it."""
    if failure is None or failure.benefit is None:
        return Verdict(violation, benefit)
    return Verdict(violation + failure.violation, benefit + failure.benefit)
