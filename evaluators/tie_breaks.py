"""Small differences that give an LP one optimum where it would have many."""

from __future__ import annotations

import numpy as np

from tepga.model.arrays import Floats


def uneven(count: int) -> Floats:
    """Distinct numbers from 0 to 1, spread by the golden ratio, and the same on every call."""
    return np.arange(count, dtype=np.float64) * 0.6180339887 % 1
