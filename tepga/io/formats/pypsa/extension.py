"""What stands of a component that PyPSA may extend by any amount, and the whole steps in which tepga offers more."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from tepga.io.formats.pypsa.network import Components
from tepga.model.arrays import Floats

HOURS_A_YEAR = 8760
STEPS = 15  # which four candidates of 1, 2, 4 and 8 steps make up
_MOST_STEPS = 1023
_UNLIMITED_MW = 1e9


class Capacity:
    """The attribute `p_nom` or `s_nom` of each component: what is `standing`, and the `room` up to its maximum.

    `module` is the size in which it must be built, or 0. `cost` is that of one MW more over all the snapshots.
    """

    def __init__(self, components: Components, attribute: str, nominal: Floats | None = None) -> None:
        self._components, self._attribute = components, attribute
        given = components.size(attribute, 0) if nominal is None else nominal
        self.extendable = components.flags(f"{attribute}_extendable") & components.used
        least = components.static(f"{attribute}_set", components.static(f"{attribute}_min", 0))
        most = components.static(f"{attribute}_set", components.size(f"{attribute}_max", np.inf))
        components.refuse(self.extendable & (least > most), f"{attribute}_min", f"this is above {attribute}_max")
        self.standing = np.where(self.extendable, np.clip(given, least, most), given).clip(None, _UNLIMITED_MW)
        self.room = np.where(self.extendable, most - self.standing, 0)
        self.module = components.size(f"{attribute}_mod", 0)
        self.cost = _fixed_cost(components)
        cause = "the cost of extending this must be finite and 0 or more; an overnight_cost needs a discount_rate"
        components.refuse(self.extendable & ~((self.cost >= 0) & (self.cost < 1e15)), "capital_cost", cause)
        moved = self.extendable & (self.standing != given)
        components.note(moved, f"{attribute} is outside its limits, so the nearer limit stands, at no cost")
        solved = components.static(f"{attribute}_opt", 0)
        extended = self.extendable & (solved > 0) & ~np.isclose(solved, given)
        components.note(extended, f"{attribute}_opt is a result and is not read; copy it to {attribute} to build on it")

    def units(self, row: int, noun: str, useful_mw: float) -> Iterator[tuple[str, float, float]]:
        """The name, MW and build cost of what stands, whose cost is NaN, and of each candidate up to `useful_mw`."""
        name = self._components.names[row]
        if self.standing[row] or not self.extendable[row]:
            yield name, self.standing[row], np.nan
        wanted_mw = min(self.room[row], useful_mw - self.standing[row])
        if not wanted_mw > 0:
            return
        step_mw, left = wanted_mw / STEPS, STEPS
        if self.module[row]:
            step_mw = self.module[row]
            left = int(min(_MOST_STEPS, np.ceil(wanted_mw / step_mw), self.room[row] / step_mw + 1e-9))
        for number in range(left.bit_length()):
            steps = min(2**number, left)
            left -= steps
            yield f"{name} new {noun} {number + 1}", steps * step_mw, steps * step_mw * self.cost[row]

    def note_units(self, useful: str) -> None:
        key = self._attribute
        self._components.note(
            self.extendable,
            f"extendable, so {key} stands and more is offered in candidates of 1, 2, 4, ... steps at capital_cost, up "
            f"to {key}_max or {useful}; a step is {key}_mod, or else 1/{STEPS} of that range",
        )


def _fixed_cost(components: Components) -> Floats:
    """capital_cost + fom_cost, where overnight_cost * r / (1 - (1 + r)^-lifetime) * years replaces capital_cost."""
    rate, life = components.static("discount_rate", np.nan), components.static("lifetime", np.inf)
    annuity = np.where(rate == 0, 1 / life, rate / (1 - (1 + rate) ** -life))
    overnight = components.static("overnight_cost", np.nan)
    periodic = overnight * annuity * components.network.snapshots.hours / HOURS_A_YEAR
    capital = np.where(np.isnan(overnight), components.static("capital_cost", 0), periodic)
    return np.asarray(capital + components.static("fom_cost", 0))
