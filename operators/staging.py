"""Operators on one layer of corridors, lifted to a chromosome with several stages."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps

import numpy as np
from numpy.random import Generator

from tepga.model.arrays import Ints
from tepga.model.case import Case

Mutation = Callable[[Case, Ints, Generator], Ints]
Crossover = Callable[[Case, Ints, Ints, Generator], Ints]


def from_a_stage_on(mutate: Mutation) -> Mutation:
    """Change one stage's layer. Later stages take the same change, and earlier ones keep no more than is left."""

    @wraps(mutate)
    def lifted(case: Case, genes: Ints, rng: Generator) -> Ints:
        if not case.candidates.staged:
            return mutate(case.stages[0], genes, rng)
        layers, stage = case.candidates.layers(genes.copy()), int(rng.integers(len(case.stages)))
        layers[stage:] += mutate(case.stages[stage], layers[stage].copy(), rng) - layers[stage]
        layers = layers.clip(0, case.candidates.layers(case.candidates.most))
        return np.asarray(np.minimum.accumulate(layers[::-1])[::-1]).ravel()

    return lifted


def by_schedule(cross: Crossover) -> Crossover:
    """A corridor's whole schedule comes from one parent."""

    @wraps(cross)
    def lifted(case: Case, first: Ints, second: Ints, rng: Generator) -> Ints:
        if not case.candidates.staged:
            return cross(case, first, second, rng)
        one, other = case.candidates.layers(first), case.candidates.layers(second)
        differs = (one != other).any(axis=0).astype(np.int64)
        return np.where(cross(case.stages[-1], 0 * differs, differs, rng), other, one).ravel()

    return lifted
