"""Data that most studies never use, and that network files therefore often have wrong. It gets a note."""

import numpy as np

from tepga.model.arrays import Bools, Floats
from tepga.model.grid.assets import Generators

_LIMITS = Generators.columns()["v_set"]
UNREAD_COSTS = "These costs are left unknown, which stops only a study with [economics]"
UNUSABLE_SET_POINT = f"is not within {_LIMITS.low:g} to {_LIMITS.high:g} p.u., so AC checks use 1"


def is_set_point(voltage_pu: Floats) -> Bools:
    """Whether each value is blank, or a voltage that a unit can hold."""
    return np.asarray(~((voltage_pu < _LIMITS.low) | (voltage_pu > _LIMITS.high)))
