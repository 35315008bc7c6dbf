"""What a relaxation learns from a plan that it passed or underpriced."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from tepga.evaluators.checks import kernel_is_exact, screens
from tepga.evaluators.dc.factors import Network
from tepga.evaluators.dc.state_lp import StateLp
from tepga.evaluators.robust.evaluator import RobustEvaluator
from tepga.evaluators.robust.outages import RobustOutages
from tepga.formulation.states import corner_state, priced_states, scenario_states
from tepga.model.arrays import Ints
from tepga.model.case import Case
from tepga.model.checkpoint import Lessons
from tepga.model.verdict import TOLERANCE_MW
from tepga.solvers.milp.relaxation import known_states


def learned(case: Case, known: Lessons, new: Ints, rung: str, check: Callable[[], None]) -> Lessons:
    """One stage's lessons, with what its part of a plan that this rung refused adds. `check` may stop the work."""
    case, new = case.with_plants(new)
    robust = RobustEvaluator(case)
    if rung in ("scenarios", "dispatch") and case.holds_every_scenario:
        rows = [row for row in _failing_scenario(case, robust.network, new) if row not in known.scenarios]
        known = known.model_copy(update={"scenarios": (*known.scenarios, *rows)})
    if rung.startswith("affine") and case.deviations.moves.any():
        known = _with_corner(case, known, robust, new, rung)
    if len(case.outages) or case.study.network.model != "dc":
        outages, exact = dict(known.outages), dict(known.exact_losses)
        for state in known_states(case, known) + priced_states(case) * (rung in ("price", "dispatch")):
            check()
            needed = StateLp(case, robust.network, new, state).state
            if needed.outages:
                outages[state.name] = tuple(dict.fromkeys(outages.get(state.name, ()) + needed.outages))
            if needed.exact_losses:
                exact[state.name] = tuple(dict.fromkeys(exact.get(state.name, ()) + needed.exact_losses))
        known = known.model_copy(update={"outages": outages, "exact_losses": exact})
    return known


def _failing_scenario(case: Case, network: Network, new: Ints) -> list[int]:
    states = scenario_states(case)
    if not kernel_is_exact(case, priced=False):
        failing = (
            row for row, state in enumerate(states) if StateLp(case, network, new, state).missed_mw > TOLERANCE_MW
        )
        return [row for row in [next(failing, None)] if row is not None]

    def violation(rows: Ints) -> float:
        return screens(case, network, [states[row] for row in rows], [], "").evaluate(new).violation

    rows = np.arange(len(states))
    while len(rows) > 1:
        rows = max(np.array_split(rows, 2), key=violation)
    return [int(rows[0])] * (violation(rows) > TOLERANCE_MW)


def _with_corner(case: Case, known: Lessons, robust: RobustEvaluator, new: Ints, rung: str) -> Lessons:
    """Add a corner that the plan cannot serve even with free redispatch, if one shows."""
    grids = [(robust, new)] if rung == "affine" else [parts[1:] for parts in RobustOutages(case).after_each(new)]
    for evaluator, remaining in grids:
        if not evaluator(remaining).holds:
            corners = evaluator.binding_corners(remaining)
            refuting = (
                mw
                for mw in corners
                if StateLp(case, robust.network, new, corner_state(case, "", mw)).missed_mw > TOLERANCE_MW
            )
            added = tuple(
                tuple(mw) for mw in [next(refuting, None)] if mw is not None and tuple(mw) not in known.corners
            )
            refusals = known.affine_refusals + (rung == "affine")
            return known.model_copy(update={"corners": known.corners + added, "affine_refusals": refusals})
    return known
