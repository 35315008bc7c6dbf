"""The best plan and the best lower bound of an exact method."""

from __future__ import annotations

from dataclasses import replace
from math import ceil, inf

import numpy as np

from tepga.model.arrays import Ints
from tepga.model.planning.problem import Problem
from tepga.model.progress import Progress
from tepga.results.result import Milestone, Stop
from tepga.solvers.runtime.run import Outcome, Run

SOLVER_TOLERANCE = 1e-6  # of a bound
RECORDED_GAIN = 0.002  # of a bound, for the history to show it
MOST_DECIMALS = 6  # of the costs, for them to have a common step


def proven_within(problem: Problem, objective: float) -> float:
    """The gap that counts as none: HiGHS's own tolerances are no finer. It is far less than a candidate costs."""
    return min(
        (1e-7 if problem.is_outlay_alone else 1e-6) * abs(objective),
        max(1e-2 * problem.candidates.typical_cost, 1e-12 * abs(objective)),
    )


def bound_defect(bound: float, objective: float) -> str | None:
    """What to say of a bound that lies above a plan that holds, beyond the solver's tolerance."""
    if bound <= objective + 10 * SOLVER_TOLERANCE * abs(objective) + 1e-9:
        return None
    return (
        f"the exact method's bound of {bound:,.9g} lies above a plan that holds at {objective:,.9g}. That is a defect "
        "in the bound, so none is reported; look for reactances, limits or costs that are far out of scale"
    )


class Bounds:
    """`offer` takes only plans that hold. `bound` is infinite once it is proven that none does.

    Where only investment counts, a bound is rounded up to what a plan can cost: not if the caller's evaluator
    `may_charge` more.
    """

    def __init__(self, problem: Problem, run: Run, start: Outcome, floor: float, *, may_charge: bool = False) -> None:
        self._problem = problem
        self._run = run
        self._start = start
        self._step = _cost_step(problem) if problem.is_outlay_alone and not may_charge else 0.0
        self._plans: dict[bytes, tuple[float, Ints]] = {}
        self._history = list(start.history)
        self._recorded_objective = inf
        self._recorded_bound = 0.0
        self.best: Ints | None = None
        self.objective = inf
        self.bound = floor
        self.defect: str | None = None

    @property
    def closed(self) -> bool:
        """Whether the run's target gap is reached, or it is proven that no plan holds."""
        if self.best is None:
            return self.bound == inf
        return self.objective - self.bound <= self.allowed_gap

    @property
    def allowed_gap(self) -> float:
        """How far below the best plan's objective the bound may end."""
        return max(self._run.gap * abs(self.objective), proven_within(self._problem, self.objective))

    @property
    def cutoff(self) -> float:
        """Where the bound is this high, no plan counts as better than the best."""
        if self.best is None:
            return inf
        below = self._step - 2 * SOLVER_TOLERANCE * (abs(self.objective) + self._step)
        return self.objective - max(below, proven_within(self._problem, self.objective) / 2)

    @property
    def gap(self) -> float:
        return inf if self.best is None else (self.objective - self.bound) / max(abs(self.objective), 1e-12)

    def offer(self, genes: Ints, objective: float) -> None:
        self._plans.setdefault(genes.tobytes(), (objective, genes))
        if objective < self.objective:
            self.best = genes
            self.objective = objective
            self._set_bound(self.bound)
            self._record()

    def raise_bound(self, bound: float, activity: str) -> None:
        if self._step and np.isfinite(bound):
            noise = min(SOLVER_TOLERANCE * abs(bound), self._step / 2)
            bound = float(f"{ceil((bound - noise) / self._step - 1e-6) * self._step:.13g}")
        if bound > self.bound:
            self._set_bound(bound)
            if self.bound < inf and self.bound - self._recorded_bound > RECORDED_GAIN * abs(self.bound):
                self._record()
        upper, lower = (value if value < inf else None for value in (self.objective, self.bound))
        self._run.report(Progress(f"proving, {activity}", upper, None if self.defect else lower))

    def outcome(self, stopped: Stop) -> Outcome:
        if self.bound < inf and (self._recorded_objective, self._recorded_bound) != (self.objective, self.bound):
            self._record()
        ranked = [genes for _, genes in sorted(self._plans.values(), key=lambda pair: pair[0])]
        plans = ranked[: 1 + self._problem.study.ga.alternatives] or self._start.plans[:1]
        outcome = replace(self._start, plans=plans, stopped=stopped, history=self._history)
        outcome = replace(outcome, lower_bound=self.bound, objective=self.objective)
        return outcome.without_bound(self.defect) if self.defect else outcome

    def _set_bound(self, bound: float) -> None:
        self.defect = self.defect or bound_defect(bound, self.objective)
        self.bound = min(bound, self.objective)

    def _record(self) -> None:
        self._recorded_objective = self.objective
        self._recorded_bound = self.bound
        last = self._history[-1] if self._history else Milestone(step=0, evaluations=0, seconds=0, objective=None)
        self._history.append(
            Milestone(
                step=last.step + 1,
                evaluations=last.evaluations,
                seconds=max(self._run.stopwatch.seconds, last.seconds),
                objective=self.objective if self.objective < inf else None,
                lower_bound=self.bound,
            )
        )


def _cost_step(problem: Problem) -> float:
    """A number that every plan's cost is a multiple of, so that bounds can be rounded up to one; else 0."""
    costs = problem.candidates.cost[problem.candidates.most > 0]
    for digits in range(MOST_DECIMALS + 1):
        scaled = costs * 10**digits
        if scaled.max(initial=0) < 1e12 and np.allclose(scaled, scaled.round(), rtol=1e-13, atol=0):
            return float(np.gcd.reduce(scaled.round().astype(np.int64), initial=0) / 10**digits)
    return 0.0
