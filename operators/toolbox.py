"""The operators that a run of the GA uses."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from numbers import Number
from typing import Any

from numpy.random import Generator

from tepga.model.arrays import Ints
from tepga.model.case import Case
from tepga.model.planning.problem import Problem
from tepga.model.verdict import Evaluator, Judge

Start = Callable[[Problem, Generator], Ints]
Crossover = Callable[[Problem, Ints, Ints, Generator], Ints]
Mutation = Callable[[Problem, Ints, Generator], Ints]
Improvement = Callable[[Problem, Ints, Judge, Generator], Ints]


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

    start: Callable[[Case, Generator], Ints] | None = None
    crossover: Callable[[Case, Ints, Ints, Generator], Ints] | None = None
    mutate: Callable[[Case, Ints, Generator], Ints] | None = None
    improve: Callable[[Case, Ints, Judge, Generator], Ints] | None = None


@dataclass(frozen=True, kw_only=True)
class Toolbox:
    """Operators as the GA calls them: with the problem that it is searching. One left as None stays the preset's."""

    start: Start | None = None
    crossover: Crossover | None = None
    mutate: Mutation | None = None
    improve: Improvement | None = None

    @classmethod
    def of(cls, case: Case, operators: Operators) -> Toolbox:
        """The caller's operators, which are given their case."""
        given = {name: partial(_with_case, own, case) for name, own in vars(operators).items() if own}
        return cls(**given)


def names_of_own(operators: Operators | None, evaluator: Evaluator | None) -> dict[str, Any]:
    """The fields `operators` and `evaluator` of a result, as far as the caller has given any."""
    names: dict[str, Any] = {}
    if given := {role: _qualified_name(own) for role, own in vars(operators or Operators()).items() if own}:
        names["operators"] = given
    if evaluator is not None:
        names["evaluator"] = _qualified_name(evaluator)
    return names


def _qualified_name(function: Callable[..., object]) -> str:
    """Its module and name, with the arguments of a `partial`. An object that can be called has those of its class."""
    if isinstance(function, partial):
        arguments = [_argument_text(value) for value in function.args]
        arguments += [f"{key}={_argument_text(value)}" for key, value in sorted(function.keywords.items())]
        return f"{_qualified_name(function.func)}({', '.join(arguments)})"
    named = function if hasattr(function, "__qualname__") else type(function)
    return f"{getattr(named, '__module__', None) or '__main__'}.{named.__qualname__}"


def _argument_text(value: object) -> str:
    """A number or a text as it is. Anything else goes by its type, since its `repr` may differ from run to run."""
    return str(value) if isinstance(value, Number | str | None) else type(value).__name__


def _with_case(operator: Callable[..., Ints], case: Case, problem: Problem, *arguments: object) -> Ints:
    return operator(case, *arguments)
