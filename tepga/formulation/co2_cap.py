"""The cap on CO2, which ties the priced states together."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tepga.formulation.dispatch import Dispatch
from tepga.formulation.program import Program


def add_co2_cap(program: Program, dispatches: Sequence[Dispatch], most_t_per_hour: float) -> None:
    """The weighted mean over these priced states of the sum over units of co2_t_per_mwh * P <= the most.

    The row has each weight over their mean, since a solver drops small coefficients.
    """
    generation = [dispatch.generators for dispatch in dispatches]
    weight = np.array([each.state.weight for each in generation])
    tonnes = [
        (0, each.set_points, share * each.units.co2_t_per_mwh)
        for each, share in zip(generation, weight / weight.mean(), strict=True)
    ]
    program.add_rows("co2_cap", 1, *tonnes, upper=most_t_per_hour * len(generation))
