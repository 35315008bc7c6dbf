"""When a run ends. Its budget is counted in `Check.work` and not in seconds, so that a seed repeats the run."""

from __future__ import annotations

from math import inf

from tepga.solvers.ga.evaluation import Setup
from tepga.solvers.ga.state import State

WORK_PER_EFFORT = 30e6
EVALUATIONS_PER_CHILD = 40
COSTLY_SHARE = 0.25  # of the budget


def is_finished(setup: Setup, state: State) -> bool:
    """Whether the restarts are over, the last generation has run, or a plan holds at no cost.

    A run with a number of evaluations to spend goes on until its tally stops it.
    """
    free = state.best is not None and state.best.penalized == 0 and not setup.problem.priced
    if state.tally.most < inf:
        return free
    return state.finished or free or state.generation >= (setup.settings.generations or inf)


def is_over_budget(setup: Setup, state: State) -> bool:
    return _work_done(setup, state) > _work_allowed(setup, state)


def is_costly(setup: Setup, state: State) -> bool:
    """Whether the run has spent so much of its budget that it should go on only while its best plan is in doubt."""
    return _work_done(setup, state) > COSTLY_SHARE * _work_allowed(setup, state)


def _work_allowed(setup: Setup, state: State) -> float:
    return inf if state.tally.most < inf else setup.settings.effort * WORK_PER_EFFORT


def _work_done(setup: Setup, state: State) -> float:
    checks = setup.cascade.checks
    return len(state.tally.plans) * checks[0].work + sum(checks[key[0]].work for key in state.tally.later_checks)


def children_per_generation(setup: Setup, state: State) -> int:
    """The population's size, or fewer where that many children would overrun the whole budget."""
    child_work = EVALUATIONS_PER_CHILD * sum(check.work for check in setup.cascade.checks[: state.depth])
    affordable = _work_allowed(setup, state) / (child_work + 1)
    return max(1, int(min(affordable, setup.settings.population)))
