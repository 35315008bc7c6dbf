"""The worst flows after the loss of single circuits in many states, without working out every pair in every state."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tepga.evaluators.network.outage_factors import CELLS_A_CHUNK, outage_factors_of
from tepga.evaluators.network.power_flow import DcPowerFlow
from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.deadline import check_time
from tepga.model.system.system import System
from tepga.model.verdict import TOLERANCE_MW

ROUNDING = 1e-6  # of a limit, or in p.u. of voltage
ROUNDING_MW = 10 * TOLERANCE_MW  # by which a flow that a solver holds at its limit may pass it
LEAST_LIMIT_MW = 1e-9  # keeps the loading finite where an angle limit forbids one direction


def loading_of(flow: Floats, low: Floats, high: Floats) -> Floats:
    """Each flow over the limit of its own direction."""
    size = np.abs(flow)
    limit = np.where(flow >= 0, high, -low)
    size = np.where(size <= limit + ROUNDING_MW, np.minimum(size, limit), size)
    return np.asarray(size.clip(0) / limit.clip(LEAST_LIMIT_MW))


class FlowsBefore(NamedTuple):
    """The flow on one circuit of each corridor (rows) in each state (columns), and its limits after an outage.

    A state `keeps_dispatch` through the loss of a circuit of some corridors. One state may have `slopes`, which are
    how far each flow moves for a MW of each deviation (columns) in the uncertainty set.
    """

    flow_mw: Floats
    low_mw: Floats
    high_mw: Floats
    keeps_dispatch: Bools
    slopes: Floats | None = None


class WorstFlows(NamedTuple):
    """Each is on all that is left of `corridor` after the loss of a circuit of `lost`, in its worst `state`."""

    corridor: Ints
    lost: Ints
    state: Ints
    flow_mw: Floats
    loading: Floats


class FlowSieve:
    """After the loss of k, corridor l carries f[l] + d[l, k] * f[k]. In no state is its forward loading then above

        the highest of f[l] / limit[l]  +  the highest of max(d[l, k] * f[k], 0) / the lowest limit[l],

    and likewise backward. A pair is worked out in every state only if that bound leaves it open.
    """

    def __init__(self, system: System, before: FlowsBefore) -> None:
        self._power_flow = DcPowerFlow(system)
        self._deviations = system.deviations
        self._circuits = system.grid.corridors.existing
        self._before = before
        lowest_mw, highest_mw = self._range_mw(before.flow_mw, before.slopes)
        self._forward_mw = before.high_mw.clip(LEAST_LIMIT_MW)
        self._backward_mw = (-before.low_mw).clip(LEAST_LIMIT_MW)
        self._forward = (highest_mw / self._forward_mw).max(axis=1, keepdims=True)
        self._backward = (-lowest_mw / self._backward_mw).max(axis=1, keepdims=True)
        self._forward_mw = self._forward_mw.min(axis=1, keepdims=True)
        self._backward_mw = self._backward_mw.min(axis=1, keepdims=True)
        self._lowest_mw = lowest_mw.min(axis=1)
        self._highest_mw = highest_mw.max(axis=1)

    def worst_flows(self, known: Floats) -> Iterator[WorstFlows]:
        """At least every pair that passes its limit, or that loads its corridor most and beyond the `known` loading."""
        worst = known.copy()
        outages = np.flatnonzero(self._before.keeps_dispatch.any(axis=1))
        for lost in _chunks(outages, len(worst)):
            check_time()
            factors = outage_factors_of(self._power_flow, lost)[0]
            bound = self._bound(factors, lost)
            corridor = np.flatnonzero(bound.max(axis=1) > worst + ROUNDING)
            column = (bound[corridor] >= bound[corridor].max(axis=1, keepdims=True) - ROUNDING).argmax(axis=1)
            yield from self._worked_out(corridor, lost[column], factors[corridor, column], worst)
            bound[corridor, column] = 0
            corridor, column = np.nonzero(bound > np.minimum(worst, 1)[:, None] + ROUNDING)
            yield from self._worked_out(corridor, lost[column], factors[corridor, column], worst)

    def _bound(self, factors: Floats, lost: Ints) -> Floats:
        at_lowest_mw = factors * self._lowest_mw[lost]
        at_highest_mw = factors * self._highest_mw[lost]
        forward = self._forward + np.maximum(at_lowest_mw, at_highest_mw).clip(0) / self._forward_mw
        backward = self._backward - np.minimum(at_lowest_mw, at_highest_mw).clip(None, 0) / self._backward_mw
        bound = np.maximum(forward, backward)
        bound[self._circuits == 0] = 0
        bound[lost, np.arange(len(lost))] *= self._circuits[lost] > 1
        return np.asarray(bound)

    def _worked_out(self, corridors: Ints, outages: Ints, factors: Floats, worst: Floats) -> Iterator[WorstFlows]:
        """These pairs, a few at a time. `worst` is raised to their loadings."""
        before = self._before
        width = before.flow_mw.shape[1] if before.slopes is None else before.slopes.shape[1]
        for pairs in _chunks(np.arange(len(corridors)), width):
            check_time()
            corridor = corridors[pairs]
            lost = outages[pairs]
            factor = factors[pairs, None]
            limits_mw = before.low_mw[corridor], before.high_mw[corridor]
            flow_mw = before.flow_mw[corridor] + factor * before.flow_mw[lost]
            if before.slopes is not None:
                slopes = before.slopes[corridor] + factor * before.slopes[lost]
                flow_mw = tighter_end_mw(*self._range_mw(flow_mw, slopes), *limits_mw)
            loading = loading_of(flow_mw, *limits_mw) * before.keeps_dispatch[lost]
            state = (loading >= loading.max(axis=1, keepdims=True) - ROUNDING / 2).argmax(axis=1)
            at_worst = np.arange(len(pairs)), state
            left = self._circuits[corridor] - (corridor == lost)
            np.maximum.at(worst, corridor, loading[at_worst])
            yield WorstFlows(corridor, lost, state, left * flow_mw[at_worst], loading[at_worst])

    def _range_mw(self, flow_mw: Floats, slopes: Floats | None) -> tuple[Floats, Floats]:
        if slopes is None:
            return flow_mw, flow_mw
        largest_rise = self._deviations.largest_rise
        return flow_mw - largest_rise(-slopes)[:, None], flow_mw + largest_rise(slopes)[:, None]


def tighter_end_mw(lowest_mw: Floats, highest_mw: Floats, low_mw: Floats, high_mw: Floats) -> Floats:
    """Of the two ends of each flow's range, the one with the higher loading against these limits."""
    is_highest = loading_of(highest_mw, low_mw, high_mw) >= loading_of(lowest_mw, low_mw, high_mw)
    return np.where(is_highest, highest_mw, lowest_mw)


def _chunks(rows: Ints, width: int) -> list[Ints]:
    size = 1 + CELLS_A_CHUNK // width
    return [rows[first : first + size] for first in range(0, len(rows), size)]
