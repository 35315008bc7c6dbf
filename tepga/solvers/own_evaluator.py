"""What the caller's own evaluator asks of a plan beyond the study."""

from __future__ import annotations

from functools import cached_property

from tepga.evaluators.checks.cascade import Cascade
from tepga.evaluators.checks.study_checks import study_cascade
from tepga.model.arrays import Ints
from tepga.model.errors import InputError
from tepga.model.planning.problem import Problem
from tepga.model.verdict import HOLDS, Evaluator, Verdict
from tepga.solvers.ga.contract import checked_verdict

SAME_COST = 1e-7  # the share of an operating cost by which two solves of one plan may differ


class BeyondTheStudy:
    """An evaluator with the caller's violation. Its operating cost is what the caller's has above the study's own.

    That is never negative, so a lower bound of the study is one of the study with the evaluator too.
    """

    def __init__(self, problem: Problem, evaluator: Evaluator) -> None:
        self._problem = problem
        self._evaluator = evaluator

    def __call__(self, genes: Ints) -> Verdict:
        verdict = checked_verdict(self._evaluator, genes)
        if not verdict.holds:
            return Verdict(verdict.violation)
        if verdict.operating_cost is None:
            return HOLDS
        if self._problem.is_outlay_alone:
            if verdict.operating_cost < 0:
                raise InputError(
                    f"without [economics], the evaluator's operating_cost must be 0 or more, not "
                    f"{verdict.operating_cost}; add a constant to it"
                )
            return Verdict(0.0, operating_cost=verdict.operating_cost)
        of_study = self._study(genes).operating_cost
        if of_study is None or verdict.operating_cost - of_study <= SAME_COST * abs(of_study):
            return HOLDS
        return Verdict(0.0, operating_cost=verdict.operating_cost - of_study)

    @cached_property
    def _study(self) -> Cascade:
        """The judge that `tepga.study_evaluator` gives, on whose cost a caller's evaluator builds."""
        return study_cascade(self._problem)
