"""As much of the study as one round of an exact method knows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tepga.formulation.choices import add_plan_limits, exclude_plan
from tepga.formulation.criterion import minimise_the_worst
from tepga.formulation.network.cutsets import add_cutsets
from tepga.formulation.planning_program import PlanningProgram
from tepga.formulation.priced_outages import add_priced_outages
from tepga.formulation.state_model import GridModel
from tepga.formulation.states import (
    State,
    corner_state,
    forecast_state,
    operating_states,
    priced_states,
    scenario_states,
)
from tepga.model.planning.problem import Problem
from tepga.model.system.system import System
from tepga.results.checkpoint import Generated, Round, plan_of

UNCERTAINTY_SET = "the uncertainty set"  # the name under which the affine rule's refinements are kept
REFUSALS_BEFORE_THE_AFFINE_RULE = 4
LARGEST_AFFINE_RULE = 300_000  # deviations, times candidate circuits and corridors, times networks
LEAST_WEIGHT = 1e-12  # a node that does not count is still priced, since a weight of 0 would forbid shedding


def known_states(system: System, known: Generated) -> list[State]:
    """The states of one node that must be served, as far as they are known."""
    corners = [corner_state(system, f"corner {number}", np.array(mw)) for number, mw in enumerate(known.corners, 1)]
    scenarios = scenario_states(system, np.array(known.scenarios)) if known.scenarios else []
    return list({(state.name, state.row): state for state in operating_states(system) + corners + scenarios}.values())


def _at_highest_ratings(grid: GridModel, states: Sequence[State]) -> GridModel:
    """The grid with each corridor at the highest rating that it has in any of the states."""
    if all(state.rating_factor is None for state in states):
        return grid
    ones = np.ones(len(grid.system.grid.corridors))
    factor = np.max([ones if state.rating_factor is None else state.rating_factor for state in states], axis=0)
    return replace(grid, system=grid.system.rated(factor))


@dataclass(frozen=True, eq=False)
class Relaxation:
    """`best_objective` sets the scale of the costs where no candidate is as cheap as the whole of a known plan."""

    problem: Problem
    round: Round
    best_objective: float = np.inf

    @property
    def typical_cost(self) -> float:
        """The cost that HiGHS is to see as ordinary, since its tolerances are absolute."""
        return min(self.problem.candidates.typical_cost, abs(self.best_objective) or np.inf)

    def generated(self, node: int) -> Generated:
        return self.round.generated.get(node, Generated())

    @cached_property
    def priced(self) -> list[State]:
        nodes = enumerate(self.problem.by_node)
        return [self._placed(state, node) for node, own in nodes for state in priced_states(own.system)]

    @cached_property
    def required(self) -> list[State]:
        nodes = enumerate(self.problem.by_node)
        return [
            self._placed(state, node) for node, own in nodes for state in known_states(own.system, self.generated(node))
        ]

    def program(
        self, priced: Sequence[State], on_bound: Callable[[float], None] = lambda _: None, *, whole_set: bool = False
    ) -> PlanningProgram:
        """All that a plan must meet, with the cost of these priced states. `on_bound` gets each bound from cuts.

        The affine rule is left out, unless the `whole_set` is asked for or the corners have often proved too few.
        """
        planning = PlanningProgram(self.problem, [*self.required, *priced])
        program = planning.program
        choices = planning.choices
        add_plan_limits(program, choices)
        planning.add_states(self.required if self.problem.study.reliability else [*self.required, *priced])
        for node, grid in enumerate(planning.grids if self.problem.study.reliability else ()):
            planning.begin_node(node)
            add_priced_outages(program, grid, [state for state in priced if state.node == node])
        for node, grid in enumerate(planning.grids):
            states = [state for state in self.required if state.node == node]
            best = _at_highest_ratings(grid, states)
            for bound in add_cutsets(program, best.system, best.new_circuits, best.bounds, states, self.typical_cost):
                on_bound(bound)
            if grid.system.deviations.moves.any() and (whole_set or self._wants_the_affine_rule(node)):
                planning.add_uncertainty_set(
                    self._placed(replace(forecast_state(grid.system), name=UNCERTAINTY_SET), node)
                )
        for counts in self.round.excluded:
            exclude_plan(program, choices, plan_of(counts, len(self.problem.candidates)))
        if self.problem.horizon.is_minimax:
            minimise_the_worst(program, self.problem.horizon, planning.node_of_column, self.typical_cost)
        return planning

    def _wants_the_affine_rule(self, node: int) -> bool:
        own = self.problem.by_node[node]
        known = self.generated(node)
        size = len(own.system.deviations) * (len(own.candidates) + own.candidates.most.sum())
        networks = 1 + len(known.refinements.get(UNCERTAINTY_SET, ()))
        return known.affine_refusals >= REFUSALS_BEFORE_THE_AFFINE_RULE and size * networks <= LARGEST_AFFINE_RULE

    def _placed(self, state: State, node: int) -> State:
        weight = state.weight * max(self.problem.horizon.operating_weights[node], LEAST_WEIGHT)
        return replace(
            state, weight=weight, node=node, refinements=self.generated(node).refinements.get(state.name, ())
        )
