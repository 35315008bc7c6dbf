"""The columns of the dispatch kernel's LP: all that can change a bus's injection, state by state."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tepga.evaluators.tie_breaks import uneven
from tepga.formulation.dispatch import MISSED_OVER_VOLL, idle_supply_mw, sheddable_mw, stand_alone_mw
from tepga.formulation.states import State
from tepga.model.arrays import Floats, Ints
from tepga.model.case import Case

OUTPUT, SHED, SPILL, MISSED, LINK = range(5)
DISPATCH_COST = 1e-6  # where nothing is priced: far below the cost of a MW missed, it only breaks ties


class Injections(NamedTuple):
    """Bounds have one row for each state. The last columns are the ends of DC lines, in pairs.

    `cost` steers the simplex: it is `price` scaled to about 1, and a little uneven to keep it off degenerate pivots.
    """

    bus: Ints
    kind: Ints
    cost: Floats
    price: Floats
    lower: Floats
    upper: Floats
    fixed_mw: Floats
    weight: Floats
    floor: Floats  # each state's cost an hour on a grid without limits
    link_share: Floats  # what arrives of each MW sent
    scale: float  # the price of a cost of 1


def injections(case: Case, states: Sequence[State]) -> tuple[Injections, Ints]:
    """The columns for states that are all priced or all not, and the unit of each priced output column."""
    grid, units, links, economics = case.grid, case.grid.generators, case.grid.dc_lines, case.study.economics
    injection, buses = np.array([state.injection_mw for state in states]), np.arange(len(grid.buses))
    weight, parts = np.array([state.weight for state in states]), []

    def add(kind: int, bus: Ints, price: ArrayLike, lower: ArrayLike, upper: ArrayLike, unit: ArrayLike = -1) -> None:
        low, high = (np.broadcast_to(bound, (len(states), len(bus))) for bound in (lower, upper))
        kept = (high > low).any(axis=0) | (kind == LINK)
        parts.append(
            [*(part[kept] for part in np.broadcast_arrays(bus, kind, price, unit)), low[:, kept], high[:, kept]]
        )

    if weight.any() and economics:
        scale, blocks, output = economics.voll_per_mwh, case.cost_blocks, np.array([s.renewable_mw for s in states])
        load, spill = sheddable_mw(case, np.array([state.load_factor for state in states])), np.zeros_like(injection)
        np.add.at(spill.T, grid.renewables.bus, output.T)
        add(OUTPUT, units.bus[blocks.unit], blocks.cost_per_mwh, 0, blocks.width_mw, blocks.unit)
        add(SHED, buses, scale, 0, load)
        add(SPILL, buses, -economics.spill_per_mwh, -spill, 0)
        (short, surplus), dear = stand_alone_mw(case, injection, load, spill), scale * MISSED_OVER_VOLL
    else:
        scale, dear, (short, surplus) = 1.0, 1.0, stand_alone_mw(case, injection)
        add(OUTPUT, buses, 0.0, 0, grid.at_buses(units.bus, units.p_max_mw - units.p_min_mw))
    add(MISSED, buses, dear, 0, short)
    add(MISSED, buses, -dear, -surplus, 0)
    arriving, resting = 1 - links.loss_share, np.clip(0, links.p_min_mw, links.p_max_mw)
    down, up = links.p_min_mw - resting, links.p_max_mw - resting
    low, high = np.ravel([-up, arriving * down], "F"), np.ravel([-down, arriving * up], "F")
    add(LINK, np.ravel([links.from_bus, links.to_bus], "F"), 0.0, low, high)

    bus, kind, price, unit, lower, upper = (np.concatenate(part, axis=-1).copy() for part in zip(*parts, strict=True))
    spread = uneven(len(bus))
    cost = price / scale + 1e-10 * spread
    if not weight.any():
        cost = price * (1 + 1e-3 * spread) + DISPATCH_COST * (1 + spread) * (kind == OUTPUT)
    fixed = injection + idle_supply_mw(case)
    floor = _merit_order(price, lower, upper, -fixed.sum(axis=1))
    return Injections(bus, kind, cost, price, lower, upper, fixed, weight, floor, arriving, scale), unit


def _merit_order(price: Floats, lower: Floats, upper: Floats, need: Floats) -> Floats:
    order = np.argsort(price)
    span = (upper - lower)[:, order]
    used = np.clip((need - lower.sum(axis=1))[:, None] - (np.cumsum(span, axis=1) - span), 0, span)
    return np.asarray(lower @ price + used @ price[order])
