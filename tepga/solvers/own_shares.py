"""A second search, where a response that is shared only for the sake of speed leaves no plan."""

from __future__ import annotations

from dataclasses import replace

from tepga.evaluators.audit.affordable import can_afford_own_shares
from tepga.evaluators.checks.study_checks import study_cascade
from tepga.model.deadline import Stopped
from tepga.model.planning.problem import Problem
from tepga.solvers.runtime.run import Outcome, Run, Search


def with_own_shares_if_none_holds(search: Search, problem: Problem, run: Run) -> Outcome:
    """The search, and once more with shares for each deviation if a shared response that was not asked for fails."""
    outcome = run.outcome_of(search, problem)
    shared = [node.system for node in problem.horizon if node.system.shares_a_response_unasked]
    if not (shared and all(map(can_afford_own_shares, shared)) and outcome.stopped == "finished"):
        return outcome
    try:
        with run.deadline():
            if outcome.plans and study_cascade(problem).holds(outcome.plans[0]):
                return outcome
    except Stopped:
        return outcome
    store, run.store = run.store, None  # the checkpoint is that of the first search
    try:
        freer = run.outcome_of(search, problem.changed(lambda system: system.with_own_shares))
    finally:
        run.store = store
    return replace(freer, plans=freer.plans or outcome.plans, unrestricted_bound=None).after(outcome)
