"""The limits that a program on a built grid takes in only once they are broken.

They are those over an uncertainty set, and those after the loss of a circuit. Few of either ever bind.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from tepga.evaluators.network.outage_factors import CELLS_A_CHUNK, FlowsAfter, OutageFactors, intact_flows
from tepga.formulation.robust_counterpart import AffineRule, Limits
from tepga.model.arrays import Floats, Ints
from tepga.model.system.system import System

BROKEN_MW = 1e-6

KnownFactors = dict[tuple[System, bytes], OutageFactors]
"""By system and lost circuits, so that the states of a period share them."""


class Overloads(NamedTuple):
    """Each has sign * (f[corridor] + outage_factor * f[lost]) above `room_mw`, by `excess_mw` at its worst."""

    corridor: Ints
    sign: Floats
    room_mw: Floats
    lost: Ints
    outage_factor: Floats
    excess_mw: Floats

    @property
    def limits(self) -> tuple[Ints, Floats, Floats, Ints, Floats]:
        """The fields that say which limits these are."""
        return self.corridor, self.sign, self.room_mw, self.lost, self.outage_factor

    def worst_of_each(self, key: Ints) -> Overloads:
        """The largest for each value of the key, the worst first."""
        order = np.argsort(-self.excess_mw, kind="stable")
        rows = order[np.sort(np.unique(key[order], return_index=True)[1])]
        return Overloads._make(part[rows] for part in self)


class FlowLimits:
    """For one network of a program, with its affine rule. `system` has its true limits.

    Where `overload` has a column for each corridor, that many MW are allowed past them.
    """

    def __init__(self, system: System, rule: AffineRule, factors: KnownFactors, overload: Ints | None = None) -> None:
        self.system = system
        self.rule = rule
        self._overload = overload
        self.added: list[tuple[Ints, Overloads]] = []  # with their rows
        self._circuits = system.grid.corridors.existing
        self._factors = factors
        self._known: set[tuple[float, ...]] = set()

    def add_broken(self, values: Floats, guarded: Ints) -> bool:
        """Add each corridor's worst overload: in the intact grid, or else after the loss of a `guarded` circuit."""
        allowed_mw = None if self._overload is None else values[self._overload] / self._circuits.clip(1)
        found = self._overloads(values, None, allowed_mw)
        if not len(found.corridor) and len(guarded):
            found = self.after_outages(values, guarded, allowed_mw)
        found = found.worst_of_each(2 * found.corridor + (found.sign > 0))
        if not len(found.corridor):
            return self._add_broken_interfaces(values)
        limits = self._limits(found)
        keys = list(zip(*(part.tolist() for part in found.limits), strict=True))
        fresh = np.array([key not in self._known for key in keys])
        self._known.update(keys)
        rows = self.rule.add_limits(limits, self.rule.deviations.worst_corners(self.rule.slopes(limits, values)))
        self.added.append((rows, Overloads._make(part[fresh] for part in found)))
        return True

    def after_outages(self, values: Floats, lost: Ints, allowed_mw: Floats | None = None) -> Overloads:
        """The emergency limits that the loss of one of these circuits breaks if nothing is redispatched."""
        if (key := (self.system, lost.tobytes())) not in self._factors:
            self._factors[key] = OutageFactors(self.system, lost)
        return self._overloads(values, self._factors[key], allowed_mw)

    def _add_broken_interfaces(self, values: Floats) -> bool:
        rule = self.rule
        deviations = rule.deviations
        if not (len(rule.block.interface_flow) and len(rule.groups)):
            return False
        limits = rule.interface_limits()
        slopes = rule.slopes(limits, values)
        broken = (limits.factor * values[limits.level]).sum(axis=1) + deviations.largest_rise(slopes) > BROKEN_MW
        if broken.any():
            rule.add_limits(limits.take(broken), deviations.worst_corners(slopes[broken]))
        return bool(broken.any())

    def _overloads(self, values: Floats, outages: OutageFactors | None, allowed_mw: Floats | None) -> Overloads:
        """The worst case of f[l] + d * f[k] is worked out only where |d| times that of f[k] could break a limit."""
        deviations = self.rule.deviations
        flow_mw = values[self.rule.block.flows.first]
        slopes = self.rule.flow_slopes(values)
        reach_mw = np.maximum(deviations.largest_rise(slopes), deviations.largest_rise(-slopes))
        allowed_mw = 0 * flow_mw if allowed_mw is None else allowed_mw
        flows = outages.suspects(flow_mw, reach_mw) if outages else self._intact
        after_mw = flows.after_mw(flow_mw)
        spread_mw = (reach_mw - allowed_mw)[flows.corridor] + np.abs(flows.factor) * reach_mw[flows.lost]
        found = []
        for sign, room_mw in ((1.0, flows.high_mw), (-1.0, -flows.low_mw)):
            near = np.flatnonzero(sign * after_mw + spread_mw > room_mw + BROKEN_MW)
            corridor = flows.corridor[near]
            lost = flows.lost[near]
            factor = flows.factor[near]
            excess_mw = sign * after_mw[near] - room_mw[near] - allowed_mw[corridor]
            for rows in np.array_split(np.arange(len(near)), 1 + len(near) * len(deviations) // CELLS_A_CHUNK):
                moved = slopes[corridor[rows]] + factor[rows, None] * slopes[lost[rows]]
                excess_mw[rows] += deviations.largest_rise(sign * moved)
            parts = corridor, np.full(len(near), sign), room_mw[near], lost, factor, excess_mw
            found.append([part[excess_mw > BROKEN_MW] for part in parts])
        return Overloads._make(np.concatenate(part) for part in zip(*found, strict=True))

    @cached_property
    def _intact(self) -> FlowsAfter:
        return intact_flows(self.system)

    def _limits(self, found: Overloads) -> Limits:
        limits = self.rule.flow_limits(*found.limits)
        if self._overload is None:
            return limits
        return limits._replace(
            level=np.column_stack([limits.level, self._overload[found.corridor]]),
            factor=np.column_stack([limits.factor, -1 / self._circuits[found.corridor]]),
        )
