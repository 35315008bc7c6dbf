"""A dual simplex for one dispatch that stores no row of distribution factors (after Stott and Hobson 1978).

It solves min cost @ x + the sum of penalty(z) over the rows, with two bounds on each column x. A row's z is an island's
surplus, or a flow of the pool. Only the limits that bind are in the basis, each with one marginal column. Whatever else
a step needs is one solution with the grid's sparse factors, so it stays quick where hundreds of limits bind.

A penalty is convex, in five pieces. A row's `place` is even within a piece, and odd at the edge between two:

    -5   -4        -3  -2    -1  0     1  2     3  4         5
    far  violated  |   soft  |   free  |  soft  |  violated  far
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tepga.evaluators.network.dense_kernels import add_multiple, dot, total
from tepga.evaluators.network.factor_kernels import Factors, Network, solve_angles, write_flows
from tepga.jit import in_place, inner, kernel, shared
from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.verdict import TOLERANCE_MW

FREE, SOFT, VIOLATED, FAR = 0, 2, 4, 5
AT_LOWER, MARGINAL, AT_UPPER = 1, 0, -1
SOLVED, TOO_DEAR, UNFINISHED, INEXACT = range(4)
NONE = -1
FAR_MW = 1e7
FEASIBLE_WITHIN_MW = 1e-7
ROUNDING = 1e-12  # of a flow, as a share of the largest set point
OPTIMAL_WITHIN = 1e-11
SMALLEST_PIVOT = 1e-8
TIE_BREAK = 1e-13  # added to a reduced cost, which favours the larger and safer pivot
MOST_STEPS = 500  # in one call
FEW_STEPS = 40
MOST_REFINEMENTS = 4  # in a row, before the inverse is taken to be inexact


class Lp(NamedTuple):
    """The first rows balance the islands, and the others are the pool's pairs, with their `limits`.

    A flow is free up to its limit. From there to that times its corridor's `soft_share`, a MW costs the corridor's
    `soft_cost`, and beyond that the `violation_cost`.
    """

    bus: Ints
    far_bus: Ints
    far_factor: Floats
    cost: Floats
    lower: Floats
    upper: Floats
    fixed_mw: Floats
    island: Ints
    island_count: int
    corridor: Ints
    lost: Ints
    limits: Floats
    guarded: Bools
    soft_share: Floats
    soft_cost: Floats
    violation_cost: float
    imbalance_cost: float


class Basis(NamedTuple):
    """inverse[q, i] is the rise of the marginal column `columns[q]` for a MW more on the binding row `rows[i]`.

    For the simplex those three have room to grow.
    """

    rows: Ints
    columns: Ints
    inverse: Floats
    place: Ints  # of each row
    side: Ints  # of each column


class Point(NamedTuple):
    """A row's `slope` is that of its penalty. A column's `reduced` cost is cost + slope @ its factors."""

    x: Floats
    flow: Floats  # on one circuit of each corridor
    level_mw: Floats  # the z of each row
    slope: Floats
    reduced: Floats


@kernel
def solve(
    network: Network, factors: Factors, lp: Lp, basis: Basis, size: int, point: Point, norms: Floats, most_cost: float
) -> tuple[int, int]:
    """How it ended, and the size of the basis. It goes on from any basis, in place, until that has no more room.

    Each step raises a bound on the least cost, and it ends early once that passes `most_cost`. With the rows' `norms`,
    a step takes the steepest edge (Forrest and Goldfarb 1992). That doubles its work, so without them it takes only a
    few steps, each for the largest excess.
    """
    if not _take_up_prices(network, factors, lp, basis, size, point):
        return INEXACT, size
    refinements = 0
    for _ in range(MOST_STEPS if len(norms) else FEW_STEPS):
        if size + 1 == len(basis.rows):
            break
        _write_levels(network, factors, lp, point.x, 1.0, point.flow, point.level_mw)
        if _meet_binding_rows(lp, basis, size, point):
            refinements += 1
            if refinements > MOST_REFINEMENTS:
                return INEXACT, size
            continue
        refinements = 0
        if most_cost < np.inf and _bound(lp, basis.place, point) > most_cost:
            return TOO_DEAR, size
        position, shortfall, steepness = _worst_marginal(lp, basis, size, point.x)
        row, row_shortfall, row_steepness = _worst_row(lp, basis.place, point, norms)
        if position == NONE and row == NONE:
            return SOLVED, size
        if position == NONE or (len(norms) and row_steepness > steepness):
            position = NONE
            shortfall = row_shortfall
        else:
            row = NONE
        size = _step(network, factors, lp, basis, size, point, norms, position, row, shortfall)
        if size == NONE:
            return INEXACT, 0
    return UNFINISHED, size


@in_place
def _edge_mw(lp: Lp, row: int, place: int) -> float:
    """Where two pieces of a row meet."""
    way = 1.0 if place > 0 else -1.0
    if abs(place) == FAR:
        return 2 * way * FAR_MW
    if row < lp.island_count:
        return 0.0
    pair = row - lp.island_count
    limit_mw = way * lp.limits[2 if place > 0 else 1, pair]
    if limit_mw > 0 and abs(place) > SOFT:
        limit_mw *= lp.soft_share[lp.corridor[pair]]
    return way * min(limit_mw, FAR_MW)


@in_place
def _slope(lp: Lp, row: int, place: int) -> float:
    """What a MW more costs within a piece."""
    way = 1.0 if place > 0 else -1.0
    if place == FREE:
        return 0.0
    if row < lp.island_count:
        return way * lp.imbalance_cost
    return way * (lp.soft_cost[lp.corridor[row - lp.island_count]] if abs(place) == SOFT else lp.violation_cost)


@shared
def _write_levels(
    network: Network, factors: Factors, lp: Lp, x: Floats, fixed: float, flow: Floats, level_mw: Floats
) -> None:
    """The flows, and each row's z, at these set points. With `fixed` at 0, they are what the set points add."""
    injection = np.zeros(len(lp.island))
    add_multiple(injection, fixed, lp.fixed_mw)
    for column in range(len(x)):
        injection[lp.bus[column]] += x[column]
        injection[lp.far_bus[column]] += lp.far_factor[column] * x[column]
    if lp.island_count == 1:
        level_mw[0] = total(injection)
    else:
        for island in range(lp.island_count):
            level_mw[island] = 0.0
        for bus in range(len(injection)):
            level_mw[lp.island[bus]] += injection[bus]
    write_flows(network, factors, injection, fixed, flow)
    for pair in range(len(lp.corridor)):
        level_mw[lp.island_count + pair] = flow[lp.corridor[pair]] + lp.limits[0, pair] * flow[lp.lost[pair]]


@shared
def _levels_of(network: Network, factors: Factors, lp: Lp, x: Floats) -> Floats:
    """What these set points add to each row."""
    level_mw = np.zeros(lp.island_count + len(lp.corridor))
    _write_levels(network, factors, lp, x, 0.0, np.zeros(len(network.from_bus)), level_mw)
    return level_mw


@shared
def _add_rows(network: Network, factors: Factors, lp: Lp, rows: Ints, weight: Floats, out: Floats) -> None:
    """Add to each column its factors in these rows, times their weights."""
    angle = np.zeros(len(lp.island))
    of_island = np.zeros(lp.island_count)
    for position in range(len(weight)):
        pair = rows[position] - lp.island_count
        if pair < 0:
            of_island[rows[position]] += weight[position]
            continue
        for line, share in ((lp.corridor[pair], 1.0), (lp.lost[pair], lp.limits[0, pair])):
            angle[network.from_bus[line]] += weight[position] * share * network.susceptance[line]
            angle[network.to_bus[line]] -= weight[position] * share * network.susceptance[line]
    solve_angles(network, factors, angle)
    for column in range(len(out)):
        bus = lp.bus[column]
        far_bus = lp.far_bus[column]
        out[column] += angle[bus] + of_island[lp.island[bus]]
        out[column] += lp.far_factor[column] * (angle[far_bus] + of_island[lp.island[far_bus]])


@inner
def _take_up_prices(network: Network, factors: Factors, lp: Lp, basis: Basis, size: int, point: Point) -> bool:
    """Set the slopes at which the marginal columns break even, and put the rest where those want them.

    Returns False if the inverse is too inexact for that.
    """
    slope = point.slope
    paying = np.zeros(len(slope), np.int64)
    weight = np.zeros(len(slope))
    count = 0
    largest = 0.0
    for row in range(len(slope)):
        if basis.place[row] != FREE and basis.place[row] % 2 == 0:
            paying[count] = row
            weight[count] = slope[row] = _slope(lp, row, basis.place[row])
            largest = max(largest, abs(slope[row]))
            count += 1
    if count:
        _add_rows(network, factors, lp, paying, weight[:count], point.reduced)
    error = np.inf if size else 0.0  # the mean reduced cost of the marginal columns, which should be 0
    for _ in range(MOST_REFINEMENTS):
        if error <= OPTIMAL_WITHIN * largest:
            break
        change = np.zeros(size)
        for position in range(size):
            add_multiple(change, -point.reduced[basis.columns[position]], basis.inverse[position])
        _add_rows(network, factors, lp, basis.rows, change, point.reduced)
        error = 0.0
        for position in range(size):
            slope[basis.rows[position]] += change[position]
            largest = max(largest, abs(slope[basis.rows[position]]))
            error += abs(point.reduced[basis.columns[position]]) / size
    for row in basis.rows[:size]:
        while basis.place[row] < FAR and slope[row] > _slope(lp, row, basis.place[row] + 1) + OPTIMAL_WITHIN:
            basis.place[row] += 2
        while basis.place[row] > -FAR and slope[row] < _slope(lp, row, basis.place[row] - 1) - OPTIMAL_WITHIN:
            basis.place[row] -= 2
    for column in range(len(lp.cost)):
        if point.reduced[column] * basis.side[column] < -OPTIMAL_WITHIN:
            basis.side[column] = -basis.side[column]
        point.x[column] = lp.upper[column] if basis.side[column] == AT_UPPER else lp.lower[column]
    return error <= OPTIMAL_WITHIN * largest


@inner
def _meet_binding_rows(lp: Lp, basis: Basis, size: int, point: Point) -> bool:
    """Move the marginal columns so that each binding row is at its edge. Returns whether any was not.

    On the way to the solution a marginal column can be at 1e9 MW, and the flows are then that much less exact.
    """
    within_mw = FEASIBLE_WITHIN_MW
    for column in basis.columns[:size]:
        within_mw = max(within_mw, ROUNDING * abs(point.x[column]))
    lack_mw = np.zeros(size)
    is_off = False
    for position in range(size):
        row = basis.rows[position]
        lack_mw[position] = _edge_mw(lp, row, basis.place[row]) - point.level_mw[row]
        is_off |= not abs(lack_mw[position]) <= within_mw
    if is_off:
        for position in range(size):
            point.x[basis.columns[position]] += dot(lack_mw, basis.inverse[position])
    return is_off


@inner
def _bound(lp: Lp, place: Ints, point: Point) -> float:
    """The cost of the point, with each row in its piece. It is for an LP whose soft pieces have no width."""
    cost = dot(lp.cost, point.x)
    for row in range(len(place)):
        if place[row] != FREE:
            cost += point.slope[row] * (point.level_mw[row] - _edge_mw(lp, row, 1 if place[row] > 0 else -1))
    return cost


@inner
def _worst_marginal(lp: Lp, basis: Basis, size: int, x: Floats) -> tuple[int, float, float]:
    """The position of the marginal column most steeply outside its bounds, how far it must rise, and how steeply."""
    worst = NONE
    worst_mw = 0.0
    steepest = 0.0
    for position in range(size):
        column = basis.columns[position]
        shortfall = min(max(x[column], lp.lower[column]), lp.upper[column]) - x[column]
        if abs(shortfall) > FEASIBLE_WITHIN_MW:
            edge = basis.inverse[position]
            steepness = shortfall**2 / dot(edge[:size], edge)
            if steepness > steepest:
                worst = position
                worst_mw = shortfall
                steepest = steepness
    return worst, worst_mw, steepest


@inner
def _worst_row(lp: Lp, place: Ints, point: Point, norms: Floats) -> tuple[int, float, float]:
    """The same of the rows that are outside their pieces.

    A corridor that is overloaded in one row is not held to its others, so that its overload counts once. A row that an
    earlier plan violated may now lie just at its limit, and that is no overload.
    """
    outside = np.zeros(len(place), np.int64)
    count = lp.island_count
    is_overloaded = np.zeros(len(point.flow), np.bool_)
    for row in range(lp.island_count):
        outside[row] = row
    for pair in range(len(lp.corridor)):
        row = pair + lp.island_count
        level_mw = point.level_mw[row]
        if (level_mw > lp.limits[2, pair]) | (level_mw < lp.limits[1, pair]) | (place[row] != FREE):
            if lp.lost[pair] == NONE or lp.guarded[lp.lost[pair]]:
                outside[count] = row
                count += 1
            excess_mw = level_mw - lp.limits[2, pair] if place[row] > 0 else lp.limits[1, pair] - level_mw
            if abs(place[row]) == VIOLATED and excess_mw > TOLERANCE_MW:
                is_overloaded[lp.corridor[pair]] = True
    worst = NONE
    worst_mw = 0.0
    steepest = 0.0
    for row in outside[:count]:
        pair = row - lp.island_count
        if place[row] % 2 or (pair >= 0 and place[row] == FREE and is_overloaded[lp.corridor[pair]]):
            continue
        level_mw = point.level_mw[row]
        shortfall = min(max(level_mw, _edge_mw(lp, row, place[row] - 1)), _edge_mw(lp, row, place[row] + 1)) - level_mw
        steepness = shortfall**2 / (norms[row] if len(norms) else 1.0)
        if abs(shortfall) > FEASIBLE_WITHIN_MW and steepness > steepest:
            worst = row
            worst_mw = shortfall
            steepest = steepness
    return worst, worst_mw, steepest


@inner
def _step(
    network: Network,
    factors: Factors,
    lp: Lp,
    basis: Basis,
    size: int,
    point: Point,
    norms: Floats,
    position: int,
    row: int,
    shortfall: float,
) -> int:
    """Make up the shortfall of the marginal column at this `position`, or else of the `row`, at least cost.

    Returns the size of the basis, or `NONE` if nothing could move. Columns that jump between their bounds on the way
    leave the binding rows off their edges.
    """
    way = 1 if shortfall > 0 else -1
    rate = np.zeros(len(lp.cost))  # what a MW more of each column adds to the one that is short
    by_row = np.zeros(size)  # and a MW more on each binding row
    if row == NONE:
        add_multiple(by_row, 1.0, basis.inverse[position])
    else:
        _add_rows(network, factors, lp, np.array([row]), np.array([1.0]), rate)
        for other in range(size):
            add_multiple(by_row, rate[basis.columns[other]], basis.inverse[other])
    kept_at_edges = np.zeros(size)
    add_multiple(kept_at_edges, -1.0, by_row)
    _add_rows(network, factors, lp, basis.rows, kept_at_edges, rate)

    freed, price = _cheapest_row(lp, basis, size, point, by_row, way)
    if row != NONE and abs(basis.place[row] - 2 * way) < FAR:  # it may stay where it is, in its next piece
        own_price = abs(_slope(lp, row, basis.place[row] - 2 * way) - point.slope[row])
        if own_price <= price:
            freed = NONE
            price = own_price
    entering, price, left_mw = _cheapest_column(lp, basis.side, point, rate, way, abs(shortfall), price)
    if price == np.inf:
        return NONE

    add_multiple(point.reduced, -way * price, rate)
    for other in range(size):
        point.slope[basis.rows[other]] += way * price * by_row[other]
    if row == NONE:
        leaving = basis.columns[position]
        point.reduced[leaving] = way * price
    else:
        point.slope[row] -= way * price
        if entering == NONE and freed == NONE:
            basis.place[row] -= 2 * way
            return size

    moved = np.zeros(size)  # what a MW more of the one that enters adds to each marginal column
    if entering == NONE:
        pivot = by_row[freed]
        basis.place[basis.rows[freed]] += way if pivot > 0 else -way
        for other in range(size):
            moved[other] = basis.inverse[other, freed]
    else:
        freed = NONE
        pivot = rate[entering]
        _write_moves(network, factors, lp, basis, entering, moved)
        point.x[entering] += way * left_mw / pivot
        basis.side[entering] = MARGINAL
    for other in range(size):
        point.x[basis.columns[other]] += moved[other] * way * left_mw / pivot
    if row == NONE:
        point.x[leaving] = lp.lower[leaving] if way > 0 else lp.upper[leaving]
        basis.side[leaving] = AT_LOWER if way > 0 else AT_UPPER
    else:
        basis.place[row] -= way
    if len(norms):
        own_norm = dot(by_row, by_row) + (row != NONE)
        _update_norms(network, factors, lp, basis, norms, own_norm, by_row, moved, entering, pivot)
        if freed != NONE:
            norms[basis.rows[freed]] = max(own_norm / pivot**2, 1.0)
    return _exchange(basis, by_row, moved, pivot, position, row, entering, freed)


@inner
def _cheapest_row(lp: Lp, basis: Basis, size: int, point: Point, by_row: Floats, way: int) -> tuple[int, float]:
    """The position of the binding row that makes up a MW most cheaply by leaving its edge, and at what price."""
    cheapest = NONE
    least = np.inf
    for position in range(size):
        row = basis.rows[position]
        own_way = way if by_row[position] > 0 else -way
        if abs(by_row[position]) > SMALLEST_PIVOT and abs(basis.place[row] + own_way) < FAR:
            cost = max(own_way * (_slope(lp, row, basis.place[row] + own_way) - point.slope[row]), 0.0)
            price = (cost + TIE_BREAK) / abs(by_row[position])
            if price < least:
                cheapest = position
                least = price
    if cheapest == NONE:
        return cheapest, least
    return cheapest, max(least - TIE_BREAK / abs(by_row[cheapest]), 0.0)


@inner
def _cheapest_column(
    lp: Lp, side: Ints, point: Point, rate: Floats, way: int, left_mw: float, most_price: float
) -> tuple[int, float, float]:
    """Use up the columns that cost less than `most_price` for each MW that they make up, the cheapest first.

    Returns the one that is then needed in part, if any, with the last price and the MW that are left to make up.
    """
    able = np.zeros(len(rate), np.int64)
    price = np.zeros(len(rate))
    count = 0
    for column in range(len(rate)):
        effect = way * rate[column] * side[column]
        cost = abs(point.reduced[column]) + TIE_BREAK
        if effect > SMALLEST_PIVOT and cost < most_price * effect and lp.upper[column] > lp.lower[column]:
            able[count] = column
            price[count] = cost / effect
            count += 1
    while count:
        best = 0
        for place in range(1, count):
            if price[place] < price[best]:
                best = place
        column = able[best]
        whole_mw = (lp.upper[column] - lp.lower[column]) * abs(rate[column])
        if whole_mw >= left_mw - FEASIBLE_WITHIN_MW:
            return column, max(side[column] * point.reduced[column], 0.0) / abs(rate[column]), left_mw
        left_mw -= whole_mw
        side[column] = -side[column]
        point.x[column] = lp.upper[column] if side[column] == AT_UPPER else lp.lower[column]
        count -= 1
        able[best] = able[count]
        price[best] = price[count]
    return NONE, most_price, left_mw


@inner
def _write_moves(network: Network, factors: Factors, lp: Lp, basis: Basis, column: int, moved: Floats) -> None:
    """How the marginal columns must move for a MW more of another, if the binding rows are to stay at their edges."""
    x = np.zeros(len(lp.cost))
    x[column] = 1.0
    level_mw = _levels_of(network, factors, lp, x)
    binding_mw = np.zeros(len(moved))
    for position in range(len(moved)):
        binding_mw[position] = level_mw[basis.rows[position]]
    for position in range(len(moved)):
        moved[position] = -dot(binding_mw, basis.inverse[position])


@inner
def _update_norms(
    network: Network,
    factors: Factors,
    lp: Lp,
    basis: Basis,
    norms: Floats,
    own_norm: float,
    by_row: Floats,
    moved: Floats,
    entering: int,
    pivot: float,
) -> None:
    """A row's norm is 1 + |its rise for a MW on each binding row|^2, from which the step takes some `by_row`."""
    step = np.zeros(len(lp.cost))
    along = np.zeros(len(lp.cost))
    if entering != NONE:
        step[entering] = 1 / pivot
    for position in range(len(moved)):
        step[basis.columns[position]] = moved[position] / pivot
        along[basis.columns[position]] = dot(by_row, basis.inverse[position])
    multiple = _levels_of(network, factors, lp, step)
    product = _levels_of(network, factors, lp, along)
    for row in range(len(norms)):
        norms[row] = max(norms[row] + multiple[row] * (multiple[row] * own_norm - 2 * product[row]), 1.0)


@inner
def _exchange(
    basis: Basis, by_row: Floats, moved: Floats, pivot: float, position: int, row: int, entering: int, freed: int
) -> int:
    """Border the inverse with the `row` and the `entering` column, and drop what leaves. Returns its size."""
    size = len(by_row)
    inverse = basis.inverse
    for other in range(size):
        if moved[other] != 0:
            add_multiple(inverse[other][:size], -moved[other] / pivot, by_row)
        inverse[other, size] = moved[other] / pivot
        inverse[size, other] = -by_row[other] / pivot
    inverse[size, size] = 1 / pivot
    basis.rows[size] = row
    basis.columns[size] = entering
    if position != NONE:
        last = size - (entering == NONE)
        basis.columns[position] = basis.columns[last]
        for other in range(size + 1):
            inverse[position, other] = inverse[last, other]
    if freed != NONE:
        last = size - (row == NONE)
        basis.rows[freed] = basis.rows[last]
        for other in range(size + 1):
            inverse[other, freed] = inverse[other, last]
    return size + (row != NONE) - (freed != NONE)
