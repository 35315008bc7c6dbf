"""Data that most studies never use, and that network files therefore often have wrong. It stops only those that do."""

import numpy as np

from tepga.model.arrays import Bools, Floats
from tepga.model.grid.assets import Generators
from tepga.model.unmodelled import Affects, Unmodelled

_LIMITS = Generators.columns()["v_set"]
UNREAD_COSTS = "These costs are left unknown, which stops only a study with [economics]"


def unusable_set_point(field: str, affects: Affects = Affects.HELD_VOLTAGES) -> Unmodelled:
    what = f"{field} is not within {_LIMITS.low:g} to {_LIMITS.high:g} p.u."
    return Unmodelled("set_points", what, "it is taken as 1", affects)


def swapped_mvar_limits(low: str, high: str) -> Unmodelled:
    return Unmodelled("mvar_limits", f"{low} is above {high}", "each is taken for the other", Affects.VOLTAGES)


def is_set_point(voltage_pu: Floats) -> Bools:
    """Whether each value is blank, or a voltage that a unit can hold."""
    return np.asarray(~((voltage_pu < _LIMITS.low) | (voltage_pu > _LIMITS.high)))
