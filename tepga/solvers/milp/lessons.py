"""What the next round's program learns from plans that it passed and the study refused."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from tepga.evaluators.factors import network_of
from tepga.evaluators.robust import RobustEvaluator
from tepga.evaluators.screen import Screen
from tepga.formulation.states import corner_state, scenario_states
from tepga.model.arrays import Floats, Ints
from tepga.model.case import Case
from tepga.model.checkpoint import Round

MOST_NEIGHBOURS_SCREENED = 30_000
MOST_NEIGHBOURS_JUDGED = 60


def learned(case: Case, known: Round, new: Ints, rung: str) -> dict[str, object]:
    """What a plan that this rung refused adds to the relaxation, as fields of the next round."""
    if rung == "scenarios":
        return {"scenarios": (*known.scenarios, _worst_scenario(case, new))}
    if rung == "affine" and case.swings.moves.any():
        corner = _refuting_corner(case, new)
        corners = known.corners + (() if corner is None else (tuple(corner),))
        return {"corners": corners, "affine_refusals": known.affine_refusals + 1}
    return {}


def _refuting_corner(case: Case, new: Ints) -> Floats | None:
    """A corner of the uncertainty set that the plan cannot serve even with free redispatch, if one shows."""
    robust = RobustEvaluator(case)
    for corner in robust.binding_corners(new):
        if not Screen(case, robust.network, [corner_state(case, "", corner)])(new).holds:
            return np.asarray(corner)
    return None


def _worst_scenario(case: Case, new: Ints) -> int:
    batches = Screen(case, network_of(case), scenario_states(case)).dispatched(new)
    return int(np.concatenate([run.missed_mw for _, run in batches]).argmax())


def near_misses(
    case: Case, seeds: list[Ints], wanted: Callable[[float], bool], passes: Callable[[Ints], bool]
) -> Iterator[Ints]:
    """Plans a few steps from the seeds, at a `wanted` cost, that pass the screen: the cheapest seed's first.

    The program would offer these one round at a time.
    """
    seen = {new.tobytes() for new in seeds}
    queue = sorted((case.candidates.outlay(new), new.tolist()) for new in seeds)

    def unseen() -> Iterator[Ints]:
        while queue:
            for new in _neighbours(case, np.array(heapq.heappop(queue)[1]), wanted):
                if new.tobytes() not in seen:
                    seen.add(new.tobytes())
                    yield new

    for new in islice(filter(passes, islice(unseen(), MOST_NEIGHBOURS_SCREENED)), MOST_NEIGHBOURS_JUDGED):
        heapq.heappush(queue, (case.candidates.outlay(new), new.tolist()))
        yield new


def _neighbours(case: Case, new: Ints, wanted: Callable[[float], bool]) -> Iterator[Ints]:
    """One circuit more, or one moved to another corridor."""
    candidates, cost = case.candidates, case.candidates.outlay(new)
    for dropped in [None, *np.flatnonzero(new)]:
        saving = 0.0 if dropped is None else candidates.cost[dropped]
        for added in np.flatnonzero(new < candidates.most):
            if added != dropped and wanted(cost - saving + candidates.cost[added]):
                other = new.copy()
                other[added] += 1
                other[dropped or 0] -= dropped is not None
                yield other
