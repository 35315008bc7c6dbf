"""The planning problem as one mixed-integer program."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tepga.formulation.affine_rule import add_affine_rule
from tepga.formulation.big_m import flow_bounds
from tepga.formulation.choices import add_circuit_choices
from tepga.formulation.dc_flows import Flows, add_dc_flows
from tepga.formulation.dispatch import add_balance, add_dispatch, add_transfers
from tepga.formulation.program import Program
from tepga.formulation.states import State, corner_state
from tepga.model.arrays import Ints
from tepga.model.case import Case


class PlanningProgram:
    """The least investment that serves some operating states, each with a dispatch of its own."""

    def __init__(self, case: Case, states: Sequence[State]) -> None:
        self.case, self.program = case, Program()
        self.bounds = flow_bounds(case, states)
        self.choices = add_circuit_choices(self.program, case.grid)
        for state in states:
            self.add_state(state)

    def add_state(self, state: State) -> tuple[Ints, Flows]:
        dispatch = add_dispatch(self.program, self.case)
        flows = add_dc_flows(self.program, self.case, self.choices, self.bounds)
        add_balance(self.program, self.case, state, dispatch, *flows.inflows, *add_transfers(self.program, self.case))
        return dispatch, flows

    def add_affine_rule(self) -> None:
        """Hold over the whole uncertainty set, of which corners are only a relaxation."""
        forecast = corner_state(self.case, "the forecast", np.zeros(len(self.case.swings)))
        add_affine_rule(self.program, self.case, self.choices, self.bounds, *self.add_state(forecast))
