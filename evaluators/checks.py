"""Which evaluators a study needs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from math import inf

import numpy as np

from tepga.evaluators.ac.screen import AcScreen
from tepga.evaluators.ac.voltage import check_voltage
from tepga.evaluators.cascade import HOLDS, Cascade, Check
from tepga.evaluators.dc.factors import Network, network_of
from tepga.evaluators.dc.outage_screen import OutageScreen
from tepga.evaluators.dc.screen import Screen
from tepga.evaluators.dc.state_lp import LpScreen
from tepga.evaluators.planted import planted_checks
from tepga.evaluators.reliability.expected_loss import with_expected_loss
from tepga.evaluators.robust.evaluator import RobustEvaluator, policy_of
from tepga.evaluators.robust.outages import RobustOutages
from tepga.evaluators.staged import budget_check, staged_check
from tepga.formulation.states import FEW_SCENARIOS, State, operating_states, priced_states, required_states
from tepga.model.arrays import Ints
from tepga.model.case import Case
from tepga.model.verdict import TOLERANCE_MW, Evaluator, Verdict

GUIDE_RATING = 1.05


def study_checks(case: Case) -> list[Check]:
    """A search's checks. Each may assume that a plan passed those before."""
    if case.study.stages is None:
        return _static_checks(case)
    by_stage = zip(*map(_static_checks, case.stages), strict=True)
    first, *rest = (staged_check(case.candidates, checks) for checks in by_stage)
    return [first, *[budget_check(case.candidates)] * bool(np.isfinite(case.candidates.budget).any()), *rest]


def study_cascade(case: Case) -> Cascade:
    """A plan meets the study exactly if it passes this."""
    return Cascade([check for check in study_checks(case) if not check.guide])


def kernel_is_exact(case: Case, *, priced: bool) -> bool:
    """Whether the numba screens solve these states as the study defines them."""
    security, units = case.study.security, (case.outages >= len(case.grid.corridors)).any()
    coupled = priced or not case.grid.generators.flexible.all()
    redispatches = len(case.outages) and (security.mode == "corrective" or units)
    return case.study.network.model == "dc" and not (redispatches and coupled)


def _static_checks(case: Case) -> list[Check]:
    if case.plants:
        return planted_checks(case, _standing_checks)
    checks = _standing_checks(case)
    if len(case.grid.shunts):
        return [check._replace(evaluate=partial(_of_circuits, check.evaluate)) for check in checks]
    return checks


def _of_circuits(evaluate: Evaluator, new: Ints) -> Verdict:
    """Where no bank can be built, the benefit of one belongs to no gene."""
    verdict = evaluate(new)
    return verdict if verdict.benefit is None else verdict._replace(benefit=verdict.benefit[: len(new)])


def _standing_checks(case: Case) -> list[Check]:
    robust, size, lossless = RobustEvaluator(case), len(case.grid.corridors), case.study.network.model == "dc"
    few, every, priced = operating_states(case), required_states(case), priced_states(case)
    outages = 1 + len(case.outages) / 4
    if lossless:
        checks = [screens(case, robust.network, few, priced, "screen")]
    else:  # the DC model is no relaxation of the others, but it leads a search to the same plans
        network = case.study.network.model_copy(update={"model": "dc"})
        guide = replace(case, study=case.study.model_copy(update={"network": network}), rating_factor=GUIDE_RATING)
        checks = [screens(guide, network_of(guide), few, priced, "screen")._replace(guide=True)]
    if case.study.reliability:
        checks[0] = with_expected_loss(case, checks[0])
    if lossless and case.holds_every_scenario and len(case.scenarios or ()) > FEW_SCENARIOS:
        checks.append(screens(case, robust.network, every, [], "scenarios"))
    inexact = every * (not kernel_is_exact(case, priced=False)) + priced * (not kernel_is_exact(case, priced=True))
    if case.study.network.model == "ac":
        work = (5000 + 500 * size) * len(inexact) * outages
        checks.append(Check(AcScreen(case, inexact), work, "ac", prices=case.priced))
    elif inexact:
        work = 300 * size * len(inexact) * outages
        checks.append(Check(LpScreen(case, robust.network, inexact), work, "dispatch", prices=case.priced))
    if case.needs_affine_rule:
        checks.append(Check(robust, 250 * size * (1 + bool(len(robust.network.guarded))), "affine", robust.quick))
    if case.needs_affine_rule and case.study.uncertainty and len((after := RobustOutages(case)).outages):
        checks.append(Check(after, 250 * size * len(after.outages), "affine outages"))
    if case.study.voltage:
        checks.append(Check(partial(_voltage_verdict, robust), 500 * size, "voltage"))
    return checks


def screens(case: Case, network: Network, required: Sequence[State], priced: Sequence[State], name: str) -> Check:
    """The numba screens of these states, intact and after outages."""
    screen = Screen(case, network, [*required, *priced])
    work = 0.15 * len(case.grid.corridors) * (len(required) + len(priced)) * (1 + len(case.outages) / 4)
    if not (len(case.outages) and required):
        return Check(screen, work, name, screen.quick, bool(priced))
    after = OutageScreen(case, network, required)

    def whole(new: Ints) -> Verdict:
        intact = screen(new)
        return outages if intact.holds and not (outages := after(new)).holds else intact

    def quick(new: Ints, below: float = inf) -> Verdict | None:
        intact = screen.quick(new, below)
        return intact if intact and after(new, quick=True).holds else None

    return Check(whole, work, name, quick, bool(priced))


def _voltage_verdict(robust: RobustEvaluator, new: Ints) -> Verdict:
    """The violation is max(L - limit, 0) of equation 9; a flow that diverges counts as L one above the limit."""
    check = check_voltage(robust.case, new, policy_of(robust.operate(new)))
    if check.passed:
        return HOLDS
    if check.l_index is None:
        return Verdict(1.0)
    # A circuit helps most where it ties a bus that is near the limit to a strong one.
    corridors = robust.case.grid.corridors
    l_of = {bus.bus: bus.l_index or 0.0 for bus in check.buses}
    weakness = np.array([l_of.get(bus, 0.0) for bus in robust.case.grid.buses.bus]) / check.l_index
    start, end = weakness[corridors.from_bus], weakness[corridors.to_bus]
    benefit = np.abs(start - end) * np.maximum(start, end) ** 3 / np.abs(corridors.x_pu)
    return Verdict(max(check.l_index - check.limit, 2 * TOLERANCE_MW), benefit)
