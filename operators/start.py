"""First chromosomes. A chromosome holds the circuits added in each corridor."""

from __future__ import annotations

from numpy.random import Generator

from tepga.model.arrays import Ints
from tepga.model.planning.problem import Problem
from tepga.operators.mutation import add_route


def uniform_start(problem: Problem, rng: Generator) -> Ints:
    """Any allowed number of circuits in each corridor, all equally likely."""
    return rng.integers(0, problem.candidates.most + 1)


def route_start(problem: Problem, rng: Generator) -> Ints:
    """A few random routes, around which repair builds the rest."""
    genes = nothing_built(problem, rng)
    for _ in range(rng.integers(0, 4)):
        genes = add_route(problem, genes, rng)
    return genes


def nothing_built(problem: Problem, rng: Generator) -> Ints:
    """Today's grid with any plan that is given, from which each repair takes its own way."""
    return problem.candidates.least.copy()
