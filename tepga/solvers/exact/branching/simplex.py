"""A dual simplex for a node's linear program, whose basis holds only the rows that bind.

A tree solves thousands of these a second, each in a few steps, which is less time than a call into HiGHS takes. The
bound is worked out afresh from the duals, so an error in the steps can weaken it but cannot make it wrong.
"""

from __future__ import annotations

from math import inf

from tepga.jit import in_place, in_place_kernel
from tepga.model.arrays import Floats
from tepga.solvers.exact.branching.basis import (
    CARRIED,
    CORRIDOR,
    EXCESS,
    INDEX,
    ON_FLOW,
    RIGHT,
    SET_POINT,
    STATE,
    VALUE,
    Basis,
    Lp,
    Point,
    activity_of,
    add_multiple,
    change_column,
    dot,
    drop_row,
    entry_of,
    exchange,
    fill,
    put_at_end,
    update_flows,
    write_worth,
)
from tepga.solvers.exact.branching.rows import FEASIBLE_WITHIN, find_violated_rows

SMALLEST_PIVOT = 1e-7
TIE = 1e-10  # added to each reduced cost, which breaks ties towards the larger, safer pivot
LONGEST_STEP = 1e12
MOST_STEPS = 500  # in one call


@in_place_kernel
def solve(
    lp: Lp, point: Point, basis: Basis, size: int, counts: Floats, flows: Floats, cutoff: float
) -> tuple[float, int, int]:
    """A lower bound, the size of the new basis, and the steps taken. It stops once the bound is past the `cutoff`.

    `counts` has the least and the most new circuits, and `flows` the least and the most of each flow in each state.
    """
    for corridor in range(counts.shape[1]):
        for state in range(len(point.flow) if counts[0, corridor] else 0):
            flows[0, state, corridor] = _best_flow(lp, flows, state, corridor, -1.0)
            flows[1, state, corridor] = _best_flow(lp, flows, state, corridor, 1.0)
    _take_up(lp, point, basis, size)
    steps, has_solution = 0, True
    while has_solution and steps < MOST_STEPS and size < len(basis.rows):
        _meet_rows(lp, point, basis, size)
        room = cutoff - _objective(lp, point)
        if room < -1e-4 * abs(cutoff):
            break
        leaving, shortfall = _steepest(lp, point, basis, size, counts, flows)
        if leaving < 0:
            break
        if leaving == size:
            _append_row(point, basis, size)
            size += 1
        size, has_solution = _step(lp, point, basis, size, counts, flows, leaving, shortfall, room)
        steps += 1
    return _safe_bound(lp, point, basis, size, counts, flows), size, steps


@in_place
def _take_up(lp: Lp, point: Point, basis: Basis, size: int) -> None:
    """The duals of this basis, with each other set point at its cheaper end and no other circuit."""
    fill(point.dual, 0.0)
    fill(point.side, 1.0)
    for place in range(size):
        column = basis.columns[place]
        column[VALUE] = 0.0
        if column[CORRIDOR] >= 0:
            cost = lp.circuit_cost[int(column[CORRIDOR])]
        else:
            cost, point.side[int(column[SET_POINT])] = lp.uneven_cost[int(column[SET_POINT])], 0.0
        add_multiple(point.dual, cost, basis.inverse[place], size)
    write_worth(lp, basis, size, point.dual, point.worth, point.count_worth)
    fill(point.circuits, 0.0)
    for corridor in range(len(point.circuits)):
        for state in range(len(point.moved)):
            point.pending[state, corridor] = -point.moved[state, corridor]
    for each in range(len(lp.cost)):
        if point.side[each] != 0:
            is_dear = lp.uneven_cost[each] >= point.worth[lp.state[each], lp.moves[each]]
            put_at_end(lp, point, each, 1.0 if is_dear else -1.0)
    update_flows(lp, point)


@in_place
def _meet_rows(lp: Lp, point: Point, basis: Basis, size: int) -> None:
    """Change the basic columns so that every binding row is met exactly."""
    update_flows(lp, point)
    for row in range(size):
        point.column[row] = basis.rows[row, RIGHT] - activity_of(lp, point, basis.rows[row])
    for place in range(size):
        change_column(lp, point, basis.columns[place], dot(basis.inverse[place], point.column, size))
    update_flows(lp, point)


@in_place
def _steepest(lp: Lp, point: Point, basis: Basis, size: int, counts: Floats, flows: Floats) -> tuple[int, float]:
    """The basic column of steepest edge among those outside their bounds, or -1, and how far it must rise.

    If that is the slack of a violated row, the row and its part of the inverse are written after the basis.
    """
    find_violated_rows(lp, point, counts, flows)
    leaving, shortfall, steepest = -1, 0.0, 0.0
    for place in range(size):
        each = int(basis.columns[place, SET_POINT])
        if each < 0:
            rise = max(-basis.columns[place, VALUE], 0.0)
        else:
            rise = min(max(point.setting[each], lp.lower[each]), lp.upper[each]) - point.setting[each]
        if abs(rise) > FEASIBLE_WITHIN:
            slope = rise * rise / dot(basis.inverse[place], basis.inverse[place], size)
            if slope > steepest:
                leaving, shortfall, steepest = place, rise, slope
    for number in range(len(point.violated)):
        row = point.violated[number]
        if row[EXCESS] > FEASIBLE_WITHIN:
            fill(point.column[:size], 0.0)
            for place in range(size):
                entry = entry_of(lp, row, basis.columns[place])
                if entry != 0:
                    add_multiple(point.column, entry, basis.inverse[place], size)
            rise = row[RIGHT] - activity_of(lp, point, row)
            slope = rise * rise / (1 + dot(point.column, point.column, size))
            if slope > steepest:
                leaving, shortfall, steepest = size, rise, slope
                for entry in range(EXCESS):
                    basis.rows[size, entry] = row[entry]
                for other in range(size):
                    basis.inverse[size, other] = point.column[other]
    return leaving, shortfall


@in_place
def _append_row(point: Point, basis: Basis, size: int) -> None:
    """Take the row after the binding ones into the basis, with its slack."""
    inverse = basis.inverse
    for row in range(size):
        inverse[row, size] = 0.0
    inverse[size, size], point.dual[size] = -1.0, 0.0
    basis.columns[size, CORRIDOR] = basis.columns[size, SET_POINT] = -1


@in_place
def _step(
    lp: Lp,
    point: Point,
    basis: Basis,
    size: int,
    counts: Floats,
    flows: Floats,
    leaving: int,
    shortfall: float,
    room: float,
) -> tuple[int, bool]:
    """Exchange the leaving column for the cheapest that makes up its shortfall. Returns the new size, and if any can.

    If none can, the duals go on until the objective has risen by more than the `room`.
    """
    sign, column = (1.0 if shortfall > 0 else -1.0), basis.columns[leaving]
    freed, length = -1, LONGEST_STEP
    for row in range(size):
        rate = point.dual_rate[row] = -sign * basis.inverse[leaving, row]
        if -rate > SMALLEST_PIVOT and max(point.dual[row], 0.0) + TIE < -rate * length:
            freed, length = row, (max(point.dual[row], 0.0) + TIE) / -rate
    write_worth(lp, basis, size, point.dual_rate, point.worth_rate, point.count_worth_rate)
    corridor, length = _cheapest_circuit(lp, point, counts, flows, length)
    each, length, remaining = _use_set_points(lp, point, abs(shortfall), length)
    if each < 0 and corridor < 0 and freed < 0:
        add_multiple(point.dual, length + (2 * abs(room) + 1) / remaining, point.dual_rate, size)
        return size, False
    add_multiple(point.dual, length, point.dual_rate, size)
    add_multiple(point.count_worth, length, point.count_worth_rate, len(point.circuits))
    for state in range(len(point.worth)):
        add_multiple(point.worth[state], length, point.worth_rate[state], point.worth.shape[1])

    if column[CORRIDOR] >= 0:
        change_column(lp, point, column, -column[VALUE])
    elif column[SET_POINT] >= 0:
        put_at_end(lp, point, int(column[SET_POINT]), sign)
    if each < 0 and corridor < 0:
        for place in range(size):
            point.column[place] = basis.inverse[place, freed]
        exchange(basis.inverse, size, leaving, point.column)
        drop_row(point, basis, size, leaving, freed)
        return size - 1, True
    column[CORRIDOR], column[SET_POINT], column[VALUE] = (corridor if each < 0 else -1), each, 0.0
    if each >= 0:
        point.side[each] = 0.0
    for state in range(len(point.moved)):
        column[CARRIED + state] = point.carried[0, state]
    for row in range(size):
        point.dual_rate[row] = entry_of(lp, basis.rows[row], column)
    for place in range(size):
        point.column[place] = dot(basis.inverse[place], point.dual_rate, size)
    exchange(basis.inverse, size, leaving, point.column)
    return size, True


@in_place
def _cheapest_circuit(lp: Lp, point: Point, counts: Floats, flows: Floats, length: float) -> tuple[int, float]:
    """The corridor whose circuit first pays for itself within this length of step, or -1, and that step.

    The reduced cost is concave in the step, so Newton's method finds its zero from above.
    """
    best = -1
    for corridor in range(len(point.circuits)):
        while counts[1, corridor] > 0:
            cost = lp.circuit_cost[corridor] - point.count_worth[corridor]
            rate = point.count_worth_rate[corridor]
            for state in range(len(point.moved)):
                worth, worth_rate = point.worth[state, corridor], point.worth_rate[state, corridor]
                carried = point.carried[1, state] = _best_flow(lp, flows, state, corridor, worth + length * worth_rate)
                cost -= worth * carried
                rate += worth_rate * carried
            if rate <= SMALLEST_PIVOT or max(cost, 0.0) + TIE >= rate * length * (1 - 1e-12):
                break
            best, length = corridor, (max(cost, 0.0) + TIE) / rate
            for state in range(len(point.moved)):
                point.carried[0, state] = point.carried[1, state]
    return best, length


@in_place
def _use_set_points(lp: Lp, point: Point, remaining: float, length: float) -> tuple[int, float, float]:
    """Move the set points that pay within this length of step to their other end, cheapest first, while any remains.

    Returns the one left partly used, or -1, the step, and what remains of the shortfall.
    """
    count, passed = 0, 0.0
    for each in range(len(lp.cost)):
        rate = point.side[each] * point.worth_rate[lp.state[each], lp.moves[each]]
        if rate > SMALLEST_PIVOT:
            cost = max(point.side[each] * (lp.uneven_cost[each] - point.worth[lp.state[each], lp.moves[each]]), 0.0)
            if cost + TIE < rate * length:
                point.able[count], point.ratio[count] = each, (cost + TIE) / rate
                count += 1
    while count:
        best = 0
        for place in range(1, count):
            if point.ratio[place] < point.ratio[best]:
                best = place
        each, passed = point.able[best], point.ratio[best]
        gain = (lp.upper[each] - lp.lower[each]) * abs(point.worth_rate[lp.state[each], lp.moves[each]])
        if gain >= remaining - FEASIBLE_WITHIN / 2:
            return each, passed, remaining
        remaining -= gain
        put_at_end(lp, point, each, -point.side[each])
        count -= 1
        point.able[best], point.ratio[best] = point.able[count], point.ratio[count]
    return -1, (passed if length == LONGEST_STEP else length), remaining


@in_place
def _safe_bound(lp: Lp, point: Point, basis: Basis, size: int, counts: Floats, flows: Floats) -> float:
    """The Lagrangian at the duals: dual @ right + the least that each variable's reduced cost can add."""
    bound = 0.0
    for row in range(size):
        point.dual[row] = max(point.dual[row], 0.0)
        bound += point.dual[row] * basis.rows[row, RIGHT]
        if basis.rows[row, ON_FLOW] != 0:
            at_rest = lp.at_rest[int(basis.rows[row, STATE]), int(basis.rows[row, INDEX])]
            bound -= point.dual[row] * basis.rows[row, ON_FLOW] * at_rest
    write_worth(lp, basis, size, point.dual, point.worth, point.count_worth)
    for each in range(len(lp.cost)):
        cost = lp.cost[each] - point.worth[lp.state[each], lp.moves[each]]
        bound += min(cost * lp.lower[each], cost * lp.upper[each])
    for corridor in range(len(point.circuits)):
        cost = lp.circuit_cost[corridor] - point.count_worth[corridor]
        for state in range(len(point.moved) if counts[1, corridor] else 0):
            cost -= point.worth[state, corridor] * _best_flow(lp, flows, state, corridor, point.worth[state, corridor])
        point.reduced_cost[corridor] = cost
        bound += min(cost * counts[0, corridor], cost * counts[1, corridor])
    return bound if bound > -inf else -inf  # not NaN


@in_place
def _best_flow(lp: Lp, flows: Floats, state: int, corridor: int, worth: float) -> float:
    """The flow on a circuit in service that is worth most."""
    if worth > 0:
        return float(min(lp.circuit_limits[1, state, corridor], flows[1, state, corridor]))
    return float(max(lp.circuit_limits[0, state, corridor], flows[0, state, corridor]))


@in_place
def _objective(lp: Lp, point: Point) -> float:
    return dot(lp.circuit_cost, point.circuits, len(point.circuits)) + dot(lp.cost, point.setting, len(lp.cost))
