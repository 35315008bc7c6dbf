"""The best plan and the best bound of an exact method, closing in on each other."""

from __future__ import annotations

from dataclasses import replace
from math import ceil, inf

import numpy as np

from tepga.model.arrays import Ints
from tepga.model.case import Case
from tepga.model.progress import Progress
from tepga.model.result import Milestone, Stop
from tepga.solvers.run import Outcome, Run

BOUND_NOISE = 1e-6


def proven_within(case: Case) -> float:
    """The relative gap that counts as none: HiGHS's own tolerances are no finer."""
    return 1e-6 if case.priced else 1e-7


class Bounds:
    """`offer` takes only plans that hold. `bound` is infinite once it is proven that none does."""

    def __init__(self, case: Case, run: Run, start: Outcome, floor: float) -> None:
        self._case, self._run, self._start = case, run, start
        self._step = _cost_step(case)
        self._plans: dict[bytes, tuple[float, Ints]] = {}
        self._history, self._recorded = list(start.history), (inf, 0.0)
        self.best: Ints | None = None
        self.objective, self.bound = inf, floor

    @property
    def closed(self) -> bool:
        """Whether the run's target gap is reached."""
        if self.best is None:
            return self.bound == inf
        return self.objective - self.bound <= max(self._run.gap, proven_within(self._case)) * abs(self.objective)

    @property
    def gap(self) -> float:
        return inf if self.best is None else (self.objective - self.bound) / max(abs(self.objective), 1e-12)

    def offer(self, new: Ints, objective: float) -> None:
        self._plans.setdefault(new.tobytes(), (objective, new))
        if objective < self.objective:
            self.best, self.objective = new, objective
            self._record()

    def raise_bound(self, bound: float, activity: str) -> None:
        """A bound clearly above a plan that holds shows numerical trouble, and is not believed."""
        if self._step and np.isfinite(bound):
            bound = float(f"{ceil((bound - BOUND_NOISE * abs(bound)) / self._step - 1e-6) * self._step:.13g}")
        if self.bound < bound <= self.objective + 10 * BOUND_NOISE * abs(self.objective):
            self.bound = min(bound, self.objective)
            if self.bound < inf and self.bound - self._recorded[1] > 0.002 * abs(self.bound):
                self._record()
        upper, lower = (value if value < inf else None for value in (self.objective, self.bound))
        self._run.report(Progress(f"proving, {activity}", upper, lower))

    def outcome(self, stopped: Stop) -> Outcome:
        if self.bound < inf and self._recorded != (self.objective, self.bound):
            self._record()
        ranked = [new for _, new in sorted(self._plans.values(), key=lambda pair: pair[0])]
        plans = ranked[: 1 + self._case.study.ga.alternatives] or self._start.plans[:1]
        return replace(self._start, plans=plans, stopped=stopped, history=self._history, lower_bound=self.bound)

    def _record(self) -> None:
        self._recorded = self.objective, self.bound
        last = self._history[-1] if self._history else Milestone(step=0, evaluations=0, seconds=0, objective=None)
        self._history.append(
            Milestone(
                step=last.step + 1,
                evaluations=last.evaluations,
                seconds=max(self._run.seconds, last.seconds),
                objective=self.objective if self.objective < inf else None,
                lower_bound=self.bound,
            )
        )


def _cost_step(case: Case) -> float:
    """A number that every plan's cost is a multiple of, so that bounds can be rounded up to one; else 0."""
    costs = case.candidates.cost[case.candidates.most > 0]
    for digits in range(0 if case.priced else 7):
        scaled = costs * 10**digits
        if scaled.max(initial=0) < 1e12 and np.allclose(scaled, scaled.round(), rtol=1e-13, atol=0):
            return float(np.gcd.reduce(scaled.round().astype(np.int64), initial=0) / 10**digits)
    return 0.0
