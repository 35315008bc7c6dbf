"""Bundles of scenarios that are alike to each other (Majidi-Qadikolai and Baldick 2018, section II-B)."""

from __future__ import annotations

import numpy as np

from tepga.model.arrays import Floats, Ints


def grouped_bundles(kind: Ints, attribute: Floats, size: int) -> list[Ints]:
    """Classify by `kind`, cluster by `attribute`, and deal each cluster out so that the bundles' sums stay level.

    With one attribute, the best clusters of equal size are runs of the sorted values.
    """
    count, order = -(-len(attribute) // size), np.lexsort((-attribute, -kind))
    bundle, total = np.zeros(len(order), np.int64), np.zeros(count)
    for first in range(0, len(order), count):
        cluster = order[first : first + count]
        cluster = cluster[np.argsort(-attribute[cluster], kind="stable")]
        bundle[cluster] = np.argsort(total, kind="stable")[: len(cluster)]
        total[bundle[cluster]] += attribute[cluster]
    return [np.flatnonzero(bundle == number) for number in range(count)]


def random_bundles(scenarios: int, size: int, seed: int) -> list[Ints]:
    return np.array_split(np.random.default_rng(seed).permutation(scenarios), -(-scenarios // size))
