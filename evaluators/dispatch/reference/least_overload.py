"""The dispatch that serves all firm load with the least overload, intact and after every outage."""

from __future__ import annotations

from collections.abc import Sequence

from tepga.evaluators.dispatch.operating_point import OperatingPoint, SolvedState
from tepga.evaluators.dispatch.reference.evaluator import Reference
from tepga.evaluators.dispatch.reference.period_program import OptimalFlow
from tepga.evaluators.dispatch.reference.state_program import StateFlow
from tepga.evaluators.dispatch.work import most_outages_dispatched
from tepga.formulation.states import State
from tepga.model.arrays import Floats
from tepga.model.system.contingency import Contingency
from tepga.model.system.system import System
from tepga.model.verdict import TOLERANCE_MW

MOST_ROWS = 12_000  # of the intact grid's program, past which an outage no longer steers the dispatch


class LeastOverload(Reference):
    """An outage that outage factors do not settle is dispatched alone, from the intact grid's set points.

    If it then fails and those set points can matter, its network joins the intact grid's program.
    """

    def __init__(self, system: System, *, robust: bool = False) -> None:
        super().__init__(system, robust=robust, goal="overload", least_redispatch=True)
        self._preventive &= robust or not system.sheds_after_outages
        self._unsolved: dict[State, Sequence[Contingency]] = {}
        self._worst_alone_mw: dict[State, float] = {}

    def solve_period(self, period: Sequence[State]) -> list[SolvedState]:
        self._unsolved = dict.fromkeys(period, self.system.security_outages)
        self._worst_alone_mw = dict.fromkeys(period, 0.0)
        return [
            solved._replace(
                violation_mw=max(solved.violation_mw, self._worst_alone_mw[solved.state]),
                unsolved=self._unsolved[solved.state],
            )
            for solved in super().solve_period(period)
        ]

    def _needs_no_outages(self, flow: OptimalFlow) -> bool:
        return not flow.solved

    def _failed_outages(
        self, part: StateFlow, state: State, after: dict[Contingency, OperatingPoint], values: Floats
    ) -> list[Contingency]:
        """Those that are to join, the worst first. `after` gets the point after each of the others."""
        outages = self._open_outages(part, values)
        most = most_outages_dispatched(self.system)
        unsolved = outages[most:]
        rows = part.program.row_count
        room = (MOST_ROWS - rows) * len(part.model.blocks) // rows
        violation_mw = {}
        self._worst_alone_mw[state] = 0.0
        for outage in outages[:most]:
            if self._keeps_shares(outage):
                unsolved.append(outage)
                violation_mw[outage] = TOLERANCE_MW
                continue
            alone = self._alone(part, state, outage, values)
            self._worst_alone_mw[state] = max(self._worst_alone_mw[state], alone.violation_mw)
            if alone.solved:
                after[outage] = alone.states[0].point(alone.values, outage)
            else:
                unsolved.append(outage)
            if alone.violation_mw > TOLERANCE_MW and self._depends_on_the_dispatch(outage):
                violation_mw[outage] = alone.violation_mw
        self._unsolved[state] = unsolved
        return sorted(violation_mw, key=lambda outage: -violation_mw[outage])[: max(room, 0)]

    def _is_settled(self, alone: OptimalFlow) -> bool:
        return alone.solved

    def _depends_on_the_dispatch(self, outage: Contingency) -> bool:
        """Whether any set point stays after the outage where it was before."""
        system = self.system
        holds_some = system.is_chronological or system.may_shed or not system.grid.generators.flexible.all()
        return holds_some or not system.redispatches_after(outage)
