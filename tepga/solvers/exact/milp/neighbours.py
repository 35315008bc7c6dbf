"""Plans near those that the study refused, which a relaxation would otherwise offer one round at a time."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from tepga.model.arrays import Ints
from tepga.model.planning.problem import Problem

MOST_NEIGHBOURS_SCREENED = 30_000
MOST_NEIGHBOURS_JUDGED = 60


def screened_neighbours(
    problem: Problem, seeds: list[Ints], wanted: Callable[[float], bool], passes: Callable[[Ints], bool]
) -> Iterator[Ints]:
    """Plans a few steps from the seeds, at a `wanted` cost, that pass the screen: the cheapest seed's first.

    The program would offer these one round at a time.
    """
    seen = {genes.tobytes() for genes in seeds}
    queue = sorted((problem.candidates.outlay(genes), genes.tolist()) for genes in seeds)

    def unseen() -> Iterator[Ints]:
        while queue:
            for genes in _neighbours(problem, np.array(heapq.heappop(queue)[1]), wanted):
                if genes.tobytes() not in seen:
                    seen.add(genes.tobytes())
                    yield genes

    for genes in islice(filter(passes, islice(unseen(), MOST_NEIGHBOURS_SCREENED)), MOST_NEIGHBOURS_JUDGED):
        heapq.heappush(queue, (problem.candidates.outlay(genes), genes.tolist()))
        yield genes


def _neighbours(problem: Problem, genes: Ints, wanted: Callable[[float], bool]) -> Iterator[Ints]:
    """One circuit more, or one moved to another corridor."""
    candidates = problem.candidates
    cost = problem.candidates.outlay(genes)
    for dropped in [None, *candidates.removable(genes)]:
        saving = 0.0 if dropped is None else candidates.cost[dropped]
        for added in np.flatnonzero(genes < candidates.most):
            if added != dropped and wanted(cost - saving + candidates.cost[added]):
                other = genes.copy()
                other[added] += 1
                if dropped is not None:
                    other[dropped] -= 1
                yield other
