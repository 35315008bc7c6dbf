"""Lost load with no network, from the distribution of available capacity."""

from __future__ import annotations

import numpy as np

from tepga.model.arrays import Floats
from tepga.model.verdict import TOLERANCE_MW
from tepga.results.findings.adequacy import GenerationAdequacy

MOST_LEVELS = 2**18
WATTS_A_MW = 1e6


def generation_adequacy(size_mw: Floats, rate: Floats, load_mw: Floats, hours: Floats) -> GenerationAdequacy:
    """For units that are out at these rates, against net loads that last these hours."""
    fails = (rate > 0) & (size_mw > 0)
    need = load_mw - size_mw[~fails].sum()
    levels, chance, rounded = _capacity_table(size_mw[fails], rate[fails])
    short = np.searchsorted(levels, need - TOLERANCE_MW)
    below, supplied = (np.append(0, np.cumsum(part))[short] for part in (chance, chance * levels))
    return GenerationAdequacy(
        eens_mwh=hours @ (need * below - supplied).clip(0), lole_hours=hours @ below, rounded_to_mw=rounded
    )


def _capacity_table(size_mw: Floats, rate: Floats) -> tuple[Floats, Floats, float | None]:
    """The levels of available capacity, rising; their chances; and the step, if sizes had to be rounded to one."""
    watts = np.rint(size_mw * WATTS_A_MW).astype(np.int64)
    step = max(int(np.gcd.reduce(watts)), 1)
    if watts.sum() <= step * MOST_LEVELS:
        chance = _on_steps(watts / step, rate)
        return np.arange(len(chance), dtype=np.float64) * (step / WATTS_A_MW), chance, None
    levels = np.zeros(1, np.int64)
    chance = np.ones(1)
    for size, out in zip(watts, rate, strict=True):
        levels, place = np.unique(np.append(levels, levels + size), return_inverse=True)
        chance = np.bincount(place, np.append(chance * out, chance * (1 - out))).astype(np.float64)
        if len(levels) > MOST_LEVELS:
            step_mw = float(size_mw.sum()) / MOST_LEVELS
            chance = _on_steps(size_mw / step_mw, rate)
            return np.arange(len(chance), dtype=np.float64) * step_mw, chance, step_mw
    return levels / WATTS_A_MW, chance, None


def _on_steps(sizes: Floats, rate: Floats) -> Floats:
    """A size between two steps is shared between them, so that its mean is kept."""
    chance = np.zeros(int(sizes.sum()) + len(sizes) + 2)
    top = 1
    chance[0] = 1
    for size, out in zip(sizes, rate, strict=True):
        whole = int(size)
        part = size % 1
        running = chance[:top] * (1 - out)
        chance[:top] *= out
        chance[whole : whole + top] += running * (1 - part)
        chance[whole + 1 : whole + 1 + top] += running * part
        top += whole + 1
    return chance
