"""The nonlinear slave problem of Zhan et al. (2017), SNLP, written as printed and solved by Ipopt.

It is the method that theirs is timed against. It shares no rows with tepga, so it also checks the cuts of `zhan`.
"""

from __future__ import annotations

import casadi as ca
import numpy as np

import tepga
from tepga.formulation.states import State
from tepga.model.arrays import Floats, Ints
from tepga.model.errors import SolverError
from tepga.model.verdict import Verdict

IPOPT = {"print_time": False, "ipopt.print_level": 0, "ipopt.sb": "yes", "ipopt.option_file_name": ""}


class NonlinearSlave:
    """Equations 15b to 15j, 16a and 16b, for a grid of units with linear costs. Spilled wind is free.

    Power is in p.u., and the cost is in units of one p.u. of lost load. A phase shift is added to equation 15b.
    """

    def __init__(self, case: tepga.Case) -> None:
        self._case, grid, base = case, case.grid, case.study.base_mva
        lines, units, farms, buses = grid.corridors, grid.generators, grid.renewables, len(grid.buses)
        sizes = [len(lines), buses, len(units), buses, len(farms)]
        new, angle, output, shed, spill = parts = [ca.SX.sym("x", size) for size in sizes]

        def at(bus: Ints) -> ca.DM:
            return ca.DM(ca.Sparsity.triplet(buses, len(bus), bus.tolist(), list(range(len(bus)))), 1)

        incidence = at(lines.from_bus) - at(lines.to_bus)
        flow = (incidence.T @ angle - np.radians(lines.shift_deg)) / (lines.x_pu * lines.tap)  # on one circuit
        balance = at(units.bus) @ output + shed - at(farms.bus) @ spill - incidence @ ((lines.existing + new) * flow)
        voll = case.study.economics.voll_per_mwh
        cost = ca.dot(ca.DM(units.cost_per_mwh / voll), output) + ca.sum1(shed)
        problem = {"x": ca.vertcat(*parts), "f": cost, "g": ca.vertcat(new, balance, flow)}
        self._solver, self._cost_unit = ca.nlpsol("snlp", "ipopt", problem, IPOPT), voll * base

    def __call__(self, states: list[State], new: Ints) -> Verdict:
        """The weighted cost of these states, and as the benefit the multipliers of equation 16b, negated."""
        costs, benefits = zip(*(self._solve(state, new) for state in states), strict=True)
        weight = self._cost_unit * np.array([state.weight for state in states])
        return Verdict(0.0, weight @ np.array(benefits), float(weight @ costs))

    def _solve(self, state: State, new: Ints) -> tuple[float, Floats]:
        case, grid, base = self._case, self._case.grid, self._case.study.base_mva
        free = np.full(len(new) + len(grid.buses), np.inf)
        free[len(new)] = 0  # the reference angle
        most_mw = np.r_[grid.generators.p_max_mw, state.sheddable_mw(case.system), state.spillable_mw]
        least_mw = np.r_[grid.generators.p_min_mw, np.zeros(len(grid.buses) + len(grid.renewables))]
        rating = np.where(grid.corridors.existing + new > 0, case.system.rating_mw / base, np.inf)
        fixed = np.r_[new, -state.injection_mw / base]
        found = self._solver(
            lbx=np.r_[-free, least_mw / base],
            ubx=np.r_[free, most_mw / base],
            lbg=np.r_[fixed, -rating],
            ubg=np.r_[fixed, rating],
        )
        if not self._solver.stats()["success"]:
            raise SolverError(f"Ipopt did not solve the slave problem of {state.name}")
        return float(found["f"]), found["lam_g"].full().ravel()[: len(new)]
