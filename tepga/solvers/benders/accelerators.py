"""Two ways to good plans and useful cuts. Neither proves anything, so neither gives a bound."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from tepga.evaluators.checks.candidate_plants import checks_of_genes
from tepga.evaluators.checks.cascade import Cascade
from tepga.evaluators.dispatch.circuit_checks import cold_check
from tepga.formulation.states import State, operating_states
from tepga.model.arrays import Ints
from tepga.model.planning.problem import Problem
from tepga.model.verdict import Evaluator
from tepga.operators.local_search import repair_and_prune
from tepga.solvers.benders.small_master import SmallMaster
from tepga.solvers.runtime.run import Run

SMALL_ROUNDS = 12
MOST_NODES = 50
MOST_STATES_PLANNED = 12


def small_subproblem_plans(problem: Problem, evaluate: Evaluator, new: Ints, floor: float, run: Run) -> Iterator[Ints]:
    """Zhan et al.'s scheme: each cut comes from the prices and angles of the plain DC dispatch (equation 23)."""
    master = SmallMaster(problem, floor)
    for _ in range(SMALL_ROUNDS):
        run.check()
        master.cut(new, evaluate(new))
        if (offered := master.solve(run, mip_max_nodes=MOST_NODES)[0]) is None:
            return
        yield (new := offered)


def prescreened(problem: Problem, states: Sequence[State], run: Run) -> Ints:
    """The most of each gene that any one state wants for itself (Zhang 2013, section 7.6.1)."""
    rng = np.random.default_rng(run.seed)
    most = 0 * problem.candidates.most
    weight = sum(state.weight for state in states)
    ranked = sorted(states, key=lambda state: state.injection_mw.sum())
    for place in np.unique(np.linspace(0, len(ranked) - 1, MOST_STATES_PLANNED).astype(int)):
        screen = cold_check(problem.system, [*operating_states(problem.system), replace(ranked[place], weight=weight)])
        judge = Cascade(checks_of_genes(problem, lambda _, screen=screen: [screen]))  # type: ignore[misc]
        most = np.maximum(most, repair_and_prune(problem, 0 * most, judge, rng))
    return most
