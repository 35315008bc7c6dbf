"""Each outage that a plan fails in AC, where a search's verdict stops at the first."""

from __future__ import annotations

import numpy as np

from tepga.evaluators.ac.screen import AcState
from tepga.formulation.states import operating_states, priced_states
from tepga.model.arrays import Ints
from tepga.model.case import Case
from tepga.model.verdict import Verdict


def outage_failures(case: Case, genes: Ints) -> list[Verdict]:
    """A verdict for each, in the first stage and state that fails. Empty if the fault lies with no single outage."""
    size, layers = len(case.grid.corridors), case.candidates.layers(genes)
    banks = {gene: size + plant.row for gene, plant in enumerate(case.plants, size) if plant.kind == "shunt"}
    for stage, static in enumerate(case.stages):
        standing, new = static.with_plants(layers[stage])
        for state in operating_states(standing) or priced_states(standing)[:1]:
            solved, verdicts = AcState(standing, new, state, every=True), []
            for solution in (solution for solution in solved.failures.values() if solution.points):
                own, benefit = solution.benefit(standing), np.zeros(layers.shape)
                benefit[stage, :size], benefit[stage, list(banks)] = own[:size], own[list(banks.values())]
                verdicts.append(Verdict(solution.missed, benefit.ravel()))
            if solved.deciding.missed:
                return verdicts
    return []
