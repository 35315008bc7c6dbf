"""One state on one plan, by the exact method's own rows on HiGHS."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tepga.evaluators.dispatch_kernel import NO_DISPATCH_MW
from tepga.formulation.highs import Solver
from tepga.formulation.planning import PlanningProgram
from tepga.formulation.states import State
from tepga.model.arrays import Floats, Ints
from tepga.model.case import Case


class Dispatched(NamedTuple):
    """How some states (rows) are run. Shedding and prices are by bus, and a flow is that of one circuit."""

    missed_mw: Floats
    cost_per_hour: Floats
    spill_mw: Floats
    shed_mw: Floats
    output_mw: Floats
    transfer_mw: Floats
    price: Floats
    flow_mw: Floats


def dispatch_by_lp(case: Case, new: Ints, state: State) -> Dispatched:
    grid = case.grid
    planning = PlanningProgram(case.as_built(new), [replace(state, weight=float(state.weight > 0))], soft=True)
    (supply, flows, balance, missed), solver = planning.operating[0], Solver(planning.program)
    solved = solver.solve()
    values = solver.values() if solved else np.zeros(planning.program.column_count)
    shed, flow = np.zeros(len(grid.buses)), np.zeros(len(grid.corridors))
    shed[: len(supply.shed)], flow[flows.corridor] = values[supply.shed], values[flows.column]
    row = (
        values[missed].sum() if solved else NO_DISPATCH_MW,
        solver.objective() if solved and state.weight else 0.0,
        values[supply.spill].sum(),
        shed,
        values[supply.output],
        values[supply.transfer],
        solver.duals()[balance] if solved else 0 * shed,
        flow,
    )
    return Dispatched(*(np.array([part]) for part in row))
