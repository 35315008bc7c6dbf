"""The reactance that the grid has across each of its corridors, from its sparse factors."""

from __future__ import annotations

import numpy as np

from tepga.evaluators.network.factor_kernels import Factors, Network
from tepga.jit import kernel
from tepga.model.arrays import Floats


@kernel
def own_reactances(network: Network, factors: Factors) -> Floats:
    """The reactance of the grid between the ends of each corridor, Z_ff + Z_tt - 2 Z_ft with Z = B^-1.

    Only the entries of Z on the pattern of the factors are needed (Takahashi, Fagan and Chen 1973).
    """
    first, neighbour, multiplier = network.first_link, network.neighbour, factors.multiplier
    diagonal, inverse = np.zeros(len(network.order)), np.zeros(len(neighbour))
    end = len(network.mesh_link)
    for step in range(len(network.order) - 1, -1, -1):
        size = first[step + 1] - first[step]
        end -= size * (size - 1) // 2
        pair = end
        own = factors.inverse_pivot[step]
        for link in range(first[step], first[step + 1]):
            inverse[link] += multiplier[link] * diagonal[neighbour[link]]
            for other in range(link + 1, first[step + 1]):
                inverse[link] += multiplier[other] * inverse[network.mesh_link[pair]]
                inverse[other] += multiplier[link] * inverse[network.mesh_link[pair]]
                pair += 1
            own += multiplier[link] * inverse[link]
        diagonal[network.order[step]] = own
    reactance = np.empty(len(network.from_bus))
    for line in range(len(reactance)):
        ends = diagonal[network.from_bus[line]] + diagonal[network.to_bus[line]]
        reactance[line] = ends - 2 * inverse[network.corridor_link[line]]
    return reactance
