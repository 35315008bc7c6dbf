"""Benders decomposition of a bundle on a large grid, near its best plan.

Each plan y' that is dispatched gives the master a cut from the duals, cost(y) >= cost(y') - benefit @ (y - y'). The
cost is not convex in the plan, so the cuts are only estimates, and the master's value is no bound.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count
from math import inf

import numpy as np
from numpy.random import Generator

from tepga.model.arrays import Floats, Ints
from tepga.model.deadline import Stopped
from tepga.solvers.hedging.priced_bundle import PricedBundle

CUTS_KEPT = 400
LONGEST_DETOUR = 4  # plans in a row, each from the one before, that are no better than the best
CONFIRM_EVERY = 150  # rounds
SHORTLISTED = 0.5  # the share of its price that a candidate must seem to save, at some plan, to enter the master


def local_benders(start: Ints, estimate: PricedBundle, confirm: PricedBundle, rng: Generator) -> Iterator[Ints]:
    """Ever better plans that `confirm` accepts, until the master promises no gain or `estimate` is `Stopped`."""
    best = start
    least = confirm.objective(start)
    master = _Master(estimate, start, rng)
    for number in count(1):
        try:
            has_ended = not master.step()
        except Stopped:
            has_ended = True
        if has_ended or number % CONFIRM_EVERY == 0:
            if (objective := confirm.objective(master.centre)) < least:
                best = master.centre
                least = objective
                yield best
            if has_ended:
                return
            master.move_to(best, least)


class _Master:
    """min price @ y + the highest cut at y, over a short list of candidates, by one step at a time from a known plan.

    The `centre` is the best plan. Cuts that lie above its cost are lowered to it.
    """

    def __init__(self, bundle: PricedBundle, start: Ints, rng: Generator) -> None:
        self._bundle = bundle
        self._rng = rng
        self._candidates = bundle.problem.candidates
        economics = bundle.problem.study.economics
        assert economics is not None
        self._violation_cost = bundle.problem.system.hourly_weight * bundle.problem.system.scarcity_per_mwh
        self._level = np.full(CUTS_KEPT, -inf)  # each cut's value at the centre
        self._benefit = np.zeros((len(start), CUTS_KEPT))
        self._listed = start > bundle.least
        self._visited: set[bytes] = set()
        self._detour: list[Ints] = []
        self.centre = start
        self.move_to(start, bundle.objective(start))
        self._cut(start)

    def move_to(self, plan: Ints, objective: float) -> None:
        self._cost = self._bundle.unpriced(plan).operating_cost or 0.0
        self._level = np.minimum(self._cuts_at(plan), self._cost)
        self.centre = plan
        self._objective = objective
        self._detour = []

    def step(self) -> bool:
        """Cut at a new plan that promises a gain. False if there is none."""
        trial = self._next_to(self._detour[-1]) if 0 < len(self._detour) < LONGEST_DETOUR else None
        if trial is None:
            self._detour = []
            trial = self._next_to(self.centre)
        if trial is None:
            return False
        self._cut(trial)
        self._detour.append(trial)
        if (objective := self._bundle.objective(trial)) < self._objective:
            self.move_to(trial, objective)
        return True

    def _cuts_at(self, plan: Ints) -> Floats:
        changed = np.flatnonzero(plan != self.centre)
        return np.asarray(self._level - (plan - self.centre)[changed] @ self._benefit[changed])

    def _cut(self, plan: Ints) -> None:
        """A plan that fails has its violation priced as lost load. The new cut takes the place of the oldest."""
        verdict = self._bundle.unpriced(plan)
        genes = np.arange(len(plan))
        cost = verdict.operating_cost or 0.0
        benefit = 0.0 * plan if verdict.benefit is None else verdict.benefit
        if not verdict.holds:
            cost = self._cost + self._violation_cost * verdict.violation
            benefit = self._violation_cost * benefit
        slot = len(self._visited) % CUTS_KEPT
        self._visited.add(plan.tobytes())
        self._benefit[:, slot] = benefit
        self._level[slot] = min(cost - benefit @ (self.centre - plan), self._cost)
        self._listed |= benefit > SHORTLISTED * self._bundle.prices(genes, plan + 1)

    def _next_to(self, plan: Ints) -> Ints | None:
        """A new plan, one step from this, that the master values below the centre: the best, but for some noise."""
        bundle = self._bundle
        cuts = self._cuts_at(plan)
        up = np.flatnonzero(self._listed & (plan < bundle.most))
        down = np.flatnonzero(plan > bundle.least)
        genes = np.append(up, down)
        steps = np.repeat([1, -1], [len(up), len(down)])
        price = steps * bundle.prices(genes, plan[genes] + (steps > 0))
        operation = (cuts - steps[:, None] * self._benefit[genes]).max(axis=1)
        gain = self._cost - self._added_price(plan) - price - operation
        gain *= np.exp(self._rng.standard_normal(len(gain)))
        for place in np.argsort(-gain, kind="stable")[: np.count_nonzero(gain > 0)]:
            trial = self._candidates.stepped(plan, genes[place], steps[place])
            is_allowed = (bundle.least <= trial).all() and (trial <= bundle.most).all()
            if is_allowed and trial.tobytes() not in self._visited and self._candidates.allows(trial):
                return trial
        return None

    def _added_price(self, plan: Ints) -> float:
        return self._bundle.investment(plan) - self._bundle.investment(self.centre)
