"""Costs that are out of scale with each other, or with the value of lost load."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from tepga.model.arrays import Bools, Floats
from tepga.model.case import Case
from tepga.model.grid.assets import Generators
from tepga.model.grid.grid import Grid
from tepga.model.planning.payments import annuity_of
from tepga.model.wording import listing
from tepga.prepare.plausibility.rows import are_most, is_placeholder, note_on

STAND_IN_STEP = 3  # the price of a unit that stands for shed load, over that of the most expensive real one
SURE_STAND_IN_STEP = 50
LEAST_STAND_IN_PRICE = 500
COST_STEP = 2000  # between one candidate's cost and the next
CIRCUIT_OVER_ENERGY = (2e-5, 100)  # a circuit's annuity over the worth of what it can carry; about 0.01 is usual
_STAND_IN_NAME = re.compile(r"(?<![a-z])(load.?shed|shedding|unserved|voll(?![a-z])|lost.?load|fictitious)", re.I)


def _prices_per_mwh(units: Generators) -> Floats:
    """Each unit's mean cost for a MWh above its minimum output. It is 0 where it has no cost or no such output."""
    low_mw, high_mw = units.p_min_mw, units.p_max_mw
    price = np.nan_to_num(units.cost_per_mwh) + units.cost_per_mw2h * (low_mw + high_mw) * ~is_placeholder(high_mw)
    for row in (row for row, curve in enumerate(units.cost_curve) if curve):
        mw, cost = units.curve(row)[[0, -1]].T
        price[row] = (cost[1] - cost[0]) / (mw[1] - mw[0])
    return np.where(high_mw > low_mw.clip(0), price, 0)


def _above_a_step(values: Floats, step: float, least: float = 0) -> float:
    """The lowest value from `least` on that is `step` times the next lower one or more, or infinity."""
    rising = np.unique(values)
    return float(rising[1:][rising[1:] >= np.maximum(step * rising[:-1], least)].min(initial=np.inf))


def stand_in_notes(grid: Grid) -> Iterator[str]:
    """At most one note, on generators that seem to stand for shed load: by their price, their name or their size."""
    units, load_mw = grid.generators, grid.buses.load_mw
    price = _prices_per_mwh(units)
    runs = units.p_max_mw > 0
    covers_load = (load_mw[units.bus] > 0) & (units.p_max_mw >= 0.99 * load_mw[units.bus])
    covers_load &= (units.p_min_mw <= 0) & ~units.is_candidate
    unlimited = covers_load & is_placeholder(units.p_max_mw)
    named = runs & np.array([bool(_STAND_IN_NAME.search(name)) for name in units.name], np.bool_)
    least_price = _above_a_step(price[runs], STAND_IN_STEP, LEAST_STAND_IN_PRICE)
    expensive = price >= least_price

    def share_of_loads(rows: Bools) -> float:
        return len(set(units.bus[rows].tolist())) / max(int(np.count_nonzero(load_mw > 0)), 1)

    # Real peaking units are expensive too, so the price alone tells only where it is extreme.
    is_extreme = 0 < SURE_STAND_IN_STEP * price[~expensive].max(initial=0) <= least_price
    if are_most(unlimited, expensive) or (
        are_most(covers_load, expensive) and (is_extreme or share_of_loads(expensive) > 0.5)
    ):
        odd = expensive
        sign = f"{least_price:,.6g} a MWh or more, far more expensive than the rest"
    elif named.any():
        odd = named
        sign = "by name"
    elif unlimited.sum() > 1 and share_of_loads(unlimited) == 1:
        odd = unlimited
        sign = "one of no real limit at every load"
    else:
        return
    names = listing([units.name[row] for row in np.flatnonzero(odd)], 4)
    yield (
        f"{units.origin.file}: {names} may be fictitious generation that stands for shed load ({sign}). A plan can "
        "run it in place of building, and that does not count as curtailment; delete it if the load must be served"
    )


def lost_load_notes(case: Case) -> Iterator[str]:
    """At most one note, on generators that cost more than shedding the load does."""
    if (economics := case.study.economics) is None or economics.voll_per_mwh is None:
        return
    units = case.grid.generators
    price = _prices_per_mwh(units) + economics.co2_per_t * units.co2_t_per_mwh * (units.p_max_mw > 0)
    if (odd := price >= economics.voll_per_mwh).any():
        names = listing([units.name[row] for row in np.flatnonzero(odd)], 4)
        yield (
            f"the value of lost load, {economics.voll_per_mwh:,.6g} a MWh, is not above the cost of {names} (up to "
            f"{price.max():,.6g}), so load is shed in place of generating; raise economics.voll_per_mwh, which is in "
            "the generators' currency"
        )


def investment_notes(case: Case) -> Iterator[str]:
    """At most one note, on costs of circuits that are in two units, or in another than `cost_unit` says."""
    lines, economics = case.grid.corridors, case.study.economics
    offered = (lines.max_new > 0) & (lines.cost > 0)
    meant = offered & ~is_placeholder(lines.cost)  # a prohibitive cost is a way to forbid a corridor
    if (odd := meant & (lines.cost >= _above_a_step(lines.cost[meant], COST_STEP))).any():
        remark = (
            f"this circuit costs {lines.cost[odd][0]:,.6g}, and others no more than "
            f"{lines.cost[meant & ~odd].max():,.6g}; all costs, given or assumed, must be in one unit"
        )
        yield note_on(lines, odd, "cost", remark)
        return
    price = _prices_per_mwh(case.grid.generators)
    if not (economics and offered.any() and (price > 0).any() and case.grid.demand_mw):
        return
    cost = float(np.median(lines.cost[meant if meant.any() else offered]))
    unit = case.study.cost_unit
    typical_price = np.median(price[price > 0])
    carried_mw = min(float(np.median(lines.rating_mw[offered])), case.grid.demand_mw)
    lifetime_years = float(np.median(lines.lifetime_years[offered]))
    annuity = annuity_of(case.study, lifetime_years if np.isfinite(lifetime_years) else None)
    ratio = cost * unit * annuity / (carried_mw * economics.hours * typical_price)
    if annuity and not CIRCUIT_OVER_ENERGY[0] < ratio < CIRCUIT_OVER_ENERGY[1]:
        yield (
            f"a typical circuit costs {cost:,.6g} with a cost_unit of {unit:,.10g}, which is implausibly "
            f"{'little' if ratio < 1 else 'much'} beside generation at {typical_price:,.4g} a MWh; cost_unit must be "
            "the currency in one unit of investment, as 1e6 for costs in millions"
        )
