"""The operators that a run of the GA uses."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from numpy.random import Generator

from tepga.model.arrays import Ints
from tepga.model.case import Case
from tepga.model.verdict import Judge

Start = Callable[[Case, Generator], Ints]
Crossover = Callable[[Case, Ints, Ints, Generator], Ints]
Mutation = Callable[[Case, Ints, Generator], Ints]
Improvement = Callable[[Case, Ints, Judge, Generator], Ints]


@dataclass(frozen=True, kw_only=True)
class Operators:
    """Plain functions to use in place of the preset's. One left as None stays the preset's.

    A chromosome is an integer array of the circuits added in each corridor. Each function returns one
    chromosome, and draws only from the generator that it is given, so that a seed repeats the run.

    - `start(case, rng)`
    - `crossover(case, first, second, rng)`
    - `mutate(case, genes, rng)`
    - `improve(case, genes, judge, rng)`, where `judge(genes)` gives a `Verdict` and
      `judge.holds(genes)` a quicker yes or no
    """

    start: Start | None = None
    crossover: Crossover | None = None
    mutate: Mutation | None = None
    improve: Improvement | None = None
