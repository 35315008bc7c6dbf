"""The angles that a transfer across a corridor causes, for many corridors at once."""

from __future__ import annotations

import numpy as np

from tepga.evaluators.network.dense_kernels import add_multiple
from tepga.evaluators.network.factor_kernels import Factors, Network
from tepga.jit import kernel
from tepga.model.arrays import Floats, Ints

BLOCK = 16  # corridors that are solved together, so that the processor can work on several at once


@kernel
def corridor_angles(network: Network, factors: Factors, lines: Ints) -> Floats:
    """B^-1 a[l], with a row for each of these corridors. a[l] is 1 at its from_bus, and -1 at its to_bus."""
    order, first, neighbour, multiplier = network.order, network.first_link, network.neighbour, factors.multiplier
    angles, block = np.empty((len(lines), len(order))), np.empty((len(order), BLOCK))
    for start in range(0, len(lines), BLOCK):
        count = min(BLOCK, len(lines) - start)
        reached = np.zeros(len(order), np.bool_)
        block.fill(0.0)
        for place in range(count):
            for bus, sign in (
                (network.from_bus[lines[start + place]], 1.0),
                (network.to_bus[lines[start + place]], -1.0),
            ):
                block[bus, place] = sign
                reached[bus] = True
        for step in range(len(order)):
            if reached[order[step]]:
                for link in range(first[step], first[step + 1]):
                    reached[neighbour[link]] = True
                    add_multiple(block[neighbour[link], :count], multiplier[link], block[order[step]])
        for step in range(len(order) - 1, -1, -1):
            row = block[order[step], :count]
            for place in range(count):
                row[place] *= factors.inverse_pivot[step]
            for link in range(first[step], first[step + 1]):
                add_multiple(row, multiplier[link], block[neighbour[link]])
        for place in range(count):
            for bus in range(len(order)):
                angles[start + place, bus] = block[bus, place]
    return angles
