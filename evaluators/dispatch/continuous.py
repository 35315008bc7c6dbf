"""The circuits that a priced system would buy if it could buy their rating by the MW."""

from __future__ import annotations

import numpy as np

from tepga.evaluators.dispatch.warm.columns import hour_columns
from tepga.evaluators.dispatch.warm.sensitivities import Sensitivities
from tepga.evaluators.dispatch.warm.sparse_basis import Solved, solved
from tepga.evaluators.dispatch.warm.sparse_lp import SparseLp
from tepga.formulation.states import FEW_SCENARIOS, priced_states
from tepga.model.arrays import Floats, Ints
from tepga.model.system.system import System

MOST_ROUNDS = 30  # for each state
SLIGHT = 1e-6  # of a circuit
LEAST_RELIEF = 0.1  # for a MW on a corridor's new circuits, that the rest of the grid is taken to leave to it


def continuous_circuits(system: System, circuits: Ints, most: Ints, cost: Floats) -> Ints:
    """The `circuits` in service, with those added that any one priced state pays for at this `cost` of each.

    A round dispatches the intact grid at its present impedances, and a corridor may pass its limit at a price. A MW
    on a new circuit takes b X MW from the others, with b their susceptance and X the grid's reactance across them. So
    one circuit buys b X times its rating. What is bought is rounded up, and the next round has those impedances.

    Of many states, a few stand for all. Interfaces and outages are left out, and storage and phase shifters are idle.
    """
    system = system.in_dc.intact
    states = priced_states(system)
    stride = -(-len(states) // FEW_SCENARIOS)
    grid = Sensitivities(system, circuits)
    last: Solved | None = None
    for columns in hour_columns(system, states[::stride]):
        idle = np.arange(len(columns.bus))[columns.shifts]
        dispatch = SparseLp(
            grid, columns.fixed_at(idle, np.zeros(len(idle))), grid.outage_mask(), system.imbalance_per_mwh
        )
        own_cost = cost / (stride * columns.weight * system.imbalance_per_mwh)
        for _ in range(MOST_ROUNDS):
            lp = dispatch.lp(1.0)
            rating_mw = np.full(len(circuits), np.inf)
            rating_mw[lp.corridor] = np.abs(lp.limits[1:]).max(axis=0).clip(SLIGHT)
            relief = (grid.network.susceptance * grid.own * circuits).clip(LEAST_RELIEF, 1)
            per_circuit = relief / circuits.clip(1)  # the share of its limit by which a corridor may pass it
            soft_cost = np.minimum(own_cost / (per_circuit * rating_mw), lp.violation_cost)
            last = solved(grid, lp._replace(soft_share=1 + (most - circuits) * per_circuit, soft_cost=soft_cost), last)
            bought = ((np.abs(last.point.flow) / rating_mw - 1) / per_circuit).clip(0, most - circuits)
            if bought.max() <= SLIGHT:
                break
            circuits = circuits + np.ceil(bought - SLIGHT).astype(np.int64)
            grid.move_to(circuits)
    return circuits
