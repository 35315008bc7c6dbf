"""The limits that a program on a built grid takes in only once they are broken.

They are those over an uncertainty set, and those after the loss of a circuit. Few of either ever bind.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tepga.evaluators.power_flow import DcPowerFlow
from tepga.formulation.network.dc import Circuits, dc_circuits
from tepga.formulation.robust_counterpart import AffineRule, Limits
from tepga.model.arrays import Floats, Ints
from tepga.model.case import Case

BROKEN_MW = 1e-6
CELLS_A_CHUNK = 2_000_000
MOST_CELLS_KEPT = 20_000_000  # of outage factors; a larger grid works them out each time


class Overloads(NamedTuple):
    """Each has sign * (f[corridor] + outage_factor * f[lost]) above `room_mw`, by `excess_mw` at its worst."""

    corridor: Ints
    sign: Floats
    room_mw: Floats
    lost: Ints
    outage_factor: Floats
    excess_mw: Floats

    def worst_of_each(self, key: Ints) -> Overloads:
        """The largest for each value of the key, the worst first."""
        order = np.argsort(-self.excess_mw, kind="stable")
        rows = order[np.sort(np.unique(key[order], return_index=True)[1])]
        return Overloads._make(part[rows] for part in self)


class FlowLimits:
    """For one network of a program, with its affine rule. `case` has its true limits.

    Where `overload` has a column for each corridor, that many MW are allowed past them.
    """

    def __init__(self, case: Case, rule: AffineRule, overload: Ints | None = None) -> None:
        self.case, self.rule, self._overload = case, rule, overload
        self.added: list[tuple[Ints, Overloads]] = []  # with their rows
        self._circuits = case.grid.corridors.existing
        self._factors: dict[bytes, tuple[Floats, Ints]] = {}
        self._known: set[tuple[float, ...]] = set()

    def add_broken(self, values: Floats, guarded: Ints) -> bool:
        """Add each corridor's worst overload: in the intact grid, or else after the loss of a `guarded` circuit."""
        none = np.zeros(0, np.int64)
        intact = none.sum(keepdims=True), np.zeros((len(self._circuits), 1)), none
        found = self._overloads(values, dc_circuits(self.case), iter([intact]), is_outage=False)
        if not len(found.corridor) and len(guarded):
            found = self.after_outages(values, guarded)
        found = found.worst_of_each(2 * found.corridor + (found.sign > 0))
        if not len(found.corridor):
            return False
        limits = self._limits(found)
        keys = list(zip(*(part.tolist() for part in found[:5]), strict=True))
        fresh = np.array([key not in self._known for key in keys])
        self._known.update(keys)
        rows = self.rule.add_limits(limits, self.rule.deviations.worst_corners(self.rule.slopes(limits, values)))
        self.added.append((rows, Overloads._make(part[fresh] for part in found)))
        return True

    def after_outages(self, values: Floats, lost: Ints) -> Overloads:
        """The emergency limits that the loss of one of these circuits breaks if nothing is redispatched."""
        return self._overloads(values, self._emergency, self._outage_factors(lost), is_outage=True)

    @cached_property
    def _emergency(self) -> Circuits:
        return dc_circuits(self.case.after())

    @cached_property
    def _power_flow(self) -> DcPowerFlow:
        return DcPowerFlow(self.case)

    def _outage_factors(self, lost: Ints) -> Iterator[tuple[Ints, Floats, Ints]]:
        size = len(self._circuits)
        for part in np.array_split(lost, 1 + len(lost) * size // CELLS_A_CHUNK):
            factors = self._factors.get(part.tobytes()) or self._power_flow.outage_factors(part)
            if len(lost) * size <= MOST_CELLS_KEPT:
                self._factors[part.tobytes()] = factors
            yield part, *factors

    def _overloads(
        self, values: Floats, circuits: Circuits, chunks: Iterator[tuple[Ints, Floats, Ints]], *, is_outage: bool
    ) -> Overloads:
        """The worst case of f[l] + d * f[k] is worked out only where |d| times that of f[k] could break a limit."""
        deviations, flow_mw = self.rule.deviations, values[self.rule.block.flows.first]
        slopes = self.rule.flow_slopes(values)
        reach_mw = np.maximum(deviations.largest_rise(slopes), deviations.largest_rise(-slopes))
        allowed_mw = 0 * flow_mw if self._overload is None else values[self._overload] / self._circuits.clip(1)
        found = []
        for lost, factors, splits in chunks:
            after_mw = flow_mw[:, None] + factors * flow_mw[lost]
            spread_mw = (reach_mw - allowed_mw)[:, None] + (np.abs(factors) * reach_mw[lost] if reach_mw.any() else 0)
            for sign, limit_mw in ((1.0, circuits.flow_max), (-1.0, circuits.flow_min)):
                room_mw = np.repeat(np.where(self._circuits > 0, sign * limit_mw, np.inf)[:, None], len(lost), axis=1)
                if is_outage:
                    alone = np.flatnonzero(self._circuits[lost] == 1)
                    room_mw[lost[alone], alone] = np.inf
                    room_mw[lost[splits], splits] = 0
                near = np.nonzero(sign * after_mw + spread_mw > room_mw + BROKEN_MW)
                corridor, outage, factor = near[0], lost[near[1]], factors[near]
                excess_mw = sign * after_mw[near] - room_mw[near] - allowed_mw[corridor]
                for rows in np.array_split(np.arange(len(factor)), 1 + len(factor) * len(deviations) // CELLS_A_CHUNK):
                    moved = slopes[corridor[rows]] + factor[rows, None] * slopes[outage[rows]]
                    excess_mw[rows] += deviations.largest_rise(sign * moved)
                parts = corridor, np.full(len(factor), sign), room_mw[near], outage, factor, excess_mw
                found.append([part[excess_mw > BROKEN_MW] for part in parts])
        return Overloads._make(np.concatenate(part) for part in zip(*found, strict=True))

    def _limits(self, found: Overloads) -> Limits:
        limits = self.rule.flow_limits(*found[:5])
        if self._overload is None:
            return limits
        return limits._replace(
            level=np.column_stack([limits.level, self._overload[found.corridor]]),
            factor=np.column_stack([limits.factor, -1 / self._circuits[found.corridor]]),
        )
