"""Investment periods as stages, under PyPSA's objective with `multi_investment_periods=True`.

That is the sum over periods of w * (operating cost + capital cost of what is active), where w is the period's weighting
`objective`. A component is active from its build_year for its lifetime, and has one capacity in all those periods.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import inf
from typing import Any

import numpy as np

from tepga.io.formats.pypsa.frames import Files, Frame
from tepga.model.arrays import Bools, Floats

DATED_KINDS = ("generators", "lines", "links", "processes", "storage_units", "stores", "transformers")
LEVEL_FLAGS = {
    "storage_units": (
        "cyclic_state_of_charge",
        "cyclic_state_of_charge_per_period",
        "state_of_charge_initial_per_period",
    ),
    "stores": ("e_cyclic", "e_cyclic_per_period", "e_initial_per_period"),
}
"""Whether storage is cyclic over all periods, cyclic in each, or starts each at its initial level."""

_LEAST_WEIGHT = 1e-9  # of the largest, for a period of weight 0, whose load PyPSA serves too


@dataclass(frozen=True, eq=False)
class Periods:
    """Each period's weighting in the `objective` and in limits on energy (`elapsed`), and the `hours` of its snapshots.

    A network with no investment periods has no `years`, and one period of weight 1.
    """

    years: tuple[int, ...]
    objective: Floats
    elapsed: Floats
    hours: Floats

    def __len__(self) -> int:
        return len(self.hours)

    @property
    def are_stages(self) -> bool:
        return len(self) > 1 or self.objective[0] != 1

    @property
    def stage_weights(self) -> Floats:
        """Every stage stands for the hours of the shortest period, so a longer one counts for more."""
        weights = self.objective * self.hours / self.hours.min()
        return np.asarray(weights.clip(_LEAST_WEIGHT * weights.max()))

    def stages(self) -> dict[str, Any]:
        """The keys of `[stages]`."""
        return {"years": list(self.years), "weight": self.stage_weights.tolist()}

    def activity(self, kind: str, frame: Frame) -> Bools:
        """For each component (rows) and period, whether build_year <= period < build_year + lifetime."""
        if not (self.years and kind in DATED_KINDS):
            return np.ones((len(frame), len(self)), np.bool_)
        built = np.nan_to_num(frame.numbers("build_year"))[:, None]
        lifetime = np.nan_to_num(frame.numbers("lifetime"), nan=inf, posinf=inf)[:, None]
        return np.asarray((built <= self.years) & (self.years < built + lifetime))

    def price_factors(self, activity: Bools) -> Floats:
        """What turns each capital cost into a price. tepga pays that in every stage from the first active one on."""
        is_paid = np.logical_or.accumulate(activity, axis=1)
        return np.nan_to_num((activity @ self.objective) / (is_paid @ self.stage_weights))

    def year_cells(self, is_active: Bools, *, is_candidate: bool) -> dict[str, int]:
        """The years of a row that is active in these periods. A candidate is built for the first of them, or never."""
        active = np.flatnonzero(is_active).tolist()
        cells = {}
        if active and active[0] > 0:
            cells["first_year"] = self.years[active[0]]
        if active and active[-1] < len(self) - 1:
            cells["last_year"] = self.years[active[-1] + 1] - 1
        if is_candidate and active and active[0] < len(self) - 1:
            cells["latest_year"] = self.years[active[0]]
        return cells


def within_periods(files: Files, periods: Periods) -> Files:
    """The tables with nothing active that is outside every period, and with storage cyclic or not as it is in each."""
    if not periods.years:
        return files
    static = dict(files.static)
    for kind in static.keys() & set(DATED_KINDS):
        frame = static[kind]
        is_active = (frame.numbers("active") != 0) & periods.activity(kind, frame).any(axis=1)
        changed = {"active": is_active.astype(np.float64)}
        if kind in LEVEL_FLAGS:
            over_all, in_each, restarts = (frame.numbers(name) > 0 for name in LEVEL_FLAGS[kind])
            changed[LEVEL_FLAGS[kind][0]] = (in_each | (over_all & ~restarts)).astype(np.float64)
        static[kind] = replace(frame, columns={**frame.columns, **changed})
    return replace(files, static=static)
