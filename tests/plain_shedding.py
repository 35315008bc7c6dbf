"""The cost of a plan through the loss of each circuit, by one dense LP a scenario."""

import numpy as np
from scipy.optimize import linprog


def secure_objective(case, new):
    grid, table, economics = case.grid, case.scenarios, case.study.economics
    hourly = [
        _hourly_cost(case, new, load * grid.buses.load_mw, wind * grid.renewables.capacity_mw)
        for load, *wind in table.values
    ]
    investment_cost = (economics.annuity or 0.1) * grid.corridors.cost @ new
    return investment_cost + economics.hours * table.weight @ hourly / case.study.cost_unit


def _hourly_cost(case, new, load_mw, wind_mw):
    """Each network has columns for its outputs, spill, shedding, shedding beyond the intact grid's, and angles."""
    grid, economics, security = case.grid, case.study.economics, case.study.security
    lines, units, at_bus, circuits = (
        grid.corridors,
        grid.generators,
        np.eye(len(load_mw)),
        grid.corridors.existing + new,
    )
    outages, sizes = [-1, *np.flatnonzero(circuits)], [len(units), len(wind_mw), *[len(load_mw)] * 3]
    networks = np.split(np.eye(sum(sizes) * len(outages)), len(outages))
    columns = [np.split(network, np.cumsum(sizes)[:-1]) for network in networks]
    first_output, first_spill, first_shed, *_ = columns[0]
    cost = units.cost_per_mwh @ first_output + economics.spill_per_mwh * first_spill.sum(axis=0)
    cost += economics.voll_per_mwh * first_shed.sum(axis=0)
    equal, need, below, room, bounds = [], [], [], [], []
    for outage, (output, spill, shed, more, angle) in zip(outages, columns, strict=True):
        count = circuits - (np.arange(len(lines)) == outage)
        live = count > 0
        incidence = (at_bus[lines.from_bus] - at_bus[lines.to_bus])[live]
        susceptance = (case.study.base_mva / lines.x_pu / lines.tap)[live]
        flow, pushed = susceptance[:, None] * incidence @ angle, susceptance * np.radians(lines.shift_deg[live])
        leaving, farms = incidence.T * count[live], at_bus[:, grid.renewables.bus]
        equal.append(at_bus[:, units.bus] @ output - farms @ spill + shed - leaving @ flow)
        need.append(load_mw - farms @ wind_mw - leaving @ pushed)
        held = [output - first_output, spill - first_spill] if security.mode == "preventive" else []
        held += [shed - first_shed] if security.shed_per_mwh is None else []
        equal, need = equal + held, need + [np.zeros(len(rows)) for rows in held]
        rating = lines.rating_mw[live] * (1 if outage < 0 else security.emergency_rating)
        below += [flow, -flow, shed - first_shed - more]
        room += [rating + pushed, rating - pushed, 0 * load_mw]
        cost += (security.shed_per_mwh or 0) * more.sum(axis=0)
        bounds += [*zip(units.p_min_mw, units.p_max_mw, strict=True), *((0, mw) for mw in [*wind_mw, *load_mw])]
        bounds += [(0, None)] * len(load_mw) + [(None, None)] * len(load_mw)
    solution = linprog(cost, np.vstack(below), np.concatenate(room), np.vstack(equal), np.concatenate(need), bounds)
    return solution.fun if solution.status == 0 else np.inf
