"""The least that operation can cost, whatever the plan."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from tepga.evaluators.dispatch.injections import fixed_costs_per_hour, injections
from tepga.formulation.components.dc_line import directions_of
from tepga.formulation.states import State, cost_key
from tepga.model.planning.problem import Problem
from tepga.model.system.system import System


def cost_floor(problem: Problem, states: Sequence[State]) -> float:
    """The least weighted cost of these priced states, each in its own node."""
    total = 0.0
    for (node, _), alike in groupby(states, lambda state: (state.node, cost_key(state))):
        system, same = problem.horizon[node].system, list(alike)
        if system.surplus_is_fixed and not system.study.reliability:
            total += _by_merit_order(system, same)
        else:
            total += _of_negative_costs(system, same)
    return total


def _by_merit_order(system: System, states: Sequence[State]) -> float:
    """The cost on a grid without limits."""
    columns = injections(system, states)
    return float(columns.weight @ (columns.floor + fixed_costs_per_hour(system, states)))


def _of_negative_costs(system: System, states: Sequence[State]) -> float:
    """Where power can be lost, stored or not built, all that is certain is that only what is paid to run runs."""
    running = system.after() if system.study.reliability else system
    blocks, farms = running.cost_blocks_at(states[0].cost_factor), system.grid.renewables
    least = blocks.at_minimum.clip(None, 0).sum() + blocks.width_mw @ blocks.cost_per_mwh.clip(None, 0)
    least += farms.capacity_mw @ farms.cost_per_mwh.clip(None, 0)
    ways = directions_of(system.grid)
    price = ways.prices_per_mwh(states[0])
    least += np.minimum(price * ways.low_mw, price * ways.high_mw).sum()
    least += ways.resting_costs_per_hour(states[0]).clip(None, 0).sum()
    return float(least * sum(state.weight for state in states))
