"""A nonlinear program built piece by piece, and solved by Ipopt from a random point."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from tepga.evaluators.ac.symbolic import solver_of
from tepga.model.arrays import Floats


class Point(NamedTuple):
    """The variables' values and lower bounds, and the drawn constants."""

    values: Floats
    low: Floats
    drawn: Floats
    converged: bool = False


class Ipopt:
    def __init__(self) -> None:
        self._columns: list[Any] = []
        self._rows: list[Any] = []
        self._bounds: dict[str, list[float]] = {"lbx": [], "ubx": [], "lbg": [], "ubg": []}
        self._reach: list[float] = []
        self._drawn: list[Any] = [ca.SX(0, 1)]
        self._highest: list[float] = []
        self._brake = _Brake()

    def variables(self, low: Floats, high: ArrayLike, reach: float = 1.0) -> Any:
        """A column of variables. Where a bound is infinite, starts are drawn within `reach`."""
        self._columns.append(ca.SX.sym("x", len(low)))
        self._extend(len(low), lbx=low, ubx=high)
        self._reach += [reach] * len(low)
        return self._columns[-1]

    def drawn(self, size: int, high: float) -> Any:
        """A column of constants that each solve draws afresh, from 0 to `high`."""
        self._drawn.append(ca.SX.sym("p", size))
        self._highest += [high] * size
        return self._drawn[-1]

    def require(self, rows: Any, low: ArrayLike, high: ArrayLike) -> None:
        self._rows.append(rows)
        self._extend(rows.numel(), lbg=low, ubg=high)

    def minimise(self, objective: Any) -> None:
        """Completes the program."""
        problem = {
            "x": ca.vertcat(*self._columns),
            "f": ca.densify(objective),
            "g": ca.densify(ca.vertcat(*self._rows)),
        }
        problem["p"] = ca.vertcat(*self._drawn)
        self._solver = solver_of(
            "relaxation", problem, {"tol": 1e-6}, inputs_check=False, iteration_callback=self._brake
        )

    def random_start(self, rng: np.random.Generator) -> Point:
        low, high, reach = np.array(self._bounds["lbx"]), np.array(self._bounds["ubx"]), np.array(self._reach)
        least = np.where(np.isfinite(low), low, np.minimum(high, 0) - reach)
        most = np.where(np.isfinite(high), high, np.maximum(low, 0) + reach)
        return Point(rng.uniform(least, most), low, rng.random(len(self._highest)) * self._highest)

    def solve(self, start: Point, stop: Callable[[], bool]) -> Point:
        """The last point reached, whether Ipopt converged, gave up or was told to `stop`."""
        self._brake.stop = stop
        found = self._solver(x0=start.values, p=start.drawn, **self._bounds | {"lbx": start.low})
        return start._replace(values=np.array(found["x"]).ravel(), converged=self._solver.stats()["success"])

    def _extend(self, size: int, **bounds: ArrayLike) -> None:
        for name, values in bounds.items():
            self._bounds[name] += np.broadcast_to(values, size).astype(np.float64).tolist()


class _Brake(ca.Callback):
    """Asked after every iteration whether to stop. Its inputs are empty, so nothing is copied."""

    def __init__(self) -> None:
        super().__init__()
        self.stop: Callable[[], bool] = lambda: False
        self.construct("brake", {})

    def get_n_in(self) -> int:
        return int(ca.nlpsol_n_out())

    def get_sparsity_in(self, _: int) -> Any:
        return ca.Sparsity(0, 0)

    def eval(self, _: object) -> list[int]:
        return [int(self.stop())]
