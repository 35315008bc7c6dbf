"""The expected cost over single outages (Baharvandi et al. 2018, equations 24 to 28).

The chance of two or more at once goes to the intact grid, so that an unreliable plan does not look cheaper to run.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tepga.evaluators.dispatch.after_outages import AfterOutages
from tepga.evaluators.dispatch.choice import dispatcher_of
from tepga.evaluators.dispatch.interface import Dispatcher, LinearDispatcher, Totals, Violation
from tepga.evaluators.dispatch.operating_point import BusPrices
from tepga.formulation.states import State, priced_states
from tepga.model.arrays import Floats, Ints
from tepga.model.system.engine import Engine
from tepga.model.system.system import System
from tepga.model.verdict import Verdict
from tepga.results.findings.adequacy import EnumeratedOutages


class ExpectedCost(Dispatcher):
    """For a static system with its plants standing. The `engine` is the reference, or the cold one as a relaxation.

    The intact grid must also serve the `required` states.
    """

    violation = Violation.IMBALANCE

    def __init__(self, system: System, engine: Engine, required: Sequence[State] = ()) -> None:
        assert system.study.reliability is not None
        self._system = system
        self._states = priced_states(system)
        self._intact = dispatcher_of(system, self._states, engine)
        self._required = dispatcher_of(system, required, engine)
        self._after = AfterOutages(
            system, system.contingencies, lambda after: dispatcher_of(after, self._states, engine)
        )

    def __call__(self, circuits: Ints) -> Verdict:
        """The violation is power that an outage leaves nowhere to go."""
        if not (verdict := self._required(circuits)).holds:
            return verdict
        cost = 0.0
        benefit = np.zeros(len(circuits))
        for chance, evaluator, left in self._networks(circuits):
            if not (verdict := evaluator(left)).holds:
                return verdict
            cost += chance * (verdict.operating_cost or 0)
            benefit += chance * (0 if verdict.benefit is None else verdict.benefit)
        return Verdict(0.0, benefit, cost)

    def bus_prices(self, circuits: Ints, verdict: Verdict) -> BusPrices:
        """Those of the intact grid."""
        return self._required.bus_prices(circuits, verdict) + self._intact.bus_prices(circuits, verdict)

    def worst_violation_mw(self, circuits: Ints) -> float:
        """That of the worst priced state on the worst network."""
        return float(max(evaluator.violations_mw(left).max() for _, evaluator, left in self._networks(circuits)))

    def eens_mwh(self, circuits: Ints) -> float:
        """The sum over networks and states of chance * hours * load shed."""
        hours = self._system.study.cost_unit * np.array([state.weight for state in self._states])
        return float(sum(chance * hours @ totals.shed_mw for chance, totals in self.totals(circuits)))

    def totals(self, circuits: Ints) -> list[tuple[float, Totals]]:
        """The chance of the intact grid and of each outage, with the totals of the priced states in it."""
        return [(chance, evaluator.totals(left)) for chance, evaluator, left in self._networks(circuits)]

    def enumerated(self, circuits: Ints) -> EnumeratedOutages:
        none_out, chances = self._chances(circuits)
        left_out = max(1 - none_out - chances.sum(), 0.0)
        return EnumeratedOutages(outages=len(chances), eens_mwh=self.eens_mwh(circuits), probability_left_out=left_out)

    def _chances(self, circuits: Ints) -> tuple[float, Floats]:
        """P(none out) = the product of (1 - rate) over all that stands, and for each outage that can happen,
        P(only one such element out) = P(none out) * count * rate / (1 - rate) (equations 24 and 25).
        """
        rate = np.array([outage.probability for outage in self._after.outages])
        count = np.array([outage.count(self._system.grid, circuits) for outage in self._after.outages])
        none_out = float(np.prod((1 - rate) ** count))
        return none_out, (none_out * count * rate / (1 - rate))[count > 0]

    def _networks(self, circuits: Ints) -> list[tuple[float, LinearDispatcher, Ints]]:
        """The intact grid and each outage, with its chance. Like units at one bus share an entry."""
        chances = self._chances(circuits)[1]
        found = {(self._intact, b""): (1 - chances.sum(), self._intact, circuits)}
        for chance, (_, evaluator, left) in zip(chances, self._after(circuits), strict=True):
            key = evaluator, left.tobytes()
            found[key] = chance + (found[key][0] if key in found else 0), evaluator, left
        return list(found.values())
