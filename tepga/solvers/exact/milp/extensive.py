"""The whole relaxation as one program: with scenarios, the extensive form."""

from __future__ import annotations

from math import inf

from tepga.formulation.highs import MipSolver
from tepga.model.arrays import Floats
from tepga.model.deadline import Stopped
from tepga.solvers.exact.proof import Proof


def extensive(proof: Proof, within: tuple[Floats, Floats] | None = None) -> None:
    """`within` bounds the binaries. The search's bound counts only while none is fixed."""

    def go_on(bound: float) -> bool:
        return proof.go_on(bound if within is None or (within[1] > within[0]).all() else -inf)

    def on_bound(bound: float) -> None:
        proof.go_on(bound)
        proof.run.check()

    planning = proof.relaxation.program(proof.relaxation.priced, on_bound)
    best = proof.bounds.best
    choices = planning.choices
    cost = planning.program.cost()
    # With a network for each outage, strong branching and restarts cost more than they save.
    options = {"mip_pscost_minreliable": 1, "mip_allow_restart": False} if proof.problem.system.security_outages else {}
    solver = MipSolver(planning.program, proof.relaxation.typical_cost, heuristics=best is None, **options)
    if within:
        solver.bound(choices.column, *within)
    start = None if best is None else (choices.column, choices.built(best))
    searched = solver.search(start, lambda x: proof.judge(choices.plan(x), float(cost @ x[: len(cost)])), go_on)
    go_on(searched.bound)
    if not searched.finished:
        raise Stopped
