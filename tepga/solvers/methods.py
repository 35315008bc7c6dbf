"""Each method as a function from a case and a run to what it found."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from tepga.evaluators.ladder import Ladder, study_evaluators
from tepga.formulation.big_m import flow_bounds
from tepga.model.case import Case
from tepga.operators.repair import repair_and_prune
from tepga.operators.start import route_start
from tepga.solvers.milp.proof import prove
from tepga.solvers.run import Outcome, Run, Search, Stopped

GREEDY_STARTS = 12
GREEDY_EVALUATIONS = 3000
SHARE_BEFORE_THE_PROOF = 0.5  # of a time limit


def milp(case: Case, run: Run) -> Outcome:
    return _then_prove(_greedy, case, run, heuristics=True)


def certified(search: Search, case: Case, run: Run) -> Outcome:
    return _then_prove(search, case, run, heuristics=False)


def _then_prove(search: Search, case: Case, run: Run, *, heuristics: bool) -> Outcome:
    flow_bounds(case, [])  # refuses a grid that has no valid big-M, before any work
    limit, run.time_limit = run.time_limit, run.time_limit * SHARE_BEFORE_THE_PROOF
    try:
        start = search(case, run)
    finally:
        run.time_limit = limit
    return prove(case, run, start, heuristics=heuristics)


def _greedy(case: Case, run: Run) -> Outcome:
    """A few plans built by repair and pruning, so that branch and bound can prune from its first node."""
    ladder, rng = Ladder(study_evaluators(case)), np.random.default_rng(run.seed)
    nothing, plans = np.zeros(len(case.grid.corridors), np.int64), []
    ladder.before_work = lambda: run.check(0.0 if plans else 5.0)
    with suppress(Stopped):
        ladder.depth = 1
        while len(plans) < GREEDY_STARTS and len(ladder.asked) < GREEDY_EVALUATIONS:
            plans.append(repair_and_prune(case, route_start(case, rng), nothing, ladder, rng))
        plans = sorted(plans, key=lambda new: (ladder(new).violation, case.grid.investment(new)))[:1]
        ladder.depth = ladder.height
        if not ladder.holds(plans[0]):
            plans[0] = repair_and_prune(case, plans[0], nothing, ladder, rng)
    return Outcome(plans[:1], "finished", [])
