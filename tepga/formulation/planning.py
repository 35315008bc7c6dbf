"""The planning problem as one mixed-integer program."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tepga.formulation.affine_rule import add_affine_rule
from tepga.formulation.big_m import FlowBounds, flow_bounds
from tepga.formulation.choices import Choices, add_budgets, add_choices
from tepga.formulation.dc_flows import Flows, add_dc_flows
from tepga.formulation.dispatch import Supply, add_balance, add_missed, add_redispatch, add_supply
from tepga.formulation.linear_ac import add_reactive_supply
from tepga.formulation.losses import Squares
from tepga.formulation.physics import PHYSICS
from tepga.formulation.program import Program, Term
from tepga.formulation.states import INTACT, State, forecast_state
from tepga.model.arrays import Ints
from tepga.model.case import Case

LOSS_TIE_BREAK = 1e-7  # keeps a soft program from losing power for no reason


class Block(NamedTuple):
    """Where the program keeps the network of one state, intact or after an outage."""

    flows: Flows
    balance: Ints
    missed: Ints
    squares: Squares | None
    reactive_balance: Ints | None


class Operating(NamedTuple):
    supply: Supply
    blocks: dict[int, Block]  # by outage


class PlanningProgram:
    """The least investment and weighted cost of operation over some states, each with a dispatch of its own.

    A `soft` program pays dearly for power that it cannot place, where another has no solution, and has no budgets.
    It starts with the choices alone. Its big-Ms hold for the `states` given, so only those may be added.
    """

    def __init__(self, case: Case, states: Sequence[State], *, soft: bool = False) -> None:
        self.case, self.program, self._soft, self._states = case, Program(), soft, states
        self._networks: dict[tuple[int, int], tuple[Case, Choices, FlowBounds]] = {}
        self.choices = add_choices(self.program, case)
        if not soft:
            add_budgets(self.program, case, self.choices)

    def add_state(self, state: State) -> Operating:
        supply = self.add_supply(state)
        blocks = {INTACT: self.add_network(state, INTACT, supply, supply.inflows)}
        for outage in state.outages:
            if self._can_fail(state, outage):
                blocks[outage] = self.add_outage(state, supply, outage)
        return Operating(supply, blocks)

    def add_supply(self, state: State) -> Supply:
        return add_supply(self.program, self.case.stages[state.stage], state, self.plants(state.stage))

    def add_outage(self, state: State, supply: Supply, outage: int) -> Block:
        inflows = add_redispatch(
            self.program, self.case.stages[state.stage], state, self.plants(state.stage), supply, outage
        )
        return self.add_network(state, outage, supply, inflows)

    def add_network(self, state: State, outage: int, supply: Supply, inflows: list[Term]) -> Block:
        """The flows of the study's physics, and each bus's balance between them and the `inflows`."""
        (case, choices, bounds), program = self.network(state.stage, outage), self.program
        model = case.study.network.model
        unlimited = outage != INTACT or model == "linear-ac" or case.builds_generation
        exact = [corridor for where, corridor in state.exact_losses if where == outage]

        flows = add_dc_flows(program, case, choices, bounds)
        missed, relief = self._add_missed(case, state, unlimited)
        carried = PHYSICS[model](program, case, flows, exact, LOSS_TIE_BREAK * self._soft)
        reactive_balance = None
        if carried.reactive is not None:
            injection_mvar, sources = add_reactive_supply(program, case, self.plants(state.stage), state, supply)
            lacking, made_up = self._add_missed(case, state, unlimited)
            reactive_balance = add_balance(program, injection_mvar, *carried.reactive, *sources, *made_up)
            missed = np.append(missed, lacking)
        balance = add_balance(program, state.injection_mw, *inflows, *relief, *carried.active)
        return Block(flows, balance, missed, carried.squares, reactive_balance)

    def add_affine_rule(self, stage: int) -> None:
        """Hold over the whole uncertainty set, of which corners are only a relaxation."""
        (case, choices, bounds), program = self.network(stage, INTACT), self.program
        supply = add_supply(program, case, forecast_state(case), self.plants(stage))
        flows = add_dc_flows(program, case, choices, bounds)
        add_balance(program, case.forecast_mw, *supply.inflows, *flows.inflows)
        add_affine_rule(program, case, choices, bounds, supply.output, flows)

    def network(self, stage: int, outage: int) -> tuple[Case, Choices, FlowBounds]:
        """A stage's grid after an outage, with its circuits' binaries and its own big-Ms."""
        if (stage, outage) not in self._networks:
            case = self.case.stages[stage]
            choices = self.choices.part(stage * len(self.case.candidates.price), len(case.grid.corridors))
            if 0 <= outage < len(case.grid.corridors) and not case.grid.corridors.existing[outage]:
                choices = choices.without_first(outage)
            case = case if outage == INTACT else case.after(outage)
            bounds = flow_bounds(case, [state for state in self._states if state.stage == stage])
            self._networks[stage, outage] = case, choices, bounds
        return self._networks[stage, outage]

    def plants(self, stage: int) -> Choices:
        first = stage * len(self.case.candidates.price) + len(self.case.grid.corridors)
        return self.choices.part(first, len(self.case.plants))

    def _add_missed(self, case: Case, state: State, unlimited: bool) -> tuple[Ints, list[Term]]:
        return add_missed(self.program, case, state, unlimited) if self._soft else (np.zeros(0, np.int64), [])

    def _can_fail(self, state: State, outage: int) -> bool:
        lines = self.case.stages[state.stage].grid.corridors
        return outage >= len(lines) or bool(lines.existing[outage] + lines.max_new[outage])
