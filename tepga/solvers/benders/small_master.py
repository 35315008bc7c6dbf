"""A master problem whose cuts come from the plain dispatch of each plan (Zhan et al. 2017). It gives no bound."""

from __future__ import annotations

from math import inf
from typing import Any

from tepga.formulation.choices import add_choices, add_plan_limits, exclude_plan
from tepga.formulation.highs import MipSolver
from tepga.formulation.program import Program
from tepga.model.arrays import Ints
from tepga.model.planning.problem import Problem
from tepga.model.verdict import Verdict
from tepga.solvers.runtime.run import Run


class SmallMaster:
    """min investment + beta, with one cut for each plan tried (equation 17). No plan is offered twice.

    If `capped`, no circuit is credited with more than the whole cost above the `floor`. The master is then solved
    sooner, but its cuts hide more plans than the paper's.
    """

    def __init__(self, problem: Problem, floor: float, *, capped: bool = True) -> None:
        self._program = Program()
        self._floor = floor
        self._unit = problem.candidates.typical_cost
        self._capped = capped
        self._choices = add_choices(self._program, problem)
        add_plan_limits(self._program, self._choices)
        self._cost = self._program.add_columns("operation", 1, floor / self._unit)
        self._program.add_cost((0, self._cost, self._unit))

    def cut(self, new: Ints, verdict: Verdict) -> None:
        """beta >= cost - benefit @ (n - new), with the multipliers of equation 23 as the benefit.

        The paper has no plan that fails. Here its cut asks for enough benefit to remove the violation, and may be
        broken at the price of every candidate, since it may be wrong.
        """
        program = self._program
        choices = self._choices
        exclude_plan(program, choices, new)
        if verdict.benefit is None:
            return
        if verdict.operating_cost is not None:
            most = verdict.operating_cost - self._floor if self._capped else inf
            column = self._cost
            value = verdict.operating_cost / self._unit
            slope = verdict.benefit.clip(-most, most) / self._unit
        else:
            column = program.add_columns("violation", 1)
            value = 1.0
            slope = (verdict.benefit / verdict.violation).clip(-1, 1)
            program.add_cost((0, column, choices.cost.sum()))
        terms = (0, column, 1), (0, choices.column, choices.by_binary(slope))
        program.add_rows("guess", 1, *terms, lower=value + slope @ new)

    def solve(self, run: Run, **options: Any) -> tuple[Ints | None, float]:
        """The next plan, if there is one, and the master's least objective (equation 18a)."""
        solver = MipSolver(self._program, self._unit, heuristics=False, **options)
        plans = list[Ints]()
        searched = solver.search(
            None,
            lambda values: plans.append(self._choices.plan(values)),
            lambda _: run.seconds_left > 0,
        )
        return plans[-1] if plans else None, searched.bound
