"""What is paid at nodal prices in each priced state, and what running the grid then costs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from tepga.evaluators.dispatch.operating_point import SolvedState
from tepga.formulation.components.dc_line import directions_of
from tepga.formulation.dispatch import supply_range_mw
from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.grid.grid import Grid
from tepga.model.system.system import System
from tepga.model.verdict import TOLERANCE_MW


def settlement(system: System, batch: Sequence[SolvedState], rows: Mapping[str, Floats]) -> dict[str, Floats]:
    """Money an hour, from the set points in `rows`. Each figure has a row for each state, and is NaN with no price.

    `cost_per_hour` is by generator. `payment_per_hour`, `revenue_per_hour` and `other_cost_per_hour`, which is that of
    renewables, storage and DC lines, are by bus. A DC line is paid its own price at its from_bus, and the rent is net
    of that, since so much of it is owed to no congestion. So the payments less the revenues are the rent.
    """
    grid = system.grid
    price = np.array([each.price for each in batch])
    has_no_price = _without_a_price(system, price)

    def worth(power_mw: Floats) -> Floats:
        return np.where(has_no_price & (np.abs(power_mw) > TOLERANCE_MW), np.nan, price * power_mw)

    used_mw = np.array([each.state.renewable_mw for each in batch]) - rows["spill_mw"]
    storage_mw = rows.get("storage_mw", np.zeros((len(batch), len(grid.storage))))
    plant_bus = np.concatenate([grid.generators.bus, grid.renewables.bus, grid.storage.bus])
    supplied_mw = _at_buses(grid, plant_bus, np.hstack([rows["output_mw"], used_mw, storage_mw]))
    transfer_cost = _at_buses(grid, grid.dc_lines.from_bus, _transfer_costs_per_hour(grid, batch))
    renewable_cost = _at_buses(grid, grid.renewables.bus, used_mw * grid.renewables.cost_per_mwh)
    storage_cost = _at_buses(grid, grid.storage.bus, storage_mw.clip(0) * grid.storage.cost_per_mwh)
    rent = _rent_per_hour(grid, price, rows["flow_mw"], rows["loss_mw"], rows["taken_mw"]) - transfer_cost.sum(axis=1)
    trades = np.abs([each.point.injection_mw for each in batch]) > TOLERANCE_MW
    return {
        "price": np.where(has_no_price, np.nan, price),
        "payment_per_hour": worth(_drawn_mw(system, batch) - rows["shed_mw"]),
        "revenue_per_hour": worth(supplied_mw) + transfer_cost,
        "rent_per_hour": np.where((has_no_price & trades).any(axis=1), np.nan, rent),
        "cost_per_hour": _generator_costs_per_hour(system, batch, rows["output_mw"]),
        "other_cost_per_hour": renewable_cost + storage_cost + transfer_cost,
    }


def _at_buses(grid: Grid, bus: Ints, rows: Floats) -> Floats:
    """Each row's values, summed by the bus that each belongs to."""
    sums = np.zeros((len(rows), len(grid.buses)))
    np.add.at(sums.T, bus, rows.T)
    return sums


def _drawn_mw(system: System, batch: Sequence[SolvedState]) -> Floats:
    """The load + shunt_mw * V^2 at each bus, where the linearised AC model has 2 V - 1 for V^2."""
    buses = system.grid.buses
    load_mw = system.grid.load_mw(np.array([each.state.load_factor for each in batch]))
    flat_pu = np.ones(len(buses))
    v_pu = np.array([flat_pu if each.point.voltage_pu is None else each.point.voltage_pu for each in batch])
    v_squared = v_pu**2 if system.study.network.model == "ac" else 2 * v_pu - 1
    return np.asarray(load_mw + buses.shunt_mw * v_squared)


def _generator_costs_per_hour(system: System, batch: Sequence[SolvedState], output_mw: Floats) -> Floats:
    costs = system.priced_generators.hourly_costs(output_mw)
    for cost, each in zip(costs, batch, strict=True):
        if each.state.cost_factor is not None:
            cost[:] = system.cost_scaling(each.state.cost_factor).of_costs(cost, each.point.output_mw)
    return costs


def _transfer_costs_per_hour(grid: Grid, batch: Sequence[SolvedState]) -> Floats:
    ways = directions_of(grid)
    if not ways.cost_per_mwh.any():
        return np.zeros((len(batch), len(grid.dc_lines)))
    return np.array([ways.costs_per_hour(each.state, each.point.taken_mw) for each in batch])


def _without_a_price(system: System, price: Floats) -> Bools:
    """Where one more MWh of firm load could not be served, so that a solver's dual is only its own penalty."""
    grid = system.grid
    if system.may_shed:
        return np.zeros(price.shape, bool)
    supply_mw = supply_range_mw(grid)[1] + grid.at_buses(grid.renewables.bus, grid.renewables.capacity_mw)
    island = grid.islands(grid.corridors.existing)
    has_no_supply = np.bincount(island, supply_mw)[island] <= 0
    return np.asarray(has_no_supply | (np.abs(price) >= system.imbalance_per_mwh / 2))


def _rent_per_hour(grid: Grid, price: Floats, flow_mw: Floats, loss_mw: Floats, taken_mw: Floats) -> Floats:
    """The worth of the power that circuits and DC lines deliver, less that of the power that they take."""
    lines = grid.corridors
    links = grid.dc_lines
    delivered = price[:, lines.to_bus] * (flow_mw - loss_mw / 2)
    taken = price[:, lines.from_bus] * (flow_mw + loss_mw / 2)
    taken_by_links = price[:, links.from_bus] * taken_mw[:, 0] + price[:, links.to_bus] * taken_mw[:, 1]
    return np.asarray((delivered - taken) @ lines.existing - taken_by_links.sum(axis=1))
