"""The rows of one state's LP, and what each of them limits."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tepga.evaluators.network import dense_simplex as simplex
from tepga.model.arrays import Bools, Floats, Ints

NONE = -1  # in a field that does not apply to a row
SLACK_IS_BASIC = np.array([[simplex.BASIC, simplex.AT_LOWER, simplex.AT_LOWER]])


class Rows(NamedTuple):
    """matrix @ x <= right, for the set points x. The first rows of an LP balance its islands, and are equations.

    A row with a `corridor` keeps sign * (f[corridor] + outage factor * f[lost]) within its limit, at one `corner` of
    the uncertainty set. Its last `margin` MW are used only if they must be. A row with an `interface` keeps sign * the
    flow across that within its limit. A row with a `cut` is that one of the LP's feasibility cuts. A row with a
    `transfer` limits its corridor after that one of the columns' `lost_transfers`.
    """

    matrix: Floats
    right: Floats
    corridor: Ints
    lost: Ints
    transfer: Ints
    interface: Ints
    cut: Ints
    sign: Floats
    corner: Floats
    margin: Floats
    status: Ints  # of the pieces of its slack, in the last basis

    @classmethod
    def plain(cls, matrix: Floats, right: Floats, deviations: int) -> Rows:
        """Rows that limit no flow, for a state with so many deviations."""
        none = np.full(len(right), NONE)
        zeros = np.zeros(len(right))
        return cls(
            matrix=matrix,
            right=right,
            corridor=none,
            lost=none,
            transfer=none,
            interface=none,
            cut=none,
            sign=zeros,
            corner=np.zeros((len(right), deviations)),
            margin=zeros,
            status=SLACK_IS_BASIC.repeat(len(right), axis=0),
        )

    def take(self, chosen: Bools) -> Rows:
        return Rows._make(part[chosen] for part in self)

    def followed_by(self, *more: Rows) -> Rows:
        return Rows._make(map(np.concatenate, zip(self, *more, strict=True)))
