"""The cheap screen: can each operating state be served when generators redispatch freely, and at what cost?

For a forecast or scenarios that is the whole DC study. For an uncertainty set it is a relaxation: a plan that
fails here fails the affine rule too, and one that passes may still fail it.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from copy import copy
from math import inf

import numpy as np

from tepga.evaluators.dc.dispatch_kernel import dispatch_states
from tepga.evaluators.dc.factors import Network, network_of
from tepga.evaluators.dc.injections import LINK, MISSED, OUTPUT, SHED, SPILL, injections
from tepga.evaluators.dc.state_lp import Dispatched, StateLp
from tepga.evaluators.robust.planned_grid import Stations
from tepga.formulation.states import State
from tepga.model.arrays import Floats, Ints
from tepga.model.case import Case
from tepga.model.verdict import TOLERANCE_MW, Verdict

STATES_A_TABLEAU = 128  # a fresh one keeps rounding from piling up
NO_LOG = np.zeros((0, 0))
ANY_COST = 1e300


class Screen:
    """Its violation is the MW that cannot be placed, summed over the states. Those to be served come first."""

    def __init__(self, case: Case, network: Network, states: Sequence[State]) -> None:
        kinds = [state for state in states if not state.weight], [state for state in states if state.weight]
        self._batches = [
            _Batch(case, network, kind[first : first + STATES_A_TABLEAU])
            for kind in kinds
            for first in range(0, len(kind), STATES_A_TABLEAU)
        ]
        self.floor = sum(batch.floor for batch in self._batches) if kinds[1] else None

    def __call__(self, new: Ints) -> Verdict:
        return self._judge(new, inf)

    def quick(self, new: Ints, below: float = inf) -> Verdict | None:
        """The verdict of a plan that holds at an operating cost `below` this. It gives up on any other."""
        headroom = min(below - (self.floor or 0), ANY_COST)
        verdict = self._judge(new, headroom) if headroom > 0 else None
        return verdict if verdict and verdict.holds and (verdict.operating_cost or 0) < below else None

    def dispatched(self, new: Ints) -> Iterator[tuple[Sequence[State], Dispatched]]:
        """How the states are run, some at a time."""
        return ((batch.states, batch.dispatched(new)) for batch in self._batches)

    def without_unit(self, unit: int, after: Case) -> Screen:
        """The screen of `after`, where this unit is out, made cheaply. The states must be priced, and the unit
        must have no minimum output and not be needed to cover a fixed loss at its bus."""
        screen = copy(self)
        screen._batches = [batch.without_unit(unit, after) for batch in self._batches]
        return screen

    def _judge(self, new: Ints, headroom: float) -> Verdict:
        failure: Verdict | None = None
        excess, benefit = 0.0, None
        for batch in self._batches:
            violation, more, gain = batch.totals(new, headroom - excess, NO_LOG)
            if violation > TOLERANCE_MW:
                failure = together(failure, violation, gain)
            if headroom < inf and (failure or more == inf):
                return failure or Verdict(0.0, None, inf)
            if batch.priced:
                excess, benefit = excess + more, gain if benefit is None else benefit + gain
        return failure or Verdict(0.0, benefit, None if self.floor is None else self.floor + excess)


def cost_floor(case: Case, states: Sequence[State]) -> float:
    """The least that these priced states can cost, whatever the plan."""
    total = 0.0
    for stage, static in enumerate(case.stages):
        own, blocks = [state for state in states if state.stage == stage], static.cost_blocks if states else None
        if own and blocks and (case.study.reliability or not case.surplus_is_fixed):
            least = blocks.idle_per_hour.clip(None, 0).sum() + blocks.width_mw @ blocks.cost_per_mwh.clip(None, 0)
            total += least * sum(state.weight for state in own)
        elif own:
            total += Screen(static, network_of(static), own).floor or 0.0
    return total


def together(failure: Verdict | None, violation: float, benefit: Floats) -> Verdict:
    if failure is None or failure.benefit is None:
        return Verdict(violation, benefit)
    return Verdict(violation + failure.violation, benefit + failure.benefit)


class _Batch:
    """States of one kind that share a tableau."""

    def __init__(self, case: Case, network: Network, states: Sequence[State]) -> None:
        self.states, self.priced, self._case, self._network = states, states[0].weight > 0, case, network
        self._columns, self._unit = injections(case, states)
        self._idle = float(case.cost_blocks.idle_per_hour.sum()) if self.priced else 0.0
        self.floor = float(self._columns.weight @ (self._columns.floor + self._idle))
        self._by_highs: dict[int, Dispatched] = {}

    def without_unit(self, unit: int, after: Case) -> _Batch:
        batch = copy(self)
        batch._case, batch._columns = after, self._columns._replace(upper=self._columns.upper * (self._unit != unit))
        return batch

    def totals(self, new: Ints, headroom: float, log: Floats) -> tuple[float, float, Floats]:
        """The violation, the weighted cost above the floor, and the benefit. HiGHS takes what the kernel cannot."""
        done, violation, excess, benefit = dispatch_states(self._network, self._columns, new, 0, headroom, log)
        while done < len(self.states) and not (violation and headroom < inf):
            state, floor = self.states[done], self._columns.floor[done] + self._idle
            row = self._by_highs[done] = StateLp(self._case, self._network, new, state).dispatched()
            rest = dispatch_states(self._network, self._columns, new, done + 1, headroom - excess, log)
            violation += row.missed_mw[0] + rest.violation
            excess += state.weight * (row.cost_per_hour[0] - floor) + rest.excess
            done, benefit = rest.done, benefit + rest.benefit
        return violation, excess, benefit

    def dispatched(self, new: Ints) -> Dispatched:
        grid, columns = self._case.grid, self._columns
        width, buses, units, links = len(columns.bus), len(grid.buses), grid.generators, grid.dc_lines
        log, self._by_highs = np.zeros((len(self.states), width + buses + len(new))), {}
        self.totals(new, inf, log)
        value, price, flow = np.split(log, [width, width + buses], axis=1)

        def summed(kind: int, target: Ints, size: int) -> Floats:
            total, chosen = np.zeros((len(value), size)), columns.kind == kind
            np.add.at(total.T, target[chosen], value[:, chosen].T)
            return total

        if self.priced:
            output = summed(OUTPUT, self._unit, len(units))
        else:
            output = summed(OUTPUT, columns.bus, buses)[:, units.bus] * Stations(self._case).unit_share
        result = Dispatched(
            np.abs(value[:, columns.kind == MISSED]).sum(axis=1),
            (value @ columns.price + self._idle) * self.priced,
            -value[:, columns.kind == SPILL].sum(axis=1),
            summed(SHED, columns.bus, buses),
            output + units.p_min_mw,
            np.clip(0, links.p_min_mw, links.p_max_mw) - value[:, columns.kind == LINK][:, ::2],
            price * columns.scale,
            flow,
        )
        for state, row in self._by_highs.items():
            for whole, part in zip(result, row, strict=True):
                whole[state] = part[0]
        return result
