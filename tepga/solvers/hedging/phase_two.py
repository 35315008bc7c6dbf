"""From a plan for the intact grid to each scenario's outages (Majidi-Qadikolai and Baldick 2018, step 4)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tepga.evaluators.checks.study_checks import study_cascade
from tepga.evaluators.dispatch.contingency_list import important_outages
from tepga.formulation.states import State, priced_states
from tepga.model.arrays import Bools, Ints
from tepga.model.system.refinement import Refinement
from tepga.results.checkpoint import Generated
from tepga.solvers.exact.milp.relaxation import Relaxation
from tepga.solvers.runtime.run import Run


def with_important_outages(relaxation: Relaxation, plans: Sequence[Ints], run: Run) -> Relaxation:
    """A first round's relaxation, with each scenario's important outages under the best of these plans when intact.

    Other outages can matter under other plans. The rounds of the proof add those.
    """
    problem = relaxation.problem
    intact = study_cascade(problem.changed(lambda system: system.intact))

    def rank(genes: Ints) -> tuple[float, float]:
        verdict = intact(genes)
        return verdict.violation, problem.objective(genes, verdict)

    known = {}
    for stage, layer in enumerate(problem.candidates.layers(min(plans, key=rank))):
        built = problem.in_service(layer, stage)
        refinements = {}
        for solved, outages in important_outages(built, priced_states(built)):
            run.check()
            refinements[solved.state.name] = tuple(Refinement("outage", outage.key) for outage in outages)
        known[stage] = Generated(refinements=refinements)
    return replace(relaxation, round=relaxation.round.model_copy(update={"generated": known}))


def listed_outages(states: Sequence[State]) -> Bools:
    """Whether each state (rows) has a network for each outage that any of them has one for."""
    lists = [{each.outage for each in state.refinements if each.kind == "outage"} for state in states]
    keys = sorted(set().union(*lists))
    return np.array([[key in own for key in keys] for own in lists], bool)
