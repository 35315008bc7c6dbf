"""The planning problem as one mixed-integer program."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tepga.formulation.affine_rule import add_affine_rule
from tepga.formulation.big_m import FlowBounds, flow_bounds
from tepga.formulation.choices import Choices, add_budgets, add_choices
from tepga.formulation.dc_flows import Flows, add_dc_flows
from tepga.formulation.dispatch import Supply, add_balance, add_missed, add_redispatch, add_supply, sheddable_mw
from tepga.formulation.linear_ac import add_linear_ac, add_reactive_supply
from tepga.formulation.losses import Squares, add_losses
from tepga.formulation.plants import binaries_of
from tepga.formulation.program import Program, Term
from tepga.formulation.reliability import Element, add_expectation, add_sum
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
    An `empty` one takes only its big-Ms from the states.
    """

    def __init__(self, case: Case, states: Sequence[State], *, soft: bool = False, empty: bool = False) -> None:
        self.case, self.program, self._soft, self._states = case, Program(), soft, states
        self._networks: dict[tuple[int, int], tuple[Case, Choices, FlowBounds]] = {}
        self.choices = add_choices(self.program, case)
        if not soft:
            add_budgets(self.program, case, self.choices)
        self.operating = [self.add_state(state) for state in states if not empty]

    def add_state(self, state: State) -> Operating:
        supply = self.add_supply(state)
        blocks = {INTACT: self._add_network(state, INTACT, supply, supply.inflows)}
        return Operating(
            supply, blocks | {k: self.add_outage(state, supply, k) for k in state.outages if self._can_fail(state, k)}
        )

    def add_supply(self, state: State) -> Supply:
        return add_supply(self.program, self.case.stages[state.stage], state, self._plants(state.stage))

    def add_outage(self, state: State, supply: Supply, outage: int) -> Block:
        inflows = add_redispatch(
            self.program, self.case.stages[state.stage], state, self._plants(state.stage), supply, outage
        )
        return self._add_network(state, outage, supply, inflows)

    def add_with_outages(self, states: Sequence[State]) -> None:
        """One stage's priced states, at their expected cost over single outages and within any cap on lost energy."""
        program, stage = self.program, states[0].stage
        case, elements, costs, sheds = self.case.stages[stage], self._elements(stage), {}, {}
        assert case.study.reliability and case.study.economics
        weight = sum(state.weight for state in states)
        for outage in (INTACT, *elements):
            first, shed = len(program.columns), list[Term]()
            for state in states:
                supply = add_supply(program, self.network(stage, outage)[0], state, self._plants(stage))
                self._add_network(state, outage, supply, supply.inflows)
                shed.append((0, supply.shed, case.study.economics.hours * state.weight / weight))
            costs[outage], sheds[outage] = (
                add_sum(program, "cost", [program.take_cost(first)]),
                add_sum(program, "shed", shed),
            )
        load_mw = sum(state.weight / weight * sheddable_mw(case, state.load_factor).sum() for state in states)
        blocks, economics = case.after(None).cost_blocks, case.study.economics
        running = np.abs(blocks.idle_per_hour).sum() + blocks.width_mw @ np.abs(blocks.cost_per_mwh)
        dearest = (
            economics.voll_per_mwh * load_mw
            + 2 * running
            + economics.spill_per_mwh * case.grid.renewables.capacity_mw.sum()
        )
        add_expectation(program, costs[INTACT], costs, elements, weight * dearest, cost=1)
        if (cap := case.study.reliability.max_eens_mwh) is not None:
            eens = add_expectation(program, sheds[INTACT], sheds, elements, economics.hours * load_mw, cost=0)
            program.add_rows("eens_cap", 1, (0, eens, 1), upper=cap)

    def _elements(self, stage: int) -> dict[int, Element]:
        """All that can fail, by its outage."""
        case, circuits, _ = self.network(stage, INTACT)
        lines, units, elements = case.grid.corridors, binaries_of(case, self._plants(stage), "generator"), {}
        for outage in np.flatnonzero(case.outage_rates).tolist():
            if outage < len(lines):
                standing, built = lines.existing[outage], circuits.column[circuits.gene == outage]
            else:
                built = units[[outage - len(lines)]]
                standing, built = built[0] < 0, built[built >= 0]
            if standing or len(built):
                elements[outage] = Element(case.outage_rates[outage], int(standing), built)
        return elements

    def add_affine_rule(self, stage: int) -> None:
        """Hold over the whole uncertainty set, of which corners are only a relaxation."""
        (case, choices, bounds), program = self.network(stage, INTACT), self.program
        supply = add_supply(program, case, forecast_state(case), self._plants(stage))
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

    def _can_fail(self, state: State, outage: int) -> bool:
        lines = self.case.stages[state.stage].grid.corridors
        return outage >= len(lines) or bool(lines.existing[outage] + lines.max_new[outage])

    def _plants(self, stage: int) -> Choices:
        return self.choices.part(
            stage * len(self.case.candidates.price) + len(self.case.grid.corridors), len(self.case.plants)
        )

    def _add_network(self, state: State, outage: int, supply: Supply, inflows: list[Term]) -> Block:
        (case, choices, bounds), program = self.network(state.stage, outage), self.program
        flows, model, squares, reactive_balance = (
            add_dc_flows(program, case, choices, bounds),
            case.study.network.model,
            None,
            None,
        )
        exact, cost = [row for where, row in state.exact_losses if where == outage], LOSS_TIE_BREAK * self._soft
        unlimited = outage != INTACT or model == "linear-ac" or case.builds_generation
        missed, relief = add_missed(program, case, state, unlimited) if self._soft else (flows.column[:0], [])
        carried = flows.inflows
        if model == "lossy":
            squares, lost = add_losses(program, case, flows.circuits, exact, cost)
            carried = [*carried, *lost]
        elif model == "linear-ac":
            _, squares, carried, reactive = add_linear_ac(program, case, flows.circuits, exact, cost)
            injection_mvar, sources = add_reactive_supply(program, case, self._plants(state.stage), state, supply)
            lacking, made_up = add_missed(program, case, state, unlimited) if self._soft else (missed, [])
            reactive_balance, missed = (
                add_balance(program, injection_mvar, *reactive, *sources, *made_up),
                np.append(missed, lacking),
            )
        balance = add_balance(program, state.injection_mw, *inflows, *relief, *carried)
        return Block(flows, balance, missed, squares, reactive_balance)
