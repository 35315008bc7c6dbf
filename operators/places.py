"""Which candidates lie near each other, counted in the corridors between them."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from tepga.model.arrays import Ints
from tepga.model.planning.problem import Problem

NOISE = 3  # corridors, at most, that are added to each distance


class Places:
    """In today's grid. A candidate has the same place in every year and future."""

    def __init__(self, problem: Problem) -> None:
        lines = problem.grid.corridors
        self._size = len(problem.grid.buses)
        self._start = lines.from_bus[lines.existing > 0]
        self._end = lines.to_bus[lines.existing > 0]
        self._grid = self._graph(np.append(self._start, self._end), np.append(self._end, self._start))
        buses = np.array([each.buses for each in problem.candidates.investments], np.int64).reshape(-1, 2)
        self._buses = np.tile(buses, (len(problem.horizon), 1))  # the two of each gene

    def nearest(self, gene: int, others: Ints, rng: Generator) -> list[int]:
        """The others in the order of their distance from the gene, with some noise."""
        distance = dijkstra(self._grid, indices=np.unique(self._buses[gene]), min_only=True, unweighted=True)
        noisy = distance[self._buses[others]].min(axis=1) + NOISE * rng.random(len(others))
        return list(others[np.argsort(noisy, kind="stable")].tolist())

    def groups(self, genes: Ints, reach: int) -> list[Ints]:
        """The genes in groups. Two are in the same if a path of `reach` corridors or fewer joins them."""
        if not len(genes):
            return []
        start, end = self._buses[genes].T
        distance, _, nearest = dijkstra(
            self._grid,
            indices=np.union1d(start, end),
            return_predecessors=True,
            unweighted=True,
            limit=reach,
            min_only=True,
        )
        joins = distance[self._start] + distance[self._end] < reach
        joined = self._graph(np.append(start, nearest[self._start[joins]]), np.append(end, nearest[self._end[joins]]))
        group = connected_components(joined, directed=False)[1][start]
        return [genes[group == number] for number in np.unique(group)]

    def _graph(self, start: Ints, end: Ints) -> csr_array:
        ends = start.astype(np.int32), end.astype(np.int32)
        return csr_array((np.ones(len(start)), ends), shape=(self._size, self._size))
