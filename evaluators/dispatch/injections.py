"""The columns of the dispatch kernel's LP: the formulation's set points, state by state, measured from their lowest."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tepga.evaluators.dispatch.even_dispatch import tie_breaks
from tepga.evaluators.dispatch.interface import Totals
from tepga.formulation.components.dc_line import directions_of, resting_injection_mw
from tepga.formulation.components.sharing import narrowed
from tepga.formulation.states import State
from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.deadline import check_time
from tepga.model.system.system import System

OUTPUT, SHED, SPILL, IMBALANCE, LINK = range(5)
DISPATCH_COST = 1e-6  # where nothing is priced: far below the cost of a MW of imbalance, it only breaks ties


class Injections(NamedTuple):
    """Bounds have one row for each state. The last columns are the two ends of each direction of a DC line.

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
    link_efficiency: Floats
    scale: float  # the price of a cost of 1


def injections(system: System, states: Sequence[State], shed_blocks: Sequence[float] = (1.0,)) -> Injections:
    """The columns for states that are all priced or all not, at the costs of the first and the limits of each.

    A bus sheds these shares of its load in turn, each at a trifle more, so that buses share a loss where they can.
    Its imbalance is limited to what it would have with no flows at all.
    """
    check_time()  # setting up an engine for a year of a large grid takes half a minute
    states = [narrowed(system, state) for state in states]
    grid = system.grid
    units = grid.generators
    economics = system.study.economics
    ways = directions_of(grid)
    buses = np.arange(len(grid.buses))
    weight = np.array([state.weight for state in states])
    low_mw = grid.output_range_mw[0]
    fixed_mw = np.array([state.injection_mw for state in states])
    fixed_mw += grid.at_buses(units.bus, low_mw) + resting_injection_mw(grid, ways)
    # Where no state has limits of its own, the first stands for all.
    has_limits = any(state.output_shares is not None or state.transfer_shares is not None for state in states)
    limited = states if has_limits else states[:1]
    least_mw, most_mw = np.stack([state.output_range_mw(grid) for state in limited], axis=1) - low_mw
    least_at_bus_mw = np.array([grid.at_buses(units.bus, mw) for mw in least_mw])
    most_at_bus_mw = np.array([grid.at_buses(units.bus, mw) for mw in most_mw])
    least_sent_mw, most_sent_mw = np.stack([ways.range_mw(grid, state) for state in limited], axis=1)
    shed_mw = np.array([state.sheddable_mw(system) for state in states])
    spill_mw = np.array([grid.at_buses(grid.renewables.bus, state.spillable_mw) for state in states])
    parts = []

    def add(
        kind: int, bus: Ints, price: ArrayLike, lower: ArrayLike, upper: ArrayLike, keep: Bools | bool = False
    ) -> None:
        low, high = (np.broadcast_to(bound, (len(states), len(bus))) for bound in (lower, upper))
        used = low.any(axis=0) | high.any(axis=0) | keep
        parts.append([*(part[used] for part in np.broadcast_arrays(bus, kind, price)), low[:, used], high[:, used]])

    scale = penalty = 1.0
    link_price = np.zeros(len(ways.line))
    if weight.any() and economics:
        scale, blocks = system.scarcity_per_mwh, system.cost_blocks_at(states[0].cost_factor)
        penalty = system.imbalance_per_mwh
        link_price = ways.prices_per_mwh(states[0])
        within_mw = blocks.filled_mw(least_mw), blocks.filled_mw(most_mw)
        add(OUTPUT, units.bus[blocks.unit], blocks.cost_per_mwh, *within_mw, keep=blocks.width_mw > 0)
        shed_per_mwh = scale if system.voll_per_mwh is None else system.voll_per_mwh
        for turn, share in enumerate(shed_blocks):
            add(SHED, buses, shed_per_mwh * (1 + DISPATCH_COST * turn), 0, share * shed_mw)
        if grid.renewables.cost_per_mwh.any():
            own_mw = np.array([state.spillable_mw for state in states])
            add(SPILL, grid.renewables.bus, grid.renewables.cost_per_mwh - economics.spill_per_mwh, -own_mw, 0)
        else:
            add(SPILL, buses, -economics.spill_per_mwh, -spill_mw, 0)
    else:  # measured from each state's own lowest, so that outputs which are given need no column
        fixed_mw += least_at_bus_mw
        most_at_bus_mw -= least_at_bus_mw
        least_at_bus_mw = np.zeros(len(buses))
        add(OUTPUT, buses, 0.0, 0, most_at_bus_mw)
    ends = np.ravel([ways.sending_bus, ways.receiving_bus], "F")
    low_at_ends_mw = _by_turns(-most_sent_mw, ways.efficiency * least_sent_mw)
    high_at_ends_mw = _by_turns(-least_sent_mw, ways.efficiency * most_sent_mw)
    forced_mw = np.array([grid.at_buses(ends, mw) for mw in np.clip(0, low_at_ends_mw, high_at_ends_mw)])
    add(IMBALANCE, buses, penalty, 0, (-fixed_mw - forced_mw - most_at_bus_mw - shed_mw).clip(0))
    add(IMBALANCE, buses, -penalty, (spill_mw - fixed_mw - forced_mw - least_at_bus_mw).clip(None, 0), 0)
    add(LINK, ends, _by_turns(-link_price, 0 * link_price), low_at_ends_mw, high_at_ends_mw, keep=True)

    bus, kind, price, lower, upper = (np.concatenate(part, axis=-1).copy() for part in zip(*parts, strict=True))
    spread = tie_breaks(len(bus))
    if weight.any():
        cost = price / scale + 1e-10 * spread
    else:
        cost = price * (1 + 1e-3 * spread) + np.where(kind == OUTPUT, DISPATCH_COST * (1 + spread), 0)
    floor = _merit_order(price, lower, upper, -fixed_mw.sum(axis=1))
    return Injections(bus, kind, cost, price, lower, upper, fixed_mw, weight, floor, ways.efficiency, scale)


def _by_turns(sending: Floats, receiving: Floats) -> Floats:
    """The values of both ends of each direction of a DC line, one after the other along the last axis."""
    return np.stack([sending, receiving], axis=-1).reshape(*sending.shape[:-1], 2 * sending.shape[-1])


def fixed_costs_per_hour(system: System, states: Sequence[State]) -> Floats:
    """What each priced state costs with every column at 0: units at their p_min_mw, DC lines at rest, and no spill."""
    running = np.array([state.renewable_mw for state in states]) @ system.grid.renewables.cost_per_mwh
    if system.grid.dc_lines.prices_per_mwh.any():
        ways = directions_of(system.grid)
        running = running + [ways.resting_costs_per_hour(state).sum() for state in states]
    if all(state.cost_factor is None for state in states):
        return np.asarray(system.cost_blocks.at_minimum.sum() + running)
    return np.asarray(running + [system.cost_blocks_at(state.cost_factor).at_minimum.sum() for state in states])


def totals_of_columns(system: System, fixed_cost: Floats, kind: Ints, price: Floats, value: Floats) -> Totals:
    """From the `value` of each of the fast engines' columns in each state (rows)."""
    blocks, co2_t_per_mwh = system.cost_blocks, system.grid.generators.co2_t_per_mwh
    above_minimum = value[:, kind == OUTPUT] @ co2_t_per_mwh[blocks.unit[blocks.width_mw > 0]]
    return Totals(
        violation_mw=np.abs(value[:, kind == IMBALANCE]).sum(axis=1),
        cost_per_hour=fixed_cost + (value * price)[:, kind != IMBALANCE].sum(axis=1),
        shed_mw=value[:, kind == SHED].sum(axis=1),
        spill_mw=-value[:, kind == SPILL].sum(axis=1),
        co2_t_per_hour=system.grid.output_range_mw[0] @ co2_t_per_mwh + above_minimum,
    )


def with_free_generation(columns: Injections) -> Injections:
    """Priced columns in which output and spill cost nothing, so that the LP finds the least load to shed."""
    free = np.isin(columns.kind, (OUTPUT, SPILL))
    price = np.where(free, 0.0, columns.price)
    cost = np.where(free, 1e-10 * tie_breaks(len(free)), columns.cost)
    floor = _merit_order(price, columns.lower, columns.upper, -columns.fixed_mw.sum(axis=1))
    return columns._replace(cost=cost, price=price, floor=floor)


def with_free_dispatch(columns: Injections) -> Injections:
    """Priced columns in which only imbalance costs anything, so that the LP finds the least of it."""
    is_imbalance = columns.kind == IMBALANCE
    cost = np.where(is_imbalance, np.sign(columns.price), 1e-10 * tie_breaks(len(is_imbalance)))
    return columns._replace(cost=cost)


def _merit_order(price: Floats, lower: Floats, upper: Floats, need: Floats) -> Floats:
    """Each state's least cost of columns that sum to its `need`: the cheapest are filled first."""
    order = np.argsort(price)
    span = (upper - lower)[:, order]
    used = np.clip((need - lower.sum(axis=1))[:, None] - (np.cumsum(span, axis=1) - span), 0, span)
    return np.asarray(lower @ price + used @ price[order])
