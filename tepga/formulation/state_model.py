"""The rows of one operating state: its dispatch, and a network for the intact grid and for each outage."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tepga.formulation.choices import NO_BINARIES, Binaries
from tepga.formulation.components.base import ColumnBounds, Component
from tepga.formulation.dispatch import Dispatch, add_dispatch
from tepga.formulation.network.big_m import flow_bounds
from tepga.formulation.network.dc import DcFlows, FlowBounds, across_interfaces, add_dc_flows
from tepga.formulation.network.lossy import AnyLosses
from tepga.formulation.network.physics import PHYSICS, Network
from tepga.formulation.program import Program, Term
from tepga.formulation.states import State, rating_key
from tepga.model.arrays import Floats, Ints
from tepga.model.planning.investment import Kind
from tepga.model.system.contingency import INTACT, Contingency
from tepga.model.system.refinement import Refinement
from tepga.model.system.system import System


@dataclass(frozen=True, eq=False)
class GridModel:
    """One stage's grid, with a binary for each candidate. Its big-M values hold in the `states` given.

    Without candidates it needs neither, and the plan is then a constant in the same rows.
    """

    system: System
    built: Mapping[Kind, Binaries] = field(default_factory=dict)
    states: Sequence[State] = ()
    _after: dict[Contingency, GridModel] = field(default_factory=dict, init=False)
    _rated: dict[bytes, GridModel] = field(default_factory=dict, init=False)

    @property
    def new_circuits(self) -> Binaries:
        return self.built.get("circuit", NO_BINARIES)

    @cached_property
    def bounds(self) -> FlowBounds:
        return flow_bounds(self.system, self.states)

    def at_ratings_of(self, state: State) -> GridModel:
        """The grid at the ratings of a state, with big-M values of its own."""
        if (key := rating_key(state)) and key not in self._rated:
            alike = [each for each in self.states if rating_key(each) == key]
            self._rated[key] = GridModel(self.system.rated(state.rating_factor), self.built, alike)
        return self._rated[key] if key else self

    def after(self, outage: Contingency) -> GridModel:
        """The grid after an outage, with big-M values of its own."""
        if outage not in self._after:
            left = self.new_circuits.after(outage, self.system.grid.corridors.existing)
            self._after[outage] = GridModel(self.system.after(outage), {**self.built, "circuit": left}, self.states)
        return self._after[outage]


class Block(NamedTuple):
    """One network with the dispatch on it. `balance` has the rows of active power, then any of reactive power."""

    grid: GridModel
    dispatch: Dispatch
    flows: DcFlows
    network: Network
    balance: Ints
    imbalance: Ints  # for each row of `balance`, what is short and what is over (rows)
    interface_flow: Ints
    interface_excess: Ints


class StateModel:
    """It starts with the dispatch alone. With an `imbalance_cost` for each MW or Mvar, buses need not balance.

    Nor need interfaces then keep their limits.
    """

    def __init__(self, program: Program, grid: GridModel, state: State, imbalance_cost: float | None = None) -> None:
        self.program = program
        self.grid = grid.at_ratings_of(state)
        self.imbalance_cost = imbalance_cost
        self.dispatch = add_dispatch(program, grid.system, grid.built, state)
        self.blocks: dict[Contingency, Block] = {}
        self._parts: dict[Component | AnyLosses, str] = dict.fromkeys(self.dispatch, INTACT.key)

    def add_network(self, outage: Contingency = INTACT, more: Sequence[Term] = ()) -> Block:
        """The study's physics, and Kirchhoff's current law: at each bus, what assets and circuits inject sums to 0.

        Any `more` injections count too.
        """
        program = self.program
        grid = self.grid if outage == INTACT else self.grid.after(outage)
        dispatch = self.dispatch if outage == INTACT else self.dispatch.after(outage)
        flows = add_dc_flows(program, grid.system, grid.new_circuits, grid.bounds, dispatch.shifters.moved)
        network = PHYSICS[grid.system.study.network.model](program, grid.system, flows)
        balances = [self._add_balance([*dispatch.active, *network.active, *more])]
        if network.reactive is not None:
            balances.append(self._add_balance(dispatch.add_reactive() + network.reactive))
        rows, imbalance = (np.concatenate(part, axis=-1) for part in zip(*balances, strict=True))
        for component in dispatch:
            self._parts.setdefault(component, outage.key)
        if network.losses:
            self._parts[network.losses] = outage.key
        interfaces = self._add_interfaces(grid.system, across_interfaces(grid.system, flows.sets, network.flow))
        self.blocks[outage] = Block(grid, dispatch, flows, network, rows, imbalance, *interfaces)
        return self.blocks[outage]

    def bounds_in(self, state: State) -> list[ColumnBounds]:
        """The bounds that turn this into the program of another state, priced if this one is."""
        return [each for part in self._parts if isinstance(part, Component) for each in part.bounds_in(state)]

    def needed(self, values: Floats) -> list[Refinement]:
        """What this solution shows to be missing, outages aside."""
        return [each._replace(outage=key) for part, key in self._parts.items() for each in part.needed(values)]

    def refine(self, refinements: Sequence[Refinement]) -> None:
        """Add the networks of these outages, and then the other rows."""
        if keys := {each.outage for each in refinements if each.kind == "outage"}:
            for outage in self.grid.system.security_outages:
                if outage.key in keys and outage not in self.blocks:
                    self.add_network(outage)
        for part, key in self._parts.items():
            part.refine([each for each in refinements if each.outage == key])

    def _add_interfaces(self, system: System, across: Term) -> tuple[Ints, Ints]:
        """min_mw <= the sum of the flows across an interface <= max_mw. Returns those sums, and any excess."""
        limits = system.grid.interfaces
        if not len(limits):
            return NO_BINARIES.column, NO_BINARIES.column
        flow = self.program.add_columns("interface", len(limits), limits.min_mw, limits.max_mw)
        return flow, self._add_balance([across, (np.arange(len(flow)), flow, -1)], len(flow))[1].ravel()

    def _add_balance(self, injections: list[Term], size: int = 0) -> tuple[Ints, Ints]:
        size = size or len(self.grid.system.grid.buses)
        imbalance = np.zeros((2, 0), np.int64)
        if self.imbalance_cost is not None:
            imbalance = self.program.add_columns("imbalance", 2 * size).reshape(2, size)
            self.program.add_cost((0, imbalance, self.imbalance_cost))
            injections = [*injections, (np.arange(size), imbalance, [[1], [-1]])]
        return self.program.add_equations("balance", size, *injections), imbalance
