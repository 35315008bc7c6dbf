"""What a candidate other than a circuit would earn at given prices, as an estimate of its benefit."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tepga.evaluators.dispatch.operating_point import BusPrices
from tepga.formulation.states import periods_of
from tepga.model.arrays import Floats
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
    for gene, plant in enumerate(plants):
        row, price = plant.row, by_bus[:, plant.buses[0]]
        if plant.kind == "generator":
            usual = np.nan_to_num(system.priced_generators.cost_per_mwh[row])
            running = weight * ([each.factor[row] * usual + each.per_mwh[row] for each in scalings] or usual)
            earned[gene] = grid.generators.p_max_mw[row] * (price - running).clip(0).sum()
        elif plant.kind == "renewable":
            earned[gene] = grid.renewables.mean_mw[row] * price.clip(0).sum()
        elif plant.kind == "dc_line":
            rise = by_bus[:, plant.buses[1]] - price
            ends_mw = grid.without_placeholders(grid.dc_lines.p_min_mw, grid.dc_lines.p_max_mw)
            earned[gene] = np.maximum(ends_mw[0][row] * rise, ends_mw[1][row] * rise).sum()
        elif plant.kind == "storage":
            parts = zip(periods, np.split(price, np.cumsum([count for _, count in periods])), strict=False)
            earned[gene] = sum(_arbitrage(system, row, own, duration_h) for (duration_h, _), own in parts)
    return earned


def _arbitrage(system: System, row: int, price: Floats, duration_h: float) -> float:
    """One cycle of a storage unit in a period: it charges at the lowest prices, and discharges at the highest."""
    units, rising = system.grid.storage, np.sort(price)
    step_mwh, steps = units.power_mw[row] * duration_h, np.arange(len(price) // 2)
    discharged_mwh = np.clip(units.energy_mwh[row] * units.discharge_efficiency[row] - steps * step_mwh, 0, step_mwh)
    margin = rising[::-1][steps] - rising[steps] / (units.charge_efficiency[row] * units.discharge_efficiency[row])
    return float(discharged_mwh @ margin.clip(0) / duration_h)
