"""Checks for a layer that also chooses plants, made from those of each grid with its plants standing."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from tepga.evaluators.cascade import Check
from tepga.evaluators.dc.factors import network_of
from tepga.evaluators.dc.screen import Screen
from tepga.formulation.states import operating_states, priced_states
from tepga.model.arrays import Floats, Ints
from tepga.model.case import Case
from tepga.model.verdict import TOLERANCE_MW, Verdict

FLEETS_KEPT = 500
GUESSED_SHARE = 0.1  # of a violation, for a plant whose benefit no price tells


def planted_checks(case: Case, checks_of: Callable[[Case], list[Check]]) -> list[Check]:
    """An evaluator's benefit covers the corridors, and may go on with every row of the shunt table."""
    size, network = len(case.grid.corridors), network_of(case)

    @lru_cache(maxsize=max(4, FLEETS_KEPT * 50 // max(size, 50)))
    def fleet(counts: bytes) -> tuple[Case, list[Check]]:
        standing = case.with_plants(np.concatenate([np.zeros(size, np.int64), np.frombuffer(counts, np.int64)]))[0]
        return standing, checks_of(standing)

    def widened(verdict: Verdict, level: int, layer: Ints) -> Verdict:
        if verdict.holds and verdict.operating_cost is None:
            return verdict
        own = np.zeros(size) if verdict.benefit is None else verdict.benefit
        guess = (
            0.9 * case.candidates.cost[size:]
            if verdict.holds
            else np.full(len(case.plants), GUESSED_SHARE * verdict.violation)
        )
        if level == 0 and case.builds_generation:
            standing = fleet(layer[size:].tobytes())[0]
            screen = Screen(standing, network, priced_states(standing) if verdict.holds else operating_states(standing))
            guess = np.maximum(
                guess * (1 if case.study.reliability else GUESSED_SHARE), _by_prices(case, screen, layer[:size].copy())
            )
        for gene, plant in enumerate(case.plants):
            if plant.kind == "shunt":
                guess[gene] = own[size + plant.row] if len(own) > size else 0.0
        return verdict._replace(benefit=np.concatenate([own[:size], guess]))

    def evaluate(level: int, layer: Ints) -> Verdict:
        return widened(fleet(layer[size:].tobytes())[1][level].evaluate(layer[:size].copy()), level, layer)

    def quick(level: int, layer: Ints, below: float) -> Verdict | None:
        inner = fleet(layer[size:].tobytes())[1][level].quick
        verdict = inner(layer[:size].copy(), below) if inner else None
        return verdict and widened(verdict, level, layer)

    return [
        check._replace(
            evaluate=partial(evaluate, level),
            quick=partial(quick, level) if check.quick else None,
            work=check.work + 10 * size,
        )
        for level, check in enumerate(fleet(case.candidates.most[size:].tobytes())[1])
    ]


def _by_prices(case: Case, screen: Screen, new: Ints) -> Floats:
    """What each unit or renewable would earn at today's prices: of cost, or of the MW missed."""
    units, farms, earned = case.grid.generators, case.grid.renewables, np.zeros(len(case.plants))
    for states, run in screen.dispatched(new):
        weight = np.array([state.weight for state in states]) + (run.missed_mw > TOLERANCE_MW)
        for gene, plant in enumerate(case.plants):
            price = run.price[:, plant.bus]
            if plant.kind == "generator":
                running = np.nan_to_num(units.cost_per_mwh[plant.row]) * bool(states[0].weight)
                earned[gene] += units.p_max_mw[plant.row] * weight @ (price - running).clip(0)
            elif plant.kind == "renewable":
                earned[gene] += farms.mean_mw[plant.row] * weight @ price.clip(0)
    return earned
