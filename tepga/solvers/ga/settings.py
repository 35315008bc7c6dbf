"""The presets, and what the study and the caller change in them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from math import inf

from numpy.random import Generator

from tepga.model.arrays import Ints
from tepga.model.case import Case
from tepga.model.study import Ga
from tepga.model.verdict import Judge
from tepga.operators.crossover import one_point_crossover, region_crossover
from tepga.operators.mutation import drop_or_add, redraw_genes
from tepga.operators.repair import repair_and_prune
from tepga.operators.start import route_start, uniform_start
from tepga.operators.toolbox import Operators


@dataclass(frozen=True)
class Settings:
    """`generations`, `patience`, `restarts` and `effort` end a run. `crossover` and `mutation` are chances."""

    population: int
    generations: int | None
    crossover: float
    mutation: float
    patience: int | None
    restarts: int
    effort: float
    steady: bool  # parents and children compete for distinct places, rather than children replacing parents
    start: Callable[[Case, Generator], Ints]
    cross: Callable[[Case, Ints, Ints, Generator], Ints]
    mutate: Callable[[Case, Ints, Generator], Ints]
    improve: Callable[[Case, Ints, Judge, Generator], Ints] | None


TUNED = Settings(
    population=12,
    generations=None,
    crossover=0.5,
    mutation=0.8,
    patience=10,
    restarts=10,
    effort=1.0,
    steady=True,
    start=route_start,
    cross=region_crossover,
    mutate=drop_or_add,
    improve=repair_and_prune,
)
PAPER = Settings(
    population=60,
    generations=30,
    crossover=0.8,
    mutation=0.01,
    patience=None,
    restarts=0,
    effort=inf,
    steady=False,
    start=uniform_start,
    cross=one_point_crossover,
    mutate=drop_or_add,
    improve=None,
)


def settings_of(ga: Ga, operators: Operators) -> Settings:
    numbers = ga.model_dump(exclude={"preset", "alternatives"}, exclude_none=True)
    settings = replace(TUNED if ga.preset == "tuned" else PAPER, **numbers)
    if ga.preset == "paper":  # its rate is for each gene, so every child goes through the operator
        settings = replace(settings, mutation=1.0, mutate=partial(redraw_genes, rate=settings.mutation))
    return replace(
        settings,
        start=operators.start or settings.start,
        cross=operators.crossover or settings.cross,
        mutate=operators.mutate or settings.mutate,
        improve=operators.improve or settings.improve,
    )
