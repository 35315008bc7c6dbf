"""Line outage distribution factors in numba."""

from __future__ import annotations

import numpy as np

from tepga.evaluators.network.factor_kernels import Factors, Network, clear, write_flows
from tepga.jit import in_place, in_place_kernel
from tepga.model.arrays import Floats, Ints

SPLITS = np.inf


def outage_factors(network: Network, factors: Factors, outages: Ints) -> Floats:
    """The matrix of `write_outage_factors`."""
    matrix = np.empty((len(outages), len(factors.circuits)))
    write_outage_factors(network, factors, outages, np.empty(len(network.order)), matrix)
    return matrix


@in_place_kernel
def write_outage_factors(network: Network, factors: Factors, outages: Ints, by_bus: Floats, matrix: Floats) -> None:
    """LODF, with a row for each lost circuit k: t[l] / (1 - t[k]), where t is the flow for a MW sent across k.

    Where the loss splits the grid the factors do not exist, and the corridor's own entry is `SPLITS`: the
    dispatch survives only if that circuit carried nothing. A corridor with no circuit has a row of zeros.
    `by_bus` is room to work in.
    """
    for row in range(len(outages)):
        lost, moved = outages[row], matrix[row]
        if factors.circuits[lost] <= 0:
            clear(moved)
            continue
        clear(by_bus)
        by_bus[network.from_bus[lost]] = 1.0
        by_bus[network.to_bus[lost]] = -1.0
        write_flows(network, factors, by_bus, 0.0, moved)
        elsewhere = 1 - moved[lost]
        if factors.circuits[lost] == 1 and abs(elsewhere) < 1e-9:
            clear(moved)
            moved[lost] = SPLITS
            continue
        for corridor in range(len(moved)):
            remains = factors.circuits[corridor] > (corridor == lost)
            moved[corridor] = moved[corridor] / elsewhere if remains else 0.0


@in_place
def worst_after(network: Network, factors: Factors, lodf: Floats, flow: Floats, lost: int) -> tuple[int, float]:
    """The corridor whose f[l] + lodf[l] * f[lost] is furthest past its emergency limit, and by how much."""
    if lodf[lost] == SPLITS:
        return lost, abs(flow[lost])
    worst, worst_excess = -1, 0.0
    for corridor in range(len(flow) if factors.circuits[lost] > 0 else 0):
        after = flow[corridor] + lodf[corridor] * flow[lost]
        excess = max(after - network.emergency[1, corridor], network.emergency[0, corridor] - after)
        if excess > worst_excess and factors.circuits[corridor] > (corridor == lost):
            worst, worst_excess = corridor, excess
    return worst, worst_excess
