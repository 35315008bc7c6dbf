"""The whole program as text, for other solvers."""

from __future__ import annotations

from tepga.formulation.highs import MipSolver
from tepga.formulation.states import priced_states, required_states
from tepga.model.planning.problem import Problem
from tepga.model.system.contingency import INTACT
from tepga.model.system.refinement import Refinement
from tepga.model.system.system import System
from tepga.results.checkpoint import Generated, Round
from tepga.solvers.exact.milp.constraint_generation import generated
from tepga.solvers.exact.milp.relaxation import UNCERTAINTY_SET, Relaxation
from tepga.solvers.quick_plan import quick_plan
from tepga.solvers.runtime.run import Run

_HEADER = """\
* tepga program, format 1. Minimise. Costs are in the case's cost unit, and power is in MW.
* build_R_K is 1 if the corridor in row R of the corridor table gets at least K new circuits;
* build_R_K_Y, if it has them by the year Y. Rows past the last corridor are the other candidates, then the projects.
"""
_APPROXIMATED = (
    "* Losses and quadratic costs are relaxed, and refined at one good plan, so the optimum is a lower bound.\n"
)


def whole_program_mps(problem: Problem) -> str:
    """Every state through every outage, with the affine rule."""
    curved = problem.study.network.model != "dc" or (problem.priced and problem.grid.generators.is_quadratic.any())
    known = [_everything(node.system) for node in problem.horizon]
    for genes in quick_plan(problem, Run()).plans if curved else ():
        stages = zip(problem.horizon, known, problem.candidates.layers(genes), strict=True)
        known = [generated(*parts, None) for parts in stages]
    relaxation = Relaxation(problem, Round(generated=dict(enumerate(known))))
    program = relaxation.program(relaxation.priced, whole_set=True).program
    return _HEADER + (_APPROXIMATED if curved else "") + MipSolver(program, None, heuristics=True).mps()


def _everything(system: System) -> Generated:
    outages = [Refinement("outage", outage.key) for outage in system.security_outages]
    directions = [Refinement("every_direction", outage.key) for outage in (INTACT, *system.contingencies)]
    names = [UNCERTAINTY_SET, *(state.name for state in required_states(system) + priced_states(system))]
    rows = range(len(system.scenarios or ()) if system.holds_every_scenario else 0)
    return Generated(scenarios=tuple(rows), refinements=dict.fromkeys(names, (*outages, *directions)))
