"""The operating points that keep the cap on CO2 at the least cost.

At the cap's price two dispatches are cheapest, and in each period either will do. The first periods take the clean one,
and the last ones the dirty one. The one period in which the cap is reached is run between the two.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from math import inf, nan
from typing import Any

import numpy as np

from tepga.evaluators.dispatch.choice import imbalance_engine
from tepga.evaluators.dispatch.co2_cap.dispatcher import cap_price_of
from tepga.evaluators.dispatch.co2_cap.price import CapPrice, PriceSearch, at_cap_price
from tepga.evaluators.dispatch.interface import Totals
from tepga.evaluators.dispatch.operating_point import OperatingPoint, Solve, SolvedState
from tepga.evaluators.dispatch.reference.evaluator import Reference
from tepga.evaluators.dispatch.totals import has_warm_totals
from tepga.formulation.states import State, in_batches
from tepga.model.arrays import Floats
from tepga.model.deadline import check_time
from tepga.model.system.engine import Engine
from tepga.model.system.system import System
from tepga.model.verdict import TOLERANCE_MW

LEAST_COST_GAP = 1e-7  # of the cost of operation; any less is the solvers' rounding

Period = list[SolvedState]


def solve_within_cap(
    system: System, solver_of: Callable[[System], Solve], given: Iterable[State]
) -> Iterator[SolvedState]:
    """The `given` states are all the priced ones, or none of them. `solver_of` leaves the cap out.

    Each state's prices and its cost an hour include the cap's price. If no dispatch keeps the cap, the one that emits
    least is given, with no prices and with its tonnes for a cost.
    """
    states = list(given)

    def solved_in(priced: System) -> Iterator[SolvedState]:
        for solved in solver_of(priced)(states):
            check_time()
            yield solved

    if not any(state.weight for state in states):
        yield from solved_in(system)
        return
    # Of two equally cheap dispatches each engine takes its own, so the search ends on the one that reports them.
    search = PriceSearch(system, states, lambda priced: Totals.of(system, solved_in(priced)))
    if imbalance_engine(system, priced=True) is Engine.COLD and not has_warm_totals(system):
        price = search.near(cap_price_of(system, states, system.grid.corridors.existing.copy()).per_t)
    else:
        price = search.from_nothing()
    clean = solved_in(at_cap_price(system, price.clean.price_per_t))
    if price.per_t == inf:
        yield from (solved._replace(price=nan * solved.price, co2_cap_price_per_t=inf) for solved in clean)
    elif price.dirty is price.clean:
        yield from clean
    else:
        dirty = solved_in(at_cap_price(system, price.dirty.price_per_t))
        yield from _up_to_the_cap(system, price, sum(state.weight for state in states), dirty, clean)


def _up_to_the_cap(
    system: System, price: CapPrice, weight: float, of_dirty: Iterable[SolvedState], of_clean: Iterable[SolvedState]
) -> Iterator[SolvedState]:
    """`weight` is that of all the states. Tonnes are weighted likewise."""
    excess = weight * price.share * (price.dirty.t_per_hour - price.clean.t_per_hour)
    for dirty, clean in zip(_periods(of_dirty), _periods(of_clean), strict=True):
        priced = clean if price.clean.price_per_t == price.per_t else dirty
        saving = _tonnes(system, dirty) - _tonnes(system, clean)
        if excess <= 0:
            chosen = dirty
        elif saving <= excess:
            chosen = clean
        elif all(_can_be_mixed(system, *pair) for pair in zip(dirty, clean, strict=True)):
            chosen = [_mixed(*pair, excess / saving) for pair in zip(dirty, clean, strict=True)]
        else:
            chosen = _solved_with_a_row(system, price, priced, _tonnes(system, dirty) - excess)
        if excess > 0:
            excess -= saving
        for solved, at_price in zip(chosen, priced, strict=True):
            yield solved._replace(
                cost_per_hour=at_price.cost_per_hour, price=at_price.price, co2_cap_price_per_t=price.per_t
            )


def _periods(operation: Iterable[SolvedState]) -> Iterator[Period]:
    return in_batches(operation, 1, lambda solved: solved.state.period)


def _tonnes(system: System, period: Sequence[SolvedState]) -> float:
    co2_t_per_mwh = system.grid.generators.co2_t_per_mwh
    return float(sum(solved.state.weight * solved.point.output_mw @ co2_t_per_mwh for solved in period))


def _can_be_mixed(system: System, one: SolvedState, other: SolvedState) -> bool:
    """Whether each point between the two is an operating point, with no points after outages to go with it.

    It would burn power where circuits have losses, or where a store or DC line that has losses runs both ways. Nor
    need it cost what lies between them, if a DC line runs both ways at two prices. And at a given dispatch, the units
    may rise in one point and fall in the other.
    """
    if system.study.network.model != "dc" or system.follows_given_dispatch or one.after or other.after:
        return False
    stores = system.grid.storage
    links = system.grid.dc_lines
    one_way_stores = stores.charge_efficiency * stores.discharge_efficiency < 1
    one_way_links = (links.loss_share > 0) | (links.prices_per_mwh.sum(axis=0) != 0)

    def one_way_mw(point: OperatingPoint) -> Floats:
        storage_mw = point.readings.get("storage_mw", np.zeros(len(stores)))
        transfer_mw = point.taken_mw[0] - point.taken_mw[1]
        return np.concatenate([storage_mw[one_way_stores], transfer_mw[one_way_links]])

    both_mw = np.array([one_way_mw(one.point), one_way_mw(other.point)])
    runs_both_ways = (both_mw.min(axis=0) < -TOLERANCE_MW) & (both_mw.max(axis=0) > TOLERANCE_MW)
    return not runs_both_ways.any()


def _mixed(dirty: SolvedState, clean: SolvedState, share: float) -> SolvedState:
    """The point that lies this share of the way to the clean one."""

    def between(start: Floats, end: Floats) -> Floats:
        return start + share * (end - start)

    point = dirty.point
    arrays = {name: own for name, own in point._asdict().items() if isinstance(own, np.ndarray)}
    figures: dict[str, Any] = {name: between(own, getattr(clean.point, name)) for name, own in arrays.items()}
    readings = {name: between(own, clean.point.readings[name]) for name, own in point.readings.items()}
    gap_per_hour = max(dirty.cost_gap_per_hour, clean.cost_gap_per_hour)
    return dirty._replace(point=point._replace(**figures, readings=readings), cost_gap_per_hour=gap_per_hour)


def _solved_with_a_row(system: System, price: CapPrice, priced: Period, tonnes: float) -> Period:
    """The period's cheapest dispatch within its own tonnes, on the reference. `priced` is that at the cap's price.

    If it costs more than a mix would, other periods might have cut those tonnes for less. That is its gap.
    """
    states = [solved.state for solved in priced]
    weight = np.array([state.weight for state in states])
    period = Reference(system, max_co2_t_per_hour=tonnes / weight.sum()).solve_period(states)
    if len(period) == len(price.clean.totals.cost_per_hour):  # there is no other period
        return period
    cost_of_a_mix = weight @ [solved.cost_per_hour for solved in priced] - price.per_t * tonnes
    gap = weight @ [solved.cost_per_hour for solved in period] - cost_of_a_mix
    if gap <= LEAST_COST_GAP * system.hourly_weight * abs(price.cost_per_hour):
        return period
    return [solved._replace(cost_gap_per_hour=gap / weight.sum()) for solved in period]
