"""Where to draw the buses that have no coordinates. A place is a complex number."""

import numpy as np
from numpy.typing import NDArray

from tepga.model.arrays import Floats, Ints

Places = NDArray[np.complex128]

_MOST_PAIRS = 80_000
_FEWEST_PIVOTS = 20
_ROUNDS = 120
_GOLDEN_ANGLE = 2.4


def place(count: int, starts: Ints, ends: Ints) -> Places:
    """Buses lie about as far apart as the number of lines between them.

    Classical scaling gives the start, and stress majorisation the rest. A large grid measures each bus only against
    its neighbours and a few pivots, so the work grows with the number of buses and not with its square.
    """
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import shortest_path

    if count < 3:
        return np.arange(count).astype(np.complex128)
    graph = coo_matrix((np.ones(len(starts)), (starts, ends)), (count, count)).tocsr()
    graph = (graph + graph.T).sign()
    rng = np.random.default_rng(0)
    pivots = rng.permutation(count)[: max(_MOST_PAIRS // count, _FEWEST_PIVOTS)]
    hops = shortest_path(graph, unweighted=True, indices=pivots)
    apart = np.isinf(hops)
    hops[apart] = hops[~apart].max() * 0.7 + 1  # islands stand beside the rest

    bus = np.tile(np.arange(count), len(pivots))
    other = np.repeat(pivots, count)
    length = hops.ravel()
    weight = np.where(length > 0, np.minimum(count / len(pivots), length) / np.maximum(length, 1) ** 2, 0)
    if len(pivots) < count:
        near = graph.tocoo()
        second = (graph @ graph).tocoo()
        own = rng.permutation(np.flatnonzero(second.row != second.col))[:_MOST_PAIRS]
        bus = np.r_[bus, near.row, second.row[own]]
        other = np.r_[other, near.col, second.col[own]]
        length = np.r_[length, np.ones(near.nnz), np.full(len(own), 2)]
        weight = np.r_[weight, np.full(near.nnz, 2), np.full(len(own), 0.5)]

    at = _scaled(hops) + rng.normal(scale=0.1, size=(count, 2)) @ [1, 1j]
    total = np.bincount(bus, weight, count)
    for _ in range(_ROUNDS):
        away = at[bus] - (anchor := at[other])
        pull = weight * (anchor + away * (length / np.maximum(np.abs(away), 1e-9)))
        at = 0.2 * at + 0.8 * (np.bincount(bus, pull.real, count) + 1j * np.bincount(bus, pull.imag, count)) / total
    at -= at.mean()
    return np.asarray(at * np.exp(-0.5j * np.angle((at**2).sum())), np.complex128)  # the long axis lies flat


def fill_in(given: Places, starts: Ints, ends: Ints) -> Places:
    """`given` with a place for each NaN: beside the mean of its neighbours, or under the rest if none leads there."""
    at = given.copy()
    known = given[np.isfinite(given)]
    extent = max(np.ptp(known.real), np.ptp(known.imag))
    step = 0.25 * extent / np.sqrt(len(at))
    bus = np.r_[starts, ends]
    other = np.r_[ends, starts]
    while (reached := ~np.isfinite(at[bus]) & np.isfinite(at[other])).any():
        rows, which, counts = np.unique(bus[reached], return_inverse=True, return_counts=True)
        total = np.zeros(len(rows), np.complex128)
        np.add.at(total, which, at[other[reached]])
        at[rows] = total / counts + step * np.exp(1j * _GOLDEN_ANGLE * rows)  # each in a direction of its own
    apart = ~np.isfinite(at)
    below = at[~apart].imag.max() + 0.06 * extent
    at[apart] = known.real.min() + np.linspace(0, extent, apart.sum(), endpoint=False) + 1j * below
    return at


def _scaled(hops: Floats) -> Places:
    squares = hops**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    at = np.linalg.eigh(centred @ centred.T)[1][:, -2:].T @ centred
    return np.asarray((at[1] + 1j * at[0]) * hops.max() / max(np.ptp(at[1]), 1e-9), np.complex128)
