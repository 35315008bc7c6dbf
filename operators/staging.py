"""Decorators that extend an operator on one stage's genes to a chromosome with several stages."""

from __future__ import annotations

from functools import wraps

import numpy as np
from numpy.random import Generator

from tepga.model.arrays import Ints
from tepga.model.planning.candidates import Candidates
from tepga.model.planning.problem import Problem
from tepga.operators.toolbox import Crossover, Mutation


def staged_mutation(mutate: Mutation) -> Mutation:
    """A mutation of one random stage. Later stages take the same change, and earlier ones lose what it removes."""

    @wraps(mutate)
    def staged(problem: Problem, genes: Ints, rng: Generator) -> Ints:
        if not problem.candidates.staged:
            return mutate(problem.by_node[0], genes, rng)
        layers = problem.candidates.layers(genes.copy())
        stage = int(rng.integers(len(problem.by_node)))
        layers[problem.horizon.from_on(stage)] += (
            mutate(problem.by_node[stage], layers[stage].copy(), rng) - layers[stage]
        )
        layers = layers.clip(
            problem.candidates.layers(problem.candidates.least), problem.candidates.layers(problem.candidates.most)
        )
        return _with_the_others_in_order(problem.candidates, genes, layers)

    return staged


def _with_the_others_in_order(candidates: Candidates, before: Ints, layers: Ints) -> Ints:
    """The layers, with what has fallen taken out wherever the order needs that, and then what has risen put in."""
    order = candidates.order
    fallen = order.closed_downwards(np.minimum(layers, candidates.layers(before)))
    return order.closed_upwards(np.where(layers > candidates.layers(before), layers, fallen)).ravel()


def staged_crossover(cross: Crossover) -> Crossover:
    """A crossover that takes each corridor's genes, in all stages, from the same parent."""

    @wraps(cross)
    def staged(problem: Problem, first: Ints, second: Ints, rng: Generator) -> Ints:
        if not problem.candidates.staged:
            return cross(problem, first, second, rng)
        one = problem.candidates.layers(first)
        other = problem.candidates.layers(second)
        differs = (one != other).any(axis=0).astype(np.int64)
        from_second = cross(problem.by_node[-1], np.zeros_like(differs), differs, rng)
        return np.where(from_second, other, one).ravel()

    return staged
