"""Bundles of scenarios that are alike to each other (Majidi-Qadikolai and Baldick 2018, section II-B)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tepga.model.arrays import Bools, Floats, Ints

CLASSES = 4  # of lists of outages by their length, as in section V-A


def grouped_bundles(kind: Ints, attribute: Floats, size: int) -> list[Ints]:
    """Classify by `kind`, cluster by `attribute`, and deal each cluster out so that the bundles' sums stay level.

    With one attribute, the best clusters of equal size are runs of the sorted values.
    """
    count = -(-len(attribute) // size)
    order = np.lexsort((-attribute, -kind))
    return _dealt_out([order[first : first + count] for first in range(0, len(order), count)], attribute)


def bundles_by_outages(listed: Bools, size: int) -> list[Ints]:
    """Bundles with like outages, and about as many each. `listed` has a row a scenario and a column an outage.

    Scenarios are classed by the length of their lists. In place of the integer program (28), a cluster is the longest
    list left in its class, with those that differ from it in the fewest outages.
    """
    count = -(-len(listed) // size)
    length = listed.sum(axis=1)
    order = np.argsort(-length, kind="stable")
    clusters = []
    class_size = count * -(-len(order) // (count * CLASSES))
    for first in range(0, len(order), class_size):
        left = order[first : first + class_size]
        while len(left):
            nearest = np.argsort((listed[left] != listed[left[0]]).sum(axis=1), kind="stable")[:count]
            clusters.append(left[nearest])
            left = np.delete(left, nearest)
    return _dealt_out(clusters, length.astype(np.float64))


def random_bundles(scenarios: int, size: int, seed: int) -> list[Ints]:
    return np.array_split(np.random.default_rng(seed).permutation(scenarios), -(-scenarios // size))


def _dealt_out(clusters: Sequence[Ints], attribute: Floats) -> list[Ints]:
    """A bundle for each member of the first cluster. Of each cluster, the largest goes to the bundle of least sum."""
    bundle = np.zeros(len(attribute), np.int64)
    total = np.zeros(len(clusters[0]))
    for members in clusters:
        cluster = members[np.argsort(-attribute[members], kind="stable")]
        bundle[cluster] = np.argsort(total, kind="stable")[: len(cluster)]
        total[bundle[cluster]] += attribute[cluster]
    return [np.flatnonzero(bundle == number) for number in range(len(total))]
