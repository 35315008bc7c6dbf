"""Can each outage be survived when every generator may redispatch?

Outage factors clear most of them at a dispatch that is already known (Majidi-Qadikolai and Baldick's variable
contingency list). Only the rest need an LP, and each of those gives one more dispatch to try on the others.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import inf

import numpy as np

from tepga.evaluators.after_outages import AfterOutages
from tepga.evaluators.fast.dispatch_kernel import Totals, dispatch_states
from tepga.evaluators.fast.factors import Network, circuit_flows, factorize
from tepga.evaluators.fast.injections import Injections
from tepga.evaluators.fast.jit import kernel
from tepga.evaluators.fast.outage_factors import outage_factors, overloads_after
from tepga.evaluators.fast.screen import ANY_COST, Screen, together
from tepga.evaluators.flow_limits import BROKEN_MW
from tepga.formulation.states import State
from tepga.model.arrays import Ints
from tepga.model.case import Case
from tepga.model.contingency import INTACT
from tepga.model.verdict import Verdict


class OutageScreen:
    """For states that must be served. Its violation is summed over them and over the outages.

    It leaves out single circuits in a preventive study, which the dispatch kernel itself guards against.
    """

    def __init__(self, case: Case, states: Sequence[State]) -> None:
        outages = case.security_outages
        singles = [outage for outage in outages if outage.circuits and case.redispatches_after(outage)]
        self._lost = np.array([outage.circuits[0] for outage in singles], np.int64)
        self._singles = AfterOutages(case, singles, lambda after: Screen(after, states))
        self._others = AfterOutages(
            case, [each for each in outages if not each.circuits], lambda after: Screen(after, states)
        )

    def __call__(self, circuits: Ints, *, quick: bool = False) -> Verdict:
        failure = None
        for verdict in self._verdicts(circuits, quick):
            if not verdict.holds and quick:
                return verdict
            if not verdict.holds and verdict.benefit is not None:
                failure = together(failure, verdict.violation, verdict.benefit)
        return failure or Verdict(0.0)

    def _verdicts(self, circuits: Ints, quick: bool) -> Iterator[Verdict]:
        if len(self._lost):
            emergency = self._singles.evaluator(INTACT)
            for batch in emergency.batches:
                solved, violation, _, benefit = _survive(emergency.network, batch.columns, circuits, self._lost, quick)
                if not solved:  # the simplex stalled, and the plain screen can hand over to the reference
                    yield from (screen(left) for _, screen, left in self._singles(circuits))
                    break
                yield Verdict(violation, benefit)
        distinct = {(screen, left.tobytes()): left for _, screen, left in self._others(circuits)}
        yield from (screen(left) for (screen, _), left in distinct.items())


@kernel
def _survive(network: Network, columns: Injections, circuits: Ints, outages: Ints, quick: bool) -> Totals:
    """The violation summed over the intact grid and each outage that no dispatch found so far survives."""
    factors = factorize(network, circuits)
    lodf = outage_factors(network, factors, outages)
    states, width = len(columns.weight), len(columns.bus)
    log = np.empty((states, width + len(network.order)))
    excess = np.full((states, len(outages)), inf)
    benefit = np.zeros(len(circuits))
    violation = 0.0
    trial = circuits.copy()
    headroom = ANY_COST if quick else inf
    while True:  # the first pass is the intact grid
        totals = dispatch_states(network, columns, trial, headroom, log)
        if not totals.solved:
            return Totals(False, violation, 0.0, benefit)
        violation += totals.violation
        if quick and violation:
            break
        for corridor in range(len(circuits)):
            benefit[corridor] += totals.benefit[corridor]
            trial[corridor] = circuits[corridor]
        for state in range(0 if totals.violation else states):
            injection = columns.fixed_mw[state].copy()
            for column in range(width):
                injection[columns.bus[column]] += log[state, column]
            after = overloads_after(network, factors, outages, lodf, circuit_flows(network, factors, injection, 1.0))
            for row in range(len(outages)):
                excess[state, row] = min(excess[state, row], after[row])
        worst, worst_excess = -1, BROKEN_MW
        for row in range(len(outages)):
            for state in range(states if factors.circuits[outages[row]] > 0 else 0):
                if excess[state, row] > worst_excess:
                    worst, worst_excess = row, excess[state, row]
        if worst < 0:
            break
        for state in range(states):
            excess[state, worst] = 0.0
        trial[outages[worst]] -= 1
    return Totals(True, violation, 0.0, benefit)
