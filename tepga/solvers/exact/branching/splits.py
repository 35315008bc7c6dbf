"""The ways to split a node in two."""

from __future__ import annotations

from collections.abc import Iterator
from math import floor, inf
from typing import NamedTuple

import numpy as np

from tepga.model.arrays import Bools, Floats
from tepga.solvers.exact.best_first import WHOLE
from tepga.solvers.exact.branching.basis import Point

CLEAR_FLOW = 1e-3  # in the node's unit of power
LEAST_STEP = 0.3  # of a count that is whole already
COUNT = -1  # in place of a state


class Branch(NamedTuple):
    """A new limit on a corridor's count, or on its flow in a state: the lower if `end` is 0, and else the upper.

    `step` is how far it moves the parent's solution.
    """

    corridor: int
    state: int
    end: int
    limit: float
    step: float

    @property
    def kind(self) -> tuple[int, bool, int]:
        """Branches of one kind share a pseudo-cost."""
        return self.corridor, self.state == COUNT, self.end


Split = tuple[Branch, Branch]


def splits_at(point: Point, counts: Floats, flows: Floats, stands: Bools) -> Iterator[Split]:
    """Those that cut off this point, where a count is not whole or new circuits carry other flows than the angles.

    Where a circuit `stands` and its new ones carry power against it, the direction of its flow is a split too.
    """
    used = np.flatnonzero(point.circuits > WHOLE / 10)
    count = point.circuits[used]
    new_flow = point.moved[:, used]
    flow = point.flow[:, used]
    error = np.abs(new_flow - count * flow)
    worst = error.argmax(axis=0), np.arange(len(used))
    columns = used, worst[0], count, error[worst], (new_flow * flow)[worst], *counts[:, used]
    for corridor, state, count, error, product, least, most in zip(*(each.tolist() for each in columns), strict=True):
        if least == most:
            continue
        if abs(count - round(count)) > WHOLE or error > WHOLE:
            yield _count_split(corridor, min(max(floor(count + WHOLE), least), most - 1), count)
        if product < -count * CLEAR_FLOW**2 and error > CLEAR_FLOW and (least or stands[corridor]):
            low, high = flows[:, state, corridor].tolist()
            if low < 0 < high:
                step = error / (high - low)
                yield Branch(corridor, state, 1, 0, step), Branch(corridor, state, 0, 0, step)


def split_around(plan: Floats, counts: Floats, cost: Floats) -> Split | None:
    """One that parts a plan from others, at the dearest corridor that it builds if it can. None if it is alone."""
    for corridors, fewer in ((plan > counts[0], 1), (plan < counts[1], 0)):
        if corridors.any():
            corridor = int(np.where(corridors, cost, -inf).argmax())
            down, up = _count_split(corridor, plan[corridor] - fewer, plan[corridor])
            return down._replace(step=0), up._replace(step=0)
    return None


def _count_split(corridor: int, most: float, count: float) -> Split:
    least_step = WHOLE if abs(count - round(count)) > WHOLE else LEAST_STEP
    down = Branch(corridor, COUNT, 1, most, max(count - most, least_step))
    return down, Branch(corridor, COUNT, 0, most + 1, max(most + 1 - count, least_step))
