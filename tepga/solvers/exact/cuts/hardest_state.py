"""A bound for many states that must be served: no plan costs less than the hardest of them needs alone."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from math import inf

from tepga.formulation.states import State, operating_states
from tepga.model.deadline import Stopped
from tepga.model.errors import SolverError
from tepga.model.planning.problem import Problem
from tepga.solvers.exact.cuts.hull import Counts, Hull
from tepga.solvers.exact.cuts.rounds import CutRounds
from tepga.solvers.exact.cuts.tree import branch_and_cut, only_doubles_circuits
from tepga.solvers.exact.proof import Proof

MANY_CORRIDORS = 500  # with circuits on offer; with fewer, the whole program is quick to give a better bound
ROUNDS_TO_COMPARE = 5  # of cuts in each state
SHARE_OF_THE_TIME = 0.6  # the rest is for methods that see all states, and do better if those need different circuits


def suits(problem: Problem) -> bool:
    """Whether a large unpriced study of one stage has several states, each fit for branch and cut, outages aside."""
    if problem.priced or not problem.is_static or len(operating_states(problem.system)) < 2:
        return False
    return only_doubles_circuits(problem.changed(lambda system: system.intact), MANY_CORRIDORS)


def bound_by_the_hardest_state(proof: Proof) -> None:
    """Raise the bound by branch and cut on the state that needs most after a few rounds of cuts."""
    if proof.bounds.best is None or proof.has_own_evaluator:
        return
    run = proof.run
    with suppress(SolverError, Stopped), run.for_at_most(SHARE_OF_THE_TIME * run.seconds_left):
        branch_and_cut(proof, max(operating_states(proof.problem.system), key=partial(_first_bound, proof)))


def _first_bound(proof: Proof, state: State) -> float:
    """The state's bound after those rounds. The proof gets it, and `Stopped` is raised if that wants no more."""
    candidates = proof.problem.candidates
    hull = Hull(proof.problem.system.intact, state, candidates.cost)
    rounds = CutRounds(hull, Counts(0 * candidates.most, candidates.most), proof.relaxation.typical_cost)
    rounds.solve(inf, roughly=True)
    for _ in range(ROUNDS_TO_COMPARE):
        rounds.solve(inf, cuts=rounds.cuts(candidates.cost, len(candidates)), roughly=True)
    if not proof.go_on(min(rounds.bound, proof.bounds.cutoff)):
        raise Stopped
    return rounds.bound
