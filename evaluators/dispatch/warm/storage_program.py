"""The program on HiGHS that proposes a schedule of storage for one period, from the rows of its states' LPs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tepga.evaluators.dispatch.reference.period_program import MOST_SEARCH_WORK, SHARE_OF_THE_TIME, relative_weights
from tepga.evaluators.dispatch.reference.state_program import PRICED_LOSS_COST
from tepga.evaluators.dispatch.warm.state_lp import StateLp
from tepga.formulation.components.generator import money_unit
from tepga.formulation.components.storage import StorageOperation
from tepga.formulation.highs import ORDINARY_COST, MipSolver, Solver
from tepga.formulation.program import Program
from tepga.formulation.states import State
from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.system.refinement import Refinement
from tepga.model.system.system import System

SLIGHT_FACTOR = 1e-9
INTEGER_WITHIN = 1e-8


class Proposal(NamedTuple):
    """What each unit injects in each state (rows), and the period's `cost` by the program.

    `gains` has, for each state, the most by which each column that was not chosen could lower that.
    """

    storage_mw: Floats
    cost: float
    gains: list[Floats]

    @property
    def bound(self) -> float:
        """The least cost with every column free to move."""
        return self.cost - sum(float(each.sum()) for each in self.gains)


class StorageProgram:
    """Of each state's columns only the `chosen` move, and the others stay where its LP has them.

        min sum over states of weight * (price @ x + cost of discharge + violation cost * excess)
        with A @ x + A[storage] @ (discharge - charge) - excess <= right in each state,

    where A and right are the rows of that state's LP, and the stored energy follows `StorageOperation`. A column that
    is not chosen could lower the cost by its reduced cost times its room at most, which gives the bound.

    A unit that loses energy must not charge and discharge at once, though it can gain by burning power so.
    """

    def __init__(
        self, system: System, period: Sequence[State], lps: Sequence[StateLp], chosen: Sequence[Bools]
    ) -> None:
        self._lps = lps
        self._chosen = chosen
        self._weights = relative_weights(period)
        self._money = money_unit(system) if period[0].weight else 1.0
        self._program = Program()
        self._stores = [StorageOperation(self._program, system, {}, state) for state in period]
        self._rows: list[Ints] = []
        self._excess: list[Ints] = []
        self._constant_cost = 0.0
        for hour, store in enumerate(self._stores):
            store.add_chronology(self._stores[hour - 1], is_first=hour == 0)
            self._add_state(lps[hour], chosen[hour], store, self._weights[hour])
        # Its factors are shares of a MW, and HiGHS takes a third longer if it scales them.
        self._solver = Solver(self._program, ORDINARY_COST * self._money, presolve="off", simplex_scale_strategy=0)

    def relaxed_and_rounded(self) -> tuple[Proposal, Proposal]:
        """The best schedule if units may burn power, and then one in which none does, by barring the lesser way."""
        solver = self._solver
        solver.solve()
        if self._burning(solver.values()):
            self._limit_burning()
            solver.solve()
        relaxed = self._proposal()
        if not self._burning(solver.values()):
            return relaxed, relaxed
        while burning := self._burning(values := solver.values()):
            barred = np.array([both[values[both].argmin()] for both in burning])
            solver.bound(barred, np.zeros(len(barred)), np.zeros(len(barred)))
            solver.solve()
        return relaxed, self._proposal()

    def with_binaries(self, gap: float) -> tuple[Floats, float] | None:
        """The best schedule that violates no row, if any does, and a bound on its cost.

        A unit gets binaries once it burns power. Their search ends within the `gap`, or as the reference's does.
        """
        self._limit_burning()
        excess = np.concatenate(self._excess)
        options = {"mip_rel_gap": gap, "mip_feasibility_tolerance": INTEGER_WITHIN}
        refined: set[Refinement] = set()
        while True:
            solver = MipSolver(self._program, ORDINARY_COST * self._money, heuristics=True, **options)
            solver.bound(excess, np.zeros(len(excess)), np.zeros(len(excess)))
            most_nodes = 1 + MOST_SEARCH_WORK // max(len(self._program.integers), 1)
            if not (solver.solve_roughly(most_nodes, SHARE_OF_THE_TIME) if refined else solver.solve()):
                return None
            values = solver.values()
            needed = {each for store in self._stores for each in store.needed(values)} - refined
            if not needed:
                margin = max(solver.gap(solver.objective()), gap * abs(solver.objective())) if refined else 0.0
                return self._storage_mw(values), self._cost(solver) - margin
            for store in self._stores:
                store.refine(list(needed))
            refined |= needed

    def _add_state(self, lp: StateLp, chosen: Bools, store: StorageOperation, weight: float) -> None:
        """The LP's rows, each of which may be violated at the LP's own cost of that."""
        program, columns, matrix = self._program, lp.columns, lp.rows.matrix
        rows, balances = np.arange(len(matrix)), np.arange(lp.balance_count)
        constant = np.where(chosen, 0, lp.x)
        constant[columns.storage] = 0
        moving = program.add_columns("set_point", int(chosen.sum()), columns.lower[chosen], columns.upper[chosen])
        excess = program.add_columns("excess", len(rows) + len(balances))
        of_storage = matrix[:, columns.storage[store.rows]]
        factors = np.hstack([matrix[:, chosen], -of_storage, of_storage])
        row, place = np.nonzero(np.abs(factors) > SLIGHT_FACTOR)
        right = lp.rows.right - matrix @ constant
        terms = (
            (row, np.concatenate([moving, store.charge, store.discharge])[place], factors[row, place]),
            (rows, excess[: len(rows)], -1),
            (balances, excess[len(rows) :], 1),
        )
        lower = np.where(rows < lp.balance_count, right, -np.inf)
        self._rows.append(program.add_rows("limit", len(rows), *terms, lower=lower, upper=right))
        self._excess.append(excess)
        program.add_cost(
            (0, moving, columns.price[chosen]),
            (0, excess, lp.violation_cost),
            (0, store.set_points, PRICED_LOSS_COST * self._money),
            *(store.add_cost() if columns.weight else ()),
            weight=weight,
        )
        self._constant_cost += weight * float(columns.fixed_cost + columns.price @ constant)

    def _limit_burning(self) -> None:
        """Rows that a unit meets if it goes one way at a time, and which leave it less to gain by going both.

        With the energy e stored at the end of a state of h hours: charge / its most + discharge / its most <= 1,
        h * charge * efficiency <= e, and e + h * discharge / efficiency <= energy + h * inflow.
        """
        for store in self._stores:
            units, own, hours = store.units, store.rows, store.state.duration_h
            each = np.arange(len(own))
            charge, discharge, stored = (each, store.charge), (each, store.discharge), (each, store.stored)
            charge_mw = units.most_charge_mw[own]
            discharge_mw = units.power_mw[own]
            larger_mw = np.maximum(charge_mw, discharge_mw)
            both_ways = (*charge, discharge_mw / larger_mw), (*discharge, charge_mw / larger_mw)
            at_hand_mwh = (units.energy_mwh + hours * store.state.inflow_mw(store.system.grid))[own]
            for terms, most in (
                (both_ways, np.minimum(charge_mw, discharge_mw)),
                (((*charge, hours * units.charge_efficiency[own]), (*stored, -1)), 0),
                (((*discharge, hours / units.discharge_efficiency[own]), (*stored, 1)), at_hand_mwh),
            ):
                self._program.add_rows("one_way_hull", len(own), *terms, upper=most)

    def _burning(self, values: Floats) -> list[Ints]:
        """The columns of charge and discharge, wherever a unit does both."""
        return [
            np.array([store.charge, store.discharge])[:, np.searchsorted(store.rows, each.row)]
            for store in self._stores
            for each in store.needed(values)
        ]

    def _storage_mw(self, values: Floats) -> Floats:
        return np.array([store.readings(values)["storage_mw"] for store in self._stores])

    def _proposal(self) -> Proposal:
        """A column could gain its reduced cost times the way to its bound."""
        values, duals = self._solver.values(), self._solver.duals()
        gains = []
        for lp, chosen, rows, weight in zip(self._lps, self._chosen, self._rows, self._weights, strict=True):
            reduced_cost = weight * lp.columns.price - duals[rows] @ lp.rows.matrix
            gain = np.maximum(reduced_cost * (lp.x - lp.columns.lower), reduced_cost * (lp.x - lp.columns.upper))
            gains.append(np.where(chosen, 0, gain))
        return Proposal(self._storage_mw(values), self._cost(self._solver), gains)

    def _cost(self, solver: Solver) -> float:
        """That of the solution, less the trifle that keeps storage idle where it gains nothing."""
        values = solver.values()
        moved_mw = self._weights @ [values[store.set_points].sum() for store in self._stores]
        return float(solver.objective() - PRICED_LOSS_COST * self._money * moved_mw + self._constant_cost)
