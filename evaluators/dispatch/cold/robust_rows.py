"""Numba kernels that write the robust counterpart (Han et al. 2017, equation 26) a piece at a time.

With c[k] the slope of deviation k on a limit, the counterpart of that limit is

    nominal + budget * mu + sum over k of max(0, c[k] * low[k] - mu, c[k] * high[k] - mu) <= room,

with one mu for each family whose budget binds. A limit enters the LP only once it is broken, as one row
that guesses the winning piece of each max, plus a correction z >= 0 for each group of deviations. Where a
guess proves wrong, a short row raises that z. Every stage is a relaxation, and the last one is exact.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tepga.evaluators.dispatch.cold.worst_case import Elements, Ranges, Slopes, slope_of
from tepga.evaluators.network.factor_kernels import Factors, Network, clear, write_distribution_factors
from tepga.jit import in_place, in_place_kernel
from tepga.model.arrays import Floats, Ints

NEGLIGIBLE = 1e-10
MOVED, COUNT, CONSTANT = range(3)


class Layout(NamedTuple):
    """Where the LP keeps its variables. Column i injects at `chosen_bus[i]`; -1 marks one that it lacks."""

    chosen_bus: Ints
    share: Ints  # by station and group
    overload: Ints  # by corridor
    family_of_group: Ints
    first_own: Ints  # by limit: its first z; the two mu follow the z
    guess: Floats  # by limit and group: the guessed pieces' summed ends, count and constant


class Buffer(NamedTuple):
    """Compressed rows being written. `size` holds the rows and the entries so far."""

    upper: Floats
    start: Ints
    column: Ints
    value: Floats
    size: Ints


class Scratch(NamedTuple):
    """Room to work on one limit."""

    by_bus: Floats
    weight: Floats  # by chosen injection
    pieces: Floats  # by group, as `Layout.guess`
    worth: Floats  # by group


def new_buffer(rows: int, entries: int) -> Buffer:
    start, size = np.zeros(rows + 1, np.int64), np.zeros(2, np.int64)
    return Buffer(np.empty(rows), start, np.empty(entries, np.int64), np.empty(entries), size)


def new_scratch(layout: Layout, buses: int) -> Scratch:
    groups = layout.share.shape[1]
    return Scratch(np.empty(buses), np.empty(len(layout.chosen_bus)), np.empty((groups, 3)), np.empty(groups))


@in_place_kernel
def write_rows(
    network: Network,
    factors: Factors,
    ranges: Ranges,
    elements: Elements,
    slopes: Slopes,
    layout: Layout,
    limits: Ints,
    room: Floats,
    corners: Floats,
    values: Floats,
    scratch: Scratch,
    out: Buffer,
) -> None:
    """Write the first row of each of the leading limits, which have `corners`, and corrections for the rest."""
    stations, groups = layout.share.shape
    by_bus, weight, pieces, worth = scratch
    for index in range(len(limits)):
        limit, own = limits[index], layout.first_own[limits[index]]
        element, sign = limit >> 1, 1 - 2 * (limit & 1)
        clear(weight)
        line = elements.corridor[element]
        if line < 0:
            weight[elements.station[element]] = sign
        for corridor, share in ((line, 1.0), (elements.lost[element], elements.outage_factor[element])):
            if corridor >= 0:
                write_distribution_factors(network, factors, corridor, by_bus)
                for chosen in range(len(weight)):
                    weight[chosen] += sign * share * by_bus[layout.chosen_bus[chosen]]

        guess, first = layout.guess[limit], index < len(corners)
        clear(worth)
        for group in range(groups):
            clear(pieces[group])
        for deviation in range(len(ranges.bus)):
            group, family = slopes.group[deviation], ranges.family[deviation]
            slope, budgeted = slope_of(slopes, limit, deviation), ranges.budget[family] < np.inf
            end = ranges.high_mw[deviation] if slope > 0 else ranges.low_mw[deviation]
            push = slope * end - (0.0 if first else values[own + groups + family])
            if not budgeted or (corners[index, deviation] == end != 0 if first else push > 0):
                pieces[group, MOVED] += end
                pieces[group, COUNT] += budgeted
                pieces[group, CONSTANT] += sign * slopes.direct[element, deviation] * end
                worth[group] += push

        if first:
            for chosen in range(len(weight)):
                _put(out, chosen, weight[chosen])
            if line >= 0:
                _put(out, layout.overload[line], -1 / factors.circuits[line])
            for family in range(2):
                unspent = ranges.budget[family]
                for group in range(groups):
                    if layout.family_of_group[group] == family:
                        unspent -= pieces[group, COUNT]
                _put(out, own + groups + family, unspent if unspent < np.inf else 0.0)
            upper = room[limit]
            for group in range(groups):
                for part in range(3):
                    guess[group, part] = pieces[group, part]
                for station in range(stations):
                    _put(out, layout.share[station, group], -weight[station] * pieces[group, MOVED])
                _put(out, own + group, 1.0)
                upper -= pieces[group, CONSTANT]
            _end_row(out, upper)
            continue
        for group in range(groups):
            mu = own + groups + layout.family_of_group[group]
            guessed = sign * slopes.response[element, group] * guess[group, MOVED] + guess[group, CONSTANT]
            if worth[group] - (guessed - guess[group, COUNT] * values[mu]) > values[own + group] + NEGLIGIBLE:
                for station in range(stations):
                    change = pieces[group, MOVED] - guess[group, MOVED]
                    _put(out, layout.share[station, group], -weight[station] * change)
                _put(out, mu, guess[group, COUNT] - pieces[group, COUNT])
                _put(out, own + group, -1.0)
                _end_row(out, guess[group, CONSTANT] - pieces[group, CONSTANT])


@in_place
def _put(out: Buffer, column: int, value: float) -> None:
    if column >= 0 and abs(value) > NEGLIGIBLE:
        out.column[out.size[1]], out.value[out.size[1]] = column, value
        out.size[1] += 1


@in_place
def _end_row(out: Buffer, upper: float) -> None:
    out.upper[out.size[0]] = upper
    out.size[0] += 1
    out.start[out.size[0]] = out.size[1]
