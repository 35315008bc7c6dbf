"""Two parents in, one child out."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from tepga.model.arrays import Ints
from tepga.model.planning.problem import Problem
from tepga.operators.staging import staged_crossover


def one_point_crossover(problem: Problem, first: Ints, second: Ints, rng: Generator) -> Ints:
    """The first parent's corridors up to a random row, and the second's from there."""
    cut = rng.integers(0, len(first) + 1)
    return np.concatenate([first[:cut], second[cut:]])


@staged_crossover
def region_crossover(problem: Problem, first: Ints, second: Ints, rng: Generator) -> Ints:
    """The first parent, with the second's circuits in one connected region where the two differ.

    Circuits work together with their neighbours, so a region is what is worth inheriting whole.
    """
    child = first.copy()
    size = len(problem.grid.corridors)
    if len(problem.candidates.price) > size:  # plants and banks take a uniform crossover
        child[size:] = np.where(rng.random(len(first) - size) < 0.5, first[size:], second[size:])
    differing = np.flatnonzero(first[:size] != second[:size])
    if not len(differing):
        return child
    to_copy = rng.integers(1, len(differing) // 2 + 2)
    centre = int(problem.grid.corridors.from_bus[differing[rng.integers(len(differing))]])
    region = [centre]
    reached = {centre}
    for bus in region:  # breadth first: the list grows as it is read
        for corridor, other in problem.grid.neighbours[bus]:
            if child[corridor] != second[corridor]:
                child[corridor] = second[corridor]
                to_copy -= 1
            if other not in reached:
                reached.add(other)
                region.append(other)
        if to_copy <= 0:
            break
    return child
