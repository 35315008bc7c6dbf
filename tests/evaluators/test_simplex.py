import numpy as np
import pytest
from numba import njit
from scipy.optimize import linprog

from tepga.evaluators.dispatch.cold import simplex


@njit
def minimise(tableau, cost, matrix, lower, upper):
    simplex.start(tableau, cost)
    for row in range(len(matrix)):
        simplex.append_row(tableau, row, matrix[row])
    for variable in range(len(lower)):
        tableau.lower[variable], tableau.upper[variable] = lower[variable], upper[variable]
    simplex.take_up_bounds(tableau, len(matrix))
    return simplex.optimize(tableau, len(matrix), np.inf), tableau.value[: len(cost)]


@pytest.mark.slow
def test_it_finds_the_optimum_or_the_infeasibility_that_highs_finds():
    outcomes = set()
    for seed in range(200):
        rng = np.random.default_rng(seed)
        width, rows = rng.integers(2, 25), rng.integers(1, 12)
        # Small whole numbers make ties and degenerate vertices common.
        cost, matrix = rng.integers(-3, 4, width) * 1.0, rng.integers(-2, 3, (rows, width)) * 1.0
        lower = rng.integers(-4, 2, width + rows) * 1.0
        upper = lower + rng.integers(0, 6, width + rows)
        sides = np.vstack([matrix, -matrix]), np.concatenate([upper[width:], -lower[width:]])
        expected = linprog(cost, *sides, bounds=np.column_stack([lower, upper])[:width])
        outcome, values = minimise(simplex.new_tableau(width, rows), cost, matrix, lower, upper)
        assert outcome == (simplex.SOLVED if expected.success else simplex.INFEASIBLE), seed
        if expected.success:
            assert cost @ values == pytest.approx(expected.fun, abs=1e-6), seed
        outcomes.add(outcome)
    assert len(outcomes) == 2
