"""Linear envelopes of V_f V_t cos(angle) and V_f V_t sin(angle), and the voltage law on the angles."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from tepga.formulation.program import Program, Term, entries
from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.grid.grid import Grid


class Lifted(NamedTuple):
    """Terms whose row is the corridor, and which are 0 if it is open. Otherwise `share` is 1, the next two are V_f^2
    behind the tap and V_t^2, and the last two are V_f V_t times the cosine and the sine of the angle between them.
    """

    share: Term
    w_from: Term
    w_to: Term
    cosine: Term
    sine: Term


class AngleEnvelopes:
    """For the corridors `rows`, whose `angle` stays within a quarter turn: from `widest[0]` to `widest[1]`.

    `certain` marks the corridors that are in service under every plan.
    """

    def __init__(
        self, program: Program, grid: Grid, lifted: Lifted, angle_range: tuple[Floats, Floats], certain: Bools
    ) -> None:
        self._program, self._grid = program, grid
        low, high = angle_range
        narrow = (np.maximum(-low, high) < np.pi / 2) & (grid.most_circuits > 0)
        self.rows = np.flatnonzero(narrow)
        self.widest = low[narrow], high[narrow]
        count = len(self.rows)
        self.angle, self._sin, self._product = program.add_columns("envelope", 3 * count, -np.inf).reshape(3, -1)
        self._lifted = program.add_columns("lifted", len(lifted) * count, -np.inf).reshape(len(lifted), -1)
        for column, term in zip(self._lifted, lifted, strict=True):
            row, other, factor = entries([term])
            own = narrow[row]
            summed = np.searchsorted(self.rows, row[own]), other[own], factor[own]
            program.add_equations("lifted", count, summed, (np.arange(count), column, -1))
        self._add_voltage_law(certain[narrow])

    def add(self, v_min: Floats, v_max: Floats, low: Floats, high: Floats) -> None:
        """The rows that hold for voltages and angles in these ranges. Their width falls with the square of the ranges'.

        U = V_f V_t lies just below (t V_f^2 + V_t^2 / t) / 2, the sine near its chord, and the cosine above its chord.
        Their products have the McCormick rows (Zhang 2013, equation 4.15).
        """
        lines, rows = self._grid.corridors, self.rows
        _, w_from, w_to, cosine, sine = self._lifted
        at_from = np.array([v_min, v_max])[:, lines.from_bus[rows]] / lines.tap[rows]
        at_to = np.array([v_min, v_max])[:, lines.to_bus[rows]]
        products = at_from * at_to
        t = at_to.sum(axis=0) / at_from.sum(axis=0)
        below = ((t * at_from - at_to[::-1]) ** 2).max(axis=0) / (2 * t)
        self._add_between(0, below, (w_from, t / 2), (w_to, 0.5 / t), (self._product, -1))
        self._add_between(products[0], products[1], (self._product, 1))
        self._add_between(low, high, (self.angle, 1))

        middle = (low + high) / 2
        half = (high - low) / 2
        slope = np.cos(middle) * np.sinc(half / np.pi)
        extremes = np.array([low, np.arccos(slope), -np.arccos(slope)]).clip(low, high)
        off_chord = np.sin(extremes) - slope * extremes
        self._add_between(off_chord.min(axis=0), off_chord.max(axis=0), (self._sin, 1), (self.angle, -slope))
        for i, u in enumerate(products):
            for j, sin in enumerate(np.sin([low, high])):
                sign = 1 if i == j else -1  # of (U - u) * (sin(angle) - sin)
                self._add_least(-sign * u * sin, (sine, sign), (self._sin, -sign * u), (self._product, -sign * sin))

        slope = -np.sin(middle) * np.sinc(half / np.pi)
        at_zero = np.cos(low) - slope * low
        cosines = np.cos([np.maximum(-low, high), np.clip(0, low, high)])
        for u, cos in zip(products, cosines, strict=True):
            self._add_least(u * (at_zero - cos), (cosine, 1), (self.angle, -u * slope), (self._product, -cos))

    def _add_least(self, least: ArrayLike, *parts: tuple[Ints, ArrayLike]) -> None:
        """The sum of factor * column >= least * share."""
        each = np.arange(len(self.rows))
        terms = [(each, column, factor) for column, factor in parts]
        self._program.add_rows("envelope", len(each), *terms, (each, self._lifted[0], np.negative(least)), lower=0)

    def _add_between(self, least: ArrayLike, most: ArrayLike, *parts: tuple[Ints, ArrayLike]) -> None:
        self._add_least(least, *parts)
        self._add_least(np.negative(most), *((column, np.negative(factor)) for column, factor in parts))

    def _add_voltage_law(self, certain: Bools) -> None:
        """|angle_from - angle_to - shift * share - angle| <= M * (1 - share).

        Around a cycle the angles need only sum to whole turns, so a corridor has this row only if no cycle that it
        closes can reach one turn.
        """
        lines = self._grid.corridors
        size = len(self._grid.buses)
        start = lines.from_bus[self.rows]
        end = lines.to_bus[self.rows]
        shift = np.radians(lines.shift_deg[self.rows])
        width = np.abs(np.array(self.widest) + shift).max(axis=0) + 1e-9
        tree = _forest(start, end, np.flatnonzero(certain)[np.argsort(width[certain], kind="stable")], size)
        graph = csr_matrix((width[tree], (start[tree], end[tree])), (size, size))
        path = dijkstra(graph, directed=False)[start, end]
        joining = np.isinf(path)
        edges = np.flatnonzero(tree | joining)
        longest = width[_forest(start, end, edges[np.argsort(-width[edges], kind="stable")], size)].sum()
        path[joining] = longest
        cycle = path + np.where(joining, width.max(initial=0), width)
        tied = np.flatnonzero(tree | (cycle < 2 * np.pi))
        bus_angle = self._program.add_columns("angle", size, -np.inf)
        each = np.arange(len(tied))
        for sign in (1, -1):
            across = (each, bus_angle[start[tied]], sign), (each, bus_angle[end[tied]], -sign)
            own = (each, self.angle[tied], -sign), (each, self._lifted[0, tied], (path - sign * shift)[tied])
            self._program.add_rows("voltage_law", len(tied), *across, *own, upper=path[tied])


def _forest(start: Ints, end: Ints, order: Ints, size: int) -> Bools:
    """The edges that close no cycle, when taken in this order."""
    trees = DisjointSet(range(size))
    kept = np.zeros(len(start), bool)
    for edge in order:
        kept[edge] = trees.merge(int(start[edge]), int(end[edge]))
    return kept
