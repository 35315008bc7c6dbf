"""The AC verdict on a plan: every state, intact and after every outage."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tepga.evaluators.ac.newton import newton_flow
from tepga.evaluators.ac.opf import Solution, cost_per_hour, optimal_flow
from tepga.evaluators.ac.point import Point, Situation
from tepga.evaluators.ac.program import require_ipopt
from tepga.formulation.states import State
from tepga.model.arrays import Ints
from tepga.model.case import Case
from tepga.model.verdict import Verdict

ROUNDING = 1e-6
OUTAGES_A_ROUND = 3
MOST_JOINED_BUSES = 6000  # over the blocks of one program, which bounds its memory


class AcState:
    """One state on one plan, in a static case with its plants standing.

    `solution` starts with the intact point. An outage joins its program only if it can be survived, but not from the
    dispatch at hand. `failures` are the outages that fail alone: the first found, or `every` one. If the state holds,
    then with `every`, `after` has the point after each outage.
    """

    def __init__(self, case: Case, new: Ints, state: State, *, every: bool = False) -> None:
        self._case, self._state, self._every = case.as_built(new), state, every
        self._preventive = case.study.security.mode == "preventive"
        self._outages: list[int] = case.outages_with(new).tolist()
        self.failures: dict[int, Solution] = {}
        self.after: list[Point] = []
        self.gave_up = False
        intact, joined = Situation(self._case, state), list[Situation]()
        while True:
            self.solution = optimal_flow(intact, *joined, preventive=self._preventive)
            if self.solution.missed:
                return
            unmet = self._unmet({at.outage for at in joined})
            if self.failures or not unmet:
                return
            joined += [at for at, _ in unmet]
            if (1 + len(joined)) * len(intact.island) > MOST_JOINED_BUSES:
                self.failures, self.gave_up = {at.outage: solution for at, solution in unmet}, True
                return

    @property
    def deciding(self) -> Solution:
        """The solution that fails, if one does."""
        return next(iter(self.failures.values()), self.solution)

    def _unmet(self, joined: set[int]) -> list[tuple[Situation, Solution]]:
        """Some outages that need another dispatch beforehand."""
        point, *self.after = self.solution.points
        suspects, unmet = [], []
        for outage in (outage for outage in self._outages if outage not in joined):
            at = Situation(self._case.after(outage), self._state, outage)
            whole = len(at.reference) == len(point.at.reference) and (at.energised == point.at.energised).all()
            flow = newton_flow(point, at, at.range_mw) if whole else None
            if flow is None or flow.excess() > ROUNDING:
                suspects.append((flow.excess() if flow else np.inf, at))
            elif self._every:
                self.after.append(flow)
        for _, at in sorted(suspects, key=lambda suspect: -suspect[0]):
            solution = optimal_flow(at, preventive=self._preventive, before=point)
            if not solution.missed:
                self.after += solution.points * self._every
            elif (alone := optimal_flow(at) if self._coupled(at) else solution).missed:
                self.failures[at.outage] = alone
                if not self._every:
                    break
            else:
                unmet.append((at, solution))
                if len(unmet) == OUTAGES_A_ROUND and not self.failures:
                    break
        return unmet

    def _coupled(self, at: Situation) -> bool:
        """Whether the dispatch before this outage bears on surviving it."""
        grid = self._case.grid
        frozen = self._preventive and at.outage < len(grid.corridors)
        return bool(frozen or self._state.weight or not grid.generators.flexible.all())


class AcScreen:
    """An evaluator. Its benefit has one number for each corridor, then one for each row of the shunt table."""

    def __init__(self, case: Case, states: Sequence[State]) -> None:
        require_ipopt()
        self._case, self._states = case, states

    def __call__(self, new: Ints) -> Verdict:
        """The violation is the MW and Mvar that the first failure misses."""
        case, cost = self._case, 0.0
        benefit = np.zeros(len(new) + len(case.grid.shunts))
        for state in self._states:
            solution = AcState(case, new, state).deciding
            if solution.missed:
                return Verdict(solution.missed, solution.benefit(case) if solution.points else None)
            if state.weight:
                cost += state.weight * cost_per_hour(solution.points[0])
                benefit += state.weight * solution.benefit(case)
        return Verdict(0.0, benefit, cost) if any(state.weight for state in self._states) else Verdict(0.0)
