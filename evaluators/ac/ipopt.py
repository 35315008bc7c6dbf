"""A program with AC networks on Ipopt, through CasADi.

Deriving a program takes far longer than solving it. So all its numbers are parameters, and one derivation serves
every plan, state and outage whose rows have the same columns.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from tepga.formulation.network.ac import NO_ROW, OBJECTIVE, AcNetwork, Nonlinear
from tepga.formulation.program import Program
from tepga.model.arrays import Floats, Ints
from tepga.model.deadline import Stopped, check_time, seconds_left
from tepga.model.extras import require_extra

PROGRAMS_KEPT = 40
COLUMNS_KEPT = 80_000  # over all the programs kept, which bounds their memory
LEAN: dict[str, Any] = {"calc_lam_p": False, "no_nlp_grad": True, "inputs_check": False}
QUIET: dict[str, Any] = {"print_time": False, "show_eval_warnings": False, "ipopt.print_level": 0, "ipopt.sb": "yes"}
# No options file is read from the working directory. Pivoting is by AMD, since the default's choice need not repeat.
REPEATABLE: dict[str, Any] = {"ipopt.option_file_name": "", "ipopt.max_iter": 300, "ipopt.mumps_pivot_order": 0}

_solvers: dict[tuple[object, ...], Any] = {}


def require_ipopt() -> None:
    require_extra("ac", 'network.model = "ac"')


class LastPoint(NamedTuple):
    """`values` end with a 1 for the column `ONE`. A dual is what the cost gains as its row's bounds rise by 1."""

    values: Floats
    duals: Floats
    converged: bool


class Ipopt:
    """Binaries run from 0 to 1. `lower` and `upper` are the columns' bounds, and may be changed between solves.

    Ipopt sees each column in its `unit`, which for power is the base MVA, and the cost in `cost_unit`.
    """

    def __init__(
        self, program: Program, networks: Sequence[AcNetwork], more: Sequence[Nonlinear], cost_unit: float
    ) -> None:
        self.lower, self.upper, cost, self._row_lower, self._row_upper, _ = program.numbers()
        base_mva = networks[0].topology.system.study.base_mva
        self.unit = np.full(len(cost), base_mva, float)
        self.unit[program.integers] = 1
        self._row_unit = np.full(program.row_count, base_mva, float)
        for network in networks:
            self.unit[np.concatenate([network.voltage, network.angle, network.banks])] = 1
            self._row_unit[network.limits] = 1
        self._cost_unit = cost_unit
        lengths = np.concatenate([np.diff(rows.start) for rows in program.rows])
        self.columns_in_rows = np.concatenate([rows.column for rows in program.rows])
        values = np.concatenate([rows.value for rows in program.rows])
        self._terms = [
            Nonlinear(_product, [np.full(len(cost), OBJECTIVE)], [cost, np.arange(len(cost))]),
            Nonlinear(_product, [np.repeat(np.arange(len(lengths)), lengths)], [values, self.columns_in_rows]),
            *(term for network in networks for term in network.nonlinear),
            *(term for term in more if len(term.rows[0])),
        ]

    def solve(self, start: Floats, options: dict[str, Any]) -> LastPoint:
        """The last point reached from `start`. The `options` are CasADi's. Raises `Stopped` at the deadline."""
        check_time()
        solver = self._solver(options)
        numbers = [each for term in self._terms for each in term.arguments if each.dtype.kind == "f"]
        found = solver(
            x0=start[: len(self.unit)].clip(self.lower, self.upper) / self.unit,
            p=np.concatenate([[self._cost_unit], *numbers]),
            lbx=self.lower / self.unit,
            ubx=self.upper / self.unit,
            lbg=self._row_lower / self._row_unit,
            ubg=self._row_upper / self._row_unit,
        )
        stats = solver.stats()
        if stats["return_status"] == "User_Requested_Stop":
            raise Stopped
        values = np.append(found["x"].full().ravel() * self.unit, 1)
        duals = -found["lam_g"].full().ravel() * self._cost_unit / self._row_unit
        return LastPoint(values, duals, stats["success"])

    def _solver(self, options: dict[str, Any]) -> Any:
        indices = [each for term in self._terms for each in (*term.rows, *term.arguments) if each.dtype.kind != "f"]
        arrays = (each.tobytes() for each in (self.unit, self._row_unit, *indices))
        key = (*options.items(), *(term.function for term in self._terms), *arrays)
        solver = _solvers.pop(key) if key in _solvers else self._derived(options)
        _solvers[key] = solver  # the last is the most recently used
        while len(_solvers) > PROGRAMS_KEPT or (
            len(_solvers) > 2 and sum(each.size1_in(0) for each in _solvers.values()) > COLUMNS_KEPT
        ):
            del _solvers[next(iter(_solvers))]
        return solver

    def _derived(self, options: dict[str, Any]) -> Any:
        import casadi as ca

        x = ca.SX.sym("x", len(self.unit))
        columns = ca.vertcat(x * self.unit, 1)
        parameters = [ca.SX.sym("cost_unit")]

        def symbols(argument: Ints | Floats) -> Any:
            if argument.dtype.kind != "f":
                return columns[argument.tolist(), 0]
            parameters.append(ca.SX.sym("p", len(argument)))
            return parameters[-1]

        results = [each for term in self._terms for each in term.function(*map(symbols, term.arguments))]
        size = len(self._row_unit) + 2  # counted from the end, the last two are NO_ROW and OBJECTIVE
        rows = np.concatenate([each for term in self._terms for each in term.rows]) % size
        pattern = ca.Sparsity.triplet(size, len(rows), rows.tolist(), list(range(len(rows))))
        sums = ca.densify(ca.mtimes(ca.DM(pattern, 1), ca.vertcat(*results)))
        problem = {"x": x, "p": ca.vertcat(*parameters), "f": sums[OBJECTIVE] / parameters[0]}
        problem["g"] = sums[:NO_ROW] / self._row_unit
        return ca.nlpsol(
            "ac", "ipopt", problem, {**LEAN, **QUIET, **REPEATABLE, **options, "iteration_callback": _brake()}
        )


@cache
def _brake() -> Any:
    """What Ipopt asks after every iteration whether to stop. Its inputs are empty, so nothing is copied."""
    import casadi as ca

    class Brake(ca.Callback):
        def get_n_in(self) -> int:
            return int(ca.nlpsol_n_out())

        def get_sparsity_in(self, _: int) -> Any:
            return ca.Sparsity(0, 0)

        def eval(self, _: object) -> list[int]:
            return [int(seconds_left() <= 0)]

    brake = Brake()
    brake.construct("brake", {})
    return brake


def _product(factor: Any, column: Any) -> list[Any]:
    return [factor * column]
