"""Plain power flows for a search that goes from one plan to the next, with a pool of the limits that bind."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from tepga.evaluators.ac.engine.dispatcher import binding_limits, readings_after, with_cost
from tepga.evaluators.ac.engine.flows import FlowEngine, PlainFlow
from tepga.evaluators.ac.engine.iteration import Unknowns
from tepga.evaluators.ac.engine.limits import Place, excess_mw, holds, violation_mw
from tepga.evaluators.ac.engine.pool import Pool, readings
from tepga.evaluators.ac.engine.set_points import Banks, given_set_points
from tepga.evaluators.ac.engine.switching import switched
from tepga.formulation.states import State
from tepga.model.arrays import Ints
from tepga.model.deadline import check_time
from tepga.model.system.contingency import INTACT, Contingency
from tepga.model.system.system import System
from tepga.model.verdict import HOLDS, TOLERANCE_MW, Verdict

NEAR_MW = 10.0  # within which a limit joins the pool, with its worst outage
MOST_FAILING_STATES = 3  # after which a confirmation ends; it takes those of most net load first


class PooledFlows:
    """A verdict's violation is that of the limits in the `pool`, and its cost and benefit those of operation."""

    def __init__(self, system: System, states: Sequence[State]) -> None:
        grid = system.grid
        self._engine = FlowEngine(system)
        self._states = states
        self._priced = [number for number, state in enumerate(states) if state.weight]
        self._outage_of = {each.circuits[0]: each for each in system.security_outages if each.circuits}
        self._last: dict[int, Unknowns] = {}  # of each state's intact flow
        self.pool = Pool(self._counts(grid.corridors.existing, Banks.of(grid.shunts)))

    def estimate(self, circuits: Ints, banks: Banks) -> Verdict:
        """Only those outages are solved on which the change from the plan before may bear."""
        fewer = self.pool.move_to(self._counts(circuits, banks)).tolist()
        weakened = [self._outage_of[row] for row in fewer if row in self._outage_of]
        total = HOLDS
        for number in sorted({*self._priced, *self.pool.states}):
            intact = self._intact(number, circuits, banks, self._last.get(number))
            if holds(intact):
                self._read(number, intact, dict.fromkeys([*self.pool.to_solve(number), *weakened], ()))
            total = with_cost(total, intact, self._states[number])
        return self._with_violation(total)

    def confirm(self, circuits: Ints, banks: Banks) -> Verdict:
        """Every state and outage is solved, and the limits that bind join the pool. It holds only if they all do."""
        self.pool.move_to(self._counts(circuits, banks))
        total = HOLDS
        failing = 0
        for number in sorted(range(len(self._states)), key=lambda number: self._states[number].injection_mw.sum()):
            intact = self._intact(number, circuits, banks, None)
            if not (violation := violation_mw(excess_mw(intact))):
                violation, binding = binding_limits(intact, NEAR_MW if len(self._states) == 1 else 0.0)
                self._read(number, intact, dict.fromkeys(self.pool.outages_of(number), ()) | binding)
            failing += bool(violation)
            if failing == MOST_FAILING_STATES:
                break
            total = with_cost(total, intact, self._states[number])
        return self._with_violation(total) if failing else total

    def _counts(self, circuits: Ints, banks: Banks) -> Ints:
        """What the pool follows. A circuit that is replaced still counts, as its going is in the upgrade's slopes."""
        return np.append(circuits + self._engine.grid.circuits_replaced(circuits), banks.most)

    def _intact(self, number: int, circuits: Ints, banks: Banks, near: Unknowns | None) -> PlainFlow:
        check_time()
        set_points = given_set_points(self._engine.grid, self._states[number])
        intact = switched(self._engine.intact(set_points, circuits, banks, near))
        if not intact.collapse:
            self._last[number] = intact.at
        self.pool.enter((number, INTACT), readings(intact, self.pool.known((number, INTACT))))
        return intact

    def _read(self, number: int, intact: PlainFlow, new: Mapping[Contingency, Sequence[Place]]) -> None:
        known = {outage: self.pool.known((number, outage), limits) for outage, limits in new.items()}
        for outage, found in zip(known, readings_after(intact, known), strict=True):
            self.pool.enter((number, outage), found)

    def _with_violation(self, total: Verdict) -> Verdict:
        violation = float(self.pool.excess_mw.clip(0).sum())
        return total._replace(violation=violation and max(violation, 2 * TOLERANCE_MW))
