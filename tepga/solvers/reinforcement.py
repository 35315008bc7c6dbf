"""The least investment on top of a given plan, with which all load is served."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import partial
from math import inf
from typing import Any, NamedTuple

import numpy as np

from tepga.evaluators.checks.flows_of_plans import has_slow_plain_verdict
from tepga.evaluators.checks.kept_scenarios import kept_problem
from tepga.evaluators.checks.precheck import why_no_plan
from tepga.evaluators.checks.study_checks import study_cascade
from tepga.evaluators.dispatch.choice import choose_engine
from tepga.evaluators.dispatch.work import formulation_size
from tepga.model.arrays import Ints
from tepga.model.deadline import Stopped
from tepga.model.errors import InputError, SolverError
from tepga.model.planning.problem import Problem
from tepga.model.system.engine import Engine
from tepga.model.system.system import System
from tepga.model.verdict import HOLDS
from tepga.operators.local_search import LocalSearch
from tepga.results.result import Status, Stop
from tepga.solvers.exact.bounds import proven_within
from tepga.solvers.exact.milp.extensive import extensive
from tepga.solvers.exact.proof import ExactMethod, Proof
from tepga.solvers.rounds import Rounds
from tepga.solvers.runtime.run import GRACE_SECONDS, Outcome, Run, Search
from tepga.solvers.solve import NO_PLAN

OPERATION_COUNTS_FOR = 1e-18  # of its cost; at 0, a state would no longer be priced, and so could not spill
EFFORT_ON_A_LARGE_GRID = 0.2  # where the GA's own has no limit
SHARE_BEFORE_THE_PROOF = 0.5  # of the time that is left
LARGEST_PROOF = 6000  # in `formulation_size`
PROOF_WORK = 5e5  # steps of the proof, times the size that each counts for
SIZE_OF_ANY_STEP = 200
NONE_FOUND = "No plan was found, though one may exist. The nearest fails as follows."
OUT_OF_TIME = "The search was stopped before it had a plan that is known to hold."


class Reinforcement(NamedTuple):
    """`genes` is the whole plan, with what was given. Where there is none, the `reasons` say why."""

    status: Status
    genes: Ints | None = None
    reasons: tuple[str, ...] = ()
    stopped: Stop = "finished"


NOT_REACHED = Reinforcement("unknown", reasons=(OUT_OF_TIME,), stopped="time_limit")


def with_firm_load(problem: Problem) -> Problem:
    """The problem in which no load is shed, before or after an outage, and only the expected outlay counts.

    Each state keeps its prices, and so its dispatch. The search on a large grid gets a limit on its work.
    """

    def firm(system: System) -> System:
        study = system.study
        changes: dict[str, Any] = {
            "security": study.security.model_copy(update={"shed_per_mwh": None}),
            "decision": study.decision.model_copy(update={"criterion": "expected"}),
        }
        if study.economics:
            changes["economics"] = study.economics.model_copy(update={"voll_per_mwh": None})
            changes["cost_unit"] = study.cost_unit / OPERATION_COUNTS_FOR
        if _is_large(problem) and study.ga.effort is None:
            changes["ga"] = study.ga.model_copy(update={"effort": EFFORT_ON_A_LARGE_GRID})
        return replace(system, study=study.model_copy(update=changes))

    return problem.changed(firm)


def least_reinforcement(problem: Problem, start: Ints, run: Run, ga: Search) -> Reinforcement:
    """The cheapest plan found that has the problem's given plan and passes the audit. It goes on from `start`."""
    try:
        with run.deadline(GRACE_SECONDS):
            if reasons := why_no_plan(problem):
                return Reinforcement("infeasible", reasons=tuple(reasons))
            kept = kept_problem(problem)
    except Stopped:
        return NOT_REACHED
    run.start = start
    rounds = Rounds(problem, kept, run, partial(_searched_and_proven, ga, start), lambda _: HOLDS)
    try:
        best = rounds.best_plan()
    except SolverError as error:  # which must not cost the other sites their answers
        return Reinforcement("unknown", reasons=(f"The search failed: {error}.",))
    if best is None:
        return Reinforcement("infeasible", reasons=(NO_PLAN,))
    stopped = rounds.outcome.stopped
    if not best.holds:
        if stopped != "finished" or run.seconds_left <= 0:
            return NOT_REACHED
        return Reinforcement("unknown", reasons=(NONE_FOUND, *best.findings.reasons, *best.findings.doubts))
    outlay = problem.candidates.outlay(best.genes)
    bound = problem.candidates.outlay(problem.candidates.least)
    if rounds.kept.is_relaxation and rounds.bound is not None:
        bound = max(bound, rounds.bound)
    is_proven = abs(outlay - bound) <= proven_within(problem, outlay)
    return Reinforcement("optimal" if is_proven else "feasible", best.genes, stopped=stopped)


def _is_large(problem: Problem) -> bool:
    return choose_engine(problem.system) is Engine.WARM


def _searched_and_proven(ga: Search, start: Ints, problem: Problem, run: Run) -> Outcome:
    """The GA, and on a small linear study as much of a proof as a fixed amount of work allows."""
    if given := _given_plan_if_it_holds(problem):
        return given
    search = partial(_searched_beside, start, ga) if _is_large(problem) else ga
    size = sum(formulation_size(node.system) for node in problem.horizon)
    if problem.study.network.model == "ac" or size > LARGEST_PROOF:
        return search(problem, run)
    with run.for_at_most(SHARE_BEFORE_THE_PROOF * run.seconds_left):
        outcome = search(problem, run)
    try:
        proof = Proof(problem, run, outcome, most_steps=PROOF_WORK / (SIZE_OF_ANY_STEP + size))
        proven = proof.finish(ExactMethod(extensive))
    except Stopped:
        return replace(outcome, stopped=run.reason_to_stop)
    except InputError:  # the grid has no valid big-M
        return outcome
    return proven if outcome.stopped == "finished" or proof.bounds.closed else replace(proven, stopped=outcome.stopped)


def _given_plan_if_it_holds(problem: Problem) -> Outcome | None:
    given = problem.candidates.least
    if not study_cascade(problem).holds(given):
        return None
    return Outcome([given], "finished", [], objective=problem.candidates.outlay(given))


def _searched_beside(start: Ints, ga: Search, problem: Problem, run: Run) -> Outcome:
    """The GA's best addition to `start`, less what that makes needless.

    Searches of a whole large grid differ by more than one site costs, so all sites keep to the same `start`.
    """
    if not len(problem.candidates.removable(start)):
        outcome = ga(problem, run)
    else:
        beside = problem.on_top_of(start)
        outcome = _given_plan_if_it_holds(beside) or ga(beside, run)
        if outcome.objective == inf and problem.candidates.is_restricted:  # `start` may have spent a budget
            outcome = ga(problem, run)
    if outcome.objective == inf or has_slow_plain_verdict(problem):
        return outcome
    search = LocalSearch(problem, study_cascade(problem), np.random.default_rng(run.seed))
    with suppress(Stopped), run.deadline():
        for fewer in search.removals(outcome.plans[0]):
            outcome = replace(outcome, plans=[fewer], objective=problem.candidates.outlay(fewer))
        return outcome
    return replace(outcome, stopped=run.reason_to_stop)
