"""Decorators that extend an operator on one stage's genes to a chromosome with several stages."""

from __future__ import annotations

from functools import wraps

import numpy as np
from numpy.random import Generator

from tepga.model.arrays import Ints
from tepga.model.case import Case
from tepga.operators.toolbox import Crossover, Mutation


def staged_mutation(mutate: Mutation) -> Mutation:
    """A mutation of one random stage. Later stages take the same change, and earlier ones lose what it removes."""

    @wraps(mutate)
    def staged(case: Case, genes: Ints, rng: Generator) -> Ints:
        if not case.candidates.staged:
            return mutate(case.stages[0], genes, rng)
        layers = case.candidates.layers(genes.copy())
        stage = int(rng.integers(len(case.stages)))
        layers[stage:] += mutate(case.stages[stage], layers[stage].copy(), rng) - layers[stage]
        layers = layers.clip(0, case.candidates.layers(case.candidates.most))
        return np.asarray(np.minimum.accumulate(layers[::-1])[::-1]).ravel()

    return staged


def staged_crossover(cross: Crossover) -> Crossover:
    """A crossover that takes each corridor's genes, in all stages, from the same parent."""

    @wraps(cross)
    def staged(case: Case, first: Ints, second: Ints, rng: Generator) -> Ints:
        if not case.candidates.staged:
            return cross(case, first, second, rng)
        one, other = case.candidates.layers(first), case.candidates.layers(second)
        differs = (one != other).any(axis=0).astype(np.int64)
        from_second = cross(case.stages[-1], np.zeros_like(differs), differs, rng)
        return np.where(from_second, other, one).ravel()

    return staged
