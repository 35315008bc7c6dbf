"""The whole program as text, for other solvers."""

from __future__ import annotations

from tepga.formulation.highs import MipSolver
from tepga.formulation.states import priced_states, required_states
from tepga.model.case import Case
from tepga.model.checkpoint import Lessons, Round
from tepga.solvers.milp.relaxation import Relaxation

_HEADER = """\
* tepga program, format 1. Minimise. Costs are in the case's cost unit, and power is in MW.
* build_R_K is 1 if the corridor in row R of the corridor table gets at least K new circuits;
* build_R_K_Y, if it has them by the year Y.
"""


def whole_program_mps(case: Case) -> str:
    lessons = {}
    for stage, static in enumerate(case.stages):
        names = [state.name for state in required_states(static) + priced_states(static)]
        rows = range(len(static.scenarios or ()) * static.holds_every_scenario)
        lessons[stage] = Lessons(scenarios=tuple(rows), outages=dict.fromkeys(names, tuple(static.outages.tolist())))
    relaxation = Relaxation(case, Round(lessons=lessons))
    planning = relaxation.program(relaxation.priced)
    for stage, static in enumerate(case.stages):
        if static.deviations.moves.any() and static.surplus_is_fixed:
            planning.add_affine_rule(stage)
    return _HEADER + MipSolver(planning.program, None, heuristics=True).mps()
