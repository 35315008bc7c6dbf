"""What a plan chooses from: one gene for each corridor."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

import numpy as np

from tepga.model.arrays import Floats, Ints
from tepga.model.grid import Grid
from tepga.model.study import Study


@dataclass(frozen=True, eq=False)
class Candidates:
    """Gene g runs from 0 to `most[g]`, and each step adds `cost[g]` to the objective."""

    most: Ints
    cost: Floats

    @classmethod
    def of(cls, grid: Grid, study: Study) -> Self:
        return cls(grid.corridors.max_new, grid.circuit_cost * (study.economics.annuity if study.economics else 1))

    def __len__(self) -> int:
        return len(self.most)

    @property
    def typical_cost(self) -> float:
        costs = self.cost[(self.most > 0) & (self.cost > 0)]
        return float(np.median(costs)) if len(costs) else 1.0

    def outlay(self, genes: Ints) -> float:
        """The investment's part of the objective, without the noise of summing decimals."""
        return float(f"{self.cost @ genes:.13g}")
