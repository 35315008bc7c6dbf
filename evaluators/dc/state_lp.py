"""One state on one plan, by the exact method's own rows on HiGHS: any physics, and any rule of redispatch.

An outage joins the LP only once its solution fails it, and a loss gets binaries only once it proves fictitious.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tepga.evaluators.dc.dispatch_kernel import NO_DISPATCH_MW
from tepga.evaluators.dc.factors import Network, add_benefit, factorize
from tepga.evaluators.dc.outage_factors import outage_factors, overloads_after
from tepga.formulation.dispatch import missed_cost
from tepga.formulation.highs import Solver, solved_exactly
from tepga.formulation.planning import Block, PlanningProgram
from tepga.formulation.states import INTACT, State
from tepga.model.arrays import Floats, Ints
from tepga.model.case import Case
from tepga.model.outages import one_fewer
from tepga.model.verdict import TOLERANCE_MW, Verdict

OUTAGES_A_ROUND = 3
REACTIVE_SHARE = 0.2  # of its rating, that a new circuit is guessed to carry as reactive power


class Dispatched(NamedTuple):
    """How some states (rows) are run. Shedding and prices are by bus, and a flow is that of one circuit."""

    missed_mw: Floats
    cost_per_hour: Floats
    spill_mw: Floats
    shed_mw: Floats
    output_mw: Floats
    transfer_mw: Floats
    price: Floats
    flow_mw: Floats


class StateLp:
    """`state` ends with the outages and exact losses that its solution needed."""

    def __init__(self, case: Case, network: Network, new: Ints, state: State) -> None:
        self._case, self._network, self._new = case.as_built(new), network, new
        self.state = replace(state, weight=float(state.weight > 0), stage=0, outages=(), exact_losses=())
        while True:
            self._planning = PlanningProgram(self._case, [self.state], soft=True)
            self._supply, self._blocks = self._planning.add_state(self.state)
            self._solver = solved_exactly(self._planning.program)
            self._values = self._solver.values() if self._solver else np.zeros(self._planning.program.column_count)
            missed = sum(self._values[block.missed].sum() for block in self._blocks.values())
            self.missed_mw = float(missed) if self._solver else NO_DISPATCH_MW
            if self.missed_mw > TOLERANCE_MW:
                return
            exact = tuple(
                pair
                for pair in _fictitious(self._case, self._blocks, self._values)
                if pair not in self.state.exact_losses
            )
            outages = () if exact else self._violated_outages()
            if not (exact or outages):
                return
            self.state = replace(
                self.state, outages=self.state.outages + outages, exact_losses=self.state.exact_losses + exact
            )

    def dispatched(self) -> Dispatched:
        supply, values, shed = self._supply, self._values, np.zeros(len(self._case.grid.buses))
        shed[: len(supply.shed)] = values[supply.shed]
        row = (
            self.missed_mw,
            self._solver.objective() if self._solver and self.state.weight else 0.0,
            values[supply.spill].sum(),
            shed,
            values[supply.output],
            values[supply.transfer],
            sum(self._duals()[block.balance] for block in self._blocks.values()),
            self._flow(),
        )
        return Dispatched(*(np.array([part]) for part in row))

    def benefit(self) -> Floats:
        """What one more circuit in each corridor would take from the violation, or else from the cost an hour."""
        network, benefit, duals = self._network, np.zeros(len(self._new)), self._duals()
        weight = 1 / missed_cost(self._case, self.state) if self.missed_mw > TOLERANCE_MW else 1.0
        for outage, block in self._blocks.items():
            angle = self._values[block.flows.angle] * block.flows.radians
            wanted = network.susceptance * (angle[network.from_bus] - angle[network.to_bus] - network.shift)
            factors = factorize(network, one_fewer(self._new, outage))
            add_benefit(network, factors, duals[block.balance], wanted, weight, benefit)
        shunts = self._case.grid.shunts
        lacking = [
            duals[block.reactive_balance] for block in self._blocks.values() if block.reactive_balance is not None
        ]
        if not lacking:
            return benefit
        price = weight * np.sum(lacking, axis=0)
        benefit += (
            np.abs(price[network.from_bus] - price[network.to_bus]) * np.minimum(network.flow_max, 300) * REACTIVE_SHARE
        )
        return np.concatenate([benefit, (price[shunts.bus] * shunts.size_mvar).clip(0)])

    def _duals(self) -> Floats:
        return self._solver.duals() if self._solver else np.zeros(self._planning.program.row_count)

    def _flow(self) -> Floats:
        flow, flows = np.zeros(len(self._new)), self._blocks[INTACT].flows
        flow[flows.corridor] = self._values[flows.column]
        return flow

    def _violated_outages(self) -> tuple[int, ...]:
        case, network = self._case, self._network
        waiting = np.setdiff1d(case.outages, self.state.outages).astype(np.int64)
        lines, units = waiting[waiting < len(self._new)], waiting[waiting >= len(self._new)]
        if not len(waiting):
            return ()
        factors, lossless = factorize(network, self._new), case.study.network.model == "dc"
        excess = overloads_after(network, factors, lines, outage_factors(network, factors, lines), self._flow())
        suspects = lines[np.argsort(-excess, kind="stable")][: (excess > TOLERANCE_MW).sum() if lossless else None]
        violated: list[int] = []
        for outage in [*suspects[factors.circuits[suspects] > 0].tolist(), *units.tolist()]:
            if (lossless and outage in network.guarded) or not self._survives(outage):
                violated.append(outage)
            if len(violated) == OUTAGES_A_ROUND:
                break
        return tuple(violated)

    def _survives(self, outage: int) -> bool:
        """Whether the dispatch as it stands survives, with no fictitious loss."""
        planning = PlanningProgram(self._case, [self.state], soft=True)
        supply = planning.add_supply(self.state)
        block, solver = planning.add_outage(self.state, supply, outage), Solver(planning.program)
        fixed = np.concatenate([self._values[columns] for columns in self._supply[:4]])
        solver.bound(np.concatenate(supply[:4]), fixed, fixed)
        if not solver.solve():
            return False
        values = solver.values()
        return bool(values[block.missed].sum() <= TOLERANCE_MW) and not any(
            _fictitious(self._case, {outage: block}, values)
        )


def _fictitious(case: Case, blocks: dict[int, Block], values: Floats) -> Iterator[tuple[int, int]]:
    for outage, block in blocks.items():
        if block.squares and case.study.network.exact_losses:
            yield from ((outage, int(corridor)) for corridor in block.squares.fictitious(values))


class LpScreen:
    """The screen's answers from `StateLp`, where the kernel's model is not the study's."""

    def __init__(self, case: Case, network: Network, states: Sequence[State]) -> None:
        self._case, self._network, self._states = case, network, states

    def __call__(self, new: Ints) -> Verdict:
        """The violation is that of the first state that fails."""
        cost, benefit = 0.0, np.zeros(len(new))
        for state in self._states:
            solved = StateLp(self._case, self._network, new, state)
            if solved.missed_mw > TOLERANCE_MW:
                return Verdict(solved.missed_mw, solved.benefit())
            if state.weight:
                cost += state.weight * solved.dispatched().cost_per_hour[0]
                benefit += state.weight * solved.benefit()[: len(new)]
        return Verdict(0.0, benefit, cost) if any(state.weight for state in self._states) else Verdict(0.0)

    def dispatched(self, new: Ints) -> Iterator[tuple[Sequence[State], Dispatched]]:
        return (([state], StateLp(self._case, self._network, new, state).dispatched()) for state in self._states)
