"""Each method as a function from a case and a run to what it found."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from tepga.evaluators.ladder import Ladder, study_evaluators
from tepga.formulation.big_m import flow_bounds
from tepga.model.arrays import Ints
from tepga.model.case import Case
from tepga.operators.mutation import shake
from tepga.operators.repair import repair_and_prune
from tepga.operators.start import route_start
from tepga.solvers.milp.proof import prove
from tepga.solvers.run import Outcome, Run, Search, Stopped

DESCENTS = 6
LONGEST_DESCENT = 100
START_EVALUATIONS = 15_000
MOST_JUDGED = 20
SHARE_BEFORE_THE_PROOF = 0.5  # of a time limit


def milp(case: Case, run: Run) -> Outcome:
    return certified(_local_search, case, run)


def certified(search: Search, case: Case, run: Run) -> Outcome:
    """The search, then the exact method from its plan."""
    flow_bounds(case, [])  # refuses a grid that has no valid big-M, before any work
    limit, run.time_limit = run.time_limit, run.time_limit * SHARE_BEFORE_THE_PROOF
    try:
        start = search(case, run)
    finally:
        run.time_limit = limit
    return prove(case, run, start)


def _local_search(case: Case, run: Run) -> Outcome:
    """A plan from a few short descents, so that branch and bound can prune from its first node."""
    ladder, rng = Ladder(study_evaluators(case)), np.random.default_rng(run.seed)
    plans: list[Ints] = []
    ladder.before_work = lambda: run.check(0.0 if plans else 5.0)

    def rank(new: Ints) -> tuple[float, float]:
        return ladder(new).violation, case.grid.investment(new)

    with suppress(Stopped):
        ladder.depth = 1
        for _ in range(DESCENTS):
            plans.append(leader := repair_and_prune(case, route_start(case, rng), ladder, rng))
            for _ in range(min(2 * len(case.grid.corridors), LONGEST_DESCENT)):
                plans.append(repair_and_prune(case, shake(case, leader, rng), ladder, rng))
                leader = min(plans[-1], leader, key=rank)
            if len(ladder.asked) > START_EVALUATIONS:
                break
        plans = sorted({new.tobytes(): new for new in plans}.values(), key=rank)[:MOST_JUDGED]
        ladder.depth = ladder.height
        holding = next(filter(ladder.holds, plans), None)
        plans = [repair_and_prune(case, plans[0], ladder, rng) if holding is None else holding]
    ladder.depth, ladder.before_work = 1, lambda: None
    return Outcome(sorted(plans, key=rank)[:1], "finished", [])
