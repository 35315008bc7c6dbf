"""The worst future in place of the expected cost."""

from __future__ import annotations

import numpy as np

from tepga.formulation.program import Program
from tepga.model.arrays import Ints
from tepga.model.planning.horizon import Horizon


def minimise_the_worst(program: Program, horizon: Horizon, node_of_column: Ints, unit: float) -> None:
    """min z, with z >= cost of its nodes / probability + handicap for each future. The rows are in this `unit` of cost.

    The program's cost so far must be the expected one.
    """
    cost = program.cost()
    columns = np.flatnonzero(cost)
    future = node_of_column[columns] // horizon.stages
    worst = program.add_columns("worst_future", 1, -np.inf)
    own = future, columns, cost[columns] / horizon.probabilities[future] / unit
    each = np.arange(len(horizon.futures))
    program.add_rows("future", len(each), own, (each, worst, -1), upper=-horizon.handicaps / unit)
    program.costs.clear()
    program.add_cost((0, worst, unit))
