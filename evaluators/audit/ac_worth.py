"""Why each new circuit or bank is there, on the AC model."""

from __future__ import annotations

from collections.abc import Callable

from tepga.evaluators.audit.one_fewer import with_one_fewer
from tepga.model.arrays import Ints
from tepga.model.planning.problem import Problem
from tepga.results.findings.economics import Worth


def ac_worth(problem: Problem, genes: Ints, need_time: Callable[[], None]) -> list[Worth]:
    """A row for each of the plan's `built_genes`, or none if that would take long. `need_time` may raise."""
    return list(with_one_fewer(problem, genes, need_time))
