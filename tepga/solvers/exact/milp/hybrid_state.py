"""One state in the hybrid model (Villasana, Garver and Salon 1985), and its Benders cuts.

Today's circuits obey both of Kirchhoff's laws. The n[j] new circuits of a corridor carry any flow g in their limits,

    flow_min[j] * n[j] <= g[j] <= flow_max[j] * n[j],

which relaxes the DC model and needs no big-M. Each outage has a dispatch of its own, which relaxes preventive N-1.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from tepga.evaluators.network.outage_factors import OutageFactors
from tepga.formulation.components.generator import money_unit
from tepga.formulation.components.sharing import narrowed
from tepga.formulation.highs import DEVEX, ORDINARY_COST, Solver
from tepga.formulation.network.big_m import largest_flow_mw
from tepga.formulation.network.dc import Circuits, dc_circuits
from tepga.formulation.program import Program
from tepga.formulation.state_model import GridModel, StateModel
from tepga.formulation.states import State
from tepga.model.arrays import Floats, Ints
from tepga.model.errors import SolverError
from tepga.model.system.system import System

OUTAGES_A_ROUND = 30
BUSES_A_ROUND = 15
BROKEN_MW = 0.01


class HybridState:
    """min the state's cost, or if it must be served its imbalance. `new` holds the master's columns n."""

    def __init__(self, system: System, state: State, master: Program, new: Ints) -> None:
        system = replace(system, grid=system.grid.without_interfaces()).rated(state.rating_factor)
        if system.redispatches_from_given:  # one program stands for the intact grid and each outage
            system = replace(system, is_redispatched=True)
        state = narrowed(system, replace(state, rating_factor=None))
        lines = system.grid.corridors
        economics = system.study.economics if state.weight else None
        self._master = master
        self._new = new
        self._weight = state.weight
        self._lines = lines
        self._intact = dc_circuits(system)
        self._emergency = dc_circuits(system.after())
        self._largest_mw = largest_flow_mw(system, [state])
        self._program = program = Program()
        today = system.with_circuits(lines.existing)
        imbalance_cost = system.imbalance_per_mwh if economics else 1.0
        model = StateModel(program, GridModel(today), state, imbalance_cost)
        transfers = program.add_columns("transfer", 2 * len(lines), 0, 0).reshape(2, -1)
        block = model.add_network(more=[(lines.from_bus, transfers, -1), (lines.to_bus, transfers, 1)])
        self._new_flow, self._undone_flow = transfers
        self._flow = block.flows.first
        self._imbalance = block.imbalance
        if economics:
            program.add_cost(*model.dispatch.add_cost())
            self._cost = master.add_columns("cost", 1, -np.inf)
            master.add_cost((0, self._cost, 1))
        typical_cost = ORDINARY_COST * money_unit(system) if economics else None
        self._solver = Solver(program, typical_cost, simplex_dual_edge_weight_strategy=DEVEX)
        lost = [row for row in system.circuit_outages if lines.existing[row]]
        has_outages = lost and not (economics or system.grid.has_jumpers)
        self._outages = OutageFactors(today, np.array(lost)) if has_outages else None
        self._net_flow: dict[int, int] = {}  # the column of f + undone flow, for each circuit that was ever lost
        self._survived = np.zeros(len(lines))  # rounds in a row

    def add_cuts(self, genes: Floats) -> int:
        """Add cuts at these genes, and return how many.

        A cut on a part of the imbalance rounds up better than one on the whole. So each bus that has some gets a cut
        with the others' left free, and so does each of a few outages.
        """
        self._circuits = genes[self._new]
        self._set_limits(self._intact)
        added = int(self._add_cut())
        if self._weight:
            return added
        values = self._solver.values()
        imbalance_mw = values[self._imbalance].sum(axis=0)
        buses = np.argsort(-imbalance_mw, kind="stable")[: np.count_nonzero(imbalance_mw > BROKEN_MW)]
        columns = self._imbalance[:, buses].ravel()
        for bus in buses[:BUSES_A_ROUND] if len(buses) > 1 else ():
            self._solver.price(columns, np.tile(buses == bus, 2).astype(np.float64))
            added += self._add_cut()
        self._solver.price(columns, np.zeros(len(columns)))
        for lost in self._likely_outages(values[self._flow]):
            with self._without(lost):
                has_failed = self._add_cut()
            self._survived[lost] = 0 if has_failed else self._survived[lost] + 1
            added += has_failed
        self._solver.price(columns, np.ones(len(columns)))
        return added

    def _likely_outages(self, flow_mw: Floats) -> list[int]:
        """Those that overload today's grid at these flows: the ones least often survived first, and then the worst."""
        if self._outages is None:
            return []
        flows = self._outages.suspects(flow_mw)
        excess_mw = np.zeros(len(flow_mw))
        np.maximum.at(excess_mw, flows.lost, flows.excess_mw(flow_mw))
        order = np.lexsort((-excess_mw, self._survived))
        return [int(lost) for lost in order[excess_mw[order] > BROKEN_MW][:OUTAGES_A_ROUND]]

    @contextmanager
    def _without(self, lost: int) -> Iterator[None]:
        """The loss of a circuit, as a transfer across it that undoes its flow."""
        if lost not in self._net_flow:
            self._net_flow[lost] = net = int(self._program.add_columns("net_flow", 1, -np.inf)[0])
            self._program.add_equations("undone", 1, (0, [self._flow[lost], self._undone_flow[lost]], 1), (0, net, -1))
        columns = np.array([self._undone_flow[lost], self._net_flow[lost]])
        free = np.array([np.inf, 0])
        self._set_limits(self._emergency, lost)
        self._solver.bound(columns, -free, free)
        yield
        self._solver.bound(columns[::-1], -free, free)

    def _set_limits(self, limits: Circuits, lost: int | None = None) -> None:
        self._low_mw = limits.flow_min.clip(-self._largest_mw, 0)
        self._high_mw = limits.flow_max.clip(0, self._largest_mw)
        self._solver.bound(self._new_flow, self._low_mw * self._circuits, self._high_mw * self._circuits)
        low_mw, high_mw = np.where(self._lines.existing > 0, [limits.flow_min, limits.flow_max], 0)
        if lost is not None and self._lines.existing[lost] == 1:
            low_mw[lost] = -np.inf
            high_mw[lost] = np.inf
        self._solver.bound(self._flow, low_mw, high_mw)

    def _add_cut(self) -> bool:
        """The LP's value v is convex in n, so v(n) >= v(n') - gain @ (n - n'), with gain from the reduced costs of g.

        A state that must be served needs v(n) = 0. No whole circuit can then count for more than all that is needed.
        """
        if not self._solver.solve():
            raise SolverError("today's circuits cannot keep their limits at any dispatch")
        value = self._solver.objective()
        rise = self._solver.reduced_costs()[self._new_flow]
        if not self._weight and value < BROKEN_MW:
            return False
        gain = -np.minimum(rise * self._low_mw, rise * self._high_mw)
        need = value + gain @ self._circuits
        most_gain = gain * self._lines.max_new
        order = np.argsort(most_gain, kind="stable")
        slight = order[np.cumsum(most_gain[order]) <= (1e-6 if self._weight else 1e-3) * abs(value)]
        need -= most_gain[slight].sum()
        gain[slight] = 0
        if self._weight:
            terms = (0, self._new, self._weight * gain), (0, self._cost, 1)
            self._master.add_rows("cost", 1, *terms, lower=self._weight * need)
        else:
            self._master.add_rows("holds", 1, (0, self._new, np.minimum(gain / (need - BROKEN_MW / 100), 1)), lower=1)
        return True
