"""The capacity of a component: what stands, what must be built, and the steps in which tepga offers more."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from math import ceil, floor, inf, log10, nan
from typing import NamedTuple

import numpy as np

from tepga.io.formats.pypsa.network import Components
from tepga.model.arrays import Bools, Floats

HOURS_A_YEAR = 8760
ROUNDING = 1e-9  # of a step
_UNLIMITED_MW = 1e9
_STEPS_A_LOAD = 50  # a step is at most this part of the largest load of a bus, or of the range if that is less
_MOST_STEPS = 2**24 - 1  # beyond which the solvers cannot tell the smallest candidate from a rounding of the largest
_STEPS_IF_UNPROVEN = 1023


class Block(NamedTuple):
    """A part of a capacity. What stands has a `price` of NaN."""

    name: str
    mw: float
    price: float


@dataclass(eq=False)
class Capacity:
    """The `attribute` p_nom, s_nom or e_nom of one component, which PyPSA chooses from `least` to `most`.

    `module` is the size in which it must be built, or 0. `cost` is that of one MW more over all the snapshots.
    No optimum has more than `useful`, and `largest_load_mw` sets the size of a step. `offers` has what one step of
    each candidate adds, by the name under which a rule knows it.
    """

    components: Components
    row: int
    attribute: str
    standing: float
    least: float
    most: float
    is_extendable: bool = False
    module: float = 0.0
    cost: float = 0.0
    is_kept: bool = False  # whether more stands than PyPSA need keep
    useful: float = 0.0
    largest_load_mw: float = inf
    offers: dict[str, float] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.components.names[self.row]

    @property
    def activity(self) -> Bools:
        """Whether it is within its lifetime in each investment period."""
        return np.asarray(self.components.activity[self.row])

    @property
    def step(self) -> float:
        """The module, or else 1, 2 or 5 times a power of ten."""
        if self.module:
            return self.module
        finest = min(self.wanted or 1.0, self.largest_load_mw) / _STEPS_A_LOAD
        power = 10.0 ** floor(log10(finest))
        return max(digit * power for digit in (1, 2, 5) if digit == 1 or digit * power <= finest)

    @property
    def wanted(self) -> float:
        """How much is worth offering above the `least`."""
        return max(min(self.most, self.useful) - self.least, 0.0)

    def offered(self, step: float, most_steps: int = _MOST_STEPS) -> float:
        """What is `wanted`, in whole steps as far as the `most` allows."""
        steps = self.wanted / step
        if not steps <= most_steps:
            steps = min(most_steps, _STEPS_IF_UNPROVEN)
            self.components.unmodelled(
                self.components.marked([self.row]),
                "unlimited_extension",
                f"a range up to {self.attribute}_max that is too wide for steps of {step:g}, as tepga cannot prove "
                "how much of it can be useful",
                f"it is offered up to {self.least + steps * step:g}",
            )
        return min(ceil(steps - ROUNDING) * step, self.most - self.least)

    def require(self, items: list[str], count: int = 1) -> None:
        """Add the rule that so many of these candidates are built."""
        self.components.network.rules.append({"items": items, "at_least": count})

    def blocks(self, noun: str) -> Iterator[Block]:
        """What stands, what must be added, and candidates of 1, 2, 4, ... steps, which add up to any number of them."""
        if self.standing or not self.is_extendable:
            yield Block(self.name, self.standing, nan)
        if not self.is_extendable:
            return
        if self.least > self.standing:
            block = self._candidate(f"{self.name} required {noun}", self.least - self.standing)
            self.require([block.name])
            yield block
        step = self.step
        left = self.offered(step)
        number = 0
        while left > ROUNDING * step * 2**number:
            mw = min(step * 2**number, left)
            left -= mw
            number += 1
            yield self._candidate(f"{self.name} new {noun} {number}", mw)

    def _candidate(self, name: str, mw: float) -> Block:
        self.offers[name] = mw
        return Block(name, mw, mw * self.cost)


def read_capacities(
    components: Components, attribute: str, nominal: Floats | None = None, *, keeps: bool = False
) -> list[Capacity]:
    """One for each row. PyPSA's objective has cost * (capacity - nominal), so what it need not keep is a credit.

    With `keeps`, what stands is never cut, unless it is in modules or above its maximum.
    """
    given = (components.size(attribute, 0) if nominal is None else nominal).clip(None, _UNLIMITED_MW)
    extendable = components.flags(f"{attribute}_extendable") & components.flags("active", True) & components.used
    module = components.size(f"{attribute}_mod", 0)
    least, most = _range(components, attribute, module)
    cause = f"no capacity meets this, {attribute}_max, {attribute}_set and {attribute}_mod"
    components.refuse(extendable & ~((least <= most) & (least < _UNLIMITED_MW)), f"{attribute}_min", cause)
    cost = capital_cost(components) + components.static("fom_cost", 0)
    cause = "the cost of extending this must be finite and 0 or more; an overnight_cost needs a discount_rate"
    components.refuse(extendable & ~((cost >= 0) & (cost < 1e15)), "capital_cost", cause)
    has_overnight_cost = extendable & components.differs("overnight_cost", nan)
    hours = components.network.periods.hours
    cause = "PyPSA cannot spread this over investment periods of different hours; give a capital_cost"
    components.refuse(has_overnight_cost & (not np.allclose(hours, hours[0])), "overnight_cost", cause)
    is_kept = extendable & keeps & (module == 0) & (np.minimum(given, most) > least)
    least = np.where(is_kept, np.minimum(given, most), least)
    standing = np.minimum(given, least)
    periods = components.network.periods
    credit = (cost * (components.activity @ periods.objective) * (given - standing))[extendable].sum()
    cost = cost * periods.price_factors(components.activity)
    components.network.fixed_cost -= credit
    components.note(
        extendable & (standing < given),
        f"PyPSA may keep less than {attribute}, so only the least that it keeps stands. The rest is offered again, and "
        f"the objective has a credit of {credit:,.8g} for it, as PyPSA's has; to keep it, raise {attribute}_min",
    )
    components.note(is_kept, f"all of {attribute} stands, as the first step, though {attribute}_min is less")
    components.note(
        extendable & (module == 0) & (least < most),
        f"extendable in steps, so the cost can be a little above PyPSA's; {attribute}_mod sets the step",
    )
    solved = components.static(f"{attribute}_opt", 0)
    extended = extendable & (solved > 0) & ~np.isclose(solved, given)
    components.note(extended, f"{attribute}_opt is a result and is not read; copy it to {attribute} to build on it")
    found = [Capacity(components, row, attribute, mw, mw, mw) for row, mw in enumerate(given.tolist())]
    for row in np.flatnonzero(extendable).tolist():
        sizes = float(standing[row]), float(least[row]), float(most[row])
        found[row] = Capacity(
            components, row, attribute, *sizes, is_extendable=True, module=module[row], cost=cost[row]
        )
        found[row].is_kept = is_kept[row]
    return found


def _range(components: Components, attribute: str, module: Floats) -> tuple[Floats, Floats]:
    """The least and the most capacity, in whole modules where there are any."""
    fixed = components.static(f"{attribute}_set", nan)
    least = np.fmax(components.static(f"{attribute}_min", 0), fixed).clip(0)
    most = np.fmin(components.size(f"{attribute}_max", inf), fixed)
    return (
        np.where(module > 0, np.ceil(least / module - ROUNDING).clip(0) * module, least),
        np.where(module > 0, np.floor(most / module + ROUNDING) * module, most),
    )


def capital_cost(components: Components) -> Floats:
    """capital_cost, or in its place overnight_cost * r / (1 - (1 + r)^-lifetime) * years."""
    rate = components.static("discount_rate", nan)
    life = components.static("lifetime", inf)
    annuity = np.where(rate == 0, 1 / life, rate / (1 - (1 + rate) ** -life))
    overnight = components.static("overnight_cost", nan)
    periodic = overnight * annuity * components.network.snapshots.hours / HOURS_A_YEAR
    return np.where(np.isnan(overnight), components.static("capital_cost", 0), periodic)
