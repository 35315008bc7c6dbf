"""Numba kernels for distribution and outage factors that need no matrix of all corridors against all.

With a[l] the incidence vector of corridor l, its angles are B^-1 a[l], and the mutual reactance of two corridors is
X[l, k] = a[k]' B^-1 a[l]. One circuit of l carries susceptance[l] * X[l, k] for each MW that is sent across k.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tepga.evaluators.network.dense_kernels import add_multiple
from tepga.evaluators.network.factor_kernels import Network
from tepga.jit import inner, kernel
from tepga.model.arrays import Bools, Floats, Ints

SPLITS_WITHIN = 1e-8


class Pairs(NamedTuple):
    """Limits on `corridor` after the loss of one circuit of `lost`, which is -1 in the intact grid."""

    corridor: Ints
    lost: Ints
    mutual: Floats

    def take(self, chosen: Ints | Bools) -> Pairs:
        return Pairs._make(part[chosen] for part in self)


class Loading(NamedTuple):
    """Flows on one circuit in some states (rows), and how far deviations can `spread` each either way.

    Each state must survive the loss of a circuit of its `guarded` corridors, with its limits times its `rating`.
    """

    flow: Floats
    guarded: Bools
    rating: Floats
    spread: Floats


@kernel
def add_susceptance(
    network: Network, line: int, change: float, angle: Floats, own: Floats, pool: Pairs, angles: Floats
) -> None:
    """Update reactances and `angles` in place for so much more susceptance in a corridor, whose `angle` is given.

    By the Sherman-Morrison formula, X[l, k] falls by X[l, line] * X[k, line] * change / (1 + change * X[line, line]).
    """
    across = np.empty(len(own))
    for other in range(len(own)):
        across[other] = angle[network.from_bus[other]] - angle[network.to_bus[other]]
    weight = change / (1 + change * across[line])
    for other in range(len(own)):
        own[other] -= weight * across[other] ** 2
    for pair in range(len(pool.lost)):
        pool.mutual[pair] -= weight * across[pool.corridor[pair]] * across[pool.lost[pair]]
    for row in angles:
        add_multiple(row, weight * (row[network.to_bus[line]] - row[network.from_bus[line]]), angle)


@kernel
def outage_scales(network: Network, circuits: Ints, own: Floats) -> Floats:
    """1 / (1 - susceptance * X[k, k]) for the loss of a circuit of each corridor, or 0 if that splits the grid."""
    scale = np.zeros(len(own))
    for lost in range(len(own)):
        rest = 1 - network.susceptance[lost] * own[lost]
        if circuits[lost] > 1 or (circuits[lost] == 1 and abs(rest) > SPLITS_WITHIN):
            scale[lost] = 1 / rest
    return scale


@inner
def _limit(
    network: Network, circuits: Ints, scale: Floats, line: int, lost: int, mutual: float
) -> tuple[float, float, float]:
    """The outage factor of a pair, and the least and most that f[line] + factor * f[lost] may be."""
    if circuits[line] > 0 and lost < 0:
        return 0.0, network.flow_min[line], network.flow_max[line]
    if circuits[line] > (line == lost) and circuits[lost] > 0:
        return network.susceptance[line] * mutual * scale[lost], network.emergency[0, line], network.emergency[1, line]
    if circuits[line] == 1 and line == lost and scale[lost] == 0:
        return 0.0, 0.0, 0.0
    return 0.0, -np.inf, np.inf


@kernel
def pair_limits(network: Network, circuits: Ints, scale: Floats, pairs: Pairs) -> Floats:
    """The outage factor, the least flow and the most (rows) of each pair."""
    limits = np.empty((3, len(pairs.lost)))
    for pair in range(len(pairs.lost)):
        factor, low, high = _limit(network, circuits, scale, pairs.corridor[pair], pairs.lost[pair], pairs.mutual[pair])
        limits[0, pair], limits[1, pair], limits[2, pair] = factor, low, high
    return limits


@kernel
def suspect_pairs(pairs: Pairs, limits: Floats, guarded: Bools, flow: Floats, spread: Floats, least: float) -> Ints:
    """The pairs, intact or of `guarded` outages, that may lie more than `least` beyond their limits."""
    found = np.empty(len(pairs.lost), np.int64)
    count = 0
    for pair in range(len(pairs.lost)):
        line, lost, factor = pairs.corridor[pair], pairs.lost[pair], limits[0, pair]
        after = flow[line] + factor * flow[lost]
        beyond = max(after - limits[2, pair], limits[1, pair] - after) + spread[line] + abs(factor) * spread[lost]
        if beyond > least and (lost < 0 or guarded[lost]):
            found[count] = pair
            count += 1
    return found[:count]


@kernel
def worst_pairs(
    network: Network,
    circuits: Ints,
    scale: Floats,
    lines: Ints,
    angles: Floats,
    outages: Ints,
    loading: Loading,
    least: float,
    most: int,
) -> Pairs:
    """For each of these corridors, whose `angles` are given, the `most` outages that take it furthest past its limits.

    Those that leave it no more than `least` beyond them are left out.
    """
    size = len(lines) * min(most, len(outages))
    found = Pairs(np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size))
    count, kept_excess = 0, np.empty(size)
    highest, lowest = np.full(len(circuits), -np.inf), np.full(len(circuits), np.inf)
    for flow in loading.flow:
        for line in range(len(circuits)):
            highest[line], lowest[line] = max(highest[line], flow[line]), min(lowest[line], flow[line])
    for place in range(len(lines)):
        line, first, angle = lines[place], count, angles[place]
        room = np.inf
        for state in range(len(loading.flow)):
            rating = loading.rating[state, line]
            flow_mw = loading.flow[state, line]
            room = min(
                room, rating * network.emergency[1, line] - flow_mw, flow_mw - rating * network.emergency[0, line]
            )
        room -= loading.spread[line]
        for lost in outages:
            mutual = angle[network.from_bus[lost]] - angle[network.to_bus[lost]]
            largest = max(highest[lost], -lowest[lost]) + loading.spread[lost]
            if abs(network.susceptance[line] * mutual * scale[lost]) * largest - room <= least and lost != line:
                continue
            factor, low, high = _limit(network, circuits, scale, line, lost, mutual)
            excess = -np.inf
            for state in range(len(loading.flow)):
                if loading.guarded[state, lost]:
                    rating = loading.rating[state, line]
                    after = loading.flow[state, line] + factor * loading.flow[state, lost]
                    excess = max(excess, after - rating * high, rating * low - after)
            excess += loading.spread[line] + abs(factor) * loading.spread[lost]
            slot = count
            if count - first == most:
                slot = first
                for other in range(first, count):
                    slot = other if kept_excess[other] < kept_excess[slot] else slot
            if excess > least and (slot == count or excess > kept_excess[slot]):
                found.corridor[slot] = line
                found.lost[slot] = lost
                found.mutual[slot] = mutual
                kept_excess[slot] = excess
                count += slot == count
    return Pairs(found.corridor[:count].copy(), found.lost[:count].copy(), found.mutual[:count].copy())


@kernel
def add_relief(
    network: Network,
    own: Floats,
    scale: Floats,
    line: int,
    lost: int,
    angles: Floats,
    flow: Floats,
    weight: float,
    most: float,
    benefit: Floats,
) -> None:
    """Add `weight` times the fall in a pair's flow, up to `most`, that one more circuit in each corridor l would bring.

    At fixed injections that is t * f[l] / (1 + susceptance[l] * X[l, l]), where t is the pair's flow for a MW sent
    across l, all on the grid after the outage. `angles` are those of the pair's two corridors. A negative weight is
    for a limit on the flow the other way.
    """
    susceptance, start, end = network.susceptance, network.from_bus, network.to_bus
    lost_scale = scale[lost] if lost >= 0 else 0.0
    factor = susceptance[line] * (angles[0, start[lost]] - angles[0, end[lost]]) * lost_scale
    for other in range(len(benefit)):
        to_lost = angles[1, start[other]] - angles[1, end[other]]
        taken_over = susceptance[other] * to_lost * lost_scale
        sent = (
            susceptance[line] * (angles[0, start[other]] - angles[0, end[other]]) + factor * susceptance[lost] * to_lost
        )
        carried = flow[other] + taken_over * flow[lost]
        carried /= 1 + susceptance[other] * own[other] + taken_over * susceptance[lost] * to_lost
        relief = np.sign(weight) * sent * min(max(carried, network.emergency[0, other]), network.emergency[1, other])
        if lost >= 0 and lost_scale == 0:  # any circuit that closes a loop around the lost one frees its flow
            closes_a_loop = abs(susceptance[lost] * to_lost) > 0.5
            relief = min(network.emergency[1, other], network.emergency[1, lost]) if closes_a_loop else 0.0
        benefit[other] += abs(weight) * min(relief, most)


@kernel
def add_intact_relief(network: Network, own: Floats, congestion: Floats, flow: Floats, benefit: Floats) -> None:
    """The same for all limits of the intact grid at once, whose weights times PTDF sum to each bus's `congestion`."""
    for other in range(len(benefit)):
        carried = flow[other] / (1 + network.susceptance[other] * own[other])
        sent = congestion[network.from_bus[other]] - congestion[network.to_bus[other]]
        benefit[other] += sent * min(max(carried, network.emergency[0, other]), network.emergency[1, other])
