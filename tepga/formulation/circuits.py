"""The DC model of one circuit, which every evaluator and program shares."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tepga.model.arrays import Floats
from tepga.model.case import Case


class Circuits(NamedTuple):
    """One circuit of each corridor carries `susceptance * (angle_from - angle_to - shift)` MW."""

    susceptance: Floats
    shift: Floats
    flow_min: Floats
    flow_max: Floats


def dc_circuits(case: Case) -> Circuits:
    """MATPOWER's DC branch model: the tap scales the reactance, and the shift offsets the angle.

    A limit on the angle difference is a limit on the flow.
    """
    corridors = case.grid.corridors
    susceptance = case.study.base_mva / (corridors.x_pu * corridors.tap)
    shift, rating = np.radians(corridors.shift_deg), corridors.rating_mw * case.rating_factor
    low, high = np.sort(susceptance * (np.radians([corridors.angle_min_deg, corridors.angle_max_deg]) - shift), axis=0)
    return Circuits(susceptance, shift, np.maximum(low, -rating), np.minimum(high, rating))
