"""A bound for many priced states: each plans alone, and pays a share of each circuit's cost.

A circuit's shares sum to 1, so the sum of the states' bounds is a bound on the study (Lagrangian decomposition,
Guignard and Kim 1987). A state's share of a circuit grows while it builds more of it than the others do. Its cuts do
not depend on the costs, so they stay. Outages, rules and budgets are left out.
"""

from __future__ import annotations

from contextlib import suppress
from itertools import count
from math import inf

import numpy as np

from tepga.formulation.states import priced_states
from tepga.model.errors import SolverError
from tepga.model.planning.problem import Problem
from tepga.solvers.exact.branching.tree import only_adds_circuits
from tepga.solvers.exact.cuts.hull import Counts, Hull
from tepga.solvers.exact.cuts.rounds import CutRounds
from tepga.solvers.exact.proof import Proof

MANY_CORRIDORS = 500  # with circuits on offer; with fewer, the whole program is quick to give a better bound
MOST_FLOWS = 400_000  # corridors, times states
FIRST_STEP = 0.7  # of the logarithm of a share
HALF_STEP_AFTER = 8  # rounds
LEAST_COUNT = 0.05  # of a circuit, below which a state's wish for it counts only in part
ROUNDS_WITHOUT_CUTS = 6  # in which the shares find their level
CUTS_A_ROUND = 100  # in each state
STALLED_ROUNDS = 20
SLIGHT_GAIN = 2e-3  # of the gap, over so many rounds


def suits(problem: Problem) -> bool:
    """Whether a large priced study of one stage only adds circuits to a DC grid, outages aside."""
    lines = problem.grid.corridors
    flows = len(lines) * (len(problem.scenarios or ()) or 1)
    if not (problem.priced and problem.is_static) or np.count_nonzero(lines.max_new) < MANY_CORRIDORS:
        return False
    return flows <= MOST_FLOWS and only_adds_circuits(problem.changed(lambda system: system.intact))


def bound_by_shared_costs(proof: Proof) -> None:
    """Raise the bound until it stalls. It needs a first plan, and if the simplex fails its bound so far stands."""
    if proof.bounds.best is not None:
        with suppress(SolverError):
            _raise_the_bound(proof)


def _raise_the_bound(proof: Proof) -> None:
    system = proof.problem.system.intact
    candidates = proof.problem.candidates
    states = priced_states(system)
    counts = Counts(0 * candidates.most, candidates.most)
    unit = proof.relaxation.typical_cost
    relaxations = [CutRounds(Hull(system, state, candidates.cost), counts, unit) for state in states]
    shares = np.outer([state.weight for state in states], np.ones(len(candidates)))
    best = -inf
    history: list[float] = []  # the best bound after each round
    for number in count():
        shares /= shares.sum(axis=0)
        for rounds, own_cost in zip(relaxations, shares * candidates.cost, strict=True):
            rounds.price(own_cost)
            rounds.solve(inf, roughly=True)
            if number >= ROUNDS_WITHOUT_CUTS:
                rounds.solve(inf, cuts=rounds.cuts(own_cost, CUTS_A_ROUND), roughly=True)
        best = max(best, sum(rounds.bound for rounds in relaxations))
        history.append(best)
        if not proof.go_on(best):
            return
        gap = proof.bounds.objective - best
        if number >= STALLED_ROUNDS and best - history[-1 - STALLED_ROUNDS] <= SLIGHT_GAIN * gap:
            return
        wished = np.array([rounds.circuits for rounds in relaxations])
        step = FIRST_STEP / (1 + number / HALF_STEP_AFTER)
        shares *= np.exp(step * wished / wished.max(axis=0).clip(LEAST_COUNT))
