"""What shows a relaxation wrong on one built system: the rows that it lacks, a scenario, or a corner of the set."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from tepga.evaluators.dispatch.circuit_checks import robust_after_outages
from tepga.evaluators.dispatch.cold.dispatcher import ColdDispatcher
from tepga.evaluators.dispatch.cold.robust import RobustDispatcher
from tepga.evaluators.dispatch.interface import Dispatcher
from tepga.evaluators.dispatch.reference.evaluator import Reference
from tepga.evaluators.dispatch.support import left_out
from tepga.formulation.states import State, corner_state, scenario_states
from tepga.model.arrays import Floats, Ints
from tepga.model.system.engine import Engine
from tepga.model.system.refinement import Refinement
from tepga.model.system.system import System
from tepga.model.verdict import TOLERANCE_MW


def refinements_needed(system: System, period: list[State], *, robust: bool = False) -> list[list[Refinement]]:
    """What the reference needed for each state: intact, and on each network that `[reliability]` weighs."""
    reference = Reference(system, robust=robust)
    reference.solve_period(period)
    found = reference.refinements()
    is_weighed = system.study.reliability and period[0].weight and left_out(Engine.COLD, system, priced=True)
    for outage in system.contingencies if is_weighed else ():
        found[0] += [each._replace(outage=outage.key) for each in refinements_needed(system.after(outage), period)[0]]
    return found


def failing_scenario(system: System) -> list[int]:
    """The row of a scenario that the built grid fails, if there is one. The fast screen finds it by bisection."""
    states = scenario_states(system)
    if left_out(Engine.COLD, system, priced=False):
        failing = (solved.state.row for solved in Reference(system).solve_all(states) if not solved.holds)
        return next(([row] for row in failing if row is not None), [])

    def violation(rows: Ints) -> float:
        return ColdDispatcher(system, [states[row] for row in rows])(system.grid.corridors.existing.copy()).violation

    rows = np.arange(len(states))
    while len(rows) > 1:
        rows = max(np.array_split(rows, 2), key=violation)
    return [int(rows[0])] if violation(rows) > TOLERANCE_MW else []


def refuting_corner(system: System, *, after_outages: bool) -> Iterator[Floats]:
    """A corner of the set that the built grid cannot serve even with free redispatch, if one shows."""
    circuits, reference = system.grid.corridors.existing.copy(), Reference(system)
    grids: list[tuple[Dispatcher, Ints]] = (
        [] if system.renewables_share_the_response else [(RobustDispatcher(system.in_dc), circuits)]
    )
    if after_outages:
        grids = [(evaluator, left) for _, evaluator, left in robust_after_outages(system.in_dc)(circuits)]
    for evaluator, left in grids:
        if isinstance(evaluator, RobustDispatcher) and not evaluator(left).holds:
            for corner in evaluator.binding_corners(left):
                if not reference.solve(corner_state(system, "", corner)).holds:
                    yield corner
                    break
            return
