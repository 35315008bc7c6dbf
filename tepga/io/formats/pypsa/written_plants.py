"""Generators, renewables, loads, DC lines and storage as PyPSA's components."""

from __future__ import annotations

from typing import Any

import numpy as np

from tepga.io.formats.pypsa.plants import FIXED_COST, SHEDDING
from tepga.io.formats.pypsa.written_folder import WrittenFolder, set_point, varying
from tepga.model.arrays import Floats
from tepga.model.grid.assets import DcLines, Generators

Series = Floats | float  # a value for each snapshot, or one for all


def _range(low_mw: Series, high_mw: Series) -> dict[str, Any]:
    size_mw = max(np.abs(low_mw).max(), np.abs(high_mw).max())
    return {
        "p_nom": size_mw,
        "p_min_pu": varying(low_mw / (size_mw or 1)),
        "p_max_pu": varying(high_mw / (size_mw or 1)),
    }


def _ranges_mw(folder: WrittenFolder, table: Generators | DcLines, shares: Floats | None) -> tuple[Floats, Floats]:
    """The least and the most of each element (columns) in each snapshot, or in one row for all."""
    whole = np.array([[[-1.0], [1.0]]])
    return folder.grid.range_within(table, whole if shares is None else shares)


def add_links(folder: WrittenFolder) -> float:
    """Returns the cost an hour that no dispatch changes.

    A line is one link if both its loss and its price are linear in the signed flow, and else one for each direction.
    Its `loss_mw` is a load at the receiving end. If it can reverse, both ends take loss_mw / (2 - loss_share) at rest.
    """
    grid, table = folder.grid, folder.table
    links = grid.dc_lines
    least_mw, most_mw = _ranges_mw(folder, links, table.transfer_shares(grid))
    factors = table.transfer_cost_factors(grid)
    sent_mw = folder.set_points_mw(lambda snapshot: snapshot.grid.dc_lines.p_mw, len(links))
    fixed_cost = 0.0
    for row in np.flatnonzero(links.in_service).tolist():
        name = links.name[row] or f"dc#{row + 1}"
        start = grid.buses.bus[links.from_bus[row]]
        end = grid.buses.bus[links.to_bus[row]]
        factor = np.ones(len(table)) if factors is None else factors[:, row]
        price, reverse_price = links.prices_per_mwh[:, row]
        goes_forward = links.p_max_mw[row] > 0 or links.p_min_mw[row] == 0
        goes_back = links.p_min_mw[row] < 0

        rest_mw = 0.0
        losses_mw = {end if goes_forward else start: links.loss_mw[row]}
        if goes_forward and goes_back:
            rest_mw = links.loss_mw[row] / (2 - links.loss_share[row])
            losses_mw = {start: rest_mw, end: rest_mw}
        for bus, mw in losses_mw.items():
            if mw:
                folder.add("loads", f"{name} loss at {bus}", bus=bus, p_set=mw, q_set=0.0)
        fixed_cost += rest_mw * price * (table.weight @ factor)

        transfers_mw = least_mw[:, row], most_mw[:, row], sent_mw[:, row]
        low, high, sent = (np.sign(mw) * (np.abs(mw) - rest_mw).clip(0) for mw in transfers_mw)
        directions = []
        if links.loss_share[row] == 0 and price + reverse_price == 0:
            directions.append((name, start, end, _range(low, high) | set_point(sent), price))
        else:
            if goes_forward:
                forward = _range(low.clip(0), high.clip(0)) | set_point(sent.clip(0))
                directions.append((name, start, end, forward, price))
            if goes_back:
                back = _range((-high).clip(0), (-low).clip(0)) | set_point((-sent).clip(0))
                directions.append((f"{name} back", end, start, back, reverse_price))
        for label, bus0, bus1, limits, cost in directions:
            running = {"efficiency": 1 - links.loss_share[row], "marginal_cost": varying(cost * factor)}
            folder.add("links", label, bus0=bus0, bus1=bus1, **running, **limits)
    return float(fixed_cost)


def add_generators(folder: WrittenFolder) -> float:
    """Add a generator for each unit, or for each piece of its cost curve. Returns the fixed costs an hour."""
    system, grid, table = folder.system, folder.grid, folder.table
    units = system.priced_generators
    least_mw, most_mw = _ranges_mw(folder, units, table.output_shares(grid))
    factors = table.cost_factors(grid)
    scaling = system.cost_scaling(np.ones((1, len(units))) if factors is None else factors)
    carriers = {co2: f"{co2:.12g} t of CO2 a MWh" for co2 in units.co2_t_per_mwh.tolist() if co2}
    for co2, name in carriers.items():
        folder.add("carriers", name, co2_emissions=co2)
    output_mw = folder.set_points_mw(lambda snapshot: snapshot.grid.generators.p_mw, len(units))
    fixed_cost = 0.0
    for row in range(len(units)):
        alike = {"bus": grid.buses.bus[units.bus[row]], "carrier": carriers.get(units.co2_t_per_mwh[row], "")}
        if folder.is_ac:
            alike["control"] = "PV"
        factor, per_mwh = (each[:, row] for each in scaling)
        corners_mw, slopes, intercept = _pieces(units, row, *(mw[row] for mw in grid.output_range_mw))
        square = 0.0 if units.cost_curve[row] else units.cost_per_mw2h[row]
        fixed_cost += intercept * (table.weight * factor).sum()
        if not units.in_service[row]:
            continue
        for piece, slope in enumerate(slopes):
            start_mw, end_mw = corners_mw[piece : piece + 2]
            below_mw = start_mw if piece else 0.0  # what the pieces before it give
            low, high, output = (mw[:, row].clip(start_mw, end_mw) - below_mw for mw in (least_mw, most_mw, output_mw))
            name = f"{units.name[row]} piece {piece + 1}" if piece else units.name[row]
            attributes = _range(low, high) | set_point(output) | alike
            _add_generator(folder, name, attributes, slope * factor + per_mwh, square * factor)
    if units.is_linear.all() and not (system.priced or np.nan_to_num(units.cost_per_mwh).any()):
        folder.notes.append("no generator has a cost, and PyPSA's optimize needs one")
    if carriers and (economics := system.study.economics) and economics.co2_per_t:
        folder.notes.append("the price of CO2 is part of each marginal_cost")
    return float(fixed_cost)


def _pieces(units: Generators, row: int, low_mw: float, high_mw: float) -> tuple[Floats, Floats, float]:
    """The corners of a unit's cost in MW, the slope from each to the next, and the first piece's cost at 0 MW."""
    if not units.cost_curve[row]:
        return np.array([low_mw, high_mw]), np.nan_to_num(units.cost_per_mwh[[row]]), units.cost_per_hour[row]
    mw = np.unique(np.clip([low_mw, *units.curve(row)[1:-1, 0], high_mw], low_mw, high_mw))
    cost = units.hourly_cost(row, mw)
    if len(mw) == 1:
        return mw.repeat(2), np.zeros(1), cost[0]
    slopes = np.diff(cost) / np.diff(mw)
    return mw, slopes, cost[0] - slopes[0] * low_mw


def _add_generator(
    folder: WrittenFolder, name: str, attributes: dict[str, Any], cost: Series, square: Series = 0.0
) -> None:
    costs = {"marginal_cost": varying(cost), "marginal_cost_quadratic": varying(square)}
    folder.add("generators", name, **attributes, **costs)


def add_fixed_cost(folder: WrittenFolder, cost_per_hour: float) -> None:
    """PyPSA has no such cost, so a generator is held at 1 MW, which its sign of 0 keeps out of the grid."""
    folder.add("carriers", FIXED_COST, co2_emissions=0.0)
    place = {"bus": folder.grid.buses.bus[0], "carrier": FIXED_COST, "sign": 0.0}
    _add_generator(folder, FIXED_COST, _range(1.0, 1.0) | place, cost_per_hour)
    folder.notes.append(f"the generator {FIXED_COST!r} has no output, and carries the costs that no dispatch changes")


def add_renewables(folder: WrittenFolder) -> float:
    """Returns the cost an hour of spilling everything, of which each MWh that is produced saves its part."""
    farms, economics = folder.grid.renewables, folder.system.study.economics
    available_mw, spill_cost = folder.table.renewable_mw(folder.grid), economics.spill_per_mwh if economics else 0.0
    output_mw = folder.set_points_mw(lambda snapshot: snapshot.grid.renewables.mean_mw, len(farms))
    for row in np.flatnonzero(farms.capacity_mw).tolist():
        limits = _range(0, farms.capacity_mw[row]) | {"p_max_pu": available_mw[:, row] / farms.capacity_mw[row]}
        place = {"bus": folder.grid.buses.bus[farms.bus[row]], "carrier": ""}
        if folder.is_ac and not np.isnan(folder.snapshots[0].grid.renewables.v_set[row]):
            place["control"] = "PV"
        limits |= set_point(output_mw[:, row])
        _add_generator(folder, farms.name[row], limits | place, farms.cost_per_mwh[row] - spill_cost)
    return float(spill_cost * folder.table.weight @ available_mw.sum(axis=1))


def add_loads(folder: WrittenFolder) -> None:
    """What a shunt takes is a load too, as PyPSA's optimisation has no shunts."""
    buses, voll = folder.grid.buses, folder.system.voll_per_mwh
    factors = folder.table.load_factors(folder.grid)
    load_mw = folder.grid.load_mw(factors)
    load_mvar = folder.grid.load_mvar(factors)
    mvar_per_mw = folder.grid.mvar_per_mw(factors)
    voltage_pu = folder.voltage_pu
    shed_mw = folder.set_points_mw(lambda snapshot: snapshot.shed_mw, len(buses))
    for row, name in enumerate(buses.bus):
        mw = load_mw[:, row]
        mvar = load_mvar[:, row]
        if mw.any() or mvar.any():
            folder.add("loads", name, bus=name, p_set=varying(mw), q_set=varying(mvar))
        if buses.shunt_mw[row]:
            shunt_mw = buses.shunt_mw[row] * voltage_pu[:, row] ** 2
            folder.add("loads", f"{name} shunt", bus=name, p_set=varying(shunt_mw), q_set=0.0)
        if voll is not None and mw.max() > 0:
            share = varying(mw.clip(0) / mw.max())
            limits = _range(0, mw.max()) | {"p_max_pu": share, "bus": name, "carrier": SHEDDING}
            if folder.is_ac:
                limits["q_set"] = varying(np.nan_to_num(shed_mw[:, row]) * mvar_per_mw[:, row])
            _add_generator(folder, f"{name} {SHEDDING}", limits | set_point(shed_mw[:, row]), voll)
    if voll is not None:
        folder.add("carriers", SHEDDING, co2_emissions=0.0)
        folder.notes.append(f"generators with the carrier {SHEDDING!r} stand for lost load, at economics.voll_per_mwh")


def add_storage(folder: WrittenFolder) -> None:
    """A unit that must end a period at its first charge has that as its `state_of_charge_set`."""
    system, table = folder.system, folder.table
    units = folder.grid.storage
    periods = system.storage_periods
    factors = table.inflow_factors(folder.grid)
    restored = [rows[-1] for period, rows in periods.items() if period not in system.periods_met_once]
    first_hours = 1.0 if table.duration_h is None else table.duration_h[0]
    injected_mw = folder.set_points_mw(lambda snapshot: snapshot.storage_mw, len(units))
    for row in np.flatnonzero(units.in_service).tolist():
        size_mw = units.power_mw[row] or units.most_charge_mw[row]
        initial_mwh = np.nan_to_num(units.initial_mwh[row])
        set_mwh: Series | str = ""
        if restored and not np.isnan(units.initial_mwh[row]):
            set_mwh = np.where(np.isin(np.arange(len(table)), restored), initial_mwh, np.nan)
            initial_mwh *= units.share_kept(first_hours)[row]  # PyPSA's first charge has no standing loss
        folder.add(
            "storage_units",
            units.name[row],
            bus=folder.grid.buses.bus[units.bus[row]],
            active=bool(periods),
            p_nom=size_mw,
            p_min_pu=-units.most_charge_mw[row] / size_mw,
            p_max_pu=units.power_mw[row] / size_mw,
            max_hours=units.energy_mwh[row] / size_mw,
            efficiency_store=units.charge_efficiency[row],
            efficiency_dispatch=units.discharge_efficiency[row],
            standing_loss=units.standing_loss[row],
            inflow=varying(units.inflow_mw[row] * (1.0 if factors is None else factors[:, row])),
            marginal_cost=units.cost_per_mwh[row],
            cyclic_state_of_charge=np.isnan(units.initial_mwh[row]),
            state_of_charge_initial=initial_mwh,
            state_of_charge_set=set_mwh,
            **set_point(injected_mw[:, row]),
        )
    if units.in_service.any() and not periods:
        folder.notes.append("storage is not active, as no hours follow each other")
    elif periods and [len(rows) for rows in periods.values()] != [len(table)]:
        folder.notes.append("PyPSA carries stored energy through all snapshots in turn, and tepga only within a period")
