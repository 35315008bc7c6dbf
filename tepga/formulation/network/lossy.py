"""Losses of g * angle^2 on each circuit (Zhang 2013, sections 3.3 and 5.3.1), refined where the solution lies."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tepga.formulation.network.dc import CircuitSets, DcFlows, less_overload
from tepga.formulation.network.loss_blocks import BlockLosses
from tepga.formulation.program import ONE, Program, Term
from tepga.model.arrays import Floats, Ints
from tepga.model.system.refinement import Refinement
from tepga.model.system.system import System
from tepga.model.verdict import TOLERANCE_MW

FIRST_TANGENTS = 7  # for each direction of flow; more are added as needed, so this changes only the time
WIDEST_ANGLE = np.radians(30)  # the first tangents lie within this
UNDERSTATED_MW = TOLERANCE_MW / 10
FICTITIOUS_MW = TOLERANCE_MW


class Losses:
    """`column` is base * weight * angle^2 = k * f^2 on one circuit of each set, where f is its DC flow.

    Tangents bound it from below. That lets a solution lose more than it should where this helps it, and then chords
    between break points bound it from above. Both are valid at any flow, so every stage is a relaxation.
    """

    def __init__(self, program: Program, system: System, flows: DcFlows, weight: Floats) -> None:
        lines, base = system.grid.corridors, system.study.base_mva
        self._program, self._flows, self._exact = program, flows, system.study.network.exact_losses
        mw_per_rad = base / np.abs(lines.x_pu * lines.tap)
        self._k = base * weight / mw_per_rad**2
        # The largest flow comes from the corridor's own data, so that it is the same with or without candidates.
        by_rating = (
            apparent_limit_mva(system) * np.hypot(lines.r_pu, lines.x_pu) / np.abs(lines.x_pu) / lines.tap.clip(0, 1)
        )
        self._most_mw = np.minimum(by_rating, mw_per_rad * np.pi / 2).clip(None, system.grid.largest_mw)
        self._break_points: dict[int, dict[float, int]] = {}
        sets = flows.sets
        top = (self._k * self._most_mw**2)[sets.corridor]
        self.column = program.add_columns("loss", len(top), 0, top)
        new = np.flatnonzero(sets.built != ONE)
        each = np.arange(len(new))
        program.add_rows(
            "no_loss_unbuilt", len(new), (each, self.column[new], 1), (each, sets.built[new], -top[new]), upper=0
        )
        span_mw = np.minimum(system.rating_mw, mw_per_rad * WIDEST_ANGLE).clip(None, system.grid.demand_mw)
        steps = (np.arange(-FIRST_TANGENTS, FIRST_TANGENTS) + 0.5) / FIRST_TANGENTS
        self._add_tangents(np.repeat(np.arange(len(lines)), len(steps)), np.outer(span_mw, steps).ravel())

    def needed(self, values: Floats) -> list[Refinement]:
        """Tangents at and beside each flow whose loss is understated, or else break points around each that is
        overstated. At a distance d from the nearest tangent, k * f^2 lies k * d^2 above it.
        """
        corridor = self._flows.sets.corridor
        flow_mw = values[self._flows.sets.flow]
        error = self._k[corridor] * flow_mw**2 - values[self.column]
        understated, overstated = np.flatnonzero(error > UNDERSTATED_MW), np.flatnonzero(-error > FICTITIOUS_MW)
        distance_mw = np.sqrt(error[understated] / self._k[corridor[understated]])
        found = [
            Refinement("loss_tangent", "", int(corridor[index]), flow_mw[index] + step * mw)
            for index, mw in zip(understated, distance_mw, strict=True)
            for step in (-0.5, 0, 0.5)
        ]
        if not self._exact:
            return found
        for index in overstated:
            row = int(corridor[index])
            mw = flow_mw[index]
            reach_mw = np.sqrt(-error[index] / self._k[row])
            found += [Refinement("loss_break_point", "", row, mw + step * reach_mw) for step in (-0.25, 0, 0.25)]
        return found

    def refine(self, refinements: Sequence[Refinement]) -> None:
        if tangents := [each for each in refinements if each.kind == "loss_tangent"]:
            self._add_tangents(np.array([each.row for each in tangents]), np.array([each.mw for each in tangents]))
        points = [each for each in refinements if each.kind == "loss_break_point"]
        for row in dict.fromkeys(each.row for each in points):
            self._add_chords(row, [each.mw for each in points if each.row == row])

    def _add_tangents(self, corridor: Ints, mw: Floats) -> None:
        """The tangent at p on each circuit of the corridor, whose binary is y: loss >= k * (2 * p * f - p^2 * y)."""
        sets = self._flows.sets
        order = np.argsort(sets.corridor, kind="stable")
        first, end = (np.searchsorted(sets.corridor[order], corridor, side) for side in ("left", "right"))
        count = np.where(self._k[corridor] > 0, end - first, 0)
        each = np.arange(count.sum())
        tangent = np.repeat(np.arange(len(mw)), count)
        own = order[each + (first - np.cumsum(count) + count)[tangent]]
        k = self._k[corridor[tangent]]
        p = mw[tangent]
        terms = (each, self.column[own], 1), (each, sets.flow[own], -2 * k * p), (each, sets.built[own], k * p**2)
        self._program.add_rows("loss_tangent", len(each), *terms, lower=0)

    def _add_chords(self, corridor: int, mws: Sequence[float]) -> None:
        """Between neighbouring break points a and b: loss <= k * ((a + b) * f - a * b) + M * (1 - z[a] + z[b]).

        The binary z[a] is 1 if the flow is above a. Outside its own interval a chord lies below the loss, so nothing
        else need tie z to the flow. This has the effect of Zhang's equations 5.28 to 5.34.
        """
        k = self._k[corridor]
        most_mw = self._most_mw[corridor]
        program = self._program
        known = self._break_points.setdefault(corridor, {})
        new = sorted({mw for mw in mws if abs(mw) < most_mw} - known.keys())
        known |= zip(new, program.add_columns("flow_above", len(new), 0, 1, integer=True).tolist(), strict=True)
        own = np.flatnonzero(self._flows.sets.corridor == corridor)
        each = np.arange(len(own))
        for low, high in pairwise([-most_mw, *sorted(known), most_mw]):
            if low in new or high in new:
                big_m = k * (most_mw + abs(low)) * (most_mw + abs(high))
                above = (known.get(low, ONE), known.get(high, ONE)), np.array([1, -(high in known)])
                terms: list[Term] = [
                    (each, self.column[own], 1),
                    (each, self._flows.first[corridor], -k * (low + high)),
                    (each[:, None], above[0], big_m * above[1]),
                ]
                program.add_rows("loss_chord", len(own), *terms, upper=big_m - k * low * high)
                program.add_rows("break_point_order", 1, (0, *above), lower=0)


AnyLosses = Losses | BlockLosses


def add_loss_columns(program: Program, system: System, flows: DcFlows, weight: Floats) -> AnyLosses:
    """base * weight * angle^2 on one circuit of each set, as `network.loss_model` has it."""
    model = system.study.network.loss_model
    if model == "blocks":
        return BlockLosses(program, system, flows, weight)
    return Losses(program, system, flows, np.zeros(len(weight)) if model == "none" else weight)


def apparent_limit_mva(system: System) -> Floats:
    """The most that can pass through one circuit's series impedance: its rating, and what its shunts supply."""
    lines = system.grid.corridors
    return np.asarray(
        system.rating_mw + system.study.base_mva * np.abs([lines.b_pu, lines.b_from_pu, lines.b_to_pu]).sum(axis=0)
    )


class RatingsWithLoss(NamedTuple):
    """Flow and loss together keep to the rating: |f| + loss <= rating (Zhang 2013, equation 3.32)."""

    sets: CircuitSets
    loss: Ints

    def add(self, program: Program, rating_mw: Floats, overload: Ints | None = None) -> None:
        sets = self.sets
        each = np.arange(len(sets.corridor))
        for sign in (1, -1):
            terms = (each, sets.flow, sign), (each, self.loss, 1), *less_overload(sets, each, each, overload)
            program.add_rows("rating_with_loss", len(each), *terms, upper=rating_mw[sets.corridor])

    def carried_mva(self, values: Floats) -> Floats:
        return np.asarray(np.abs(values[self.sets.flow]) + values[self.loss])


def add_losses(program: Program, system: System, flows: DcFlows) -> tuple[AnyLosses, list[Term]]:
    """The loss g * angle^2 with g = r / (r^2 + x^2), and its terms at the buses, half at each end."""
    lines, sets = system.grid.corridors, flows.sets
    losses = add_loss_columns(program, system, flows, lines.r_pu.clip(0) / (lines.r_pu**2 + lines.x_pu**2))
    return losses, [(bus[sets.corridor], losses.column, -sets.number / 2) for bus in (lines.from_bus, lines.to_bus)]
