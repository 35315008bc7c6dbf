from itertools import chain, repeat

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import coo_array

from tepga.formulation import highs
from tepga.formulation.program import Program
from tepga.model.deadline import Stopped, deadline


def test_a_simplex_that_runs_out_of_steps_gives_way_to_the_interior_point_method(monkeypatch):
    # Each of five neighbouring pairs on a ring sums to 1 or more, so twice the total is at least 5.
    monkeypatch.setattr(highs, "STEPS_A_ROW", 0)
    program, each = Program(), np.arange(5)
    program.add_cost((0, program.add_columns("x", 5), 1))
    program.add_rows("pair", 5, (each, each, 1), (each, (each + 1) % 5, 1), lower=1)
    solver = highs.Solver(program)
    assert solver.solve()
    assert solver.values()[each] == pytest.approx([0.5] * 5)


def covering(size, *, integer=False):
    """A random program, with its costs and matrix: min cost @ x with matrix @ x >= 1."""
    rng, program, each = np.random.default_rng(0), Program(), np.arange(size)
    cost = rng.random(size)
    terms = [(each, (each + step) % size, rng.random(size)) for step in (0, 1, 7, 23)]
    program.add_cost((0, program.add_columns("x", size, integer=integer), cost))
    program.add_rows("cover", size, *terms, lower=1)
    row, column, value = map(np.concatenate, zip(*terms, strict=True))
    return program, cost, coo_array((value, (row, column)))


def test_a_solve_that_is_stopped_midway_can_be_repeated(monkeypatch):
    monkeypatch.setattr(highs, "WATCH_SECONDS", 0)
    program, cost, matrix = covering(3000)
    solver, seconds = highs.Solver(program), chain([99, 99], repeat(0))
    with deadline(lambda: next(seconds)), pytest.raises(Stopped):
        solver.solve()
    assert solver.solve()
    assert solver.objective() == pytest.approx(linprog(cost, -matrix, -np.ones(3000)).fun)


def test_a_long_solve_runs_once_however_often_it_looks_at_the_deadline(monkeypatch):
    monkeypatch.setattr(highs, "WATCH_SECONDS", 1e-4)
    runs, run = [], highs.Solver._run
    monkeypatch.setattr(highs.Solver, "_run", lambda solver: runs.append(solver) or run(solver))
    with deadline(lambda: 99):
        assert highs.Solver(covering(3000)[0]).solve()
    assert len(runs) == 1


def test_a_search_that_runs_out_of_nodes_has_the_optimum_within_its_gap():
    program, cost, matrix = covering(40, integer=True)
    least = linprog(cost, -matrix, -np.ones(40), integrality=1, options={"mip_rel_gap": 0}).fun
    solver = highs.MipSolver(program, None, heuristics=False)
    assert solver.solve_roughly(most_nodes=0, share=1)
    assert solver.objective() - solver.gap(solver.objective()) - 1e-6 <= least <= solver.objective() + 1e-6


def test_a_solution_from_another_programs_basis_is_solved_again_if_it_breaks_a_row(monkeypatch):
    program = Program()
    x = program.add_columns("x", 2, 0, 10)
    program.add_rows("sum", 1, (0, x, 1), lower=4, upper=4)
    program.add_cost((0, x, [1, 2]))
    assert program.row_error(np.array([4.00134, 0, 1])) == pytest.approx(0.00134)
    first, second, runs = highs.Solver(program), highs.Solver(program), []
    first.solve()
    second.start_like(first)
    run = second._run
    monkeypatch.setattr(second, "_run", lambda: runs.append(1) or run())
    monkeypatch.setattr(program, "row_error", lambda _: 0.00134)
    assert second.solve()
    assert (len(runs), second.objective()) == (2, pytest.approx(4))
