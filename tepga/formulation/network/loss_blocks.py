"""Losses in linear blocks of angle (Zhang 2013, equations 5.22 to 5.34 and 6.11 to 6.28)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tepga.formulation.network.dc import DcFlows, susceptance_of
from tepga.formulation.program import ONE, Program
from tepga.model.arrays import Floats, Ints
from tepga.model.system.refinement import Refinement
from tepga.model.system.system import System
from tepga.model.verdict import TOLERANCE_MW


class BlockLosses:
    """`column` is k * f^2 by L chords, on one circuit of each set, whose DC flow is f and whose binary is y:

        f = forward - backward,   forward + backward = sum of d[l],   0 <= d[l] <= w * y,
        loss = k * sum of (2 l - 1) * w * d[l],

    where L * w is the flow at `network.loss_angle_deg`, which no circuit may pass. These rows are exact wherever a
    loss has a positive price (Theorem 1), so a corridor gets its binaries only once a solution overstates its loss.
    """

    def __init__(self, program: Program, system: System, flows: DcFlows, weight: Floats) -> None:
        network, sets = system.study.network, flows.sets
        self._program, self._sets = program, sets
        self._keeps_sign = network.exact_losses or network.relax_blocks == "order"
        self._keeps_order = network.exact_losses or network.relax_blocks == "sign"
        self._with_binaries: set[int] = set()
        mw_per_rad = np.abs(susceptance_of(system))[sets.corridor]
        self._width_mw = mw_per_rad * np.radians(network.loss_angle_deg) / network.loss_blocks
        k = system.study.base_mva * weight[sets.corridor] / mw_per_rad**2
        self._slope = np.outer(k * self._width_mw, 2 * np.arange(network.loss_blocks) + 1)

        size = len(k)
        each = np.arange(len(k))
        widths_mw = np.repeat(self._width_mw, network.loss_blocks)
        self._block = program.add_columns("loss_block", len(widths_mw), 0, widths_mw).reshape(self._slope.shape)
        self._forward = program.add_columns("forward_flow", size)
        self._backward = program.add_columns("backward_flow", size)
        self.column = program.add_columns("loss", size)
        forward, backward = (each, self._forward, 1), (each, self._backward, 1)
        program.add_equations("flow_parts", size, forward, (each, self._backward, -1), (each, sets.flow, -1))
        program.add_equations("flow_blocks", size, forward, backward, (each[:, None], self._block, -1))
        program.add_equations("block_loss", size, (each, self.column, -1), (each[:, None], self._block, self._slope))
        new = np.flatnonzero(sets.built != ONE)
        cell = _cells(self._block[new])
        built = (cell, sets.built[new, None], -self._width_mw[new, None])
        program.add_rows("no_loss_unbuilt", cell.size, (cell, self._block[new], 1), built, upper=0)

    def fictitious(self, values: Floats) -> Floats:
        """By how much each set's loss passes that of its flow, with the blocks filled from the first."""
        width_mw = self._width_mw[:, None]
        start_mw = width_mw * np.arange(self._block.shape[1])
        filled_mw = (np.abs(values[self._sets.flow])[:, None] - start_mw).clip(0, width_mw)
        return np.asarray(values[self.column] - (self._slope * filled_mw).sum(axis=1))

    def needed(self, values: Floats) -> list[Refinement]:
        """The binaries of each corridor that overstates its loss and has none yet."""
        if not (self._keeps_sign or self._keeps_order):
            return []
        overstated = set(self._sets.corridor[self.fictitious(values) > TOLERANCE_MW].tolist())
        return [Refinement("loss_binaries", "", row) for row in sorted(overstated - self._with_binaries)]

    def refine(self, refinements: Sequence[Refinement]) -> None:
        rows = {each.row for each in refinements if each.kind == "loss_binaries"} - self._with_binaries
        self._with_binaries |= rows
        own = np.flatnonzero(np.isin(self._sets.corridor, list(rows)))
        if len(own) and self._keeps_sign:
            self._add_sign(own)
        if len(own) and self._keeps_order:
            self._add_order(own)

    def _add_sign(self, own: Ints) -> None:
        """forward <= L * w * s and backward <= L * w * (1 - s), for a binary s (equations 6.13 to 6.16)."""
        program = self._program
        each = np.arange(len(own))
        most_mw = self._width_mw[own] * self._block.shape[1]
        sign = program.add_columns("flows_forward", len(own), 0, 1, integer=True)
        program.add_rows("flow_sign", len(own), (each, self._forward[own], 1), (each, sign, -most_mw), upper=0)
        program.add_rows("flow_sign", len(own), (each, self._backward[own], 1), (each, sign, most_mw), upper=most_mw)

    def _add_order(self, own: Ints) -> None:
        """d[l + 1] <= w * u[l] <= d[l], for a binary u[l] that is 1 if block l is full (equations 6.25 to 6.28)."""
        program = self._program
        earlier = self._block[own, :-1]
        later = self._block[own, 1:]
        cell = _cells(earlier)
        full = program.add_columns("block_full", cell.size, 0, 1, integer=True).reshape(cell.shape)
        width = (cell, full, -self._width_mw[own, None])
        program.add_rows("block_order", cell.size, (cell, earlier, 1), width, lower=0)
        program.add_rows("block_order", cell.size, (cell, later, 1), width, upper=0)


def _cells(columns: Ints) -> Ints:
    """A row for each of these columns."""
    return np.arange(columns.size).reshape(columns.shape)
