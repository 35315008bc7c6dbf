"""How far the load of a power flow can rise."""

from __future__ import annotations

import numpy as np

from tepga.evaluators.ac.engine.continuation import converged
from tepga.evaluators.ac.engine.flows import PlainFlow
from tepga.evaluators.ac.flow import generation_mva
from tepga.formulation.network.ac import Phasors

FIRST_STEP = 0.2
PRECISION = 1e-3
MOST_MARGIN = 10.0


def collapse_margin(flow: PlainFlow, load_mva: Phasors) -> float | None:
    """By what share this load can rise before the flow has no solution. None if it has one at `MOST_MARGIN`.

    Units follow by their capacity, past their active limits but within their reactive ones. Ratings and voltage
    limits are ignored, and banks stay where they are.
    """
    grid = flow.engine.grid
    island = flow.sharing.island
    capacity_mva = generation_mva(grid, grid.output_range_mw[1].clip(0))
    island_mw = np.bincount(island, capacity_mva.real)[island]
    share = np.divide(capacity_mva, island_mw, out=flow.bus_shares.copy(), where=island_mw > 0)
    fixed_pu = flow.equations.fixed + flow.bus_shares * flow.slack_mw / flow.engine.base_mva
    load_pu = load_mva / flow.engine.base_mva
    known = flow.at._replace(slack=np.zeros(len(island)))
    margin = 0.0
    step = FIRST_STEP
    while margin < MOST_MARGIN:
        if step < PRECISION / 2:
            return margin
        equations = flow.equations._replace(fixed=fixed_pu - (margin + step) * load_pu, rise=share, fall=share)
        if found := converged(flow.network, equations, known):
            known = found
            margin += step
        else:
            step /= 2
    return None
