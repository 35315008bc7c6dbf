"""Quick stand-ins for each figure. They steer the search, and never give a point its figure."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from math import inf, isnan
from typing import NamedTuple

from tepga.analysis.pareto.figures import Figure, with_keys
from tepga.evaluators.audit.deviation_samples import loads_without_a_range
from tepga.evaluators.audit.indicators import Indicators
from tepga.evaluators.checks.cascade import Cascade
from tepga.evaluators.checks.study_checks import study_cascade
from tepga.evaluators.dispatch.budget import Budget
from tepga.evaluators.dispatch.check import Check, CheckKind
from tepga.evaluators.dispatch.totals import totals_work
from tepga.model.arrays import Floats, Ints
from tepga.model.planning.problem import Problem

RANGE_IN_SIGMAS = 4.0  # which holds nearly every sample of a load that has no range


class Estimate(NamedTuple):
    """Less is better. `benefit` tells which genes would lower the value most."""

    value: float
    benefit: Floats | None


class Estimator(NamedTuple):
    estimate: Callable[[Ints], Estimate]
    work: float  # of one call, in the units of `Check.work`


def estimator_of(problem: Problem, against: Figure, judge: Cascade) -> Estimator:
    """`judge` has the checks that every point must pass, and so the operating cost."""
    if against is Figure.ROBUSTNESS:  # the least overload over the whole of every range
        checks = study_cascade(with_whole_ranges(problem)).checks
        check = next((check for check in checks if check.kind.is_affine), checks[0])
        return Estimator(partial(_violation, check), check.work)
    if against is Figure.EENS:  # what lies above a cap of 0
        checks = study_cascade(with_keys(problem, "reliability", max_eens_mwh=0.0)).checks
        check = next(check for check in checks if check.kind is CheckKind.LOST_ENERGY)
        return Estimator(partial(_violation, check), check.work)
    work = sum(check.work for check in judge.checks)
    if against is Figure.OPERATING_COST:
        return Estimator(partial(_operating_cost, judge), work)
    (in_dc,) = problem.changed(lambda system: system.in_dc).by_node
    indicators = Indicators(in_dc, in_dc.candidates.least, Budget(inf))
    work += totals_work(in_dc.system, len(in_dc.scenarios or ()) or 1)
    return Estimator(partial(_co2, judge, indicators), work)


def with_whole_ranges(problem: Problem) -> Problem:
    """The problem whose uncertainty set holds the samples of its robustness, which keep to no budget."""
    study = problem.study
    if len(loads_without_a_range(problem.horizon[0].system)):
        deviation = min(RANGE_IN_SIGMAS * (study.monte_carlo.load_sigma or 0.0), 1.0)
        problem = with_keys(problem, "uncertainty", load_deviation=deviation)
    return with_keys(problem, "uncertainty", gamma_load=None, gamma_renewable=None)


def _violation(check: Check, genes: Ints) -> Estimate:
    verdict = check.evaluate(genes)
    return Estimate(0.0, None) if verdict.holds else Estimate(verdict.violation, verdict.benefit)


def _operating_cost(judge: Cascade, genes: Ints) -> Estimate:
    verdict = judge(genes)
    return Estimate((verdict.operating_cost or 0.0) if verdict.holds else inf, verdict.benefit)


def _co2(judge: Cascade, indicators: Indicators, genes: Ints) -> Estimate:
    """Only what changes the cheapest dispatch can change its CO2, so the benefit is that of the cost."""
    co2_t = indicators.operation(genes).co2_t
    return Estimate(inf if isnan(co2_t) else co2_t, judge(genes).benefit)
