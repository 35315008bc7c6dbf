"""Outages after which generators take up a new affine policy."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from tepga.evaluators.robust.evaluator import RobustEvaluator
from tepga.model.arrays import Ints
from tepga.model.case import Case
from tepga.model.outages import one_fewer
from tepga.model.verdict import Verdict


class RobustOutages:
    """Every outage of a corrective study, and the generator outages of a preventive one."""

    def __init__(self, case: Case) -> None:
        corridors = len(case.grid.corridors)
        self.outages = case.outages[(case.outages >= corridors) | (case.study.security.mode == "corrective")]
        self._case, self._after = case, dict[int | None, RobustEvaluator]()

    def __call__(self, new: Ints) -> Verdict:
        """The violation is that of the first outage that fails."""
        verdicts = (evaluator(remaining) for _, evaluator, remaining in self.after_each(new))
        return next((verdict for verdict in verdicts if not verdict.holds), Verdict(0.0))

    def after_each(self, new: Ints) -> Iterator[tuple[int, RobustEvaluator, Ints]]:
        """Each outage, with the evaluator and the plan that stand for the grid after it."""
        if not self._case.deviations.moves.any():
            return
        for outage in np.intersect1d(self.outages, self._case.outages_with(new)).tolist():
            unit = outage if outage >= len(new) else None
            if unit not in self._after:
                self._after[unit] = RobustEvaluator(self._case.after(unit))
            yield outage, self._after[unit], one_fewer(new, outage)
