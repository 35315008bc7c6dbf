"""What every asset offers to the program of one operating state."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from tepga.formulation.choices import NO_BINARIES, Binaries
from tepga.formulation.program import ONE, Program, Term
from tepga.formulation.states import State
from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.grid.grid import Grid
from tepga.model.planning.investment import Kind
from tepga.model.system.contingency import Contingency
from tepga.model.system.refinement import Refinement
from tepga.model.system.system import System

LARGEST_RANGE = 1e5  # stands in for a candidate's unlimited reactive range


class ColumnBounds(NamedTuple):
    columns: Ints
    lower: Floats
    upper: Floats

    @classmethod
    def joined(cls, parts: Sequence[ColumnBounds]) -> Self:
        """All the parts as one. Where they name the same column, the last counts."""
        columns, lower, upper = (np.concatenate(side)[::-1] for side in zip(*parts, strict=True))
        columns, last = np.unique(columns, return_index=True)
        return cls(columns, lower[last], upper[last])


class Component:
    """The assets of one kind. `active` is what they inject, in MW, as terms whose row is the bus.

    `effort` sums to the MW of any action that costs nothing, and that a reported dispatch takes only if it helps.
    """

    set_points: Ints
    active: list[Term]
    effort: Sequence[Term] = ()

    def __init__(self, program: Program, system: System, built: Mapping[Kind, Binaries], state: State) -> None:
        self.program = program
        self.system = system
        self.built = built
        self.state = state

    def add_reactive(self) -> list[Term]:
        """What they inject in Mvar, as terms whose row is the bus."""
        return []

    def add_cost(self) -> list[Term]:
        """What they cost an hour."""
        return []

    def add_chronology(self, before: Self, *, is_first: bool) -> None:
        """Tie these assets to the same ones in the state before, which for a period's first state is its last."""

    def readings(self, values: Floats) -> dict[str, Floats]:
        """The figures by name that an operating point takes from them, beyond those that every grid has."""
        return {}

    def bounds_in(self, state: State) -> list[ColumnBounds]:
        """The bounds that turn the program of a grid with no candidates into that of another state."""
        return []

    def after(self, outage: Contingency) -> Self:
        """The same assets after an outage. Unless a subclass says otherwise, they stay as they were."""
        return self

    def needed(self, values: Floats) -> list[Refinement]:
        """What must be added before this solution can be believed, where the rows only approximate."""
        return []

    def refine(self, refinements: Sequence[Refinement]) -> None:
        """Add the rows of those refinements that concern this asset."""

    def binaries(self, kind: Kind) -> Binaries:
        return self.built.get(kind, NO_BINARIES)

    def afresh(self, outage: Contingency) -> Self:
        """New columns for the same assets on the grid after the outage."""
        return type(self)(self.program, self.system.after(outage), self.built, self.state)


def add_within(program: Program, name: str, low: Floats, high: Floats, built: Ints) -> Ints:
    """Columns x with low * y <= x <= high * y, for the binaries y in `built` (Baharvandi et al. 2018, equation 6)."""
    lower = np.where(built == ONE, low, low.clip(None, 0))
    upper = np.where(built == ONE, high, high.clip(0))
    column = program.add_columns(name, len(low), lower, upper)
    if len(new := np.flatnonzero(built != ONE)):
        each = np.arange(len(new))
        for sign, limit in ((1, high), (-1, low)):
            size = np.nan_to_num(limit[new], posinf=LARGEST_RANGE, neginf=-LARGEST_RANGE)
            terms = (each, column[new], sign), (each, built[new], -sign * size)
            program.add_rows(f"{name}_if_built", len(new), *terms, upper=0)
    return column


def asked_for(refinements: Sequence[Refinement], kind: str, rows: Ints) -> Bools:
    """Which of these rows are to get the binary of a direction of this kind."""
    every = any(each.kind == "every_direction" for each in refinements)
    return np.isin(rows, [each.row for each in refinements if each.kind == kind]) | every


def add_one_way(program: Program, forward: Ints, backward: Ints, forward_mw: Floats, backward_mw: Floats) -> None:
    """forward <= its most * z and backward <= its most * (1 - z), for a binary z."""
    each = np.arange(len(forward))
    way = program.add_columns("sends_forward", len(each), 0, 1, integer=True)
    program.add_rows("one_way", len(each), (each, forward, 1), (each, way, -forward_mw), upper=0)
    program.add_rows("one_way", len(each), (each, backward, 1), (each, way, backward_mw), upper=backward_mw)


def hold(program: Program, before: Ints, after: Ints) -> None:
    """Keep set points where they were: after = before."""
    each = np.arange(len(before))
    program.add_equations("held", len(each), (each, after, 1), (each, before, -1))


def add_by_island(program: Program, name: str, grid: Grid, new: Binaries, low: Floats, high: Floats) -> Ints:
    """For each bus (rows), columns from `low` to `high` that are the same throughout an island of the grid as built.

    Each of today's islands has its own, and a circuit y that joins two ties them: |x - x'| <= (high - low) * (1 - y).
    """
    lines = grid.corridors
    _, first, island = np.unique(grid.islands(lines.existing), return_index=True, return_inverse=True)
    column = program.add_columns(name, low[first].size, low[first].ravel(), high[first].ravel())
    column = column.reshape(low[first].shape)[island]
    start, end = lines.from_bus[new.row], lines.to_bus[new.row]
    joining = (new.rank == 1) & (island[start] != island[end])
    start, end, width = start[joining], end[joining], (high - low)[start[joining]]
    cell = np.arange(width.size).reshape(width.shape)
    if not cell.size:
        return column
    for sign in (1, -1):
        terms = (cell, column[start], sign), (cell, column[end], -sign), (cell, new.column[joining, None], width)
        program.add_rows(f"{name}_if_joined", cell.size, *terms, upper=width.ravel())
    return column
