"""What the reference says where HiGHS cannot decide a dispatch with no imbalance."""

import pytest

from tepga.evaluators.dispatch.operation import solve_state
from tepga.formulation.highs import Solver
from tepga.formulation.states import forecast_state
from tepga.model.errors import SolverError
from tests.grids import make_case


def test_the_least_imbalance_stands_where_nothing_is_priced(monkeypatch):
    solve = Solver.solve

    def undecided_if_infeasible(solver):
        if not solve(solver):
            raise SolverError("HiGHS stopped with status: Unknown")
        return True

    monkeypatch.setattr(Solver, "solve", undecided_if_infeasible)
    line = {"from_bus": [1], "to_bus": [2], "rating_mw": [60]}
    system = make_case({"load_mw": [0, 100]}, {"bus": [1], "p_max_mw": [200]}, line).system
    assert solve_state(system, forecast_state(system)).violation_mw == pytest.approx(40)
