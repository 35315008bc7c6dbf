"""The bridges of a graph: the edges that lie on no loop."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tepga.model.arrays import Bools, Ints


def bridges(neighbours: Sequence[Sequence[tuple[int, int]]], circuits: Ints) -> Bools:
    """For each corridor, whether it has one circuit in service and no other path joins its ends.

    This is Tarjan's depth-first search, in linear time. The corridor by which a bus is first reached is a bridge if
    nothing from that bus onwards leads back to a bus that was reached before it.
    """
    in_service = circuits.tolist()
    is_bridge = np.zeros(len(circuits), bool)
    turn: dict[int, int] = {}  # in which the search reached each bus
    earliest: dict[int, int] = {}  # the first turn that a bus, or any reached through it, leads back to
    for root in range(len(neighbours)):
        if root in turn:
            continue
        turn[root] = earliest[root] = len(turn)
        path = [(root, -1, iter(neighbours[root]))]
        while path:
            bus, entry, onward = path[-1]
            for corridor, far in onward:
                if corridor == entry or not in_service[corridor]:
                    continue
                if far not in turn:
                    turn[far] = earliest[far] = len(turn)
                    path.append((far, corridor, iter(neighbours[far])))
                    break
                earliest[bus] = min(earliest[bus], turn[far])
            else:
                path.pop()
                if path:
                    before = path[-1][0]
                    earliest[before] = min(earliest[before], earliest[bus])
                    is_bridge[entry] = in_service[entry] == 1 and earliest[bus] > turn[before]
    return is_bridge
