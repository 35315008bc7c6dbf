import numpy as np
import pytest

from tepga.formulation import highs
from tepga.formulation.program import Program


def test_a_simplex_that_runs_out_of_steps_gives_way_to_the_interior_point_method(monkeypatch):
    # Each of five neighbouring pairs on a ring sums to 1 or more, so twice the total is at least 5.
    monkeypatch.setattr(highs, "STEPS_A_ROW", 0)
    program, each = Program(), np.arange(5)
    program.add_cost((0, program.add_columns("x", 5), 1))
    program.add_rows("pair", 5, (each, each, 1), (each, (each + 1) % 5, 1), lower=1)
    solver = highs.Solver(program)
    assert solver.solve()
    assert solver.values()[each] == pytest.approx([0.5] * 5)
