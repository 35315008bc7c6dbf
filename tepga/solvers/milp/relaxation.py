"""As much of the study as one round of an exact method knows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tepga.formulation.choices import exclude_plan
from tepga.formulation.cutsets import add_cutsets
from tepga.formulation.planning import PlanningProgram
from tepga.formulation.states import State, corner_state, operating_states, priced_states, scenario_states
from tepga.model.case import Case
from tepga.model.checkpoint import Round, plan_of

REFUSALS_BEFORE_THE_AFFINE_RULE = 4
LARGEST_AFFINE_RULE = 300_000  # swings times candidate circuits and corridors


@dataclass(frozen=True, eq=False)
class Relaxation:
    case: Case
    round: Round

    @cached_property
    def priced(self) -> list[State]:
        return priced_states(self.case)

    def program(self, priced: Sequence[State], on_bound: Callable[[float], None] = lambda _: None) -> PlanningProgram:
        """All that a plan must meet, with the cost of these priced states. `on_bound` gets each bound from cuts."""
        case, known = self.case, self.round
        states = operating_states(case) + [corner_state(case, "", np.array(mw)) for mw in known.corners]
        states += scenario_states(case, np.array(known.scenarios)) if known.scenarios else []
        planning = PlanningProgram(case, [*states, *priced])
        for bound in add_cutsets(planning.program, case, planning.choices, planning.bounds, states):
            on_bound(bound)
        for counts in known.excluded:
            exclude_plan(planning.program, planning.choices, plan_of(counts, len(case.candidates)))
        size = len(case.swings) * (len(case.candidates) + case.candidates.most.sum())
        if known.affine_refusals >= REFUSALS_BEFORE_THE_AFFINE_RULE and size <= LARGEST_AFFINE_RULE:
            planning.add_affine_rule()
        return planning
