"""The outages after which power can be neither served nor taken, as the rows of a result."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np

from tepga.evaluators.audit.element_names import island_name
from tepga.evaluators.audit.outage_log import WORST_CORNER
from tepga.model.arrays import Ints
from tepga.model.grid.grid import Grid
from tepga.model.system.contingency import Contingency
from tepga.results.findings.security import OutageFailure


class Shortfall(NamedTuple):
    """What cannot be placed after an outage, in the `scenario` in which that is most."""

    amount: float
    scenario: str | None
    unit: Literal["MW", "Mvar"] = "MW"


def outage_failures(grid: Grid, shortfalls: Mapping[Contingency, Shortfall]) -> tuple[OutageFailure, ...]:
    """The worst first."""
    island = grid.islands(grid.corridors.existing)
    failures = []
    for outage, shortfall in sorted(shortfalls.items(), key=lambda item: -item[1].amount):
        cut_off = _cut_off_buses(grid, island, outage)
        failure = OutageFailure(
            element=outage.name,
            kind=outage.kind,
            splits_the_grid=len(cut_off) > 0,
            violation_mw=shortfall.amount,
            scenario=shortfall.scenario,
            cause=_cause(grid, cut_off, shortfall),
        )
        failures.append(failure)
    return tuple(failures)


def _cut_off_buses(grid: Grid, island: Ints, outage: Contingency) -> Ints:
    """Those that the outage parts from the largest piece of their island."""
    piece = grid.islands(outage.circuits_left(grid.corridors.existing))
    if piece.max() == island.max():
        return np.zeros(0, np.int64)
    by_size = np.lexsort((piece, -np.bincount(piece)[piece]))
    largest = piece[by_size[np.unique(island[by_size], return_index=True)[1]]]
    return np.flatnonzero(piece != largest[island])


def _cause(grid: Grid, cut_off: Ints, shortfall: Shortfall) -> str:
    amount = f"{shortfall.amount:,.5g} {shortfall.unit}"
    if len(cut_off):
        verb = "is" if len(cut_off) == 1 else "are"
        return f"{island_name(grid, cut_off)} {verb} cut off, and {amount} can be neither served nor taken"
    if shortfall.scenario == WORST_CORNER:
        return f"the generators' best shares of the deviations miss the limits by {amount}"
    return f"{amount} can be neither served nor taken within the limits"
