"""The whole program as text, for other solvers."""

from __future__ import annotations

from tepga.formulation.cutsets import add_cutsets
from tepga.formulation.highs import MipSolver
from tepga.formulation.planning import PlanningProgram
from tepga.formulation.states import operating_states, scenario_states
from tepga.model.case import Case

_HEADER = """\
* tepga program, format 1. Minimise. Costs are in the case's cost unit, and power is in MW.
* build_R_K is 1 if the corridor in row R of the corridor table gets at least K new circuits.
"""


def whole_program_mps(case: Case) -> str:
    states = operating_states(case)
    planning = PlanningProgram(case, (scenario_states(case) if case.scenarios or case.priced else []) + states)
    for _ in add_cutsets(planning.program, case, planning.choices, planning.bounds, states):
        pass
    if case.swings.moves.any():
        planning.add_affine_rule()
    return _HEADER + MipSolver(planning.program, None, heuristics=True).mps()
