"""The AC optimal power flow as a nonlinear program, built once for a grid's structure.

Circuit counts, ratings, shunts and costs are parameters, and all else is a bound, so one program serves every plan,
state and outage. A program of several blocks holds the intact grid and some outages together. All is per unit.
"""

from __future__ import annotations

from collections import OrderedDict
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tepga.model.arrays import Floats, Ints
from tepga.model.case import Case
from tepga.model.extras import require_extra

BUSES_KEPT = 8000  # over all blocks of all cached programs, which bounds their memory
PROGRAMS_KEPT = 40
IPOPT = {
    "tol": 1e-8,
    "constr_viol_tol": 1e-7,
    "acceptable_constr_viol_tol": 1e-7,
    "bound_relax_factor": 1e-9,
    "honor_original_bounds": "yes",
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
}
HELD = ("output", "transfer", "spill", "shed")
"""The columns that an outage may have to leave as they were."""

_programs: OrderedDict[tuple[object, ...], AcProgram] = OrderedDict()


def require_ipopt() -> None:
    require_extra("ac", 'network.model = "ac"')


class Layout:
    """Named runs of one vector."""

    def __init__(self, **sizes: int) -> None:
        ends = list(accumulate(sizes.values()))
        self.at = {name: slice(end - size, end) for (name, size), end in zip(sizes.items(), ends, strict=True)}
        self.size = ends[-1]

    def vector(self, rest: float = 0.0, /, **parts: ArrayLike) -> Floats:
        values = np.full(self.size, rest)
        for name, part in parts.items():
            values[self.at[name]] = part
        return values

    def parts(self, values: Any) -> dict[str, Any]:
        return {name: values[at] for name, at in self.at.items()}


def program_of(case: Case, blocks: int = 1) -> AcProgram:
    grid, lines = case.grid, case.grid.corridors
    arrays = (
        *(lines.from_bus, lines.to_bus, lines.r_pu, lines.x_pu, lines.b_pu, lines.tap, lines.shift_deg),
        *(grid.generators.bus, grid.renewables.bus, grid.shunts.bus, grid.shunts.size_mvar),
        *(grid.dc_lines.from_bus, grid.dc_lines.to_bus, grid.dc_lines.loss_share),
        *_limited(case),
        _pieces(case)[1],
    )
    key = (blocks, len(grid.buses), case.study.base_mva, *(array.tobytes() for array in arrays))
    if key not in _programs:
        _programs[key] = AcProgram(case, blocks)
    _programs.move_to_end(key)
    while len(_programs) > PROGRAMS_KEPT or (
        len(_programs) > 2 and sum(program.buses for program in _programs.values()) > BUSES_KEPT
    ):
        _programs.popitem(last=False)
    return _programs[key]


def _limited(case: Case) -> tuple[Ints, Ints]:
    """The corridors with a rating, and those with an angle limit."""
    lines = case.grid.corridors
    angled = (lines.angle_min_deg > -360) | (lines.angle_max_deg < 360)
    return np.flatnonzero(np.isfinite(lines.rating_mw)), np.flatnonzero(angled)


def _pieces(case: Case) -> tuple[Ints, Ints]:
    """The cost blocks of units that have a `cost_curve`, and the unit of each. Polynomials need none."""
    curved = np.array([bool(curve) for curve in case.grid.generators.cost_curve], bool)
    unit = case.cost_blocks.unit if case.priced and curved.any() else np.zeros(0, np.int64)
    return np.flatnonzero(curved[unit]), unit[curved[unit]]


class AcProgram:
    """`columns`, `rows` and `parameters` are those of one block. The objective is linear * x + square * x^2."""

    def __init__(self, case: Case, blocks: int) -> None:
        require_ipopt()
        import casadi

        from tepga.evaluators.ac.symbolic import solver_of

        grid, self.buses = case.grid, blocks * len(case.grid.buses)
        (self.rated, self.angled), (self.pieces, self.piece_unit) = _limited(case), _pieces(case)
        self.curved, buses = np.unique(self.piece_unit), len(grid.buses)
        held = dict(zip(HELD, map(len, (grid.generators, grid.dc_lines, grid.renewables, grid.buses)), strict=True))
        by_bus = ("size", "angle", "reactive", "short_p", "over_p", "short_q", "over_q")
        self.columns = Layout(
            **dict.fromkeys(by_bus, buses), **held, banks=len(grid.shunts), piece=len(self.pieces), pick_up=1
        )
        self.rows = Layout(
            active=buses,
            reactive=buses,
            rating=2 * len(self.rated),
            angle=len(self.angled),
            curve=len(self.curved),
            **(held if blocks > 1 else {"output": held["output"]}),
        )
        self.parameters = Layout(
            circuits=len(grid.corridors),
            per_rating=len(self.rated),
            **dict.fromkeys(("conductance", "susceptance", "mvar_per_mw"), buses),
            share=len(grid.generators),
            linear=self.columns.size,
            square=self.columns.size,
        )
        x, p = (casadi.SX.sym("x", layout.size, blocks) for layout in (self.columns, self.parameters))
        columns, parameters = (
            [{name: symbols[at, block] for name, at in layout.at.items()} for block in range(blocks)]
            for layout, symbols in ((self.columns, x), (self.parameters, p))
        )
        rows, objective = [], casadi.SX(0)
        for block, (own, given) in enumerate(zip(columns, parameters, strict=True)):
            found = self._physics(case, own, given)
            found |= {name: own[name] - columns[0][name] if block else own[name] for name in HELD}
            found["output"] = found["output"] - given["share"] * own["pick_up"]
            rows += [found[name] for name in self.rows.at]
            objective += casadi.dot(given["linear"] + given["square"] * x[:, block], x[:, block])
        problem = {"x": casadi.vec(x), "p": casadi.vec(p), "f": objective, "g": casadi.densify(casadi.vertcat(*rows))}
        self._solver = solver_of("ac", problem, IPOPT)

    def solve(self, **vectors: Floats) -> tuple[Floats, Floats] | None:
        """The columns and the rows' duals at a local optimum, or None if Ipopt reached none."""
        found = self._solver(**vectors)
        if self._solver.stats()["return_status"] not in ("Solve_Succeeded", "Solved_To_Acceptable_Level"):
            return None
        return found["x"].full().ravel(), found["lam_g"].full().ravel()

    def _physics(self, case: Case, x: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
        import casadi

        from tepga.evaluators.ac.symbolic import angles_across, network_flows, picked, summed

        grid, lines, links = case.grid, case.grid.corridors, case.grid.dc_lines
        at_buses, squared = partial(summed, size=len(grid.buses)), x["size"] ** 2
        sent_p, sent_q, squares = network_flows(lines, given["circuits"], x["size"], x["angle"])
        active = at_buses(grid.generators.bus, x["output"]) - at_buses(grid.renewables.bus, x["spill"])
        active += at_buses(links.to_bus, x["transfer"] * (1 - links.loss_share)) - at_buses(
            links.from_bus, x["transfer"]
        )
        active += x["shed"] + x["short_p"] - x["over_p"] - given["conductance"] * squared
        banks = at_buses(grid.shunts.bus, x["banks"] * (grid.shunts.size_mvar / case.study.base_mva))
        reactive = x["reactive"] + given["mvar_per_mw"] * x["shed"] + x["short_q"] - x["over_q"]
        reactive += (given["susceptance"] + banks) * squared
        above = summed(np.searchsorted(self.curved, self.piece_unit), x["piece"], len(self.curved))
        return {
            "active": active - sent_p,
            "reactive": reactive - sent_q,
            "rating": casadi.vertcat(*(picked(square, self.rated) * given["per_rating"] ** 2 for square in squares)),
            "angle": picked(angles_across(lines, x["angle"]), self.angled),
            "curve": picked(x["output"], self.curved) - above,
        }
