"""The uncertainty set (Han et al. 2017, equations 22 and 23)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import nan
from typing import Self

import numpy as np

from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.grid.assets import Buses
from tepga.model.grid.grid import Grid
from tepga.model.grid.table import column
from tepga.model.study.study import Uncertainty


@dataclass(frozen=True, eq=False)
class RangedBuses(Buses):
    """Buses whose loads have ranges of their own, which need not be even about `load_mw`. NaN means none.

    Where more load may join a bus's own, `low_factor` and `high_factor` give the range as multiples of the load.
    """

    load_min_mw: Floats = column(default=nan)
    load_max_mw: Floats = column(default=nan)
    low_factor: Floats = column(default=nan)
    high_factor: Floats = column(default=nan)

    def with_load(self, load_mw: Floats, load_mvar: Floats) -> Self:
        ends_mw = np.sort([self.low_factor * load_mw, self.high_factor * load_mw], axis=0)
        least_mw, most_mw = np.where(np.isnan(ends_mw), [self.load_min_mw, self.load_max_mw], ends_mw)
        return replace(self, load_mw=load_mw, load_mvar=load_mvar, load_min_mw=least_mw, load_max_mw=most_mw)


@dataclass(frozen=True, eq=False)
class Deviations:
    """Uncertain changes of injection: the uncertain loads, then every renewable. Empty for one forecast.

    Deviation k lies in [low_mw[k], high_mw[k]], a range that holds 0. A load that rises is a negative deviation.
    Each family may use its budget's worth of whole ranges.
    """

    bus: Ints
    low_mw: Floats
    high_mw: Floats
    load_count: int
    gamma_load: float
    gamma_renewable: float

    @classmethod
    def of(cls, grid: Grid, uncertainty: Uncertainty | None) -> Self:
        if uncertainty is None:
            return cls(np.zeros(0, np.int64), np.zeros(0), np.zeros(0), 0, 0.0, 0.0)
        buses, farms = grid.buses, grid.renewables
        deviation = np.where(np.isnan(buses.load_deviation), uncertainty.load_deviation, buses.load_deviation)
        rise_mw = fall_mw = np.abs(buses.load_mw) * deviation
        if isinstance(buses, RangedBuses):
            rise_mw = np.where(np.isnan(buses.load_max_mw), rise_mw, buses.load_max_mw - buses.load_mw)
            fall_mw = np.where(np.isnan(buses.load_min_mw), fall_mw, buses.load_mw - buses.load_min_mw)
        loads = np.flatnonzero(rise_mw + fall_mw)
        return cls(
            np.concatenate([loads, farms.bus]),
            np.concatenate([-rise_mw[loads], farms.min_mw - farms.mean_mw]),
            np.concatenate([fall_mw[loads], farms.max_mw - farms.mean_mw]),
            len(loads),
            _budget(uncertainty.gamma_load, len(loads)),
            _budget(uncertainty.gamma_renewable, len(farms)),
        )

    def __len__(self) -> int:
        return len(self.bus)

    @property
    def families(self) -> tuple[tuple[slice, float], ...]:
        """The deviations that share a budget, with that budget."""
        loads = slice(0, self.load_count)
        farms = slice(self.load_count, len(self))
        return (loads, self.gamma_load), (farms, self.gamma_renewable)

    @property
    def reach(self) -> Floats:
        """The share of its range that each deviation can use when it has the budget to itself."""
        budget = np.where(np.arange(len(self)) < self.load_count, self.gamma_load, self.gamma_renewable)
        return np.minimum(budget, 1.0)

    @property
    def moves(self) -> Bools:
        """Which deviations can leave zero."""
        return np.asarray(self.reach * (self.high_mw - self.low_mw) > 0)

    def worst_corners(self, slopes: Floats) -> Floats:
        """For each row of slopes c, the point u of the set at which the sum of c[k] u[k] is largest.

        Each deviation takes the end of its range that adds to the sum, and each family's budget goes to those that
        add the most, the last of them in part (Han et al. 2017, equations 25 and 26).
        """
        corners = np.where(slopes > 0, self.high_mw, self.low_mw)
        for family, budget in self.families:
            if budget < family.stop - family.start:
                rank = np.argsort(np.argsort(-(slopes * corners)[..., family], kind="stable"))
                corners[..., family] *= np.clip(budget - rank, 0, 1)
        return corners

    def largest_rise(self, slopes: Floats) -> Floats:
        """For each row of slopes c, the largest sum of c[k] u[k] over the set."""
        if all(budget >= family.stop - family.start for family, budget in self.families):  # a box needs no ranking
            return np.asarray(np.abs(slopes) @ (self.high_mw - self.low_mw) + slopes @ (self.high_mw + self.low_mw)) / 2
        return np.asarray((slopes * self.worst_corners(slopes)).sum(axis=-1))


def _budget(gamma: float | None, count: int) -> float:
    return float(count if gamma is None else min(gamma, count))
