"""Checks of one node's genes, made from the checks of its circuits with each choice of plants standing."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from tepga.evaluators.checks.earnings import earnings
from tepga.evaluators.dispatch.check import Check, CheckKind
from tepga.evaluators.dispatch.operating_point import BusPrices
from tepga.model.arrays import Floats, Ints
from tepga.model.planning.problem import Problem
from tepga.model.system.system import System
from tepga.model.verdict import Verdict

FLEETS_KEPT = 500  # choices of plants whose checks are kept, on a grid of up to `SMALL_GRID` corridors
SMALL_GRID = 50
FEWEST_FLEETS_KEPT = 4
FLEET_WORK_A_CORRIDOR = 10.0  # to make the checks of another choice, in the units of `Check.work`
GUESSED_SAVING = 0.9  # of its cost, for a plant whose earnings no price tells: enough for a descent to try it
GUESSED_SHARE = 0.1  # of a violation, for a plant whose benefit no price tells


def checks_of_genes(problem: Problem, checks_of: Callable[[System], list[Check]]) -> list[Check]:
    """A circuit check's benefit covers the corridors, and may go on with every row of the shunt table."""
    lines = problem.grid.corridors
    candidates = problem.candidates
    size = len(lines)

    @lru_cache(maxsize=max(FEWEST_FLEETS_KEPT, FLEETS_KEPT * SMALL_GRID // max(size, SMALL_GRID)))
    def fleet(plants: bytes) -> dict[CheckKind, Check]:
        layer = np.concatenate([np.zeros(size, np.int64), np.frombuffer(plants, np.int64)])
        standing = problem.in_service(layer).with_corridors(max_new=lines.max_new) if plants else problem.system
        return {check.kind: check for check in checks_of(standing)}

    def checks_under(layer: Ints) -> dict[CheckKind, Check]:
        return fleet(candidates.by_row(layer)[size:].tobytes())

    def of_genes(verdict: Verdict, check: Check, circuits: Ints) -> Verdict:
        if len(candidates) == size:
            fits = verdict.benefit is None or len(verdict.benefit) == size
            return verdict if fits else verdict._replace(benefit=np.asarray(verdict.benefit)[:size])
        if verdict.holds and verdict.operating_cost is None:
            return verdict
        prices = check.bus_prices(circuits, verdict) if check.bus_prices and problem.system.builds_generation else None
        return verdict._replace(benefit=_of_every_gene(problem, verdict, prices))

    def evaluate(kind: CheckKind, layer: Ints) -> Verdict:
        check = checks_under(layer)[kind]
        circuits = candidates.circuits(layer)
        return of_genes(check.evaluate(circuits), check, circuits)

    def quick(kind: CheckKind, layer: Ints, below: float) -> Verdict | None:
        check = checks_under(layer)[kind]
        circuits = candidates.circuits(layer)
        verdict = check.quick and check.quick(circuits, below)
        return verdict and of_genes(verdict, check, circuits)

    def up_to(kind: CheckKind, layer: Ints, most_cost: float) -> Verdict:
        check = checks_under(layer)[kind]
        circuits = candidates.circuits(layer)
        return of_genes(check.up_to(circuits, most_cost) if check.up_to else check.evaluate(circuits), check, circuits)

    return [
        check._replace(
            evaluate=partial(evaluate, kind),
            quick=check.quick and partial(quick, kind),
            up_to=check.up_to and partial(up_to, kind),
            work=check.work + (FLEET_WORK_A_CORRIDOR * size if problem.system.builds_plants else 0),
            bus_prices=None,
        )
        for kind, check in checks_under(candidates.most).items()
    ]


def _of_every_gene(problem: Problem, verdict: Verdict, prices: BusPrices | None) -> Floats:
    """A plant's benefit is a guess, which any `prices` better. A project's is the sum of its parts'."""
    size = len(problem.grid.corridors)
    investments = problem.candidates.investments
    plants = investments[size:]
    own = np.zeros(size) if verdict.benefit is None else verdict.benefit
    guess = (
        GUESSED_SAVING * problem.candidates.cost[size:]
        if verdict.holds
        else np.full(len(plants), GUESSED_SHARE * verdict.violation)
    )
    if prices is not None:
        earned = earnings(problem.system, plants, prices, priced=verdict.holds)
        guess = np.maximum(guess if problem.study.reliability else GUESSED_SHARE * guess, earned)
    benefit = np.concatenate([own[:size], guess])
    for gene, each in enumerate(plants, size):
        if each.kind == "shunt":
            benefit[gene] = own[size + each.row] if len(own) > size else 0.0
        elif each.parts:
            benefit[gene] = sum(investments[part].most * max(benefit[part], 0) for part in each.parts)
    return benefit
