"""Each outage that a plan fails in AC, where a search's verdict stops at the first."""

from __future__ import annotations

import numpy as np

from tepga.evaluators.ac.evaluator import AcState
from tepga.formulation.states import operating_states, priced_states
from tepga.model.arrays import Ints
from tepga.model.planning.problem import Problem
from tepga.model.verdict import Verdict


def outage_failures(problem: Problem, genes: Ints) -> list[Verdict]:
    """A verdict for each, in the first stage and state that fails. Empty if the fault lies with no single outage."""
    layers, investments = problem.candidates.layers(genes), problem.candidates.investments
    first = {"circuit": 0, "shunt": len(problem.grid.corridors)}  # where a solution's benefit has each kind
    places = {gene: first[each.kind] + each.row for gene, each in enumerate(investments) if each.kind in first}
    for stage, static in enumerate(problem.by_node):
        built = static.in_service(layers[stage])
        for state in operating_states(built) or priced_states(built)[:1]:
            solved, verdicts = AcState(built, state, every=True), []
            for solution in (solution for solution in solved.failures.values() if solution.points):
                benefit = np.zeros(layers.shape)
                benefit[stage, list(places)] = solution.benefit()[list(places.values())]
                for gene, each in enumerate(investments):
                    benefit[stage, gene] += benefit[stage, list(each.parts)].sum()
                verdicts.append(Verdict(solution.violation_mw, benefit.ravel()))
            if solved.deciding.violation_mw:
                return verdicts
    return []
