import numpy as np

from tepga.formulation.highs import MipSolver
from tepga.formulation.program import Program


def test_no_bound_passes_the_optimum_while_a_start_is_completed():
    # The start pays 1,000 for nothing and leaves a knapsack open. Choosing no item costs 0, so no bound is above that.
    rng, program = np.random.default_rng(0), Program()
    waste, items = np.split(program.add_columns("chosen", 21, 0, 1, integer=True), [1])
    size = rng.uniform(5, 20, (3, len(items)))
    program.add_rows("room", 3, (np.arange(3)[:, None], items, size), upper=100)
    program.add_cost((0, waste, 1000), (0, items, -size.mean(axis=0)))
    bounds = []
    solver = MipSolver(program, None, heuristics=False)
    searched = solver.search((waste, np.ones(1)), lambda _: None, lambda bound: bounds.append(bound) or True)
    assert searched.finished and max(bounds) <= searched.bound + 1e-6 < 0
