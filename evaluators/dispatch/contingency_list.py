"""The variable contingency list (Majidi-Qadikolai and Baldick 2018, section III-E)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from tepga.evaluators.dispatch.operating_point import SolvedState
from tepga.evaluators.dispatch.reference.evaluator import Reference
from tepga.evaluators.dispatch.reference.lazy_limits import BROKEN_MW
from tepga.evaluators.network.outage_factors import OutageFactors
from tepga.formulation.states import State, rating_key
from tepga.model.system.contingency import Contingency
from tepga.model.system.system import System


def important_outages(system: System, states: Sequence[State]) -> Iterator[tuple[SolvedState, list[Contingency]]]:
    """The best intact dispatch of each state of a built grid, with the single circuits whose loss it does not survive.

    After the loss of l, circuit m is overloaded by G[m, l] = |f'[m]| / F[m] - 1 (equation 41). The index of l is the
    mean of those G[m, l] that pass the emergency margin a (42, 43), and l is listed if that passes a too (44). So it
    is listed if any circuit passes its emergency limit. A circuit whose loss splits the grid is listed if it is in use.
    """
    singles = system.circuit_outages
    factors, rating = None, b""
    for solved in Reference(system.intact).solve_all(states):
        state, flow_mw = solved.state, solved.point.flow_mw
        if factors is None or rating_key(state) != rating:
            factors = OutageFactors(system.rated(state.rating_factor), np.array(list(singles), np.int64))
            rating = rating_key(state)
        flows = factors.suspects(flow_mw)
        overloaded = flows.excess_mw(flow_mw) > BROKEN_MW
        yield solved, [singles[row] for row in np.unique(flows.lost[overloaded]).tolist()]
