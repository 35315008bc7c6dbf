"""The basis of the sparse simplex, carried from one plan to another."""

from __future__ import annotations

from math import inf
from typing import NamedTuple

import numpy as np

from tepga.evaluators.dispatch.warm import sparse_simplex as simplex
from tepga.evaluators.dispatch.warm.sensitivities import CHUNK, Sensitivities
from tepga.evaluators.dispatch.warm.sparse_simplex import Basis, Lp, Point
from tepga.evaluators.dispatch.warm.state_lp import UNSETTLED
from tepga.evaluators.network.corridor_angles import corridor_angles
from tepga.evaluators.network.dense_kernels import inverse_after, inverse_of
from tepga.model.arrays import Floats, Ints
from tepga.model.deadline import check_time
from tepga.model.errors import SolverError

MOST_UPDATES = 40  # changed corridors, past which the inverse is worked out afresh
ROOM = 48  # for more rows in the basis, in one call of the simplex
NORM_SPREAD = 10  # between the rows, when the simplex starts over
STEPS_A_ROW = 50  # before the simplex is taken to be cycling


class Solved(NamedTuple):
    """The best `point` of an `lp` with these `circuits` in service, and its basis, unless it `is_cut_short`."""

    lp: Lp
    circuits: Ints
    basis: Basis
    point: Point
    is_cut_short: bool


def solved(grid: Sensitivities, lp: Lp, before: Solved | None, most_cost: float = inf, most_calls: int = 0) -> Solved:
    """The LP under the grid's present plan, from the basis of an earlier one with the same columns.

    An inverse that has become inexact is worked out afresh, and if that does not help, the simplex starts over,
    with other norms so that it takes another path.
    Raises `SolverError` if it has not ended after `most_calls`, or without that after very many.
    """
    basis = _empty(lp) if before is None else _carried(grid, lp, before)
    is_fresh = False  # whether the inverse has just been worked out afresh
    norms = np.zeros(0) if len(basis.rows) else np.ones(len(basis.place))  # a warm start first tries without them
    for call in range(most_calls or 10 + STEPS_A_ROW * len(basis.place) // simplex.MOST_STEPS):
        ending, basis, point = _stepped(grid, lp, basis, norms, most_cost)
        if ending in (simplex.SOLVED, simplex.TOO_DEAR):
            return Solved(lp, grid.circuits, basis, point, ending == simplex.TOO_DEAR)
        check_time()
        if ending == simplex.INEXACT or not len(norms):
            norms = np.ones(len(basis.place))
        if ending != simplex.INEXACT:
            is_fresh = False
        elif is_fresh or not len(basis.rows):
            basis = _empty(lp)
            norms *= np.random.default_rng(call).uniform(1, NORM_SPREAD, len(norms))
            is_fresh = False
        else:
            basis = _inverted(grid, lp, basis)
            is_fresh = True
    raise SolverError(UNSETTLED)


def _stepped(grid: Sensitivities, lp: Lp, start: Basis, norms: Floats, most_cost: float) -> tuple[int, Basis, Point]:
    """One call of the simplex, on a copy of the basis that has room to grow."""
    size = len(start.rows)
    room = np.zeros(ROOM, np.int64)
    inverse = np.empty((size + ROOM, size + ROOM))
    inverse[:size, :size] = start.inverse
    rows = np.concatenate([start.rows, room])
    columns = np.concatenate([start.columns, room])
    basis = Basis(rows, columns, inverse, start.place.copy(), start.side.copy())
    point = Point(
        x=np.zeros(len(lp.cost)),
        flow=np.zeros(len(grid.circuits)),
        level_mw=np.zeros(len(start.place)),
        slope=np.zeros(len(start.place)),
        reduced=lp.cost.copy(),
    )
    ending, size = simplex.solve(grid.network, grid.factors, lp, basis, size, point, norms, most_cost)
    return ending, Basis(rows[:size], columns[:size], inverse[:size, :size].copy(), basis.place, basis.side), point


def _empty(lp: Lp) -> Basis:
    none = np.zeros(0, np.int64)
    place = np.full(lp.island_count + len(lp.corridor), simplex.FREE)
    return Basis(none, none, np.zeros((0, 0)), place, np.full(len(lp.cost), simplex.AT_LOWER))


def _carried(grid: Sensitivities, lp: Lp, before: Solved) -> Basis:
    """The earlier basis with its inverse under the present plan, or an empty one if its rows are gone."""
    basis = before.basis
    if before.lp.island is not lp.island and not np.array_equal(before.lp.island, lp.island):
        return _empty(lp)
    if before.lp.corridor is not lp.corridor:  # the pool has grown, or has been drawn up anew
        used = np.flatnonzero(basis.place)
        pairs = used[used >= lp.island_count] - lp.island_count
        if pairs.max(initial=-1) >= len(lp.corridor):
            return _empty(lp)
        if (before.lp.corridor[pairs] != lp.corridor[pairs]).any() or (before.lp.lost[pairs] != lp.lost[pairs]).any():
            return _empty(lp)
        place = _empty(lp).place
        place[used] = basis.place[used]
        basis = basis._replace(place=place)
    changed = np.flatnonzero(before.circuits != grid.circuits)
    if not (len(changed) and len(basis.rows)):
        return basis
    pairs = basis.rows[basis.rows >= lp.island_count] - lp.island_count
    if len(changed) > MOST_UPDATES or (lp.lost[pairs] != simplex.NONE).any():
        return _inverted(grid, lp, basis)
    return _updated(grid, lp, basis, changed, (grid.circuits[changed] - before.circuits[changed]))


def _updated(grid: Sensitivities, lp: Lp, basis: Basis, changed: Ints, added: Ints) -> Basis:
    """For limits of the intact grid. With U the changed corridors' angles, and D the susceptance `added` to them,

    B^-1 before = B^-1 now + U' (D^-1 - their mutual reactances)^-1 U (Woodbury's identity).
    """
    network = grid.network
    angles = grid.angles(changed)
    mutual = angles[:, network.from_bus[changed]] - angles[:, network.to_bus[changed]]
    weight = inverse_of(np.diag(1 / (added * network.susceptance[changed])) - mutual)
    pairs = basis.rows - lp.island_count
    lines = lp.corridor[pairs.clip(0)]
    across = angles.take(network.from_bus[lines], axis=1) - angles.take(network.to_bus[lines], axis=1)
    of_rows = np.einsum("ab,bi->ai", weight, across * network.susceptance[lines] * (pairs >= 0), order="C")
    return basis._replace(inverse=inverse_after(basis.inverse, of_rows, _at_columns(lp, basis.columns, angles)))


def _inverted(grid: Sensitivities, lp: Lp, basis: Basis) -> Basis:
    """The basis with the inverse of its rows' distribution factors at its columns."""
    matrix = np.empty((len(basis.rows), len(basis.rows)))
    is_balance = basis.rows < lp.island_count
    matrix[is_balance] = _at_columns(lp, basis.columns, 1.0 * (basis.rows[is_balance, None] == lp.island))
    pairs = basis.rows[~is_balance] - lp.island_count
    lines = np.concatenate([lp.corridor[pairs], np.where(lp.lost[pairs] < 0, lp.corridor[pairs], lp.lost[pairs])])
    lines, place = np.unique(lines, return_inverse=True)
    parts = np.array_split(lines, 1 + len(lines) // CHUNK)
    angles = [_at_columns(lp, basis.columns, corridor_angles(grid.network, grid.factors, part)) for part in parts]
    own, of_lost = np.split((np.vstack(angles) * grid.network.susceptance[lines, None])[place], 2)
    matrix[~is_balance] = own + lp.limits[0, pairs, None] * of_lost
    return basis._replace(inverse=inverse_of(matrix))


def _at_columns(lp: Lp, columns: Ints, by_bus: Floats) -> Floats:
    far = by_bus.take(lp.far_bus[columns], axis=1) * lp.far_factor[columns]
    return np.asarray(by_bus.take(lp.bus[columns], axis=1) + far)
