"""Sparse factors for a grid with very many empty corridors, of which a plan builds only a few.

Each corridor in the pattern of the factors adds fill-in, and thousands of new routes make a factorisation many times
the work. So the pattern has a shortlist: the grid that stands, and the routes that the plan at hand builds. Angles give
the flow that any other route would take, so every candidate keeps its benefit, and no verdict changes.
"""

from __future__ import annotations

import numpy as np

from tepga.evaluators.network.factor_kernels import Factors, Network, clear, network_of, solve_angles
from tepga.evaluators.network.pattern import NO_LINK, pattern_in_order
from tepga.jit import kernel
from tepga.model.arrays import Floats, Ints
from tepga.model.system.system import System

MOST_EMPTY_ROUTES = 300  # that all stay in the pattern


def shortlisted_network(system: System) -> Network:
    """The system's network, with no link for its empty routes if they are many. Use it through `with_links_for`."""
    lines = system.grid.corridors
    pair = np.minimum(lines.from_bus, lines.to_bus) * len(system.grid.buses) + np.maximum(lines.from_bus, lines.to_bus)
    stands = np.isin(pair, pair[lines.existing > 0])
    is_too_many = np.count_nonzero(~stands) > MOST_EMPTY_ROUTES and stands.any()
    return network_of(system, stands if is_too_many else None)


def with_links_for(network: Network, circuits: Ints) -> Network:
    """The network with a link for each corridor that has circuits. Its order of elimination stays."""
    listed = network.corridor_link != NO_LINK
    if not circuits[~listed].any():
        return network
    pattern = pattern_in_order(network.order, network.from_bus, network.to_bus, listed | (circuits > 0))
    return network._replace(**pattern._asdict())


def unlinked(network: Network) -> Ints:
    """The corridors that are not in the pattern."""
    return np.flatnonzero(network.corridor_link == NO_LINK)


@kernel
def reactances_across(network: Network, factors: Factors, lines: Ints) -> Floats:
    """X[l, l] = (Z_ff - Z_ft) + (Z_tt - Z_tf) of these corridors, which need no link, from each column of Z = B^-1."""
    start = network.from_bus[lines]
    end = network.to_bus[lines]
    reactance = np.zeros(len(lines))
    angle = np.empty(len(network.order))
    for bus in range(len(angle)):
        clear(angle)
        angle[bus] = 1.0
        solve_angles(network, factors, angle)
        for line in range(len(lines)):
            if start[line] == bus:
                reactance[line] += angle[bus] - angle[end[line]]
            elif end[line] == bus:
                reactance[line] += angle[bus] - angle[start[line]]
    return reactance
