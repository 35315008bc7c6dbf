"""The constraints that a relaxation lacked, found from a plan that it passed wrongly or priced too low."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from tepga.evaluators.checks.study_checks import robust_after_outages, screen_check
from tepga.evaluators.dispatch.cold.robust import RobustEvaluator
from tepga.evaluators.dispatch.support import unsupported
from tepga.evaluators.dispatch.reference.evaluator import Reference
from tepga.formulation.states import State, corner_state, forecast_state, periods_of, priced_states, scenario_states
from tepga.model.arrays import Floats, Ints
from tepga.model.case import Case
from tepga.results.checkpoint import Generated, Refinement
from tepga.model.verdict import TOLERANCE_MW, Evaluator
from tepga.solvers.exact.milp.relaxation import UNCERTAINTY_SET, known_states

BY_A_STATE = ("screen", "every limit", "dispatch", "price")  # the checks in which an operating state refuses a plan


def has_refinements(case: Case) -> bool:
    """Whether a state's first rows can leave something out: an outage, or part of a loss or a cost."""
    return bool(case.contingencies or unsupported(case, priced=case.priced))


def generated(case: Case, known: Generated, layer: Ints, refused_by: str, check_time: Callable[[], None]) -> Generated:
    """One stage's constraints, with what its part of a plan adds. `refused_by` names a check, or is "price"."""
    built = case.as_built(layer)
    if refused_by in ("scenarios", "dispatch") and case.holds_every_scenario:
        known = known.model_copy(update={"scenarios": _joined(known.scenarios, _failing_scenario(built))})
    refinements = dict(known.refinements)
    if refused_by.startswith("affine") and built.deviations.moves.any():
        corners = _joined(known.corners, [tuple(mw) for mw in _refuting_corner(built, refused_by)])
        known = known.model_copy(update={"corners": corners, "affine_refusals": known.affine_refusals + 1})
        if has_refinements(case.in_dc):
            needed = _refinements(built, [forecast_state(built)], robust=True)[0]
            refinements[UNCERTAINTY_SET] = _joined(refinements.get(UNCERTAINTY_SET, ()), needed)
    states = known_states(built, known) + (priced_states(built) if refused_by in BY_A_STATE else [])
    for period in periods_of(states) if has_refinements(case) else ():
        check_time()
        for state, needed in zip(period, _refinements(built, period), strict=True):
            if needed:
                refinements[state.name] = _joined(refinements.get(state.name, ()), needed)
    return known.model_copy(update={"refinements": refinements})


def _joined(known: tuple, more: Iterable[object]) -> tuple:  # type: ignore[type-arg]
    return tuple(dict.fromkeys([*known, *more]))


def _refinements(case: Case, period: list[State], *, robust: bool = False) -> list[list[Refinement]]:
    """What the reference needed for each state: intact, and on each network that `[reliability]` weighs."""
    reference = Reference(case, robust=robust)
    reference.solve_period(period)
    found = reference.refinements()
    is_weighed = case.study.reliability and period[0].weight and unsupported(case, priced=True)
    for outage in case.contingencies if is_weighed else ():
        found[0] += [each._replace(outage=outage.key) for each in _refinements(case.after(outage), period)[0]]
    return found


def _failing_scenario(case: Case) -> list[int]:
    """The row of a scenario that the built grid fails, if there is one. The fast screen finds it by bisection."""
    states = scenario_states(case)
    if unsupported(case, priced=False):
        failing = (solved.state.row for solved in Reference(case).solve_all(states) if not solved.holds)
        return next(([row] for row in failing if row is not None), [])

    def violation(rows: Ints) -> float:
        screen = screen_check(case, [states[row] for row in rows], [], "")
        return screen.evaluate(case.grid.corridors.existing.copy()).violation

    rows = np.arange(len(states))
    while len(rows) > 1:
        rows = max(np.array_split(rows, 2), key=violation)
    return [int(rows[0])] if violation(rows) > TOLERANCE_MW else []


def _refuting_corner(case: Case, refused_by: str) -> Iterator[Floats]:
    """A corner of the set that the built grid cannot serve even with free redispatch, if one shows."""
    circuits, reference = case.grid.corridors.existing.copy(), Reference(case)
    grids: list[tuple[Evaluator, Ints]] = (
        [] if case.renewables_share_the_response else [(RobustEvaluator(case.in_dc), circuits)]
    )
    if refused_by == "affine outages":
        grids = [(evaluator, left) for _, evaluator, left in robust_after_outages(case.in_dc)(circuits)]
    for evaluator, left in grids:
        if isinstance(evaluator, RobustEvaluator) and not evaluator(left).holds:
            for corner in evaluator.binding_corners(left):
                if not reference.solve(corner_state(case, "", corner)).holds:
                    yield corner
                    break
            return
