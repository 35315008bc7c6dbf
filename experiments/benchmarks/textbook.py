"""The baseline: the textbook disjunctive MILP (Zhang 2013, equations 3.1 to 3.7) on HiGHS with its defaults.

It has one binary and one flow for each candidate circuit, ordering of identical circuits, and the
dissertation's big-M of 2 pi b. A robust study is cut down to four corners, which is only a relaxation.
"""

from __future__ import annotations

from typing import NamedTuple

import highspy
import numpy as np

import tepga
from tepga.formulation.states import priced_states
from tepga.model.planning.payments import annuity_of


def corners(case: tepga.Case) -> list[np.ndarray]:
    """Net load by bus: the forecast, or high load with each mix of farm extremes, the windiest at low load."""
    buses, farms, uncertainty = case.grid.buses, case.grid.renewables, case.study.uncertainty
    if uncertainty is None:
        return [buses.load_mw - np.bincount(farms.bus, farms.mean_mw, len(buses))]
    mixes = np.array(np.meshgrid(*zip(farms.min_mw, farms.max_mw, strict=True))).reshape(len(farms), -1).T
    scales = [1 + uncertainty.load_deviation] * (len(mixes) - 1) + [1 - uncertainty.load_deviation]
    return [s * buses.load_mw - np.bincount(farms.bus, mix, len(buses)) for s, mix in zip(scales, mixes, strict=True)]


class Solved(NamedTuple):
    objective: float
    bound: float
    plan: list[int]


def solve_textbook(case: tepga.Case, time_limit: float = np.inf, seed: int = 0) -> Solved:
    """With `[economics]` it is the extensive form over the case's scenarios, at linear costs."""
    lines, units, economics = case.grid.corridors, case.grid.generators, case.study.economics
    states = [(net_load, 0.0, [], []) for net_load in corners(case)]
    if economics:
        states = [
            (
                -state.injection_mw,
                state.weight,
                state.sheddable_mw(case.system),
                case.grid.at_buses(case.grid.renewables.bus, state.renewable_mw),
            )
            for state in priced_states(case.system)
        ]
    model = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, "time_limit": time_limit, "random_seed": seed}.items():
        model.setOptionValue(name, value)
    costs = lines.cost * annuity_of(case.study)
    build = [[model.addBinary(cost) for _ in range(most)] for cost, most in zip(costs, lines.max_new, strict=True)]
    for circuits in build:
        for rank in range(1, len(circuits)):
            model.addConstr(circuits[rank] <= circuits[rank - 1])
    for net_load, weight, sheddable, spillable in states:
        angle = [model.addVariable(-np.inf if bus else 0, np.inf if bus else 0) for bus in range(len(net_load))]
        inflow = [model.expr() for _ in net_load]
        for bus, least, most, cost in zip(units.bus, units.p_min_mw, units.p_max_mw, units.cost_per_mwh, strict=True):
            inflow[bus] += model.addVariable(least, most, weight * cost if weight else 0)
        if case.system.may_shed:
            for bus in np.flatnonzero(sheddable):
                inflow[bus] += model.addVariable(0, sheddable[bus], weight * economics.voll_per_mwh)
        for bus in np.flatnonzero(spillable):
            inflow[bus] -= model.addVariable(0, spillable[bus], weight * economics.spill_per_mwh)
        for row, circuits in enumerate(build):
            start, end, rating = lines.from_bus[row], lines.to_bus[row], float(lines.rating_mw[row])
            susceptance = float(case.study.base_mva / lines.x_pu[row])
            driven, big_m = susceptance * (angle[start] - angle[end]), 2 * np.pi * abs(susceptance)
            flows = [model.addVariable(-rating, rating) for _ in range(lines.existing[row] + len(circuits))]
            for flow in flows[len(circuits) :]:
                model.addConstr(flow == driven)
            for flow, built in zip(flows, circuits, strict=False):
                for sign in (1, -1):
                    model.addConstr(sign * (flow - driven) <= big_m * (1 - built))
                    model.addConstr(sign * flow <= rating * built)
            for flow in flows:
                inflow[start] -= flow
                inflow[end] += flow
        for bus, load in enumerate(net_load):
            model.addConstr(inflow[bus] == float(load))
    if economics:
        model.changeObjectiveOffset(case.system.hourly_weight * float(units.cost_per_hour.sum()))
    model.run()
    values = model.getSolution().col_value
    plan = [round(sum(values[built.index] for built in circuits)) for circuits in build]
    return Solved(model.getInfo().objective_function_value, model.getInfo().mip_dual_bound, plan)
