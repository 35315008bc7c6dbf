"""One chromosome in, a changed copy out."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from tepga.model.arrays import Ints
from tepga.model.case import Case
from tepga.operators.staging import from_a_stage_on

LONGEST_ROUTE = 4


def redraw_genes(case: Case, genes: Ints, rng: Generator, rate: float) -> Ints:
    """Draw each gene afresh with probability `rate`."""
    return np.where(rng.random(len(genes)) < rate, rng.integers(0, case.candidates.most + 1), genes)


@from_a_stage_on
def shake(case: Case, genes: Ints, rng: Generator) -> Ints:
    """Take circuits out, put a route in, or both. Repair and pruning then settle the plan."""
    draw = rng.random()
    if draw < 0.7:
        genes = drop_circuits(case, genes, rng)
    return add_route(case, genes, rng) if draw > 0.35 else genes


def drop_circuits(case: Case, genes: Ints, rng: Generator) -> Ints:
    """Remove one circuit, or all, from a few corridors."""
    genes = genes.copy()
    for corridor in rng.permutation(np.flatnonzero(genes))[: rng.integers(1, 4)]:
        genes[corridor] = genes[corridor] - 1 if rng.random() < 0.5 else 0
    return genes


@from_a_stage_on
def add_route(case: Case, genes: Ints, rng: Generator) -> Ints:
    """Add circuits along a random route, which goes on at each end until it meets the grid.

    A route through empty buses is worth nothing until it is whole, so no single addition leads to it.
    """
    corridors, neighbours = case.grid.corridors, case.grid.neighbours
    genes, spare = genes.copy(), case.candidates.most - genes
    circuits, open_rows = corridors.existing + genes[: len(corridors)], np.flatnonzero(spare)
    if not len(open_rows):
        return genes
    route = [int(open_rows[rng.integers(len(open_rows))])]
    if route[0] >= len(corridors):  # a plant
        genes[route] += 1
        return genes
    ends = int(corridors.from_bus[route[0]]), int(corridors.to_bus[route[0]])
    visited = set(ends)
    for bus in ends:
        while len(route) < LONGEST_ROUTE:
            onward = [(row, other) for row, other in neighbours[bus] if spare[row] and other not in visited]
            on_grid = any(circuits[row] for row, _ in neighbours[bus])
            if not onward or (on_grid and rng.random() < 0.75):
                break
            corridor, bus = onward[rng.integers(len(onward))]
            route.append(corridor)
            visited.add(bus)
    genes[route] += np.minimum(spare[route], rng.integers(1, 4))
    return genes
