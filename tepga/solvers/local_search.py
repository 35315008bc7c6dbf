"""A quick plan with no population, for the exact methods to start from."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from tepga.evaluators.cascade import Cascade
from tepga.evaluators.checks import study_checks
from tepga.model.arrays import Ints
from tepga.model.case import Case
from tepga.operators.mutation import drop_or_add
from tepga.operators.repair import repair_and_prune
from tepga.operators.start import route_start
from tepga.solvers.run import Outcome, Run, Stopped

DESCENTS = 6
LONGEST_DESCENT = 100
START_EVALUATIONS = 15_000
START_WORK = 2e6  # in the units of `Check.work`
MOST_JUDGED = 20


def local_search(case: Case, run: Run) -> Outcome:
    """A plan from a few short descents, so that branch and bound can prune from its first node."""
    cascade, rng = Cascade(study_checks(case)), np.random.default_rng(run.seed)
    plans: list[Ints] = []
    cascade.before_work = lambda: run.check(0.0 if plans else 5.0)

    evaluations = min(START_EVALUATIONS, START_WORK / (cascade.checks[0].work + 1))

    def rank(new: Ints) -> tuple[float, float]:
        return (verdict := cascade(new)).violation, case.objective(new, verdict)

    with suppress(Stopped):
        cascade.depth = 1
        for _ in range(DESCENTS):
            plans.append(leader := repair_and_prune(case, route_start(case, rng), cascade, rng))
            for _ in range(min(2 * len(case.grid.corridors), LONGEST_DESCENT)):
                plans.append(repair_and_prune(case, drop_or_add(case, leader, rng), cascade, rng))
                leader = min(plans[-1], leader, key=rank)
                if len(cascade.asked) > evaluations:
                    break
            if len(cascade.asked) > evaluations:
                break
        plans = sorted({new.tobytes(): new for new in plans}.values(), key=rank)[:MOST_JUDGED]
        cascade.depth = cascade.height
        holding = next(filter(cascade.holds, plans), None)
        plans = [repair_and_prune(case, plans[0], cascade, rng) if holding is None else holding]
    cascade.depth, cascade.before_work = 1, lambda: None
    return Outcome(sorted(plans, key=rank)[:1], "finished", [])
