"""The planning problem as one mixed-integer program."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tepga.formulation.choices import add_choices
from tepga.formulation.co2_cap import add_co2_cap
from tepga.formulation.components.base import add_by_island
from tepga.formulation.dispatch import Dispatch, add_chronology
from tepga.formulation.program import Program
from tepga.formulation.robust_counterpart import AffineRule
from tepga.formulation.state_model import GridModel, StateModel
from tepga.formulation.states import State, periods_of
from tepga.model.arrays import Ints
from tepga.model.planning.problem import Problem
from tepga.model.system.contingency import INTACT, Contingency


class PlanningProgram:
    """min investment + sum over states of weight * cost an hour, with a dispatch for each state.

    It starts with the choices alone. Its big-M values hold for the `states` given, so only those may be added.
    """

    def __init__(self, problem: Problem, states: Sequence[State]) -> None:
        self.program = Program()
        self.choices = add_choices(self.program, problem)
        self.grids = [
            GridModel(
                node.system.from_least_circuits,
                self.choices.of_stage(number),
                [state for state in states if state.node == number],
            )
            for number, node in enumerate(problem.horizon)
        ]
        self._node_from: dict[int, int] = {}  # for the first column of each state, whose others follow

    def begin_node(self, node: int) -> None:
        """The columns that are added from now on are this node's."""
        self._node_from[self.program.column_count] = node

    @property
    def node_of_column(self) -> Ints:
        """For every column that has a cost."""
        first_columns = np.array([0, *self._node_from])
        each = np.arange(self.program.column_count)
        nodes = np.array([0, *self._node_from.values()])[np.searchsorted(first_columns, each, side="right") - 1]
        nodes[self.choices.column] = self.choices.gene // len(self.choices.candidates.price)
        return np.asarray(nodes)

    def add_states(self, states: Sequence[State], imbalance_cost: float | None = None) -> None:
        """These states, with those of each period tied together. Under a cap on CO2, the priced ones must all be."""
        priced: dict[int, list[Dispatch]] = {}
        for period in periods_of(states):
            self.begin_node(period[0].node)
            dispatches = [self._add_state(state, imbalance_cost).dispatch for state in period]
            add_chronology(dispatches)
            if period[0].weight:
                priced.setdefault(period[0].node, []).extend(dispatches)
        for node, dispatches in priced.items():
            if (cap := self.grids[node].system.max_co2_t_per_hour) is not None:
                add_co2_cap(self.program, dispatches, cap)

    def _add_state(self, state: State, imbalance_cost: float | None) -> StateModel:
        """One state on the intact grid and through the outages among its refinements, at its cost if it is priced."""
        model = StateModel(self.program, self.grids[state.node], state, imbalance_cost)
        model.add_network()
        if state.weight:
            self.program.add_cost(*model.dispatch.add_cost(), weight=state.weight)
        model.refine(state.refinements)
        for block in model.blocks.values():
            if cost := block.dispatch.loads.outage_cost:
                self.program.add_cost(*cost, weight=state.weight)
        return model

    def add_uncertainty_set(self, forecast: State) -> None:
        """The forecast on the DC model, and an affine rule on each of its networks that keeps every limit."""
        grid = self.grids[forecast.node]
        system, deviations = grid.system, grid.system.deviations
        model = StateModel(self.program, replace(grid, system=system.in_dc), forecast)
        model.add_network()
        model.refine(forecast.refinements)
        rules: dict[Contingency, AffineRule] = {}
        for outage, block in model.blocks.items():
            rule = rules[outage] = AffineRule(self.program, block, deviations, np.arange(len(deviations)))
            if outage != INTACT and not system.redispatches_after(outage):
                rule.keep_shares_of(rules[INTACT])
            elif system.study.uncertainty and system.study.uncertainty.load_response == "shared":
                _share_loads(rule)
            rule.add_limits(rule.output_limits())
            rule.add_limits(rule.interface_limits())
            circuits = block.grid.bounds.circuits
            for sign, limit_mw in ((1.0, circuits.flow_max), (-1.0, circuits.flow_min)):
                rows = np.flatnonzero(np.isfinite(limit_mw) & (block.grid.system.grid.most_circuits > 0))
                room_mw = (sign * limit_mw[rows]).clip(0)  # an empty corridor carries nothing, which must be allowed
                rule.add_limits(rule.flow_limits(rows, np.full(len(rows), sign), room_mw, rows, np.zeros(len(rows))))


def _share_loads(rule: AffineRule) -> None:
    """Give one set of shares to the loads of each island of the grid as built."""
    program, grid, deviations = rule.program, rule.block.grid.system.grid, rule.deviations
    loads = np.flatnonzero(rule.groups < deviations.load_count)
    whole = np.ones((len(grid.buses), len(grid.generators)))
    share = add_by_island(program, "share", grid, rule.block.grid.new_circuits, 0 * whole, whole)
    own = share[deviations.bus[rule.groups[loads]]].T
    cell = np.arange(own.size).reshape(own.shape)
    program.add_equations("same_shares", cell.size, (cell, rule.answer[:, loads], 1), (cell, own, rule.step_mw[loads]))
