"""The whole robust counterpart of Han et al. (2017) as one cold LP through SciPy, for DC lines that send one way."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from tepga.formulation.network.dc import dc_circuits
from tepga.model.arrays import Floats, Ints
from tepga.model.case import Case


def least_curtailment(case: Case, new: Ints) -> float | None:
    """Equation 17's optimum in MW, or None where no curtailment of load makes the plan hold.

    Variables: dispatch P, curtailment r, DC transfers t, shares A (the paper's M and T side by side, since a swing u
    is a change of injection), and the multipliers mu and xi of equation 26. Every limit reads

        nominal @ (P, r, t) + constant + sum over k of (direct[k] - response @ A[:, k]) u[k] <= 0.
    """
    grid, units, deviations = case.grid, case.grid.generators, case.system.deviations
    circuits = grid.corridors.existing + new
    island, loads = grid.islands(circuits), np.flatnonzero(grid.buses.load_mw > 0)
    moving = np.flatnonzero(deviations.moves)
    swing_bus, at_bus, links = deviations.bus[moving], np.eye(len(island)), grid.dc_lines
    carried = at_bus[:, links.to_bus] * (1 - links.loss_share) - at_bus[:, links.from_bus]
    injects = np.hstack([at_bus[:, units.bus], at_bus[:, loads], carried])
    g, k, n = len(units), len(moving), injects.shape[1]

    # Equations 18 and 20: both limits of each flow and each generator.
    s, forecast_flow, flow_min, flow_max = _flow_model(case, circuits, island)
    nominal = np.vstack([s @ injects, np.eye(g, n)])
    direct = np.vstack([s[:, swing_bus], np.zeros((g, k))])
    room = np.concatenate([flow_max - forecast_flow, units.p_max_mw, forecast_flow - flow_min, -units.p_min_mw])
    finite = np.isfinite(room)
    nominal, direct, room = (
        np.vstack([nominal, -nominal])[finite],
        np.vstack([direct, -direct])[finite],
        room[finite],
    )
    m = len(room)

    # Equation 26: nominal + budget * mu + sum of xi <= room, and mu + xi >= coefficient * either end.
    family = np.eye(2)[(moving >= deviations.load_count).astype(int)]
    budgets = [[deviations.gamma_load, deviations.gamma_renewable]]
    each = sparse.eye_array(m)
    rows: list[list[Any]] = [[nominal, None, sparse.kron(each, budgets), sparse.kron(each, np.ones((1, k)))]]
    limits = [room]
    for end in (deviations.low_mw[moving], deviations.high_mw[moving]):
        answered = -sparse.kron(sparse.coo_array(nominal[:, :g]), sparse.diags_array(end, shape=(k, k)))
        rows.append([None, answered, -sparse.kron(each, family), -sparse.eye_array(m * k)])
        limits.append(-(direct * end).ravel())

    # Equation 19 in each island, and equations 7 and 8 over the generators of a swing's own island.
    member = np.eye(island.max() + 1)[island].T
    local = (island[units.bus][:, None] == island[swing_bus]) & (units.flexible == 1)[:, None]
    balance = sparse.coo_array(member @ injects)
    sums = sparse.block_diag([balance, np.tile(np.eye(k), g), np.zeros((0, m * (2 + k)))])

    # Equation 21: no more is curtailed than the lowest load.
    lower = np.concatenate([units.p_min_mw, np.zeros(len(loads)), links.p_min_mw, np.zeros(g * k + m * (2 + k))])
    upper = np.concatenate(
        [units.p_max_mw, case.system.lowest_load_mw[loads], links.p_max_mw, local.ravel(), np.full(m * (2 + k), np.inf)]
    )
    cost = np.zeros(len(lower))
    cost[g : g + len(loads)] = 1
    solution = linprog(
        cost,
        sparse.block_array(rows),
        np.concatenate(limits),
        sums,
        np.concatenate([-member @ _fixed_mw(case), np.ones(k)]),
        np.column_stack([lower, upper]),
    )
    if solution.status not in (0, 2):
        raise RuntimeError(f"SciPy's HiGHS failed: {solution.message}")
    return None if solution.status == 2 else float(solution.fun)


def _fixed_mw(case):
    return case.system.forecast_mw - case.grid.at_buses(case.grid.dc_lines.to_bus, case.grid.dc_lines.loss_mw)


def _flow_model(case: Case, circuits: Ints, island: Ints) -> tuple[Floats, Floats, Floats, Floats]:
    """For one circuit of each corridor in service: the paper's S, the flow before dispatch, and its limits."""
    live, corridors = circuits > 0, case.grid.corridors
    susceptance, shift, flow_min, flow_max = (part[live] for part in dc_circuits(case.system))
    at_bus = np.eye(len(island))
    incidence = at_bus[corridors.from_bus[live]] - at_bus[corridors.to_bus[live]]
    to_buses = incidence.T * (circuits[live] * susceptance)
    free = np.setdiff1d(np.arange(len(island)), np.unique(island, return_index=True)[1])
    reactance = np.zeros_like(at_bus)
    reactance[np.ix_(free, free)] = np.linalg.inv((to_buses @ incidence)[np.ix_(free, free)])
    s = susceptance[:, None] * incidence @ reactance
    return s, s @ (_fixed_mw(case) + to_buses @ shift) - susceptance * shift, flow_min, flow_max
