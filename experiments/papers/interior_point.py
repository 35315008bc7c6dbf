"""A linear program on Ipopt, for the 3,120 buses of Zhang's Table 5.2, on which both of HiGHS's methods stall."""

from __future__ import annotations

import casadi as ca
import numpy as np
from scipy import sparse

from tepga.evaluators.ac.ipopt import QUIET
from tepga.formulation.program import Program
from tepga.model.arrays import Floats, Ints
from tepga.model.verdict import TOLERANCE_MW

LINEAR = dict.fromkeys(("mehrotra_algorithm", "jac_c_constant", "jac_d_constant", "hessian_constant"), "yes")
IPOPT = LINEAR | {"tol": 1e-6, "nlp_scaling_method": "none", "option_file_name": ""}
FIRST_STEPS, MOST_STEPS = 50, 500
NEARLY_FULL = 0.5  # of a rating


class InteriorPoint:
    """Stands in for the solver of an `OptimalFlow`.

    Most rows are ratings, and few bind. So a short solve without them shows which are nearly full, and only those are
    kept. The last solution is checked against all.
    """

    def __init__(self, program: Program) -> None:
        self._program = program

    def bound(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._bounds = columns, lower, upper

    def values(self) -> Floats:
        return np.append(self._values, 1)

    def solve(self) -> bool:
        """False if Ipopt does not converge."""
        blocks, numbers, (columns, lower, upper) = self._program.rows, self._program.numbers(), self._bounds
        numbers.lower[columns], numbers.upper[columns] = lower, upper
        parts = [((rows.value, rows.column, rows.start), (len(rows.lower), len(numbers.cost))) for rows in blocks]
        matrix = sparse.vstack([sparse.csr_matrix(*part) for part in parts], "csr")
        kept = np.repeat([rows.name != "apparent_power" for rows in blocks], [len(rows.lower) for rows in blocks])
        x, steps = ca.MX.sym("x", len(numbers.cost)), FIRST_STEPS
        while True:
            problem = {"x": x, "f": ca.dot(ca.DM(numbers.cost), x), "g": ca.DM(matrix[kept].tocsc()) @ x}
            options = {f"ipopt.{name}": value for name, value in (IPOPT | {"max_iter": steps}).items()}
            solver = ca.nlpsol("lp", "ipopt", problem, QUIET | options)
            limits = {"lbg": numbers.row_lower[kept], "ubg": numbers.row_upper[kept]}
            self._values = solver(lbx=numbers.lower, ubx=numbers.upper, **limits)["x"].full().ravel()
            converged, activity = solver.stats()["success"], matrix @ self._values
            broken = ~kept & (activity > numbers.row_upper + TOLERANCE_MW)
            if steps == MOST_STEPS and not (converged and broken.any()):
                return converged
            kept |= broken | (activity > NEARLY_FULL * numbers.row_upper)
            steps = MOST_STEPS
