"""Which entries the sparse factors of a grid have, whatever their values."""

from __future__ import annotations

import heapq
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tepga.jit import inner, kernel
from tepga.model.arrays import Bools, Ints

NO_LINK = -1  # of an empty corridor; a kernel may read or add 0 at that index, so a pattern has some link
_NONE = -1


class Pattern(NamedTuple):
    """A link joins a bus to one that is eliminated after it. The fields are those of a `Network`."""

    order: Ints
    first_link: Ints
    neighbour: Ints
    corridor_link: Ints
    mesh_link: Ints


def pattern_of(size: int, from_bus: Ints, to_bus: Ints, listed: Bools) -> Pattern:
    """That of the `listed` corridors among so many buses, in the order of minimum degree."""
    return _known_pattern(size, from_bus.tobytes(), to_bus.tobytes(), listed.tobytes())


@lru_cache(maxsize=4)
def _known_pattern(size: int, from_bus: bytes, to_bus: bytes, listed: bytes) -> Pattern:
    start = np.frombuffer(from_bus, np.int64).copy()
    end = np.frombuffer(to_bus, np.int64).copy()
    rows = np.frombuffer(listed, bool).copy()
    return pattern_in_order(_minimum_degree(size, start[rows], end[rows]), start, end, rows)


def _minimum_degree(size: int, from_bus: Ints, to_bus: Ints) -> Ints:
    """The buses in an order of elimination: always the one with the fewest neighbours at that time."""
    graph: dict[int, set[int]] = {bus: set() for bus in range(size)}
    for start, end in zip(from_bus.tolist(), to_bus.tolist(), strict=True):
        graph[start].add(end)
        graph[end].add(start)
    queue = sorted((len(neighbours), bus) for bus, neighbours in graph.items())
    order = []
    while queue:
        degree, bus = heapq.heappop(queue)
        if bus in graph and degree == len(graph[bus]):
            neighbours = graph.pop(bus)
            order.append(bus)
            for other in neighbours:
                graph[other] |= neighbours
                graph[other] -= {bus, other}
                heapq.heappush(queue, (len(graph[other]), other))
    return np.array(order, np.int64)


def pattern_in_order(order: Ints, from_bus: Ints, to_bus: Ints, listed: Bools) -> Pattern:
    """That of the `listed` corridors if the buses are eliminated in this order. The others have `NO_LINK`."""
    step = np.empty_like(order)
    step[order] = np.arange(len(order))
    rows = np.flatnonzero(listed)
    is_forward = step[from_bus[rows]] < step[to_bus[rows]]
    earlier = np.where(is_forward, from_bus[rows], to_bus[rows])
    later = np.where(is_forward, to_bus[rows], from_bus[rows])
    first_link, neighbour = _links(order, step, earlier, later)
    corridor_link = np.full(len(listed), NO_LINK)
    corridor_link[rows], mesh_link = _places(step, first_link, neighbour, earlier, later)
    return Pattern(order, first_link, neighbour, corridor_link, mesh_link)


@kernel
def _links(order: Ints, step: Ints, earlier: Ints, later: Ints) -> tuple[Ints, Ints]:
    """Where each step's links start, and each link's later bus, in rising order within a step.

    A bus's parent is the first bus that it is linked to. A corridor links its later bus to its earlier one, to that
    one's parent, and so on up the elimination tree. The first pass finds the tree and counts the links.
    """
    size = len(order)
    last_corridor = np.full(size, _NONE)  # of those whose later bus this is
    corridor_before = np.full(len(later), _NONE)
    for corridor in range(len(later)):
        corridor_before[corridor] = last_corridor[later[corridor]]
        last_corridor[later[corridor]] = corridor
    parent = np.full(size, _NONE)
    first_link = np.full(size + 1, 0)
    neighbour = np.full(0, 0)
    for is_counting in (True, False):
        linked_to = np.full(size, _NONE)
        count = np.full(size, 0)
        for turn in range(size):
            bus = order[turn] if is_counting else turn
            linked_to[bus] = bus
            corridor = last_corridor[bus]
            while corridor != _NONE:
                other = earlier[corridor]
                while linked_to[other] != bus:
                    linked_to[other] = bus
                    if parent[other] == _NONE:
                        parent[other] = bus
                    if not is_counting:
                        neighbour[first_link[step[other]] + count[other]] = bus
                    count[other] += 1
                    other = parent[other]
                corridor = corridor_before[corridor]
        if is_counting:
            for turn in range(size):
                first_link[turn + 1] = first_link[turn] + count[order[turn]]
            neighbour = np.full(first_link[size], 0)
    return first_link, neighbour


@kernel
def _places(step: Ints, first_link: Ints, neighbour: Ints, earlier: Ints, later: Ints) -> tuple[Ints, Ints]:
    """The link of each corridor, and the link between the later buses of each pair of a step's links."""
    corridor_link = np.full(len(earlier), 0)
    for corridor in range(len(earlier)):
        corridor_link[corridor] = _link_between(step, first_link, neighbour, earlier[corridor], later[corridor])
    pairs = 0
    for turn in range(len(step)):
        links = first_link[turn + 1] - first_link[turn]
        pairs += links * (links - 1) // 2
    mesh_link = np.full(pairs, 0)
    pair = 0
    for turn in range(len(step)):
        for link in range(first_link[turn], first_link[turn + 1]):
            for other in range(link + 1, first_link[turn + 1]):
                mesh_link[pair] = _link_between(step, first_link, neighbour, neighbour[link], neighbour[other])
                pair += 1
    return corridor_link, mesh_link


@inner
def _link_between(step: Ints, first_link: Ints, neighbour: Ints, bus: int, other: int) -> int:
    """By bisection among the links of whichever is eliminated first."""
    turn = min(step[bus], step[other])
    wanted = other if step[bus] == turn else bus
    link = first_link[turn]
    left = first_link[turn + 1] - link
    while left > 1:
        half = left // 2
        link += half * (neighbour[link + half] <= wanted)
        left -= half
    return int(link)
