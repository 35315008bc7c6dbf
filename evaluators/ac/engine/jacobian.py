"""The factors of a power flow's Jacobian, in blocks of two by two on the pattern of the DC factors.

A block holds dP/dangle, dP/dlnV, dQ/dangle and dQ/dlnV. A vector is complex: P + jQ, or angle + j lnV.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tepga.evaluators.network.factor_kernels import Network
from tepga.formulation.network.ac import Phasors
from tepga.jit import in_place, in_place_kernel
from tepga.model.arrays import Floats

UPPER = 0  # a link's block in the row of its earlier bus
LOWER = 1  # and in that of its later bus
LEAST_DETERMINANT = 1e-12
NUDGE = 1e-6  # on a pivot that a series capacitor cancels; it keeps the order, and only makes a step less exact


class Jacobian(NamedTuple):
    diagonal: Floats  # a block for each bus
    links: Floats  # two blocks for each link


def empty_jacobian(network: Network) -> Jacobian:
    return Jacobian(np.empty((len(network.order), 4)), np.empty((len(network.neighbour), 2, 4)))


Block = tuple[float, float, float, float]


@in_place
def _block(links: Floats, link: int, side: int) -> Block:
    return links[link, side, 0], links[link, side, 1], links[link, side, 2], links[link, side, 3]


@in_place
def _own_block(diagonal: Floats, bus: int) -> Block:
    return diagonal[bus, 0], diagonal[bus, 1], diagonal[bus, 2], diagonal[bus, 3]


@in_place
def _product(a: Block, b: Block) -> Block:
    return a[0] * b[0] + a[1] * b[2], a[0] * b[1] + a[1] * b[3], a[2] * b[0] + a[3] * b[2], a[2] * b[1] + a[3] * b[3]


@in_place
def _times(a: Block, x: complex) -> complex:
    return complex(a[0] * x.real + a[1] * x.imag, a[2] * x.real + a[3] * x.imag)


@in_place
def _transposed_times(a: Block, x: complex) -> complex:
    return complex(a[0] * x.real + a[2] * x.imag, a[1] * x.real + a[3] * x.imag)


@in_place_kernel
def factorise(network: Network, jacobian: Jacobian) -> None:
    """Turn the blocks into L U in place, where the diagonal holds the inverse of each pivot (Tinney and Hart 1967)."""
    first, neighbour = network.first_link, network.neighbour
    diagonal, links = jacobian
    pair = 0
    for step in range(len(network.order)):
        bus = network.order[step]
        a, b, c, d = _own_block(diagonal, bus)
        if abs(a * d - b * c) < LEAST_DETERMINANT:
            a += NUDGE
            d += NUDGE
        scale = 1 / (a * d - b * c)
        inverse = (d * scale, -b * scale, -c * scale, a * scale)
        for part in range(4):
            diagonal[bus, part] = inverse[part]
        for link in range(first[step], first[step + 1]):
            lower = _product(_block(links, link, LOWER), inverse)
            own = _product(lower, _block(links, link, UPPER))
            for part in range(4):
                links[link, LOWER, part] = lower[part]
                diagonal[neighbour[link], part] -= own[part]
        for link in range(first[step], first[step + 1]):
            lower = _block(links, link, LOWER)
            upper = _block(links, link, UPPER)
            for other in range(link + 1, first[step + 1]):
                mesh = network.mesh_link[pair]
                pair += 1
                side = int(neighbour[mesh] != neighbour[other])
                forward = _product(lower, _block(links, other, UPPER))
                backward = _product(_block(links, other, LOWER), upper)
                for part in range(4):
                    links[mesh, side, part] -= forward[part]
                for part in range(4):
                    links[mesh, 1 - side, part] -= backward[part]


@in_place_kernel
def solve(network: Network, factors: Jacobian, x: Phasors) -> None:
    """Solve J x = b in place."""
    order, first, neighbour = network.order, network.first_link, network.neighbour
    for step in range(len(order)):
        value = x[order[step]]
        for link in range(first[step], first[step + 1]):
            x[neighbour[link]] -= _times(_block(factors.links, link, LOWER), value)
    for step in range(len(order) - 1, -1, -1):
        value = x[order[step]]
        for link in range(first[step], first[step + 1]):
            value -= _times(_block(factors.links, link, UPPER), x[neighbour[link]])
        x[order[step]] = _times(_own_block(factors.diagonal, order[step]), value)


@in_place_kernel
def solve_transposed(network: Network, factors: Jacobian, x: Phasors) -> None:
    """Solve J' x = b in place."""
    order, first, neighbour = network.order, network.first_link, network.neighbour
    for step in range(len(order)):
        value = _transposed_times(_own_block(factors.diagonal, order[step]), x[order[step]])
        x[order[step]] = value
        if value != 0:
            for link in range(first[step], first[step + 1]):
                x[neighbour[link]] -= _transposed_times(_block(factors.links, link, UPPER), value)
    for step in range(len(order) - 1, -1, -1):
        value = x[order[step]]
        for link in range(first[step], first[step + 1]):
            value -= _transposed_times(_block(factors.links, link, LOWER), x[neighbour[link]])
        x[order[step]] = value
