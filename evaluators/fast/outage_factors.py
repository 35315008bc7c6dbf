"""Line outage distribution factors in numba."""

from __future__ import annotations

import numpy as np

from tepga.evaluators.fast.factors import Factors, Network, circuit_flows
from tepga.evaluators.fast.jit import inner, kernel
from tepga.model.arrays import Floats, Ints

SPLITS = np.inf


@kernel
def outage_factors(network: Network, factors: Factors, outages: Ints) -> Floats:
    """LODF, with a row for each lost circuit k: t[l] / (1 - t[k]), where t is the flow for a MW sent across k.

    Where the loss splits the grid the factors do not exist, and the corridor's own entry is `SPLITS`: the
    dispatch survives only if that circuit carried nothing. A corridor with no circuit has a row of zeros.
    """
    matrix = np.zeros((len(outages), len(factors.circuits)))
    for row in range(len(outages)):
        lost = outages[row]
        if factors.circuits[lost] <= 0:
            continue
        sent = np.zeros(len(network.order))
        sent[network.from_bus[lost]] = 1.0
        sent[network.to_bus[lost]] = -1.0
        moved = circuit_flows(network, factors, sent, 0.0)
        if factors.circuits[lost] == 1 and abs(1 - moved[lost]) < 1e-9:
            matrix[row, lost] = SPLITS
            continue
        for corridor in range(len(moved)):
            if factors.circuits[corridor] > (corridor == lost):
                matrix[row, corridor] = moved[corridor] / (1 - moved[lost])
    return matrix


@inner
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


@kernel
def overloads_after(network: Network, factors: Factors, outages: Ints, lodf: Floats, flow: Floats) -> Floats:
    """The worst overload that each outage causes if nothing is redispatched."""
    excess = np.empty(len(outages))
    for row in range(len(outages)):
        excess[row] = worst_after(network, factors, lodf[row], flow, outages[row])[1]
    return excess
