"""Can each outage be survived when every generator may redispatch?

Outage factors clear most of them at a dispatch that is already known (Majidi-Qadikolai and Baldick's variable
contingency list). Only the rest need an LP, and each of those gives one more dispatch to try on the others.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from math import inf

import numpy as np

from tepga.evaluators.dc.dispatch_kernel import Totals, dispatch_states
from tepga.evaluators.dc.factors import Network, circuit_flows, factorize
from tepga.evaluators.dc.injections import Injections, injections
from tepga.evaluators.dc.outage_factors import outage_factors, overloads_after
from tepga.evaluators.dc.screen import ANY_COST, STATES_A_TABLEAU, Screen, together
from tepga.evaluators.jit import kernel
from tepga.formulation.states import State
from tepga.model.arrays import Ints
from tepga.model.case import Case
from tepga.model.outages import one_fewer
from tepga.model.verdict import Verdict

CLEAR_MW = 1e-6


class OutageScreen:
    """For states that must be served. Its violation is summed over them and over the outages."""

    def __init__(self, case: Case, network: Network, states: Sequence[State]) -> None:
        self._case, self._states, corridors = case, states, len(case.grid.corridors)
        self._network = network._replace(
            flow_min=network.emergency[0], flow_max=network.emergency[1], guarded=network.guarded[:0]
        )
        self._lines = case.outages[case.outages < corridors]
        self._redispatched = self._lines[: 0 if len(network.guarded) else None]
        parts = (states[first : first + STATES_A_TABLEAU] for first in range(0, len(states), STATES_A_TABLEAU))
        self._columns = [injections(case, part)[0] for part in parts]
        units, screens = case.grid.generators, dict[tuple[int, float, float], Screen]()
        self._units: dict[int, Screen] = {}
        for outage in case.outages[case.outages >= corridors].tolist():
            like = units.bus[outage - corridors], units.p_min_mw[outage - corridors], units.p_max_mw[outage - corridors]
            self._units[outage] = screens[like] = screens.get(like) or Screen(case.after(outage), self._network, states)
        self._distinct = list(screens.values())

    def __call__(self, new: Ints, *, quick: bool = False) -> Verdict:
        failure = None
        for verdict in self._verdicts(new, quick):
            if not verdict.holds and quick:
                return verdict
            if not verdict.holds and verdict.benefit is not None:
                failure = together(failure, verdict.violation, verdict.benefit)
        return failure or Verdict(0.0)

    def one_by_one(self, new: Ints) -> Iterator[tuple[int, Verdict]]:
        """Every outage by an LP of its own, with no screening."""
        yield from self._line_by_line(new, self._lines)
        yield from ((outage, screen(new)) for outage, screen in self._units.items())

    def _verdicts(self, new: Ints, quick: bool) -> Iterator[Verdict]:
        for columns in self._columns if len(self._redispatched) else ():
            done, violation, _, benefit = _survive(self._network, columns, new, self._redispatched, quick)
            if not done:  # the simplex stalled, and the plain screen can hand over to HiGHS
                yield from (verdict for _, verdict in self._line_by_line(new, self._redispatched))
                break
            yield Verdict(violation, benefit)
        yield from (screen(new) for screen in self._distinct)

    def _line_by_line(self, new: Ints, outages: Ints) -> Iterator[tuple[int, Verdict]]:
        for outage in outages[(self._network.existing + new)[outages] > 0].tolist():
            yield outage, self._plain(one_fewer(new, outage))

    @cached_property
    def _plain(self) -> Screen:
        return Screen(self._case.after(None), self._network, self._states)


@kernel
def _survive(network: Network, columns: Injections, new: Ints, outages: Ints, quick: bool) -> Totals:
    factors, states, width = factorize(network, new), len(columns.weight), len(columns.bus)
    gains, log = outage_factors(network, factors, outages), np.empty((states, width + len(network.order) + len(new)))
    excess, benefit, violation = np.full((states, len(outages)), inf), np.zeros(len(new)), 0.0
    trial, headroom = new.copy(), ANY_COST if quick else inf
    while True:  # the first pass is the intact grid
        totals = dispatch_states(network, columns, trial, 0, headroom, log)
        if totals.done < states:
            return Totals(0, violation, 0.0, benefit)
        violation += totals.violation
        if quick and violation:
            break
        for corridor in range(len(new)):
            benefit[corridor] += totals.benefit[corridor]
            trial[corridor] = new[corridor]
        for state in range(0 if totals.violation else states):
            injection = columns.fixed_mw[state].copy()
            for column in range(width):
                injection[columns.bus[column]] += log[state, column]
            after = overloads_after(network, factors, outages, gains, circuit_flows(network, factors, injection, 1.0))
            for row in range(len(outages)):
                excess[state, row] = min(excess[state, row], after[row])
        worst, worst_excess = -1, CLEAR_MW
        for row in range(len(outages)):
            for state in range(states if factors.circuits[outages[row]] > 0 else 0):
                if excess[state, row] > worst_excess:
                    worst, worst_excess = row, excess[state, row]
        if worst < 0:
            break
        for state in range(states):
            excess[state, worst] = 0.0
        trial[outages[worst]] -= 1
    return Totals(1, violation, 0.0, benefit)
