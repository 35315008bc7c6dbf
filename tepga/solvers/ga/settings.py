"""The presets, and what the study and the caller change in them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from math import inf
from typing import Any

import numpy as np

from tepga.evaluators.checks.cascade import Cascade
from tepga.evaluators.checks.study_checks import study_checks
from tepga.model.planning.problem import Problem
from tepga.model.study.study import Ga
from tepga.model.verdict import Evaluator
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
    cut_restarts_short: bool = False  # where they can tell no more; not if the study changes `patience`
    end_once_confirmed: bool = False  # a costly run; not if the study changes `restarts` or `generations`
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
REPLACED_BY_EVALUATIONS = ("generations", "restarts", "effort")  # in a run with `max_evaluations`


def settings_of(problem: Problem, operators: Toolbox, *, has_pool: bool) -> Settings:
    """The preset, with the study's numbers and the caller's operators in place of its own."""
    ga = problem.study.ga
    preset = _preset_for(problem, operators, has_pool=has_pool)
    changes = _changes(ga, preset)
    settings = replace(preset, **changes)
    if ga.preset == "paper":
        settings = _with_a_rate_for_each_gene(settings, problem, operators)
    return replace(
        settings,
        start=operators.start or settings.start,
        cross=operators.crossover or settings.cross,
        mutate=operators.mutate or settings.mutate,
        improve=operators.improve or settings.improve,
        cut_restarts_short=settings.cut_restarts_short and "patience" not in changes,
        end_once_confirmed=settings.end_once_confirmed and "restarts" not in changes and "generations" not in changes,
    )


def preset_of(problem: Problem, operators: Toolbox, evaluator: Evaluator | None) -> Settings:
    """The values that the keys of `[ga]` have in a search of this problem, where the study leaves them out."""
    has_pool = evaluator is None and Cascade(study_checks(problem)).has_pool
    return _preset_for(problem, operators, has_pool=has_pool)


def changes_the_ga(problem: Problem) -> bool:
    """Whether `[ga]` asks for another search than a study without that section gets."""
    ga = problem.study.ga
    if ga.preset != "tuned":
        return True
    return bool(numbers_of(ga) and _changes(ga, preset_of(problem, Toolbox(), None)))


def numbers_of(ga: Ga) -> dict[str, Any]:
    """The keys of the search that the study gives."""
    return ga.model_dump(exclude={"preset", "alternatives"}, exclude_none=True)


def _changes(ga: Ga, preset: Settings) -> dict[str, Any]:
    """A key that is written at the preset's value changes nothing."""
    return {key: value for key, value in numbers_of(ga).items() if value != getattr(preset, key)}


def _preset_for(problem: Problem, operators: Toolbox, *, has_pool: bool) -> Settings:
    """Checks that start with a pool of limits are too slow for many children, so a few are searched at length."""
    if problem.study.ga.preset == "paper":
        return PAPER
    preset = TUNED
    if has_pool and not operators.improve:
        preset = LARGE_WITH_STORAGE if any(system.is_chronological for system in problem.systems) else LARGE
        if further_steps(problem):
            preset = replace(preset, population=FEW_LONG_SEARCHES)
    if operators.mutate:
        preset = replace(preset, mutation=TUNED.mutation)
    return preset


def _with_a_rate_for_each_gene(settings: Settings, problem: Problem, operators: Toolbox) -> Settings:
    """The paper's operator redraws each gene at the rate, so every child goes through it.

    The caller's own gets as many children as that would touch: the share 1 - (1 - rate) ^ genes.
    """
    rate = settings.mutation
    if operators.mutate:
        genes = np.count_nonzero(problem.candidates.most)
        return replace(settings, mutation=float(1 - (1 - rate) ** genes))
    return replace(settings, mutation=1.0, mutate=partial(redraw_genes, rate=rate))
