"""Every note on a case's implausible values."""

from __future__ import annotations

import numpy as np

from tepga.model.case import Case
from tepga.prepare.plausibility.circuits import angle_limit_notes, rating_notes, reactance_notes, shift_notes
from tepga.prepare.plausibility.prices import investment_notes, lost_load_notes, stand_in_notes
from tepga.prepare.plausibility.ranges import range_notes
from tepga.prepare.plausibility.sizes import load_notes, plant_notes


def implausible_values(case: Case) -> list[str]:
    """A note for each kind of value that is probably a mistake, with its likely cause. No value is changed."""
    grid = case.grid.with_loads_at_buses(np.ones(len(case.grid.loads), bool))
    with np.errstate(all="ignore"):
        # Ratings and reactances are judged by the load, so they cannot be while that is in doubt.
        by_load = list(load_notes(grid)) or [*rating_notes(grid), *reactance_notes(grid, case.study.base_mva)]
        return [
            *by_load,
            *plant_notes(grid),
            *range_notes(case),
            *shift_notes(grid),
            *angle_limit_notes(grid),
            *stand_in_notes(grid),
            *lost_load_notes(case),
            *investment_notes(case),
        ]
