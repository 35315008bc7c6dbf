"""Benders decomposition as the engine of a proof."""

from __future__ import annotations

from contextlib import suppress
from math import inf

import numpy as np

from tepga.formulation.choices import exclude_plan
from tepga.model.arrays import Floats
from tepga.model.errors import SolverError
from tepga.solvers.benders.accelerators import prescreened, small_subproblem_plans
from tepga.solvers.benders.master import Master
from tepga.solvers.benders.tree import Tree
from tepga.solvers.exact.proof import Proof

PRESCREENED_STEPS = 4
SHARE_OF_THE_GAP = 0.03  # an early master need not be solved exactly: its dual bound is valid all the same


def benders(proof: Proof) -> None:
    problem = proof.problem
    bounds = proof.bounds
    options = proof.problem.study.benders
    master = Master(proof.relaxation, range(len(proof.relaxation.priced)), proof.run)
    if options.accelerate and bounds.best is not None:
        with suppress(SolverError):  # it is only a heuristic
            for new in small_subproblem_plans(problem, proof.cascade, bounds.best, master.floor, proof.run):
                proof.judge(new, learn=False)
    nothing = np.zeros(len(master.prices))
    if options.prescreen and bounds.best is not None:
        most = np.maximum(prescreened(problem, proof.relaxation.priced, proof.run), bounds.best)
        _start(proof, master)
        settle(proof, master, nothing, master.choices.built(most), PRESCREENED_STEPS)
        master = Master(proof.relaxation, range(len(proof.relaxation.priced)), proof.run)
    if proof.relaxation.required:  # their networks are in the master, where HiGHS's own cuts and presolve pay
        _start(proof, master)
        settle(proof, master, nothing, nothing + 1, inf)
    else:
        Tree(proof, master).search()


def _start(proof: Proof, master: Master) -> None:
    """Cut at the best plan, and then for the linear relaxation."""
    if (best := proof.bounds.best) is not None:
        master.visit(best)
        proof.judge(best, master.value(best))
    master.solve_linear(proof.go_on)


def settle(proof: Proof, master: Master, lower: Floats, upper: Floats, steps: float) -> None:
    """Solve the master and cut at its plans in turn, until it has nothing new or the relaxation must learn.

    Its bound counts only while no binary is fixed.
    """
    bounds = proof.bounds
    valid = (upper > lower).all()
    exact = False

    def go_on(bound: float) -> bool:
        return proof.go_on(min(bound, bounds.objective) if valid else -inf)

    while steps > 0 and proof.go_on():
        gap = 0.0 if exact else SHARE_OF_THE_GAP * min(bounds.gap, 0.1)
        bound, plans = master.step(go_on, lower, upper, gap)
        objectives = [proof.judge(new) for new in plans]
        if not go_on(bound) or not plans:
            break
        fresh = master.visit_all(plans)
        proof.judge(plans[0], master.value(plans[0]))
        if not fresh:
            if objectives[0] == inf or (exact and not valid):
                break
            if exact:  # only tolerances keep the bound from this plan, whose cost is known
                exclude_plan(master.program, master.choices, plans[0])
            exact = True
        steps -= 1
    if not bounds.closed:
        proof.run.check()
