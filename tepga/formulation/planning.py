"""The planning problem as one mixed-integer program."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from tepga.formulation.affine_rule import add_affine_rule
from tepga.formulation.big_m import flow_bounds
from tepga.formulation.choices import add_circuit_choices
from tepga.formulation.dc_flows import Flows, add_dc_flows
from tepga.formulation.dispatch import Supply, add_balance, add_missed, add_supply
from tepga.formulation.program import Program
from tepga.formulation.states import State, forecast_state
from tepga.model.arrays import Ints
from tepga.model.case import Case


class Operating(NamedTuple):
    """Where the program keeps one state."""

    supply: Supply
    flows: Flows
    balance: Ints
    missed: Ints


class PlanningProgram:
    """The least investment and weighted cost of operation over some states, each with a dispatch of its own.

    A `soft` program pays dearly for power that it cannot place, where another has no solution.
    """

    def __init__(self, case: Case, states: Sequence[State], *, soft: bool = False) -> None:
        self.case, self.program, self._soft = case, Program(), soft
        self.bounds = flow_bounds(case, states)
        self.choices = add_circuit_choices(self.program, case)
        self.operating = [self.add_state(state) for state in states]

    def add_state(self, state: State) -> Operating:
        program, case = self.program, self.case
        supply = add_supply(program, case, state)
        missed, relief = add_missed(program, case, state) if self._soft else (supply.output[:0], [])
        flows = add_dc_flows(program, case, self.choices, self.bounds)
        balance = add_balance(program, state.injection_mw, *supply.inflows, *relief, *flows.inflows)
        return Operating(supply, flows, balance, missed)

    def add_affine_rule(self) -> None:
        """Hold over the whole uncertainty set, of which corners are only a relaxation."""
        forecast = self.add_state(forecast_state(self.case))
        add_affine_rule(self.program, self.case, self.choices, self.bounds, forecast.supply.output, forecast.flows)
