"""Rows of the corridor table whose circuits are alike, as a double circuit is in most files.

Only their total matters. A tree that branched on one of them would gain nothing, since the other would take its place.
"""

from __future__ import annotations

import numpy as np

from tepga.model.arrays import Ints
from tepga.model.planning.problem import Problem

MAY_DIFFER = ("existing", "max_new", "name", "length_km", "outage_group", "outage_probability", "emergency_mw")


class ParallelRows:
    """The first of each set stands for them all, so that it has the `most` of them all and the others have none.

    Rows stay apart if a rule or a rating of their own could tell them apart, or if the caller `joins` none.
    """

    def __init__(self, problem: Problem, *, joins: bool) -> None:
        lines = problem.grid.corridors
        self._own = problem.candidates.most
        columns = [getattr(lines, name) for name in lines.columns() if name not in MAY_DIFFER]
        columns += [problem.scenarios.rating_columns(problem.grid)] if problem.scenarios else []
        if problem.candidates.limits or not joins:
            columns = [range(len(lines))]
        first: dict[str, int] = {}
        self._first, self._before = np.zeros((2, len(lines)), np.int64)
        self.most = np.zeros(len(lines), np.int64)
        for row, values in enumerate(zip(*(np.asarray(each).tolist() for each in columns), strict=True)):
            self._first[row] = head = first.setdefault(repr(values), row)  # as text, in which NaN equals NaN
            self._before[row] = self.most[head]
            self.most[head] += self._own[row]

    def genes_of(self, totals: Ints) -> Ints:
        """The plan that fills each set's rows in turn."""
        return np.asarray((totals[self._first] - self._before).clip(0, self._own))
