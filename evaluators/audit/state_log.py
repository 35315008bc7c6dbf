"""How a plan fares in each state that the audit solves, which includes every row of the scenario table."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from tepga.evaluators.dispatch.operating_point import SolvedState
from tepga.evaluators.dispatch.operation import weakest
from tepga.formulation.states import State
from tepga.model.arrays import Ints
from tepga.model.deadline import check_time
from tepga.model.system.system import System
from tepga.results.findings.ac import VoltageCheck


class StateLog:
    """It is filled state by state, so a failure is still known if the time runs out.

    `failing_mw` has the violation of each state that fails, by name. The arrays have a value for each row of the table.
    """

    def __init__(self, system: System) -> None:
        rows = len(system.scenarios or ())
        self.failing_mw: dict[str, float] = {}
        self.voltage: VoltageCheck | None = None  # the weakest
        self.violation = np.zeros(rows)  # in MW, or else the L-index; 0 where the plan holds
        self.cost_per_hour = np.zeros(rows)
        self.cost_gap = 0.0  # by which the cost of operation may lie above the least, in the objective's unit
        self.co2_cap_price_per_t = 0.0  # infinite if no dispatch keeps the cap

    def record(self, operation: Iterable[SolvedState]) -> Iterator[SolvedState]:
        """The same states, each once it is entered. Raises `Stopped` at the deadline."""
        for solved in operation:
            state = solved.state
            self.cost_gap += state.weight * solved.cost_gap_per_hour
            self.co2_cap_price_per_t = max(self.co2_cap_price_per_t, solved.co2_cap_price_per_t)
            if not solved.holds:
                self.failing_mw[state.name] = solved.violation_mw
            if state.row is not None:
                self.violation[state.row] = 0.0 if solved.holds else solved.violation_mw
                self.cost_per_hour[state.row] = solved.cost_per_hour
            check_time()
            yield solved

    def record_voltage(self, state: State, check: VoltageCheck) -> None:
        """A flow that diverges counts as an L-index of 1, the point of collapse."""
        self.voltage = weakest([self.voltage, check]) if self.voltage else check
        if state.row is not None and not check.passed:
            self.violation[state.row] += check.l_index or 1.0

    @property
    def has_a_dispatch(self) -> bool:
        """Whether every state holds, within any cap on CO2."""
        return not self.failing_mw and self.co2_cap_price_per_t < np.inf

    @property
    def worst_mw(self) -> float:
        return max(self.failing_mw.values(), default=0.0)

    @property
    def failing_rows(self) -> Ints:
        """The rows of the table in which the plan fails, the worst first."""
        return np.argsort(-self.violation, kind="stable")[: np.count_nonzero(self.violation)]

    def reason(self) -> str:
        """The sentence on the worst of the states that fail."""
        worst_mw, worst = max((mw, name) for name, mw in self.failing_mw.items())
        others = len(self.failing_mw) - 1
        more = f", as do {others:,} more" if others else ""
        return f"The plan fails at {worst}{more}: {worst_mw:,.5g} MW can be neither served nor taken."
