"""One generation's genetics: the first population, selection, crossover, mutation and survival."""

from __future__ import annotations

import random
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from math import inf

from deap import tools
from numpy.random import Generator

from tepga.model.arrays import Ints
from tepga.solvers.ga.contract import checked
from tepga.solvers.ga.evaluation import Cap, Child, Setup
from tepga.solvers.ga.individual import Individual
from tepga.solvers.ga.state import State
from tepga.solvers.ga.termination import children_per_generation

_GLOBAL_RANDOM = threading.Lock()


def draw_seed(rng: Generator) -> int:
    return int(rng.integers(2**62))


@contextmanager
def _seeded_random(seed: int) -> Iterator[None]:
    """Seed the global `random`, from which DEAP draws, for one thread at a time, and restore it after."""
    with _GLOBAL_RANDOM:
        before = random.getstate()
        random.seed(seed)
        try:
            yield
        finally:
            random.setstate(before)


def next_children(setup: Setup, state: State, cap: Cap | None, rng: Generator) -> list[Child]:
    """The population's offspring, or random starts if there is no population."""
    settings = setup.settings
    population = state.population
    problem = setup.capped_at(cap)
    count = children_per_generation(setup, state)
    selection_seed = draw_seed(rng)
    if not population:
        starts = tools.initRepeat(
            list, lambda: checked(setup.problem, problem, settings.start(problem, rng), "start"), count
        )
        return [Child(genes, draw_seed(rng), state.depth, cap) for genes in starts]

    with _seeded_random(selection_seed):
        parents = tools.selTournament(population, 2 * count, tournsize=2 if settings.steady_state else 3)
    cutoff = inf
    if settings.steady_state and len(population) == settings.population and not population[-1].violation:
        cutoff = population[-1].objective
    children = []
    for first, second in zip(parents[::2], parents[1::2], strict=True):
        genes = first.genes.copy()
        others: tuple[Ints, ...] = ()
        is_crossed = rng.random() < settings.crossover
        if settings.iterated_search and not setup.operators.crossover:
            others = tuple(member.genes for member in population)
            if not is_crossed:
                genes = checked(setup.problem, problem, settings.start(problem, rng), "start")
        elif is_crossed:
            genes = checked(
                setup.problem, problem, settings.cross(problem, genes, second.genes.copy(), rng), "crossover"
            )
        is_copy = genes.tobytes() == first.key
        if rng.random() < settings.mutation or (settings.steady_state and is_copy and not settings.iterated_search):
            genes = checked(setup.problem, problem, settings.mutate(problem, genes, rng), "mutate")
        children.append(Child(genes, draw_seed(rng), state.depth, cap, cutoff, others))
    return children


def select_survivors(setup: Setup, state: State, offspring: Iterable[Individual]) -> None:
    """Keep the best of the offspring and their parents, or of the offspring and one elite."""
    pool = state.population[:] if setup.settings.steady_state else state.population[:1]
    for individual in offspring:  # one at a time, so that a stop in mid-generation loses none
        state.hall_of_fame.update([individual])
        pool.append(individual)
    if setup.settings.steady_state:
        pool = list(dict.fromkeys(pool))
    state.population = tools.selBest(pool, setup.settings.population)
