"""The constraints that a relaxation lacked, found from a plan that it passed wrongly or priced too low."""

from __future__ import annotations

from collections.abc import Iterable

from tepga.evaluators.dispatch.check import CheckKind
from tepga.evaluators.dispatch.co2_cap.dispatcher import cap_price_of
from tepga.evaluators.dispatch.co2_cap.price import at_cap_price
from tepga.evaluators.dispatch.refutations import failing_scenario, refinements_needed, refuting_corner
from tepga.evaluators.dispatch.support import left_out
from tepga.formulation.states import forecast_state, periods_of, priced_states
from tepga.model.arrays import Ints
from tepga.model.deadline import check_time
from tepga.model.planning.horizon import Node
from tepga.model.system.engine import Engine
from tepga.model.system.system import System
from tepga.results.checkpoint import Generated
from tepga.solvers.exact.milp.relaxation import UNCERTAINTY_SET, known_states

BY_A_STATE = (CheckKind.SCREEN, CheckKind.EVERY_LIMIT, CheckKind.REFERENCE, CheckKind.CO2, None)
"""The checks in which an operating state refuses a plan. None is for a plan that holds, and was priced too low."""


def has_refinements(system: System) -> bool:
    """Whether a state's first rows can leave something out: an outage, or part of a loss or a cost."""
    return bool(system.contingencies or left_out(Engine.COLD, system, priced=system.priced))


def generated(node: Node, known: Generated, layer: Ints, refused_by: CheckKind | None) -> Generated:
    """One node's constraints, with what its part of a plan adds."""
    system = node.system
    built = node.in_service(layer)
    if refused_by in (CheckKind.EVERY_SCENARIO, CheckKind.REFERENCE) and system.holds_every_scenario:
        known = known.model_copy(update={"scenarios": _joined(known.scenarios, failing_scenario(built))})
    refinements = dict(known.refinements)
    if refused_by and refused_by.is_affine and built.deviations.moves.any():
        corners = _joined(
            known.corners,
            [tuple(mw) for mw in refuting_corner(built, after_outages=refused_by is CheckKind.AFFINE_AFTER_OUTAGES)],
        )
        known = known.model_copy(update={"corners": corners, "affine_refusals": known.affine_refusals + 1})
        if has_refinements(system.in_dc):
            needed = refinements_needed(built, [forecast_state(built)], robust=True)[0]
            refinements[UNCERTAINTY_SET] = _joined(refinements.get(UNCERTAINTY_SET, ()), needed)
    if refused_by in (CheckKind.CO2, None) and built.max_co2_t_per_hour is not None and has_refinements(system):
        # Other outages and tangents matter to the dispatch within the cap than to the cheapest of all.
        price = cap_price_of(built, priced_states(built), built.grid.corridors.existing.copy())
        built = at_cap_price(built, price.per_t)
    states = known_states(built, known) + (priced_states(built) if refused_by in BY_A_STATE else [])
    for period in periods_of(states) if has_refinements(system) else ():
        check_time()
        for state, needed in zip(period, refinements_needed(built, period), strict=True):
            if needed:
                refinements[state.name] = _joined(refinements.get(state.name, ()), needed)
    return known.model_copy(update={"refinements": refinements})


def _joined(known: tuple, more: Iterable[object]) -> tuple:  # type: ignore[type-arg]
    return tuple(dict.fromkeys([*known, *more]))
