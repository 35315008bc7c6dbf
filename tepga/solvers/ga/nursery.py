"""Turning chromosomes into judged individuals, in this process or in joblib's workers.

A child is a function of its task alone, so neither the number of workers nor their caches can change it.
"""

from __future__ import annotations

import uuid
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from tepga.evaluators.cascade import Cascade, Check
from tepga.evaluators.checks import study_checks
from tepga.model.arrays import Ints
from tepga.model.case import Case
from tepga.model.verdict import Evaluator, Judge
from tepga.operators.repair import repair_and_prune
from tepga.solvers.ga.contract import CheckedJudge, checked, checked_verdict
from tepga.solvers.ga.individual import Individual
from tepga.solvers.ga.settings import Settings
from tepga.solvers.run import Run, Stopped
from tepga.solvers.workers import batches

Bar = tuple[int, int] | None
"""A gene, and the most that it may be in this epoch."""


class Task(NamedTuple):
    """A child to improve on the first `depth` evaluators. Past `cutoff` it is not worth the dear ones."""

    genes: Ints
    seed: int
    depth: int
    bar: Bar
    cutoff: float = np.inf


@dataclass(frozen=True)
class Recipe:
    """All that a worker needs to set itself up."""

    case: Case
    settings: Settings
    evaluator: Evaluator | None
    token: str = field(default_factory=lambda: uuid.uuid4().hex)


class Nursery:
    def __init__(self, recipe: Recipe) -> None:
        self.recipe = recipe
        own = recipe.evaluator
        self.cascade = Cascade([Check(partial(checked_verdict, own))] if own else study_checks(recipe.case))
        ours = recipe.settings.improve is repair_and_prune
        self._judge: Judge = self.cascade if ours else CheckedJudge(recipe.case, self.cascade)
        self._cases: dict[Bar, Case] = {None: recipe.case}

    def case_under(self, bar: Bar) -> Case:
        """The case as the operators see it."""
        if bar is not None and bar not in self._cases:
            self._cases[bar] = replace(self.recipe.case, cap=bar)
        return self._cases[bar]

    def grow(self, task: Task) -> Individual | None:
        """The task's child, or None if it costs more than the cutoff before the last evaluator."""
        case, improve, cascade = self.case_under(task.bar), self.recipe.settings.improve, self.cascade
        genes, rng = task.genes, np.random.default_rng(task.seed)
        for depth in range(1, task.depth + 1):
            if depth > 1 and task.cutoff < np.inf and self.judge(genes, 1)[1].objective > task.cutoff:
                return None
            cascade.depth = depth
            if improve and (depth == 1 or cascade.checks[depth - 1].prices or not cascade.holds(genes)):
                genes = checked(case, improve(case, genes, self._judge, rng), "improve")
        return self.judge(genes, task.depth)[1]

    def judge(self, genes: Ints, depth: int) -> tuple[int, Individual]:
        """How many of the first `depth` evaluators the plan passes, and the plan as an individual."""
        self.cascade.depth = depth
        passed, verdict = self.cascade.first_failure(genes)
        return passed, Individual(genes, self.recipe.case.objective(genes, verdict), verdict.violation)

    def grow_all(self, tasks: Sequence[Task], run: Run) -> Iterator[Individual]:
        """The tasks' children, in order. Raises `Stopped`, after the children that were ready."""
        if not run.has_workers or len(tasks) < 2:
            yield from filter(None, map(self.grow, tasks))
            return
        grow = partial(_grow_batch, self.recipe, seconds=run.seconds_left)
        for children, asked, climbed in run.map(grow, batches(tasks, max(run.jobs, 2))):
            self.cascade.asked += asked
            self.cascade.climbed += climbed
            yield from children
        run.check()


_worker_nurseries: dict[str, Nursery] = {}


def _grow_batch(
    recipe: Recipe, tasks: Sequence[Task], seconds: float
) -> tuple[list[Individual], list[bytes], list[bytes]]:
    """A worker keeps one run's nursery, and so its cache, from batch to batch."""
    run = Run(time_limit=seconds)
    if (nursery := _worker_nurseries.get(recipe.token)) is None:
        _worker_nurseries.clear()
        nursery = _worker_nurseries[recipe.token] = Nursery(recipe)
    nursery.cascade.asked, nursery.cascade.climbed, nursery.cascade.before_work = [], [], run.check
    children: list[Individual] = []
    with suppress(Stopped):
        children.extend(nursery.grow_all(tasks, run))
    return children, nursery.cascade.asked, nursery.cascade.climbed
