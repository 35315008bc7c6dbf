"""The checks that a study needs, the cheapest first. Each may assume that a plan passed those before."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from math import inf
from typing import NamedTuple
from weakref import WeakValueDictionary

import numpy as np

from tepga.evaluators.ac.evaluator import AcEvaluator
from tepga.evaluators.dispatch.after_outages import AfterOutages
from tepga.evaluators.checks.candidate_plants import checks_of_genes
from tepga.evaluators.checks.cascade import HOLDS, Cascade, Check
from tepga.evaluators.dispatch.cold.outage_screen import OutageScreen, screen_of
from tepga.evaluators.dispatch.cold.robust import RobustEvaluator
from tepga.evaluators.dispatch.cold.screen import Screen, bus_prices
from tepga.evaluators.dispatch.support import beyond_reach, unsupported
from tepga.evaluators.dispatch.warm.evaluator import LargeGridEvaluator, is_exact
from tepga.evaluators.dispatch.operating_point import NO_DISPATCH_MW
from tepga.evaluators.dispatch.operation import reported_operation, reported_states, voltage_check, weakest
from tepga.evaluators.dispatch.reference.evaluator import ReferenceEvaluator
from tepga.evaluators.reliability.expected_cost import ExpectedCost
from tepga.evaluators.checks.over_horizon import budget_check, staged_check
from tepga.formulation.states import (
    FEW_SCENARIOS,
    State,
    extreme_scenarios,
    forecast_state,
    operating_states,
    priced_states,
    required_states,
)
from tepga.model.arrays import Ints
from tepga.model.planning.candidates import Candidates
from tepga.model.case import Case
from tepga.model.verdict import TOLERANCE_MW, Evaluator, Verdict

GUIDE_RATING = 1.05

_Shared = WeakValueDictionary[bytes, LargeGridEvaluator]
"""By the plants that stand, storage aside."""


class _Needs(NamedTuple):
    """What any stage or choice of plants can call for. All get the same checks, so that their verdicts line up."""

    reference_if_required: bool
    reference_if_priced: bool
    affine_rule: bool
    affine_outages: bool
    affine_reference: bool
    one_response: bool
    large_is_exact: bool
    reference_only: bool

    @classmethod
    def of(cls, case: Case) -> _Needs:
        return cls(
            bool(unsupported(case, priced=False)),
            bool(unsupported(case, priced=True)),
            any(static.deviations.moves.any() for static in case.stages),
            any(map(case.redispatches_after, case.security_outages)),
            bool(unsupported(case.in_dc, priced=False)),
            all(static.has_one_response for static in case.stages),
            all(map(is_exact, (case, *case.stages))),
            bool(beyond_reach(case)),
        )


def study_checks(case: Case) -> list[Check]:
    """The checks of a whole chromosome, with any that only guide a search."""
    needs = _Needs.of(case)
    by_stage = [
        checks_of_genes(static, partial(_circuit_checks, needs, WeakValueDictionary())) for static in case.stages
    ]
    checks = by_stage[0]
    if case.study.stages:
        first, *rest = (staged_check(case.candidates, alike) for alike in zip(*by_stage, strict=True))
        budget = [budget_check(case.candidates)] if np.isfinite(case.candidates.budget).any() else []
        checks = [first, *budget, *rest]
    return [_within_rules(case.candidates, check) for check in checks] if case.candidates.limits else checks


def _within_rules(candidates: Candidates, check: Check) -> Check:
    """The check, which a plan that breaks a rule fails at once. Building what the rule lacks is what relieves it."""

    def evaluate(genes: Ints) -> Verdict:
        if not (excess := candidates.rule_excess(genes)).any():
            return check.evaluate(genes)
        lacking = -(candidates.rules.matrix.T @ (excess > 0))
        return Verdict(NO_DISPATCH_MW * (np.count_nonzero(excess) + 1) + excess.sum(), lacking.clip(0))

    def quick(genes: Ints, below: float) -> Verdict | None:
        return check.quick(genes, below) if check.quick and candidates.keeps_rules(genes) else None

    return check._replace(evaluate=evaluate, quick=check.quick and quick)


def study_cascade(case: Case) -> Cascade:
    """A plan meets the study exactly if it passes this."""
    return Cascade([check for check in study_checks(case) if not check.guide])


def _circuit_checks(needs: _Needs, shared: _Shared, case: Case) -> list[Check]:
    """The checks of the circuits in service, in a static case whose plants stand."""
    checks = _large_grid_checks(needs, shared, case) if case.is_large else []
    if not (case.is_large and needs.large_is_exact):
        checks += _state_checks(needs, case)
    if needs.affine_rule and not (case.is_large and needs.large_is_exact and needs.one_response):
        checks += _robust_checks(needs, case.in_dc)
    if case.study.voltage:
        work = 1000 * len(case.grid.corridors) * len(reported_states(case))
        checks.append(Check(partial(_voltage_verdict, case), work, "voltage"))
    return checks


def _large_grid_checks(needs: _Needs, shared: _Shared, case: Case) -> list[Check]:
    """The pool of limits, and then every limit. With one response the set is modelled whole, else by its corners."""
    guide = case if case.study.network.model == "dc" else replace(case.in_dc, rating_factor=GUIDE_RATING)
    robust = needs.one_response and bool(case.deviations.moves.any())
    grid = case.grid
    key = np.concatenate([grid.generators.in_service, grid.renewables.capacity_mw, grid.dc_lines.in_service]).tobytes()
    if (evaluator := shared.get(key)) is None:
        storing = replace(guide, grid=replace(grid, storage=case.todays_grid.storage)) if len(grid.storage) else guide
        states = [*(extreme_scenarios(storing) if robust else operating_states(storing)), *priced_states(storing)]
        evaluator = shared[key] = LargeGridEvaluator(guide, states, robust=robust)
    work = len(grid.corridors) * (len(evaluator) + 4 * robust)
    check = partial(Check, prices=case.priced, bus_prices=evaluator.bus_prices)
    return [
        check(partial(evaluator, storage=guide), work, "pool", guide=True),
        check(partial(evaluator.in_full, storage=guide), 20 * work, "every limit", guide=not needs.large_is_exact),
    ]


def _state_checks(needs: _Needs, case: Case) -> list[Check]:
    """The fast screens, and then the reference for the states in which those are not exact."""
    few, required, priced = operating_states(case), required_states(case), priced_states(case)
    model, size = case.study.network.model, len(case.grid.corridors)
    networks = 1 + len(case.contingencies) / 4
    if needs.reference_only:
        checks = []
    elif case.study.reliability:
        work = 0.15 * size * len(few + priced) * (1 + len(case.contingencies))
        checks = [Check(ExpectedCost(case, Screen, few), work, "screen", prices=True)]
    elif model == "dc":
        checks = [screen_check(case, few, priced, "screen")]
    else:  # the DC model is no relaxation of the others, but it leads a search to the same plans
        guide = replace(case.in_dc, rating_factor=GUIDE_RATING)
        checks = [screen_check(guide, few, priced, "screen")._replace(guide=True)]
    checks = [check._replace(bus_prices=partial(bus_prices, case.in_dc)) for check in checks]
    if checks and model == "dc" and case.holds_every_scenario and len(case.scenarios or ()) > FEW_SCENARIOS:
        checks.append(screen_check(case, required, [], "scenarios"))
    left = (required if needs.reference_if_required else []) + (priced if needs.reference_if_priced else [])
    if model == "ac":
        checks.append(
            Check(AcEvaluator(case, left), (5000 + 500 * size) * len(left) * networks, "ac", prices=case.priced)
        )
    elif left:
        reference = (
            ExpectedCost(case, ReferenceEvaluator, few) if case.study.reliability else ReferenceEvaluator(case, left)
        )
        work = (3000 + 100 * size * len(left) + 1500 * len(left) * case.is_chronological) * networks
        checks.append(
            Check(reference, work, "dispatch", prices=case.priced, bus_prices=getattr(reference, "bus_prices", None))
        )
    return checks


def screen_check(case: Case, required: Sequence[State], priced: Sequence[State], name: str) -> Check:
    """The fast screens of these states, intact and after outages."""
    screen = screen_of(case, [*required, *priced])
    work = 0.15 * len(case.grid.corridors) * (len(required) + len(priced)) * (1 + len(case.security_outages) / 4)
    if not (case.security_outages and required):
        return Check(screen, work, name, screen.quick, bool(priced))
    after = OutageScreen(case, required)

    def whole(circuits: Ints) -> Verdict:
        intact = screen(circuits)
        return outages if intact.holds and not (outages := after(circuits)).holds else intact

    def quick(circuits: Ints, below: float = inf) -> Verdict | None:
        intact = screen.quick(circuits, below)
        return intact if intact and after(circuits, quick=True).holds else None

    return Check(whole, work, name, quick, bool(priced))


def robust_after_outages(case: Case) -> AfterOutages[Evaluator]:
    """The robust evaluators of the outages after which generators take up a new policy."""
    return AfterOutages(case, filter(case.redispatches_after, case.security_outages), _robust_evaluator)


def _robust_evaluator(case: Case) -> Evaluator:
    if case.renewables_share_the_response:
        return LargeGridEvaluator(case, [], robust=True).in_full
    return RobustEvaluator(case)


def _robust_checks(needs: _Needs, case: Case) -> list[Check]:
    """The fast checks of the affine rule, intact and after outages, and then the reference if they are not exact."""
    after, work = robust_after_outages(case), 250 * len(case.grid.corridors)
    checks = []
    if not needs.reference_only:
        robust = _robust_evaluator(case)
        intact_work = 2 * work if case.study.security.mode == "preventive" else work
        checks.append(Check(robust, intact_work, "affine", getattr(robust, "quick", None)))
        if needs.affine_outages:
            checks.append(Check(partial(_first_failure, after), work * len(after.outages), "affine outages"))
    if needs.affine_reference:
        reference = ReferenceEvaluator(case, [forecast_state(case)], robust=True)
        checks.append(Check(reference, 10 * work * (1 + len(after.outages)), "affine reference"))
    return checks


def _first_failure(after: AfterOutages[Evaluator], circuits: Ints) -> Verdict:
    verdicts = (evaluator(left) for _, evaluator, left in after(circuits))
    return next((verdict for verdict in verdicts if not verdict.holds), HOLDS)


def _voltage_verdict(case: Case, circuits: Ints) -> Verdict:
    """The violation is max(L - limit, 0) (Han et al. 2017, equation 9). A flow that diverges counts as 1."""
    built = case.with_circuits(circuits)
    check = weakest(voltage_check(built, solved) for solved in reported_operation(built))
    if check.passed:
        return HOLDS
    if check.l_index is None:
        return Verdict(1.0)
    # A circuit helps most where it ties a bus that is near the limit to a strong one.
    lines = case.grid.corridors
    l_index = {bus.bus: bus.l_index or 0.0 for bus in check.buses}
    weakness = np.array([l_index.get(bus, 0.0) for bus in case.grid.buses.bus]) / check.l_index
    start, end = weakness[lines.from_bus], weakness[lines.to_bus]
    benefit = np.abs(start - end) * np.maximum(start, end) ** 3 / np.abs(lines.x_pu)
    return Verdict(max(check.l_index - check.limit, 2 * TOLERANCE_MW), benefit)
