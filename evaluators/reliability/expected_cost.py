"""The expected cost over single outages (Baharvandi et al. 2018, equations 24 to 28).

The chance of two or more at once goes to the intact grid, so that an unreliable plan does not look cheaper to run.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import inf

import numpy as np

from tepga.evaluators.dispatch.after_outages import AfterOutages
from tepga.evaluators.dispatch.cold.screen import Screen
from tepga.evaluators.dispatch.support import unsupported
from tepga.evaluators.dispatch.reference.evaluator import ReferenceEvaluator
from tepga.formulation.states import State, priced_states
from tepga.model.arrays import Floats, Ints
from tepga.model.case import Case
from tepga.results.findings.adequacy import EnumeratedOutages
from tepga.model.verdict import TOLERANCE_MW, Verdict

Dispatcher = Screen | ReferenceEvaluator


class ExpectedCost:
    """For a static case with its plants standing. `make` gives the evaluator of some states on one grid.

    The intact grid must also serve the `required` states.
    """

    def __init__(
        self, case: Case, make: Callable[[Case, Sequence[State]], Dispatcher], required: Sequence[State] = ()
    ) -> None:
        assert case.study.reliability is not None
        self._case, self._states = case, priced_states(case)
        self._intact = make(case, self._states)
        self._required = make(case, required)
        self._after = AfterOutages(case, case.contingencies, lambda after: make(after, self._states))
        cap = case.study.reliability.max_eens_mwh
        relaxed = make is Screen and unsupported(case, priced=True)  # then its shedding bounds nothing
        self.cap = inf if cap is None or relaxed else cap

    def __call__(self, circuits: Ints) -> Verdict:
        """The violation is power that an outage leaves nowhere to go, or else the MWh above the cap."""
        if not (verdict := self._required(circuits)).holds:
            return verdict
        cost, benefit = 0.0, np.zeros(len(circuits))
        for chance, evaluator, left in self._networks(circuits):
            if not (verdict := evaluator(left)).holds:
                return verdict
            cost += chance * (verdict.operating_cost or 0)
            benefit += chance * (0 if verdict.benefit is None else verdict.benefit)
        if self.cap < inf and (excess := self.eens_mwh(circuits) - self.cap) > TOLERANCE_MW:
            return Verdict(excess, benefit * excess / max(cost, 1e-9))
        return Verdict(0.0, benefit, cost)

    def eens_mwh(self, circuits: Ints) -> float:
        """The sum over networks and states of chance * hours * load shed."""
        hours = self._case.study.cost_unit * np.array([state.weight for state in self._states])
        networks = self._networks(circuits)
        return float(sum(chance * hours @ evaluator.shed_mw(left).sum(axis=1) for chance, evaluator, left in networks))

    def enumerated(self, circuits: Ints) -> EnumeratedOutages:
        none_out, chances = self._chances(circuits)
        left_out = max(1 - none_out - chances.sum(), 0.0)
        return EnumeratedOutages(outages=len(chances), eens_mwh=self.eens_mwh(circuits), probability_left_out=left_out)

    def _chances(self, circuits: Ints) -> tuple[float, Floats]:
        """P(none out) = the product of (1 - rate) over all that stands, and for each outage that can happen,
        P(only one such element out) = P(none out) * count * rate / (1 - rate) (equations 24 and 25).
        """
        rate = np.array([outage.probability for outage in self._after.outages])
        count = np.array([outage.count(self._case.grid, circuits) for outage in self._after.outages])
        none_out = float(np.prod((1 - rate) ** count))
        return none_out, (none_out * count * rate / (1 - rate))[count > 0]

    def _networks(self, circuits: Ints) -> list[tuple[float, Dispatcher, Ints]]:
        """The intact grid and each outage, with its chance. Like units at one bus share an entry."""
        chances = self._chances(circuits)[1]
        found = {(self._intact, b""): (1 - chances.sum(), self._intact, circuits)}
        for chance, (_, evaluator, left) in zip(chances, self._after(circuits), strict=True):
            key = evaluator, left.tobytes()
            found[key] = chance + (found[key][0] if key in found else 0), evaluator, left
        return list(found.values())
