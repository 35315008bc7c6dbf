"""The arrays of a node's linear program, and the algebra of its basis.

A row is on_flow * f + on_new_flow * g + on_count * n >= right, for one corridor in one state, or a rule on the plan.
A column is a set point, or one circuit of a corridor that carries a given flow in each state.
"""

from __future__ import annotations

from typing import NamedTuple

from tepga.jit import in_place, in_place_kernel
from tepga.model.arrays import Floats, Ints

STATE, INDEX, ON_FLOW, ON_NEW_FLOW, ON_COUNT, RIGHT, EXCESS = range(7)  # of a row; a rule has the state -1
CORRIDOR, SET_POINT, VALUE, CARRIED = range(4)  # of a column, which has -1 for whichever of the first two it is not


class Lp(NamedTuple):
    """In each state s, flow[s] = at_rest[s] + factors @ moved[s].

    `flow` has each corridor's f, and then each island's surplus. `moved` has each corridor's g, and then what the set
    points move: the injections at some buses, the power sent into DC lines, and the angles of the islands.
    """

    factors: Floats
    factors_by_column: Floats
    at_rest: Floats
    circuit_cost: Floats
    circuit_limits: Floats  # the least and the most flow of a circuit in service, by state and corridor
    rules: Floats  # rules @ n >= need
    need: Floats
    state: Ints  # of each set point
    moves: Ints  # the entry of `moved` that it adds to
    cost: Floats
    uneven_cost: Floats  # which steers the simplex, and keeps it off degenerate steps
    lower: Floats
    upper: Floats


class Point(NamedTuple):
    """A solution and its duals. `worth` is dual @ the rows, as weights of `moved`, and `count_worth` of the counts."""

    circuits: Floats
    moved: Floats
    flow: Floats
    setting: Floats
    side: Floats  # of each set point: 1 at its lower end, -1 at its upper, and 0 if it is basic
    reduced_cost: Floats  # of a circuit
    dual: Floats
    worth: Floats
    count_worth: Floats
    # The rest is room to work in.
    dual_rate: Floats
    worth_rate: Floats
    count_worth_rate: Floats
    pending: Floats  # changes of `moved`
    ratio: Floats
    able: Ints
    column: Floats
    carried: Floats
    violated: Floats


class Basis(NamedTuple):
    """As many basic columns as binding rows, and the inverse of their matrix, by column and row."""

    rows: Floats
    columns: Floats
    inverse: Floats


@in_place_kernel
def write_matrix(lp: Lp, basis: Basis, size: int, matrix: Floats) -> None:
    """The binding rows' entries in the basic columns."""
    for row in range(size):
        for place in range(size):
            matrix[row, place] = entry_of(lp, basis.rows[row], basis.columns[place])


@in_place
def write_worth(lp: Lp, basis: Basis, size: int, dual: Floats, worth: Floats, count_worth: Floats) -> None:
    """Write dual @ the binding rows, as weights of `moved` and of the counts."""
    for state in range(len(worth)):
        fill(worth[state], 0.0)
    fill(count_worth, 0.0)
    for place in range(size):
        row, weight = basis.rows[place], dual[place]
        state, index = int(row[STATE]), int(row[INDEX])
        if abs(weight) < 1e-13:
            continue
        if state < 0:
            add_multiple(count_worth, weight, lp.rules[index], len(count_worth))
            continue
        if row[ON_FLOW] != 0:
            add_multiple(worth[state], weight * row[ON_FLOW], lp.factors[index], worth.shape[1])
        if index < len(count_worth):
            worth[state, index] += weight * row[ON_NEW_FLOW]
            count_worth[index] += weight * row[ON_COUNT]


@in_place
def entry_of(lp: Lp, row: Floats, column: Floats) -> float:
    state, index, corridor = int(row[STATE]), int(row[INDEX]), int(column[CORRIDOR])
    if corridor < 0:
        each = int(column[SET_POINT])
        return float(row[ON_FLOW] * lp.factors[index, lp.moves[each]]) if lp.state[each] == state else 0.0
    if state < 0:
        return float(lp.rules[index, corridor])
    entry: float = row[ON_FLOW] * lp.factors[index, corridor] * column[CARRIED + state]
    return entry + row[ON_NEW_FLOW] * column[CARRIED + state] + row[ON_COUNT] if index == corridor else entry


@in_place
def activity_of(lp: Lp, point: Point, row: Floats) -> float:
    state, index = int(row[STATE]), int(row[INDEX])
    if state < 0:
        return dot(lp.rules[index], point.circuits, len(point.circuits))
    activity: float = row[ON_FLOW] * point.flow[state, index]
    if index < len(point.circuits):
        activity += row[ON_NEW_FLOW] * point.moved[state, index] + row[ON_COUNT] * point.circuits[index]
    return activity


@in_place
def change_column(lp: Lp, point: Point, column: Floats, change: float) -> None:
    """Change a column's value. The flows follow at the next `update_flows`."""
    corridor = int(column[CORRIDOR])
    if corridor < 0:
        each = int(column[SET_POINT])
        point.setting[each] += change
        point.pending[lp.state[each], lp.moves[each]] += change
        return
    column[VALUE] += change
    point.circuits[corridor] += change
    for state in range(len(point.moved)):
        point.pending[state, corridor] += change * column[CARRIED + state]


@in_place
def put_at_end(lp: Lp, point: Point, each: int, side: float) -> None:
    """`side` is 1 for the lower end, and -1 for the upper."""
    end = lp.lower[each] if side > 0 else lp.upper[each]
    point.pending[lp.state[each], lp.moves[each]] += end - point.setting[each]
    point.setting[each], point.side[each] = end, side


@in_place
def update_flows(lp: Lp, point: Point) -> None:
    """Carry the pending changes through to the flows."""
    for index in range(point.moved.shape[1]):  # outermost, so that every state finds its factors in the cache
        for state in range(len(point.moved)):
            change = point.pending[state, index]
            if abs(change) > 1e-11:
                point.moved[state, index] += change
                point.pending[state, index] = 0.0
                add_multiple(point.flow[state], change, lp.factors_by_column[index], point.flow.shape[1])


@in_place
def exchange(inverse: Floats, size: int, leaving: int, column: Floats) -> None:
    """Update the inverse for a new basic column, which is given in terms of the old ones."""
    pivot = 1 / column[leaving]
    for row in range(size):
        inverse[leaving, row] *= pivot
    for place in range(size):
        if place != leaving and abs(column[place]) > 1e-14:
            add_multiple(inverse[place], -column[place], inverse[leaving], size)


@in_place
def drop_row(point: Point, basis: Basis, size: int, place: int, row: int) -> None:
    """Remove a row that no longer binds, and the place of its slack. The last of each fills the gap."""
    last = size - 1
    for entry in range(basis.columns.shape[1]):
        basis.columns[place, entry] = basis.columns[last, entry]
    for entry in range(basis.rows.shape[1]):
        basis.rows[row, entry] = basis.rows[last, entry]
    for other in range(size):
        basis.inverse[place, other] = basis.inverse[last, other]
    for other in range(size):
        basis.inverse[other, row] = basis.inverse[other, last]
    point.dual[row] = point.dual[last]


@in_place
def fill(target: Floats, value: float) -> None:
    for place in range(len(target)):
        target[place] = value


@in_place
def add_multiple(target: Floats, weight: float, source: Floats, length: int) -> None:
    for place in range(length):
        target[place] += weight * source[place]


@in_place
def dot(first: Floats, second: Floats, length: int) -> float:
    """Four sums side by side, which the processor can overlap."""
    a = b = c = d = 0.0
    for place in range(0, length - 3, 4):
        a += first[place] * second[place]
        b += first[place + 1] * second[place + 1]
        c += first[place + 2] * second[place + 2]
        d += first[place + 3] * second[place + 3]
    for place in range(length - length % 4, length):
        a += first[place] * second[place]
    return a + b + c + d
