"""Can each outage be survived when every generator may redispatch?

Outage factors clear most of them at a dispatch that is already known. Only the rest need an LP, and each of those
gives one more dispatch to try on the others.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from tepga.evaluators.dispatch.after_outages import AfterOutages
from tepga.evaluators.dispatch.cold.dispatch_kernel import DispatchLp, Guard, Totals, Workspace, dispatch
from tepga.evaluators.dispatch.cold.screen import ANY_COST, Screen, together
from tepga.evaluators.dispatch.injections import OUTPUT, SPILL, Injections, with_free_dispatch, with_free_generation
from tepga.evaluators.dispatch.reference.lazy_limits import BROKEN_MW
from tepga.evaluators.network.factor_kernels import Factors, Network, clear, factorize, network_of, write_flows
from tepga.evaluators.network.outage_kernels import outage_factors, worst_after
from tepga.formulation.states import State
from tepga.jit import in_place_kernel
from tepga.model.arrays import Floats, Ints
from tepga.model.system.contingency import INTACT, Contingency
from tepga.model.system.system import System
from tepga.model.verdict import TOLERANCE_MW, Verdict

MOST_OUTAGES_BOUNDED = 700  # for more, the dense outage factors cost more than the bound saves


class OutageScreen:
    """For states that must be served. Its violation is summed over them and over the outages.

    It leaves out single circuits in a preventive study, which the dispatch kernel itself guards against.
    """

    def __init__(self, system: System, states: Sequence[State]) -> None:
        outages = system.security_outages
        singles = [outage for outage in outages if outage.circuits and system.redispatches_after(outage)]
        self._lost = np.array([outage.circuits[0] for outage in singles], np.int64)
        self._singles = AfterOutages(system, singles, lambda after: Screen(after, states))
        self._others = AfterOutages(
            system, [each for each in outages if not each.circuits], lambda after: Screen(after, states)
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
                solved, violation, _, benefit = _survive(batch.lp, circuits, self._lost, ANY_COST if quick else inf)
                if not solved:  # the simplex stalled, and the plain screen can hand over to the reference
                    yield from (screen(left) for _, screen, left in self._singles(circuits))
                    break
                yield Verdict(violation, benefit)
        distinct = {(screen, left.tobytes()): left for _, screen, left in self._others(circuits)}
        yield from (screen(left) for (screen, _), left in distinct.items())


def screen_of(screen: Screen) -> Screen | SheddingBound:
    """The screen, which also bounds the cost of corrective security if any state is priced."""
    system = screen.system
    singles = [outage for outage in system.security_outages if outage.circuits and system.redispatches_after(outage)]
    if singles and screen.floor is not None and len(singles) <= MOST_OUTAGES_BOUNDED:
        return SheddingBound(screen, singles)
    return screen


class SheddingBound:
    """A screen of priced states, with its cost raised for the load that must be shed to survive a circuit's loss.

    If the worst outage needs s MW more shed than a grid without limits, then cost >= floor + s * (VOLL - c),
    where c is the highest price of any output that the shedding saves.
    """

    def __init__(self, screen: Screen, outages: Sequence[Contingency]) -> None:
        self._screen = screen
        self._lost = np.array([outage.circuits[0] for outage in outages], np.int64)
        after, batches = screen.system.after(), [batch for batch in screen.batches if batch.states[0].weight]
        networks = [network_of(after.rated(batch.states[0].rating_factor)) for batch in batches]
        priced = [batch.lp.columns for batch in batches]
        self._lps = list(map(DispatchLp, networks, map(with_free_generation, priced)))
        highest_price = max(columns.price[np.isin(columns.kind, (OUTPUT, SPILL))].max(initial=0) for columns in priced)
        self._net_share = max(1 - highest_price / priced[0].scale, 0.0)  # of the value of lost load

    def __call__(self, circuits: Ints) -> Verdict:
        intact = self._screen(circuits)
        return self._raised(intact, circuits) if intact.holds else intact

    def quick(self, circuits: Ints, below: float = inf) -> Verdict | None:
        """The verdict of a plan that holds at an operating cost `below` this, and else None."""
        intact = self._screen.quick(circuits, below)
        if intact is None:
            return None
        verdict = self._raised(intact, circuits)
        return verdict if verdict.holds and (verdict.operating_cost or 0) < below else None

    def _raised(self, intact: Verdict, circuits: Ints) -> Verdict:
        """The verdict on the intact grid, or the bound where that is higher, or a failure that no shedding mends."""
        cost = self._screen.floor or 0.0
        benefit = np.zeros(len(circuits))
        for lp in self._lps:
            totals = _survive(lp, circuits, self._lost, inf)
            if not totals.solved:
                return intact
            if totals.violation > TOLERANCE_MW:
                return intact if self._may_hold(lp, circuits) else Verdict(totals.violation, totals.benefit)
            cost += self._net_share * totals.excess
            benefit += self._net_share * totals.benefit
        intact_cost = intact.operating_cost or 0.0
        return Verdict(0.0, benefit, cost) if cost > intact_cost + 1e-9 * max(abs(intact_cost), 1) else intact

    def _may_hold(self, lp: DispatchLp, circuits: Ints) -> bool:
        """Imbalance can be cheaper than shedding that has little effect, so this asks again with shedding free."""
        if self._screen.system.voll_per_mwh is None:
            return False
        least = _survive(DispatchLp(lp.network, with_free_dispatch(lp.columns)), circuits, self._lost, inf)
        return not least.solved or least.violation <= TOLERANCE_MW


class _Trials(NamedTuple):
    """One plan's outages as they are tried. The last three fields belong to the LP in hand."""

    outages: Ints
    lodf: Floats
    overload: Floats  # by state and outage: the least that any dispatch found so far leaves
    circuits: Ints
    log: Floats
    benefit: Floats


def _survive(lp: DispatchLp, circuits: Ints, outages: Ints, headroom: float) -> Totals:
    """The violation summed over the intact grid and each outage that no dispatch found so far survives.

    The excess is the largest of theirs. A finite `headroom` stops at the first violation.
    """
    network, columns = lp.network, lp.columns
    factors = factorize(network, circuits)
    states = len(columns.weight)
    trials = _Trials(
        outages=outages,
        lodf=outage_factors(network, factors, outages),
        overload=np.full((states, len(outages)), inf),
        circuits=circuits.copy(),
        log=np.empty((states, len(columns.bus) + len(network.order))),
        benefit=np.empty(len(circuits)),
    )
    work, guard = lp.workspace()
    benefit = np.zeros(len(circuits))
    solved, violation, excess = _try_outages(network, factors, columns, trials, headroom, work, guard, benefit)
    return Totals(solved, violation, excess, benefit)


@in_place_kernel
def _try_outages(
    network: Network,
    factors: Factors,
    columns: Injections,
    trials: _Trials,
    headroom: float,
    work: Workspace,
    guard: Guard | None,
    benefit: Floats,
) -> tuple[bool, float, float]:
    """Returns the first three of the `Totals` that `_survive` describes, and adds to the `benefit`."""
    outages, lodf, overload, circuits, log, own_benefit = trials
    states = len(columns.weight)
    violation = excess = 0.0
    while True:  # the first pass is the intact grid
        solved, own_violation, own_excess = dispatch(
            network, columns, circuits, headroom, work, guard, log, own_benefit
        )
        if not solved:
            return False, violation, excess
        if own_violation and not violation:  # from here on the benefit is of the violation, and not of the cost
            clear(benefit)
        violation += own_violation
        excess = max(excess, own_excess)
        if violation and headroom < inf:
            return True, violation, excess
        for corridor in range(len(circuits)):
            if own_violation or not violation:
                benefit[corridor] += own_benefit[corridor]
            circuits[corridor] = factors.circuits[corridor]
        for state in range(0 if own_violation else states):
            for bus in range(len(work.by_bus)):
                work.by_bus[bus] = columns.fixed_mw[state, bus]
            for column in range(len(columns.bus)):
                work.by_bus[columns.bus[column]] += log[state, column]
            write_flows(network, factors, work.by_bus, 1.0, work.flow)
            for row in range(len(outages)):
                after = worst_after(network, factors, lodf[row], work.flow, outages[row])[1]
                overload[state, row] = min(overload[state, row], after)
        worst, worst_overload = -1, BROKEN_MW
        for row in range(len(outages)):
            for state in range(states if factors.circuits[outages[row]] > 0 else 0):
                if overload[state, row] > worst_overload:
                    worst, worst_overload = row, overload[state, row]
        if worst < 0:
            return True, violation, excess
        for state in range(states):
            overload[state, worst] = 0.0
        circuits[outages[worst]] -= 1
