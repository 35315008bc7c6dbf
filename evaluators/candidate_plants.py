"""Checks of one stage's genes, made from the checks of its circuits with each choice of plants standing."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from tepga.evaluators.cascade import Check
from tepga.evaluators.fast.screen import Screen
from tepga.formulation.states import operating_states, priced_states
from tepga.model.arrays import Floats, Ints
from tepga.model.case import Case
from tepga.model.verdict import TOLERANCE_MW, Verdict

FLEETS_KEPT = 500
GUESSED_SHARE = 0.1  # of a violation, for a plant whose benefit no price tells


def checks_of_genes(case: Case, checks_of: Callable[[Case], list[Check]]) -> list[Check]:
    """A circuit check's benefit covers the corridors, and may go on with every row of the shunt table."""
    lines, circuits_of = case.grid.corridors, case.candidates.circuits
    size = len(lines)

    @lru_cache(maxsize=max(4, FLEETS_KEPT * 50 // max(size, 50)))
    def fleet(plants: bytes) -> tuple[Case, dict[str, Check]]:
        layer = np.concatenate([np.zeros(size, np.int64), np.frombuffer(plants, np.int64)])
        standing = case.as_built(layer).with_corridors(max_new=lines.max_new) if plants else case
        return standing, {check.name: check for check in checks_of(standing)}

    def of_genes(verdict: Verdict, name: str, layer: Ints) -> Verdict:
        if len(layer) == size:
            fits = verdict.benefit is None or len(verdict.benefit) == size
            return verdict if fits else verdict._replace(benefit=np.asarray(verdict.benefit)[:size])
        if verdict.holds and verdict.operating_cost is None:
            return verdict
        standing = fleet(layer[size:].tobytes())[0] if name == "screen" else None
        return verdict._replace(benefit=_with_plants(case, verdict, standing, circuits_of(layer)))

    def evaluate(name: str, layer: Ints) -> Verdict:
        return of_genes(fleet(layer[size:].tobytes())[1][name].evaluate(circuits_of(layer)), name, layer)

    def quick(name: str, layer: Ints, below: float) -> Verdict | None:
        inner = fleet(layer[size:].tobytes())[1][name].quick
        verdict = inner and inner(circuits_of(layer), below)
        return verdict and of_genes(verdict, name, layer)

    return [
        check._replace(
            evaluate=partial(evaluate, name),
            quick=check.quick and partial(quick, name),
            work=check.work + (10 * size if case.builds_plants else 0),
        )
        for name, check in fleet(case.candidates.most[size:].tobytes())[1].items()
    ]


def _with_plants(case: Case, verdict: Verdict, standing: Case | None, circuits: Ints) -> Floats:
    """The benefit of every gene. A unit's is a guess, bettered by the prices on the `standing` grid if one is given."""
    size, plants = len(circuits), case.candidates.investments[len(circuits) :]
    own = np.zeros(size) if verdict.benefit is None else verdict.benefit
    guess = (
        0.9 * case.candidates.cost[size:] if verdict.holds else np.full(len(plants), GUESSED_SHARE * verdict.violation)
    )
    if standing and case.builds_generation:
        earned = _earnings(case, standing, circuits, priced=verdict.holds)
        guess = np.maximum(guess if case.study.reliability else GUESSED_SHARE * guess, earned)
    for gene, plant in enumerate(plants):
        if plant.kind == "shunt":
            guess[gene] = own[size + plant.row] if len(own) > size else 0.0
    return np.concatenate([own[:size], guess])


def _earnings(case: Case, standing: Case, circuits: Ints, *, priced: bool) -> Floats:
    """What each plant would earn, in cost or in violation: the sum of weight * output * (price - running cost)."""
    units, farms, plants = case.grid.generators, case.grid.renewables, case.candidates.investments[len(circuits) :]
    earned = np.zeros(len(plants))
    if not (states := priced_states(standing) if priced else operating_states(standing)):
        return earned
    run = Screen(standing, states).dispatched(circuits)
    weight = np.array([state.weight for state in states]) + (run.violation_mw > TOLERANCE_MW)
    for gene, plant in enumerate(plants):
        price = run.price[:, plant.buses[0]]
        if plant.kind == "generator":
            running = np.nan_to_num(units.cost_per_mwh[plant.row]) if priced else 0
            earned[gene] = units.p_max_mw[plant.row] * weight @ (price - running).clip(0)
        elif plant.kind == "renewable":
            earned[gene] = farms.mean_mw[plant.row] * weight @ price.clip(0)
    return earned
