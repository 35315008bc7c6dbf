"""Every plan, in the order of its investment."""

from __future__ import annotations

from collections.abc import Iterator
from heapq import heappop, heappush

import numpy as np

from tepga.model.arrays import Ints
from tepga.model.planning.candidates import Candidates


def plans_by_investment(candidates: Candidates) -> Iterator[Ints]:
    """Each chromosome of one node once, the cheapest first, whether or not it keeps the rules.

    A plan is a rising list of places among the genes sorted by price. It leads to three that are no cheaper: with its
    last place once more, with the next place added, and with the next place instead of a last that it has only once.
    """
    offered = np.flatnonzero(candidates.most)
    offered = offered[np.argsort(candidates.price[offered], kind="stable")]
    price = candidates.price[offered].tolist()
    waiting: list[tuple[float, tuple[int, ...]]] = [(0.0, ())]
    while waiting:
        _, places = heappop(waiting)
        genes = np.bincount(offered[list(places)], minlength=len(candidates))
        yield genes
        last = places[-1] if places else -1
        following = []
        if places and genes[offered[last]] < candidates.most[offered[last]]:
            following.append((*places, last))
        if last + 1 < len(offered):
            following.append((*places, last + 1))
            if places.count(last) == 1:
                following.append((*places[:-1], last + 1))
        for plan in following:
            heappush(waiting, (sum(price[place] for place in plan), plan))
