"""Piecewise-linear losses (Zhang 2013, sections 3.3 and 5.3.1)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tepga.formulation.program import Program, Term
from tepga.model.arrays import Floats, Ints
from tepga.model.case import Case

WIDEST_ANGLE = np.radians(30)  # where the blocks of a corridor with no rating end; the last one goes on
FICTITIOUS_MW = 1e-5


class InService(NamedTuple):
    """Sets of like circuits: a corridor's existing ones, or one new one. `flow` is the DC flow on each of `number`
    circuits. `build` is a new one's binary, else -1, and `leading` the flow on its corridor's first circuit."""

    corridor: Ints
    flow: Ints
    number: Ints
    build: Ints
    leading: Ints


class Squares(NamedTuple):
    """`column` is at least the chords' value of each flow's square, in blocks of `width`, divided by that width."""

    circuits: InService
    column: Ints
    width: Floats
    loss_mw: Floats  # on one circuit, for each unit of the column
    blocks: int

    def fictitious(self, values: Floats) -> Ints:
        """The corridors that lose more than their flow explains."""
        odd = 2 * np.arange(self.blocks)[:, None] + 1
        true = (odd * np.abs(values[self.circuits.flow]) - (odd**2 - 1) / 4 * self.width).max(axis=0)
        return np.unique(self.circuits.corridor[(values[self.column] - true) * self.loss_mw > FICTITIOUS_MW])


def add_squares(
    program: Program, case: Case, circuits: InService, weight: Floats, exact: Sequence[int], cost: float
) -> Squares:
    """A circuit loses `weight * angle^2`. Chord j of f^2 / w is (2j + 1) |f| - j (j + 1) w, and their largest counts.

    That lets a solution lose more than it should where this helps it. For the `exact` corridors, a binary picks one
    chord as an upper limit too, which has the effect of equations 5.28 to 5.34. `cost` is for each MW lost.
    """
    lines, blocks, corridor = case.grid.corridors, case.study.network.loss_blocks, circuits.corridor
    mw_per_rad = case.study.base_mva / np.abs(lines.x_pu * lines.tap)[corridor]
    width = np.where(np.isinf(lines.rating_mw[corridor]), mw_per_rad * WIDEST_ANGLE, lines.rating_mw[corridor]) / blocks
    loss_mw = case.study.base_mva * weight[corridor] * width / mw_per_rad**2
    # The top comes from the corridor's own data, so that a plan meets the same one as variables and as constants.
    apparent = lines.rating_mw * case.rating_factor + case.study.base_mva * np.abs(lines.b_pu)
    most = (apparent * np.hypot(lines.r_pu, lines.x_pu) / np.abs(lines.x_pu) / np.minimum(lines.tap, 1))[corridor]
    top, new = (2 * blocks - 1) * np.minimum(most, mw_per_rad * np.pi / 2), circuits.build >= 0
    column = program.add_columns("square", len(corridor), 0, top, cost * loss_mw * circuits.number)
    block = np.tile(np.arange(blocks), 2)[:, None]
    slope, drop = (2 * block + 1) * np.repeat([1, -1], blocks)[:, None], block * (block + 1) * width
    cell = np.arange(drop.size).reshape(drop.shape)
    terms: list[Term] = [
        (cell, column, 1),
        (cell, circuits.flow, -slope),
        (cell[:, new], circuits.build[new], drop[:, new]),
    ]
    program.add_rows("chord", drop.size, *terms, lower=-(drop * ~new).ravel())
    each = np.arange(new.sum())
    program.add_rows(
        "no_loss_unbuilt", len(each), (each, column[new], 1), (each, circuits.build[new], -top[new]), upper=0
    )
    for own in (np.flatnonzero(corridor == row) for row in exact if row in corridor):
        pick = program.add_columns("chord_in_use", 2 * blocks, 0, 1, integer=True)
        program.add_rows("one_chord", 1, (0, pick, 1), lower=1, upper=1)
        place, big_m = (
            np.arange(2 * blocks * len(own)).reshape(-1, len(own)),
            2 * top[own] + drop[:, own] + blocks**2 * width[own],
        )
        terms = [(place, column[own], 1), (place, circuits.leading[own], -slope), (place, pick[:, None], big_m)]
        program.add_rows("exact_loss", place.size, *terms, upper=(big_m - drop[:, own]).ravel())
    return Squares(circuits, column, width, loss_mw, blocks)


def add_losses(
    program: Program, case: Case, circuits: InService, exact: Sequence[int], cost: float
) -> tuple[Squares, list[Term]]:
    """g * angle^2 on each circuit, half of it drawn at each end. Flow and loss together keep to its rating."""
    lines, corridor = case.grid.corridors, circuits.corridor
    squares = add_squares(program, case, circuits, lines.r_pu.clip(0) / (lines.r_pu**2 + lines.x_pu**2), exact, cost)
    rating, each = lines.rating_mw[corridor] * case.rating_factor, np.arange(len(corridor))
    for sign in (1, -1):
        program.add_rows(
            "rating_with_loss",
            len(each),
            (each, circuits.flow, sign),
            (each, squares.column, squares.loss_mw),
            upper=rating,
        )
    half = -squares.loss_mw * circuits.number / 2
    return squares, [(lines.from_bus[corridor], squares.column, half), (lines.to_bus[corridor], squares.column, half)]
