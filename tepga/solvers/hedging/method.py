"""Progressive hedging over bundles of scenarios (Majidi-Qadikolai and Baldick 2018, figure 3).

It is a heuristic on integers. Its bound is the Lagrangian one, from the bundles' dual bounds. Where that leaves
more than the gap asked for, the exact finish goes on with no binary frozen.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from math import inf
from typing import NamedTuple

import numpy as np

from tepga.evaluators.dispatch.choice import dispatcher_of
from tepga.formulation.choices import add_choices
from tepga.formulation.program import Program
from tepga.formulation.states import State, priced_states
from tepga.model.arrays import Floats, Ints
from tepga.model.deadline import seconds_left
from tepga.model.planning.problem import Problem
from tepga.model.system.engine import Engine
from tepga.scenarios.bundling import bundles_by_outages, grouped_bundles, random_bundles
from tepga.solvers.benders.master import Master
from tepga.solvers.benders.method import benders, settle
from tepga.solvers.exact.milp.extensive import extensive
from tepga.solvers.exact.milp.relaxation import Relaxation
from tepga.solvers.exact.proof import Proof
from tepga.solvers.hedging.bundles import Answer, Bundle, by_benders, by_extensive_form
from tepga.solvers.hedging.multipliers import Multipliers
from tepga.solvers.hedging.phase_two import listed_outages, with_important_outages

BOUND_EVERY = 4


class _Hedged(NamedTuple):
    """The bounds that freezing has left on the binaries, and the last plan of each bundle that has one."""

    lower: Floats
    upper: Floats
    plans: list[Ints]


def hedging(proof: Proof) -> None:
    if search := _phases(proof, by_extensive_form):
        extensive(proof, search)
        if _unfreezes(proof, *search):
            extensive(proof)


def hybrid(proof: Proof) -> None:
    if search := _phases(proof, by_benders):
        master = Master(proof.relaxation, range(len(proof.relaxation.priced)), proof.run)
        master.solve_linear(proof.go_on)
        settle(proof, master, *search, inf)
        if _unfreezes(proof, *search):
            benders(proof)


def _unfreezes(proof: Proof, lower: Floats, upper: Floats) -> bool:
    """Whether the search within these bounds has left a gap that one with no binary frozen is to close."""
    return proof.problem.study.hedging.unfreeze and bool((lower == upper).any()) and proof.go_on()


def _phases(proof: Proof, solve: Callable[[Relaxation, Bundle], Answer]) -> tuple[Floats, Floats] | None:
    """Returns the bounds that the exact finish searches within, or None if the gap is reached.

    A proof's first round knows no outage, so it is phase I. With `hedging.contingency_list`, phase II follows at once.
    """
    problem = proof.problem
    lower, upper, plans = _hedge(proof, solve)
    lacks_lists = (
        problem.study.hedging.contingency_list
        and problem.system.security_outages
        and not proof.relaxation.round.generated
    )
    if lacks_lists and plans and not proof.bounds.closed:
        proof.relaxation = with_important_outages(proof.relaxation, plans, proof.run)
        lower, upper, _ = _hedge(proof, solve)
    if proof.bounds.closed:
        return None
    proof.run.check()
    if (best := proof.bounds.best) is None:
        return np.zeros_like(lower), np.ones_like(upper)
    built = add_choices(Program(), problem).built(best)
    return np.minimum(lower, built), np.maximum(upper, built)


def _hedge(proof: Proof, solve: Callable[[Relaxation, Bundle], Answer]) -> _Hedged:
    """Iterate until few binaries are in dispute."""
    problem = proof.problem
    run = proof.run
    options = proof.problem.study.hedging
    bundles = scenario_bundles(problem, problem.by_node, proof.relaxation.priced, run.seed)
    choices = add_choices(Program(), problem)
    cost = choices.cost
    weight = np.array([state.weight for state in proof.relaxation.priced])
    share = np.array([weight[rows].sum() for rows in bundles]) / weight.sum()
    free = np.zeros(len(cost)), np.ones(len(cost))
    plans = [proof.bounds.best] * len(bundles)

    def solve_all(prices: Floats, limits: tuple[Floats, Floats]) -> list[Answer]:
        run.check()
        parts = zip(bundles, 1 / share, prices, plans, strict=True)
        tasks = [Bundle(rows, scale, price, *limits, start) for rows, scale, price, start in parts]
        answers = run.map(partial(_within, solve, proof.relaxation), tasks)
        for answer in answers:
            if answer.plan is not None:
                proof.judge(answer.plan, learn=False)
        return answers

    def bound(multipliers: Floats) -> list[Answer]:
        """The multipliers' weighted sum is zero, so the bundles' optima add up to no more than the whole's."""
        answers = solve_all(cost + multipliers, free)
        proof.go_on(float(share @ [answer.bound for answer in answers]))
        return answers

    multipliers = Multipliers(cost, share, options)
    answers = bound(multipliers.values)
    for iteration in range(options.iterations + 1):
        if proof.bounds.closed or any(answer.plan is None for answer in answers):
            break
        plans = [answer.plan for answer in answers]
        multipliers.update(np.array([choices.built(new) for new in plans if new is not None]))
        if multipliers.few_are_unfrozen or iteration == options.iterations:
            bound(multipliers.values)
            break
        if iteration % BOUND_EVERY == 1:
            bound(multipliers.values)
        answers = solve_all(multipliers.prices, (multipliers.lower, multipliers.upper))
    return _Hedged(multipliers.lower, multipliers.upper, [answer.plan for answer in answers if answer.plan is not None])


def _within(solve: Callable[[Relaxation, Bundle], Answer], relaxation: Relaxation, bundle: Bundle) -> Answer:
    return solve(relaxation, bundle) if seconds_left() > 0 else Answer(bundle.start, -inf)


def scenario_bundles(problem: Problem, stages: Sequence[Problem], states: Sequence[State], seed: int) -> list[Ints]:
    """Each bundle's places in `states`, which are the priced states of these stages.

    Scenarios are classed by whether today's grid sheds or spills in them, and clustered by how much. In phase II,
    their lists of outages take the place of both.
    """
    options = problem.study.hedging
    if options.bundling == "random":
        return random_bundles(len(states), options.bundle_size, seed)
    if options.contingency_list and (listed := listed_outages(states)).size:
        return bundles_by_outages(listed, options.bundle_size)
    runs = [
        dispatcher_of(own.system, priced_states(own.system), Engine.COLD).totals(own.grid.corridors.existing.copy())
        for own in stages
    ]
    lost = np.concatenate([run.shed_mw + run.spill_mw for run in runs])
    return grouped_bundles(
        (lost > 1e-6).astype(np.int64), lost * [state.weight for state in states], options.bundle_size
    )
