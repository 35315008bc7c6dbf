"""What a candidate other than a circuit would earn at given prices, as an estimate of its benefit."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tepga.evaluators.dispatch.operating_point import BusPrices
from tepga.formulation.states import State, periods_of
from tepga.model.arrays import Floats
from tepga.model.grid.grid import Grid
from tepga.model.planning.investment import Investment
from tepga.model.system.system import System


def earnings(system: System, plants: Sequence[Investment], prices: BusPrices, *, priced: bool) -> Floats:
    """For each plant, in cost or in violation: the sum over the states of injection * (price - running cost)."""
    grid, earned = system.grid, np.zeros(len(plants))
    if not prices:
        return earned
    states, by_bus = [state for state, _ in prices], np.array([price for _, price in prices])
    weight = np.array([state.weight * priced for state in states])
    periods = [(period[0].duration_h, len(period)) for period in periods_of(states)]
    scalings = [system.cost_scaling(state.cost_factor) for state in states] if system.has_hourly_costs else []
    most_output_mw = np.array([state.output_range_mw(grid)[1] for state in states])
    for gene, plant in enumerate(plants):
        row, price = plant.row, by_bus[:, plant.buses[0]]
        if plant.kind == "generator":
            usual = np.nan_to_num(system.priced_generators.cost_per_mwh[row])
            running = weight * ([each.factor[row] * usual + each.per_mwh[row] for each in scalings] or usual)
            earned[gene] = most_output_mw[:, row] @ (price - running).clip(0)
        elif plant.kind == "renewable":
            earned[gene] = grid.renewables.mean_mw[row] * price.clip(0).sum()
        elif plant.kind == "dc_line":
            rise = by_bus[:, plant.buses[1]] - price
            earned[gene] = _transfer(grid, row, states, rise, weight)
        elif plant.kind == "storage":
            parts = zip(periods, np.split(price, np.cumsum([count for _, count in periods])), strict=False)
            earned[gene] = sum(_arbitrage(system, row, own, duration_h) for (duration_h, _), own in parts)
            earned[gene] += _inflow(grid, row, states, price)
    return earned


def _transfer(grid: Grid, row: int, states: Sequence[State], rise: Floats, weight: Floats) -> float:
    """What a DC line earns on the `rise` in price along it, at the better end of its range in each state."""
    ends_mw = np.array([np.array(state.transfer_range_mw(grid))[:, row] for state in states]).T
    factor = [1.0 if state.transfer_cost_factor is None else state.transfer_cost_factor[row] for state in states]
    forward, reverse = grid.dc_lines.prices_per_mwh[:, row]
    cost = weight * factor * np.where(ends_mw > 0, forward, -reverse) * ends_mw
    return float((ends_mw * rise - cost).max(axis=0).sum())


def _inflow(grid: Grid, row: int, states: Sequence[State], price: Floats) -> float:
    """What a storage unit earns by passing its inflow on at once."""
    units = grid.storage
    if not units.inflow_mw[row]:
        return 0.0
    inflow_mw = np.array([state.inflow_mw(grid)[row] for state in states])
    return float(np.minimum(inflow_mw * units.discharge_efficiency[row], units.power_mw[row]) @ price.clip(0))


def _arbitrage(system: System, row: int, price: Floats, duration_h: float) -> float:
    """One cycle of a storage unit in a period: it charges at the lowest prices, and discharges at the highest."""
    units, rising = system.grid.storage, np.sort(price)
    step_mwh = min(units.power_mw[row], units.most_charge_mw[row]) * duration_h
    steps = np.arange(len(price) // 2)
    discharged_mwh = np.clip(units.energy_mwh[row] * units.discharge_efficiency[row] - steps * step_mwh, 0, step_mwh)
    margin = rising[::-1][steps] - rising[steps] / (units.charge_efficiency[row] * units.discharge_efficiency[row])
    return float(discharged_mwh @ margin.clip(0) / duration_h)
