"""Two parents in, one child out."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from tepga.model.arrays import Ints
from tepga.model.case import Case
from tepga.operators.staging import by_schedule


def one_point_crossover(case: Case, first: Ints, second: Ints, rng: Generator) -> Ints:
    """The first parent's corridors up to a random row, and the second's from there."""
    cut = rng.integers(0, len(first) + 1)
    return np.concatenate([first[:cut], second[cut:]])


@by_schedule
def region_crossover(case: Case, first: Ints, second: Ints, rng: Generator) -> Ints:
    """The first parent, with the second's circuits in one connected region where the two differ.

    Circuits work together with their neighbours, so a region is what is worth inheriting whole.
    """
    child, size = first.copy(), len(case.grid.corridors)
    if case.plants:
        child[size:] = np.where(rng.random(len(first) - size) < 0.5, first[size:], second[size:])
    if not len(differing := np.flatnonzero((first != second)[:size])):
        return child
    wanted = rng.integers(1, len(differing) // 2 + 2)
    centre = int(case.grid.corridors.from_bus[differing[rng.integers(len(differing))]])
    region, reached = [centre], {centre}
    for bus in region:
        for corridor, other in case.grid.neighbours[bus]:
            wanted -= child[corridor] != second[corridor]
            child[corridor] = second[corridor]
            if other not in reached:
                reached.add(other)
                region.append(other)
        if wanted <= 0:
            break
    return child
