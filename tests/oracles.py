"""Slow, obvious calculations that the product's fast ones are checked against."""

import itertools

import numpy as np
from scipy.optimize import linprog

from tests.plain_robust import least_curtailment


def dc_flows(case, new, injection_mw):
    """Each corridor's whole flow by a dense least-squares solve, and the largest imbalance left at a bus."""
    lines, at_bus = case.grid.corridors, np.eye(len(case.grid.buses))
    incidence = at_bus[lines.from_bus] - at_bus[lines.to_bus]
    susceptance = (lines.existing + new) * case.study.base_mva / (lines.x_pu * lines.tap)
    pushed = susceptance * np.radians(lines.shift_deg)
    angle = np.linalg.lstsq(incidence.T * susceptance @ incidence, injection_mw + incidence.T @ pushed)[0]
    flow = susceptance * (incidence @ angle) - pushed
    return flow, np.abs(incidence.T @ flow - injection_mw).max()


def vertices(deviations):
    """Every vertex of the uncertainty set, and some more of its points."""
    families = []
    for part, budget in deviations.families:
        low, high = deviations.low_mw[part], deviations.high_mw[part]
        steps = sorted({-1, -(budget % 1), 0, budget % 1, 1})
        uses = [np.array(use) for use in itertools.product(steps, repeat=len(low))]
        spent = [use for use in uses if abs(np.abs(use).sum() - budget) < 1e-9]
        families.append([np.where(use > 0, use * high, -use * low) for use in spent])
    return [np.concatenate(pair) for pair in itertools.product(*families)]


def plain_holds(case, new):
    curtailment = least_curtailment(case, np.asarray(new))
    return curtailment is not None and curtailment < 1e-6


def hourly_cost(case, new, load_mw, wind_mw, priced=True):
    """The cheapest dispatch by a dense LP over outputs, shedding, spill and angles; infinite if there is none."""
    grid, lines, units, economics = case.grid, case.grid.corridors, case.grid.generators, case.study.economics
    at_bus, live = np.eye(len(load_mw)), lines.existing + new > 0
    incidence = (at_bus[lines.from_bus] - at_bus[lines.to_bus])[live]
    susceptance = (case.study.base_mva / (lines.x_pu * lines.tap))[live]
    pushed, count = susceptance * np.radians(lines.shift_deg[live]), (lines.existing + new)[live]
    injects = np.hstack([at_bus[:, units.bus], at_bus, -at_bus[:, grid.renewables.bus]])
    flow = np.hstack([np.zeros((live.sum(), injects.shape[1])), susceptance[:, None] * incidence])
    balance = np.hstack([injects, 0 * at_bus]) - incidence.T * count @ flow
    need = load_mw - at_bus[:, grid.renewables.bus] @ wind_mw - incidence.T * count @ pushed
    bounds = [*zip(units.p_min_mw, units.p_max_mw, strict=True), *((0, mw * priced) for mw in [*load_mw, *wind_mw])]
    cost = np.zeros(flow.shape[1])
    if priced:
        cost[: len(bounds)] = [
            *units.cost_per_mwh,
            *[economics.voll_per_mwh] * len(load_mw),
            *[economics.spill_per_mwh] * len(wind_mw),
        ]
    room = np.concatenate([lines.rating_mw[live] + pushed, lines.rating_mw[live] - pushed])
    solution = linprog(cost, np.vstack([flow, -flow]), room, balance, need, bounds + [(None, None)] * len(load_mw))
    return solution.fun if solution.status == 0 else np.inf


def scenario_objective(case, new):
    """The objective of design: annuity * investment + hours * mean cost / cost_unit, or the investment alone."""
    grid, table, economics = case.grid, case.scenarios, case.study.economics
    mean = 0
    for weight, (load, *wind) in zip(table.weight, table.values, strict=True):
        mean += weight * hourly_cost(
            case, new, load * grid.buses.load_mw, wind * grid.renewables.capacity_mw, bool(economics)
        )
    investment = grid.corridors.cost @ new
    return (
        (economics.annuity or 0.1) * investment + economics.hours * mean / case.study.cost_unit
        if economics
        else investment + mean
    )


def all_plans(case):
    return np.array(list(itertools.product(*(range(most + 1) for most in case.candidates.most))))


def brute_force(case, holds=plain_holds):
    """The least investment that holds, trying plans from the cheapest up; None if none does."""
    lines = case.grid.corridors
    plans = all_plans(case)
    return next((lines.cost @ new for new in plans[np.argsort(plans @ lines.cost)] if holds(case, new)), None)


def secure(case, new):
    """N-1 for the forecast by one dense LP: a dispatch, and for each outage another or the same one."""
    grid, lines, units, security = case.grid, case.grid.corridors, case.grid.generators, case.study.security
    at_bus, circuits, size = np.eye(len(grid.buses)), lines.existing + new, len(units) + len(grid.buses)
    outages = [-1, *np.flatnonzero(circuits), *(len(lines) + np.arange(len(units) * security.generators))]
    equal, need, below, room, bounds = [], [], [], [], []
    for place, outage in enumerate(outages):
        count = circuits - (np.arange(len(lines)) == outage)
        live, pick = count > 0, np.eye(size, size * len(outages), place * size)
        incidence, susceptance = (
            (at_bus[lines.from_bus] - at_bus[lines.to_bus])[live],
            (100 / lines.x_pu / lines.tap)[live],
        )
        flow, pushed = (
            susceptance[:, None] * incidence @ pick[len(units) :],
            susceptance * np.radians(lines.shift_deg[live]),
        )
        running, rating = (
            len(lines) + np.arange(len(units)) != outage,
            lines.rating_mw[live] * (security.emergency_rating if place else 1),
        )
        held = running & ((units.flexible == 0) | (security.mode == "preventive" and outage < len(lines)))
        equal += [
            at_bus[:, units.bus] @ pick[: len(units)] - incidence.T * count[live] @ flow,
            (pick - np.eye(*pick.shape))[: len(units)][held],
        ]
        need += [-case.system.forecast_mw - incidence.T * count[live] @ pushed, np.zeros(held.sum())]
        below, room = [*below, flow, -flow], [*room, rating + pushed, rating - pushed]
        bounds += [*zip(units.p_min_mw * running, units.p_max_mw * running, strict=True), *[(None, None)] * len(at_bus)]
    return (
        linprog(
            np.zeros(len(bounds)),
            np.vstack(below),
            np.concatenate(room),
            np.vstack(equal),
            np.concatenate(need),
            bounds,
        ).status
        == 0
    )
