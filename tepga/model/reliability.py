"""The chances of single outages (Baharvandi et al. 2018, equations 24 and 25), and what the audit found."""

from __future__ import annotations

import numpy as np

from tepga.model.arrays import Floats, Ints
from tepga.model.errors import InputError
from tepga.model.grid import Grid
from tepga.model.plan import Record
from tepga.model.study import Study


def outage_rates(grid: Grid, study: Study) -> Floats:
    """The outage probability of one circuit of each corridor, then of each generator. A blank never fails."""
    assert study.reliability is not None
    if study.economics is None:
        raise InputError("[reliability] prices lost load, so it needs [economics]; add it, or set economics=on")
    if study.security.mode != "none" or study.network.model != "dc":
        raise InputError(
            "[reliability] weighs outages on the DC model alone; set security.mode=none and network.model=dc"
        )
    for table in (grid.corridors, grid.generators):
        for row in np.flatnonzero(table.outage_probability == 1).tolist():
            raise table.origin.error(
                row, "outage_probability", "an element that is always out cannot be weighed; drop it"
            )
    return np.nan_to_num(
        np.append(grid.corridors.outage_probability * study.reliability.network, grid.generators.outage_probability)
    )


def single_outage_chances(rate: Floats, count: Ints) -> tuple[float, Floats]:
    """With `count` of each element: the chance that none is out, and that exactly one of each kind is."""
    intact = float(np.prod((1 - rate) ** count))
    return intact, intact * count * rate / (1 - rate)


class EnumeratedOutages(Record):
    """What the objective counts: single outages. `probability_left_out` is that of two or more at once."""

    outages: int
    eens_mwh: float
    probability_left_out: float
