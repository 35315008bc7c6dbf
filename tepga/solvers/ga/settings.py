"""The presets, and what the study and the caller change in them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from math import inf

from tepga.model.planning.problem import Problem
from tepga.operators.crossover import one_point_crossover, region_crossover
from tepga.operators.iterated_search import further_steps
from tepga.operators.local_search import repair_and_prune
from tepga.operators.mutation import drop_or_add, redraw_genes
from tepga.operators.start import nothing_built, route_start, uniform_start
from tepga.operators.toolbox import Crossover, Improvement, Mutation, Start, Toolbox


@dataclass(frozen=True)
class Settings:
    """The keys of the study's `[ga]` section, and the operators. The numbers are those of the preset `tuned`."""

    population: int = 12
    generations: int | None = None
    crossover: float = 0.5  # probability
    mutation: float = 0.8  # probability
    patience: int | None = 10  # generations without a better plan before a restart
    restarts: int = 10  # in a row without a better plan before the run ends
    effort: float = 1.0
    cut_restarts_short: bool = False  # where they can tell no more; not if the study sets `patience`
    end_once_confirmed: bool = False  # a costly run; not if the study sets `restarts` or `generations`
    steady_state: bool = True  # parents and children compete for distinct places; otherwise children replace parents
    start: Start = route_start
    cross: Crossover = region_crossover
    mutate: Mutation = drop_or_add
    improve: Improvement | None = repair_and_prune
    iterated_search: bool = False  # in place of `improve`, on the pool and then on every limit


TUNED = Settings(cut_restarts_short=True, end_once_confirmed=True)
LARGE = Settings(
    population=4,
    crossover=0.7,
    mutation=0.0,
    patience=6,
    restarts=1,
    effort=inf,
    start=nothing_built,
    iterated_search=True,
)
LARGE_WITH_STORAGE = replace(LARGE, patience=3, restarts=0)  # a plan takes an LP for each hour, and their schedule
FEW_LONG_SEARCHES = 2  # the population where each child has further steps, which gain more than further children
PAPER = Settings(
    population=60,
    generations=30,
    crossover=0.8,
    mutation=0.01,
    patience=None,
    restarts=0,
    effort=inf,
    steady_state=False,
    start=uniform_start,
    cross=one_point_crossover,
    improve=None,
)


def settings_of(problem: Problem, operators: Toolbox, *, has_pool: bool) -> Settings:
    """The preset, with the study's numbers and the caller's operators in place of its own.

    Checks that start with a pool of limits are too slow for many children, so each of a few is searched at length.
    """
    ga = problem.study.ga
    numbers = ga.model_dump(exclude={"preset", "alternatives"}, exclude_none=True)
    preset = TUNED
    if has_pool and not operators.improve:
        preset = LARGE_WITH_STORAGE if any(system.is_chronological for system in problem.systems) else LARGE
        if further_steps(problem):
            preset = replace(preset, population=FEW_LONG_SEARCHES)
    if operators.mutate:
        preset = replace(preset, mutation=TUNED.mutation)
    settings = replace(PAPER if ga.preset == "paper" else preset, **numbers)
    if ga.preset == "paper":  # its rate is for each gene, so every child goes through the operator
        settings = replace(settings, mutation=1.0, mutate=partial(redraw_genes, rate=settings.mutation))
    return replace(
        settings,
        start=operators.start or settings.start,
        cross=operators.crossover or settings.cross,
        mutate=operators.mutate or settings.mutate,
        improve=operators.improve or settings.improve,
        cut_restarts_short=settings.cut_restarts_short and ga.patience is None,
        end_once_confirmed=settings.end_once_confirmed and ga.restarts is None and ga.generations is None,
    )
