"""The fitness of the preset `paper`: Han et al. (2017), equation 9."""

from __future__ import annotations

from functools import partial

from tepga.evaluators.audit.affordable import can_afford_curtailment
from tepga.evaluators.checks.study_checks import study_checks, voltage_violation
from tepga.evaluators.dispatch.check import Check, CheckKind
from tepga.evaluators.dispatch.operating_point import NO_DISPATCH_MW
from tepga.evaluators.dispatch.operation import has_dc_forecast, robust_forecast, voltage_check
from tepga.model.arrays import Ints
from tepga.model.errors import SolverError
from tepga.model.planning.problem import Problem
from tepga.model.system.system import System
from tepga.model.verdict import Verdict


def paper_checks(problem: Problem) -> list[Check]:
    """The study's checks, which pass the same plans, but give one that fails the violation of equation 9.

    The voltage check is met only by plans with no curtailment, so its violation is that already.
    """
    return [
        check if check.kind is CheckKind.VOLTAGE else check._replace(evaluate=partial(_verdict, problem, check))
        for check in study_checks(problem)
    ]


def _verdict(problem: Problem, check: Check, genes: Ints) -> Verdict:
    """The violation is summed over any stages and futures.

    The check's own stays where the paper has no term, as for a rule or a scenario. Where the robust LP has no solution
    it grades the plan, above every curtailment.
    """
    verdict = check.evaluate(genes)
    if verdict.holds or not problem.candidates.allows(genes):
        return verdict
    layers = problem.candidates.layers(genes)
    violation = sum(_violation(problem.in_service(layer, node)) for node, layer in enumerate(layers))
    if violation >= NO_DISPATCH_MW:
        violation += verdict.violation
    return verdict._replace(violation=violation or verdict.violation)


def _violation(built: System) -> float:
    """sum of r_n + max(L - L_lim, 0) at the solution of the robust LP (equation 17), or 0 if that curtails nothing."""
    if not (has_dc_forecast(built) and can_afford_curtailment(built)):
        return 0.0
    try:
        curtailed = robust_forecast(built, "curtailment")
    except SolverError:  # HiGHS cannot always tell that the LP has no solution
        return NO_DISPATCH_MW
    if curtailed.holds:
        return 0.0
    if built.study.voltage is None or curtailed.violation_mw == NO_DISPATCH_MW:
        return curtailed.violation_mw
    return curtailed.violation_mw + voltage_violation(voltage_check(built, curtailed))
