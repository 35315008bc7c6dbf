"""Sparse DC power flow in numba: factor a plan's network once, then solve for angles and flows.

The factorisation eliminates buses one at a time by the star-mesh transform, in an order fixed for the
grid, whatever is built. A bus with no neighbour left is the last of its island, and becomes the
island's reference, so islands need no search of their own.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tepga.evaluators.network.pattern import pattern_of
from tepga.formulation.network.dc import dc_circuits
from tepga.jit import in_place, in_place_kernel
from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.system.system import System


class Network(NamedTuple):
    """The corridors, and the pattern of the factors. A link joins a bus to one eliminated after it."""

    from_bus: Ints
    to_bus: Ints
    susceptance: Floats
    shift: Floats
    flow_min: Floats
    flow_max: Floats
    emergency: Floats  # the two limits after an outage, as rows
    guarded: Ints  # the corridors whose outage one dispatch must survive
    order: Ints  # buses in the order of elimination
    first_link: Ints  # where each step's links start
    neighbour: Ints  # each link's later bus
    corridor_link: Ints
    mesh_link: Ints  # the link that each pair of a step's links adds to


class Factors(NamedTuple):
    circuits: Ints
    multiplier: Floats
    inverse_pivot: Floats
    reference: Ints  # each bus's island, named by its reference bus


def network_of(system: System, listed: Bools | None = None) -> Network:
    """Only the `listed` corridors, or else all, are in its pattern and may have circuits."""
    corridors = system.grid.corridors
    listed = np.ones(len(corridors), bool) if listed is None else listed
    pattern = pattern_of(len(system.grid.buses), corridors.from_bus, corridors.to_bus, listed)
    guarded = (
        system.security_outages if system.study.security.mode == "preventive" and not system.grid.has_jumpers else ()
    )
    # Copies, because numba compiles a kernel again for read-only arrays.
    return Network(
        corridors.from_bus.copy(),
        corridors.to_bus.copy(),
        *dc_circuits(system),
        np.array(dc_circuits(system.after() if system.security_outages else system)[2:]),
        np.array([row for outage in guarded for row in outage.circuits], np.int64),
        *pattern,
    )


def new_factors(buses: int, corridors: int, links: int) -> Factors:
    """Room for `write_factors` to write in."""
    return Factors(np.empty(corridors, np.int64), np.empty(links), np.empty(buses), np.empty(buses, np.int64))


def factorize(network: Network, circuits: Ints) -> Factors:
    """The factors of B with these circuits in service."""
    factors = new_factors(len(network.order), len(circuits), len(network.neighbour))
    write_factors(network, circuits, factors)
    return factors


def circuit_flows(network: Network, factors: Factors, injection: Floats, shifted: float) -> Floats:
    """The flow on one circuit of each corridor, as `write_flows` gives it."""
    flow = np.empty(len(network.from_bus))
    write_flows(network, factors, injection.copy(), shifted, flow)
    return flow


@in_place
def clear(values: Floats) -> None:
    """Set every value to zero. A slice assignment would take far longer to compile."""
    for index in range(len(values)):
        values[index] = 0.0


@in_place_kernel
def write_factors(network: Network, circuits: Ints, factors: Factors) -> None:
    """Write the factors of B with these circuits in service.

    Eliminating a bus joins each two of its neighbours by b_i * b_j / sum of b (Kron's reduction).
    """
    size, first, neighbour = len(network.order), network.first_link, network.neighbour
    weight, inverse_pivot, reference = factors.multiplier, factors.inverse_pivot, factors.reference
    clear(weight)
    clear(inverse_pivot)
    for corridor in range(len(circuits)):
        factors.circuits[corridor] = circuits[corridor]
        if circuits[corridor]:
            weight[network.corridor_link[corridor]] += circuits[corridor] * network.susceptance[corridor]
    pair = 0
    for step in range(size):
        pivot = scale = 0.0
        for link in range(first[step], first[step + 1]):
            pivot += weight[link]
            scale += abs(weight[link])
        if scale > 0:
            # A series capacitor can cancel a pivot; a nudge costs eight digits and keeps the order.
            inverse_pivot[step] = 1 / (pivot if abs(pivot) > 1e-8 * scale else 1e-8 * scale)
        for link in range(first[step], first[step + 1]):
            weight[link] *= inverse_pivot[step]
            for other in range(link + 1, first[step + 1]):
                weight[network.mesh_link[pair]] += weight[link] * weight[other]
                pair += 1
    for step in range(size - 1, -1, -1):
        bus = network.order[step]
        reference[bus] = bus
        for link in range(first[step], first[step + 1]):
            if weight[link] != 0:
                reference[bus] = reference[neighbour[link]]


@in_place
def solve_angles(network: Network, factors: Factors, values: Floats) -> None:
    """Solve B * angle = injection, in place. Each island's reference takes up its imbalance."""
    order, first, neighbour = network.order, network.first_link, network.neighbour
    multiplier = factors.multiplier
    for step in range(len(order)):
        value = values[order[step]]
        if value != 0:
            for link in range(first[step], first[step + 1]):
                values[neighbour[link]] += multiplier[link] * value
    for step in range(len(order) - 1, -1, -1):
        angle = values[order[step]] * factors.inverse_pivot[step]
        for link in range(first[step], first[step + 1]):
            angle += multiplier[link] * values[neighbour[link]]
        values[order[step]] = angle


@in_place_kernel
def write_flows(network: Network, factors: Factors, injection: Floats, shifted: float, flow: Floats) -> None:
    """f = susceptance * (angle difference - shift) on one circuit of each corridor; for an empty one, what it would be.

    `shifted` is 1, or 0 to leave phase shifters out, which gives the change of flow for a change of injection.
    `injection` is overwritten by the angles.
    """
    angle = injection
    start, end, susceptance = network.from_bus, network.to_bus, network.susceptance
    for corridor in range(len(start)):
        if shifted * network.shift[corridor] != 0:
            push = factors.circuits[corridor] * susceptance[corridor] * network.shift[corridor]
            angle[start[corridor]] += push
            angle[end[corridor]] -= push
    solve_angles(network, factors, angle)
    for corridor in range(len(start)):
        shift = shifted * network.shift[corridor]
        flow[corridor] = susceptance[corridor] * (angle[start[corridor]] - angle[end[corridor]] - shift)


@in_place
def write_distribution_factors(network: Network, factors: Factors, corridor: int, row: Floats) -> None:
    """PTDF: the flow on one circuit of `corridor` for each MW that a bus sends to its reference."""
    clear(row)
    row[network.from_bus[corridor]] = network.susceptance[corridor]
    row[network.to_bus[corridor]] = -network.susceptance[corridor]
    solve_angles(network, factors, row)


@in_place_kernel
def add_benefit(
    network: Network, factors: Factors, price: Floats, flow: Floats, weight: float, benefit: Floats
) -> None:
    """Add a weighted estimate of the cost that one more circuit in each corridor would remove.

    It is the price difference between the ends times the flow that the circuit would take, capped at its
    rating. Between islands the flow is free.
    """
    for corridor in range(len(benefit)):
        start, end = network.from_bus[corridor], network.to_bus[corridor]
        rise = price[end] - price[start]
        wanted = flow[corridor] if factors.reference[start] == factors.reference[end] else rise * 1e4
        benefit[corridor] += weight * rise * min(max(wanted, network.flow_min[corridor]), network.flow_max[corridor])
