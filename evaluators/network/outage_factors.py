"""Line outage distribution factors, of which only those that can matter are kept."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tepga.evaluators.network.power_flow import DcPowerFlow
from tepga.formulation.network.dc import dc_circuits
from tepga.model.arrays import Floats, Ints
from tepga.model.system.system import System

CELLS_A_CHUNK = 500_000
MOST_KEPT_WHOLE = 100_000  # factors
SLIGHT = 0.03  # of a corridor's rating, that it takes over from a lost circuit which was at its own rating


class FlowsAfter(NamedTuple):
    """Each has the limits low_mw <= f[corridor] + factor * f[lost] <= high_mw."""

    corridor: Ints
    lost: Ints
    factor: Floats
    low_mw: Floats
    high_mw: Floats

    def after_mw(self, flow_mw: Floats) -> Floats:
        """Each one's flow, given the flows before the outage."""
        return np.asarray(flow_mw[self.corridor] + self.factor * flow_mw[self.lost])

    def excess_mw(self, flow_mw: Floats) -> Floats:
        """How far that passes its limits. It is negative within them."""
        after_mw = self.after_mw(flow_mw)
        return np.asarray(np.maximum(after_mw - self.high_mw, self.low_mw - after_mw))


def intact_flows(system: System) -> FlowsAfter:
    """The limits of the corridors in service, with no circuit lost."""
    live, limits = np.flatnonzero(system.grid.corridors.existing), dc_circuits(system)
    return FlowsAfter(live, 0 * live, np.zeros(len(live)), limits.flow_min[live], limits.flow_max[live])


def outage_factors_of(power_flow: DcPowerFlow, lost: Ints) -> tuple[Floats, Floats]:
    """What one circuit of each corridor l takes over of the flow on each `lost` circuit k, and 1 / (1 - h[k, k]):

        d[l, k] = h[l, k] / (1 - h[k, k]),

    where h[l, k] is its flow for a MW sent from one end of k to the other. Where the loss splits the grid, h[k, k] = 1.
    Its factors are then 0, and the dispatch survives only if k carried nothing.
    """
    factors = power_flow.transfer_factors(lost)
    rest = 1 - factors[lost, np.arange(len(lost))]
    scale = 1 / np.where(np.abs(rest) < 1e-9, np.inf, rest)
    return factors * scale, scale


class OutageFactors:
    """The limits after the loss of one of the `lost` circuits, in a grid as it stands."""

    def __init__(self, system: System, lost: Ints) -> None:
        self._power_flow, self._limits = DcPowerFlow(system), dc_circuits(system.after())
        self._circuits, self._lost = system.grid.corridors.existing, lost
        rating_mw = np.maximum(self._limits.flow_max, -self._limits.flow_min)
        self._size_mw = rating_mw.clip(1, rating_mw[np.isfinite(rating_mw)].max(initial=1))
        self._slight = SLIGHT if len(lost) * len(rating_mw) > MOST_KEPT_WHOLE else 0.0
        self._scale = np.zeros(len(rating_mw))  # 1 / (1 - h[k, k])
        self._kept = _joined([self._large_factors(part) for part in self._chunks(lost)])

    def suspects(self, flow_mw: Floats, reach_mw: Floats | float = 0.0) -> FlowsAfter:
        """At least every limit that can break while the flows before the outage lie within this reach of these.

        Those are the large factors, and all of a corridor that has too little room for a slight one.
        """
        loading = ((np.abs(flow_mw) + reach_mw) / self._size_mw)[self._lost].max(initial=0)
        room_mw = np.minimum(self._limits.flow_max - flow_mw, flow_mw - self._limits.flow_min) - reach_mw
        tight = np.flatnonzero((room_mw < self._slight * loading * self._size_mw) & (self._circuits > 0))
        if not (self._slight and len(tight)):
            return self._kept
        found = [self._kept]
        for lines in self._chunks(tight):
            factors = (self._power_flow.transfer_factors_of(lines) * self._scale)[:, self._lost]
            moved_mw = np.abs(factors) * (np.abs(flow_mw) + reach_mw)[self._lost]
            line, outage = np.nonzero(moved_mw > room_mw[lines, None])
            found.append(self._with_limits(lines[line], self._lost[outage], factors[line, outage]))
        return _joined(found)

    def _large_factors(self, lost: Ints) -> FlowsAfter:
        factors, self._scale[lost] = outage_factors_of(self._power_flow, lost)
        is_large = np.abs(factors) * self._size_mw[lost] >= self._slight * self._size_mw[:, None]
        is_large[lost, np.arange(len(lost))] = True
        line, outage = np.nonzero(is_large)
        return self._with_limits(line, lost[outage], factors[line, outage])

    def _with_limits(self, corridor: Ints, lost: Ints, factor: Floats) -> FlowsAfter:
        """Less those of a corridor that has no circuit left, unless its loss splits the grid."""
        splits = (corridor == lost) & (self._scale[lost] == 0)
        low_mw, high_mw = (np.where(splits, 0, mw[corridor]) for mw in (self._limits.flow_min, self._limits.flow_max))
        limited = splits | (self._circuits[corridor] > (corridor == lost))
        return FlowsAfter._make(part[limited] for part in (corridor, lost, factor, low_mw, high_mw))

    def _chunks(self, rows: Ints) -> list[Ints]:
        return np.array_split(rows, 1 + len(rows) * len(self._circuits) // CELLS_A_CHUNK)


def _joined(parts: list[FlowsAfter]) -> FlowsAfter:
    return FlowsAfter._make(np.concatenate(part) for part in zip(*parts, strict=True))
