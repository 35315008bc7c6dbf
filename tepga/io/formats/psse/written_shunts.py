"""The banks of each bus as the blocks of one switched shunt."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tepga.io.formats.psse.layouts import SHUNT_BLOCKS
from tepga.model.grid.assets import Shunts

_MOST_STEPS = 9  # in a block
_ROUNDING = 1e-9  # of a step


class Block(NamedTuple):
    steps: int
    step_mvar: float


def switched_blocks(banks: Shunts) -> Iterator[tuple[int, float, list[Block]]]:
    """Each bus that has banks, the Mvar that they give at 1 p.u., and their blocks, with the reactors first.

    Some programs take the step nearest to BINIT, so a step always ends there. Banks that would need too many blocks
    are joined.
    """
    stands = banks.existing * banks.size_mvar != 0
    in_use_mvar = banks.written_in_use * banks.size_mvar
    for bus in np.unique(banks.bus[stands]).tolist():
        rows = np.flatnonzero(stands & (banks.bus == bus))
        net_mvar = float(in_use_mvar[rows].sum())
        own = [Block(int(banks.existing[row]), float(banks.size_mvar[row])) for row in rows]
        reactors = [block for block in own if block.step_mvar < 0]
        capacitors = [block for block in own if block.step_mvar > 0]
        blocks = [*_cut_at(reactors, net_mvar), *_cut_at(capacitors, net_mvar)]
        if len(blocks) > len(SHUNT_BLOCKS):
            blocks = [*_cut_at(_joined(reactors), net_mvar), *_cut_at(_joined(capacitors), net_mvar)]
        yield bus, net_mvar, blocks


def _cut_at(blocks: list[Block], mvar: float) -> Iterator[Block]:
    """The same range of Mvar, with the step in which `mvar` falls as two, and no block longer than PSS/E allows."""
    for steps, step_mvar in blocks:
        whole, part = divmod(mvar / step_mvar, 1)
        mvar -= steps * step_mvar
        parts = [Block(steps, step_mvar)]
        if 0 <= whole < steps and _ROUNDING < part < 1 - _ROUNDING:
            halves = Block(1, part * step_mvar), Block(1, (1 - part) * step_mvar)
            parts = [Block(int(whole), step_mvar), *halves, Block(steps - int(whole) - 1, step_mvar)]
        for count, size_mvar in parts:
            yield from (Block(min(count - first, _MOST_STEPS), size_mvar) for first in range(0, count, _MOST_STEPS))


def _joined(blocks: list[Block]) -> list[Block]:
    return [Block(1, sum(block.steps * block.step_mvar for block in blocks))] if blocks else []
