"""Which dropped scenarios join the kept ones, once a plan has been run on all of them.

Each scenario has a `stand_in`: the kept one that carries its weight. A kept scenario is its own. A day counts as one
scenario here.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tepga.model.arrays import Floats, Ints


def with_failing(stand_in: Ints, violation: Floats, most: int) -> Ints:
    """The stand-ins after the `most` worst of the dropped scenarios that fail have joined, each for itself alone.

    Those with one stand-in tend to fail for one cause, so each stand-in's worst comes before any second worst.
    """
    is_dropped = stand_in != np.arange(len(stand_in))
    failing = np.flatnonzero(is_dropped & (violation > 0))
    failing = failing[np.lexsort((-violation[failing], stand_in[failing]))]
    rank = np.arange(len(failing)) - np.searchsorted(stand_in[failing], stand_in[failing])
    joining = failing[np.lexsort((-violation[failing], rank))[:most]]
    stand_in = stand_in.copy()
    stand_in[joining] = joining
    return stand_in


def with_mispriced(stand_in: Ints, weight: Floats, cost: Floats, tolerance: float, most: int) -> Ints:
    """The stand-ins after at `most` so many scenarios have joined, each moving the weighted cost by over `tolerance`.

    One that joins takes over, from its stand-in, every scenario whose cost is nearer to its own. They are chosen one by
    one to lower the sum of weight * (cost - stand-in's cost)^2, which puts rare and dear hours first.
    """
    stand_in = stand_in.copy()

    def best_split(kept: int) -> _Split:
        members = np.flatnonzero((stand_in == kept) & (weight > 0))
        error = cost[members] - cost[kept]
        dearer = _best_split(members, weight[members], error, tolerance)
        cheaper = _best_split(members, weight[members], -error, tolerance)
        return dearer if dearer.gain >= cheaper.gain else cheaper

    splits = {kept: best_split(kept) for kept in np.unique(stand_in[weight > 0]).tolist()}
    for _ in range(most):
        kept = max(splits, key=lambda kept: splits[kept].gain)
        split = splits[kept]
        if split.gain <= 0:
            break
        stand_in[split.taken_over] = split.joining
        splits[kept] = best_split(kept)
        splits[split.joining] = best_split(split.joining)
    return stand_in


class _Split(NamedTuple):
    gain: float
    joining: int
    taken_over: Ints


def _best_split(members: Ints, weight: Floats, error: Floats, tolerance: float) -> _Split:
    """Among the members whose cost lies above their stand-in's by this `error`, e.

    Member j would take over each i with e[i] > e[j] / 2. That moves the weighted cost by e[j] * the sum of their
    weights w[i], and lowers the squared error by the gain, the sum of w[i] * e[j] * (2 e[i] - e[j]).
    """
    order = np.argsort(-error, kind="stable")[: np.count_nonzero(error > 0)]
    if not len(order):
        return _Split(0.0, -1, order)
    members = members[order]
    weight = weight[order]
    error = error[order]
    taken = np.searchsorted(-error, -error / 2)
    moved = error * np.cumsum(weight)[taken - 1]
    gain = error * (2 * np.cumsum(weight * error)[taken - 1] - moved)
    gain[moved <= tolerance] = 0
    best = gain.argmax()
    return _Split(gain[best], int(members[best]), members[: taken[best]])
