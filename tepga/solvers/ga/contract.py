"""Checks on what a researcher's own operators and evaluator hand to the GA. The kernels check no bounds."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import inf, isfinite

import numpy as np
from numpy.typing import ArrayLike

from tepga.evaluators.checks.study_checks import study_cascade
from tepga.model.arrays import Ints
from tepga.model.case import Case
from tepga.model.errors import InputError
from tepga.model.planning.problem import Problem
from tepga.model.verdict import Evaluator, Judge, Verdict


def checked(problem: Problem, capped: Problem, genes: ArrayLike, operator: str) -> Ints:
    """An operator's chromosome within any cap, of which it need not know. Raises `InputError` if it is not a plan."""
    plan = _chromosome(problem, genes, f"the {operator} operator must return")
    return np.maximum(np.minimum(plan, capped.candidates.most), capped.candidates.least)


def _chromosome(problem: Problem, given: ArrayLike, demand: str) -> Ints:
    genes = np.asarray(given)
    most = problem.candidates.most
    if genes.shape != most.shape or genes.dtype.kind not in "iub" or np.count_nonzero((genes < 0) | (genes > most)):
        raise InputError(f"{demand} {len(most)} integers, each from 0 to its max_new")
    genes = genes.astype(np.int64)
    return problem.candidates.in_order(genes) if problem.candidates.staged else genes


@dataclass(frozen=True, eq=False)
class CheckedJudge:
    """A judge for a researcher's code, which raises `InputError` for a chromosome that is not a plan.

    While the GA caps a gene, a plan is judged as `checked` will clip it, and that gene has no benefit above its cap.
    """

    _problem: Problem
    _judge: Judge
    _capped: Problem | None = None

    def __call__(self, new: ArrayLike) -> Verdict:
        genes = self._checked(new)
        verdict = self._judge(genes)
        if verdict.benefit is None:
            return verdict
        at_a_cap = (genes == self._most) & (self._most < self._problem.candidates.most)
        return verdict._replace(benefit=np.where(at_a_cap, 0.0, verdict.benefit))  # a copy, since it is cached

    def holds(self, new: ArrayLike, below: float = inf) -> bool:
        return bool(self._judge.holds(self._checked(new), below))

    @property
    def _most(self) -> Ints:
        return (self._capped or self._problem).candidates.most

    def _checked(self, new: ArrayLike) -> Ints:
        return np.minimum(_chromosome(self._problem, new, "an evaluator takes"), self._most)


class StudyJudge:
    """The study's own judge, for a researcher's code. It is pickled as its case, and builds its checks again."""

    def __init__(self, case: Case) -> None:
        self._case = case
        self._judge = CheckedJudge(case.problem, study_cascade(case.problem))

    def __call__(self, new: ArrayLike) -> Verdict:
        return self._judge(new)

    def holds(self, new: ArrayLike, below: float = inf) -> bool:
        return self._judge.holds(new, below)

    def __reduce__(self) -> tuple[type[StudyJudge], tuple[Case]]:
        return StudyJudge, (replace(self._case),)  # a copy has none of the case's cached values


def checked_verdict(evaluator: Evaluator, genes: Ints) -> Verdict:
    """The evaluator's verdict on a copy of the chromosome. Raises `InputError` if it is malformed."""
    verdict = evaluator(genes.copy())
    if not isinstance(verdict, Verdict):
        raise InputError(f"the evaluator must return a tepga.Verdict, not {type(verdict).__name__}")
    if not verdict.violation >= 0:
        raise InputError(f"the evaluator's violation must be 0 or more, not {verdict.violation}")
    if verdict.holds and not isfinite(verdict.operating_cost or 0):
        raise InputError(f"the evaluator's operating_cost must be a finite number, not {verdict.operating_cost}")
    if verdict.benefit is None:
        return verdict
    if (benefit := np.asarray(verdict.benefit, np.float64)).shape != genes.shape:
        raise InputError(f"the evaluator's benefit must have {len(genes)} numbers, one for each gene")
    return verdict._replace(benefit=benefit)
