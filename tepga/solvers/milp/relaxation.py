"""As much of the study as one round of an exact method knows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tepga.formulation.choices import exclude_plan
from tepga.formulation.cutsets import add_cutsets
from tepga.formulation.planning import PlanningProgram
from tepga.formulation.priced_outages import add_priced_outages
from tepga.formulation.states import INTACT, State, corner_state, operating_states, priced_states, scenario_states
from tepga.model.case import Case
from tepga.model.checkpoint import Lessons, Round, plan_of

REFUSALS_BEFORE_THE_AFFINE_RULE = 4
LARGEST_AFFINE_RULE = 300_000  # deviations times candidate circuits and corridors
LEAST_WEIGHT = 1e-12  # a stage that does not count is still priced, since a weight of 0 would forbid shedding


def known_states(static: Case, lessons: Lessons) -> list[State]:
    """The states of one stage that must be served, as far as they are known."""
    corners = [corner_state(static, f"corner {number}", np.array(mw)) for number, mw in enumerate(lessons.corners, 1)]
    scenarios = scenario_states(static, np.array(lessons.scenarios)) if lessons.scenarios else []
    return operating_states(static) + corners + scenarios


@dataclass(frozen=True, eq=False)
class Relaxation:
    case: Case
    round: Round

    def lessons(self, stage: int) -> Lessons:
        return self.round.lessons.get(stage, Lessons())

    @cached_property
    def priced(self) -> list[State]:
        return [
            self._placed(state, stage)
            for stage, static in enumerate(self.case.stages)
            for state in priced_states(static)
        ]

    @cached_property
    def required(self) -> list[State]:
        stages = enumerate(self.case.stages)
        return [
            self._placed(state, stage)
            for stage, static in stages
            for state in known_states(static, self.lessons(stage))
        ]

    def program(self, priced: Sequence[State], on_bound: Callable[[float], None] = lambda _: None) -> PlanningProgram:
        """All that a plan must meet, with the cost of these priced states. `on_bound` gets each bound from cuts."""
        weighed = self.case.study.reliability is not None
        planning = PlanningProgram(self.case, [*self.required, *priced])
        for state in [*self.required, *([] if weighed else priced)]:
            planning.add_state(state)
        for stage in range(len(self.case.stages) * weighed):
            add_priced_outages(planning, [state for state in priced if state.stage == stage])
        for stage, static in enumerate(self.case.stages):
            states = [state for state in self.required if state.stage == stage]
            for bound in add_cutsets(planning.program, *planning.network(stage, INTACT), states):
                on_bound(bound)
            size = len(static.deviations) * (len(static.candidates) + static.candidates.most.sum())
            if (
                self.lessons(stage).affine_refusals >= REFUSALS_BEFORE_THE_AFFINE_RULE
                and size <= LARGEST_AFFINE_RULE
                and static.surplus_is_fixed
            ):
                planning.add_affine_rule(stage)
        for counts in self.round.excluded:
            exclude_plan(planning.program, planning.choices, plan_of(counts, len(self.case.candidates)))
        return planning

    def _placed(self, state: State, stage: int) -> State:
        lessons, weight = self.lessons(stage), state.weight * max(self.case.candidates.weight[stage], LEAST_WEIGHT)
        outages, exact = lessons.outages.get(state.name, ()), lessons.exact_losses.get(state.name, ())
        return replace(state, weight=weight, stage=stage, outages=outages, exact_losses=exact)
