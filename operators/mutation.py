"""One chromosome in, a changed copy out."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from tepga.model.arrays import Ints
from tepga.model.planning.problem import Problem
from tepga.operators.rules import nearest_allowed
from tepga.operators.staging import staged_mutation

LONGEST_ROUTE = 4  # corridors
DROPPING_SHARE = 0.35  # of the mutations, that only drop circuits
NOT_ONLY_ADDING_SHARE = 0.7  # with those that drop and then add; the others only add
ENDS_AT_THE_GRID = 0.75  # the probability that a route ends at a bus that already has a circuit


def redraw_genes(problem: Problem, genes: Ints, rng: Generator, rate: float) -> Ints:
    """The plan with each gene drawn anew with probability `rate`."""
    return np.where(rng.random(len(genes)) < rate, rng.integers(0, problem.candidates.most + 1), genes)


@staged_mutation
def drop_or_add(problem: Problem, genes: Ints, rng: Generator) -> Ints:
    """The plan with a few circuits dropped, a route added, or both."""
    draw = rng.random()
    if draw < NOT_ONLY_ADDING_SHARE:
        genes = drop_circuits(problem, genes, rng)
    return add_route(problem, genes, rng) if draw > DROPPING_SHARE else genes


def drop_circuits(problem: Problem, genes: Ints, rng: Generator) -> Ints:
    """The plan with one new circuit, or all, removed from each of up to three corridors."""
    genes = genes.copy()
    for corridor in rng.permutation(problem.candidates.removable(genes))[: rng.integers(1, 4)]:
        genes[corridor] = genes[corridor] - 1 if rng.random() < 0.5 else problem.candidates.least[corridor]
    return genes


@staged_mutation
def add_route(problem: Problem, genes: Ints, rng: Generator) -> Ints:
    """The plan with one to three more circuits along a random route, or with one more plant, bank or project."""
    genes = genes.copy()
    spare = problem.candidates.most - genes
    if not spare.any():
        return genes
    gene = int(rng.choice(np.flatnonzero(spare)))
    if gene >= len(problem.grid.corridors):
        genes[gene] += 1
    else:
        route = _route_through(problem, gene, problem.candidates.circuits(genes), spare, rng)
        genes[route] += np.minimum(spare[route], rng.integers(1, 4))
    return nearest_allowed(problem.candidates, genes, rng, gene)


def _route_through(problem: Problem, corridor: int, circuits: Ints, spare: Ints, rng: Generator) -> list[int]:
    """The corridors of a random route that goes on from each end of `corridor` until it meets the grid.

    A route through empty buses is worth nothing until it is whole, so no single addition leads to it.
    """
    ends = int(problem.grid.corridors.from_bus[corridor]), int(problem.grid.corridors.to_bus[corridor])
    route = [corridor]
    visited = set(ends)
    for bus in ends:
        while len(route) < LONGEST_ROUTE:
            neighbours = problem.grid.neighbours[bus]
            onward = [(row, other) for row, other in neighbours if spare[row] and other not in visited]
            on_grid = any(circuits[row] for row, _ in neighbours)
            if not onward or (on_grid and rng.random() < ENDS_AT_THE_GRID):
                break
            corridor, bus = onward[rng.integers(len(onward))]
            route.append(corridor)
            visited.add(bus)
    return route
