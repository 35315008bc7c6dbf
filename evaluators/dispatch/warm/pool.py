"""The screen of every outage, which adds the limits that it finds broken to the pool."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tepga.evaluators.dispatch.reference.lazy_limits import BROKEN_MW
from tepga.evaluators.dispatch.warm.columns import Columns
from tepga.evaluators.dispatch.warm.sensitivities import OUTAGES_A_CORRIDOR, Sensitivities
from tepga.evaluators.dispatch.warm.sensitivity_kernels import Loading, Pairs, suspect_pairs
from tepga.evaluators.dispatch.warm.state_lp import StateLp
from tepga.model.arrays import Bools, Floats, Ints

OVERLOADED_MW = 10 * BROKEN_MW  # above that at which an LP adds a row, so that a limit of the pool is not found again


class Guarded(NamedTuple):
    """A dispatch that is to survive some `outages` unchanged, by its `flow` on the intact grid."""

    columns: Columns
    flow: Floats
    outages: Bools  # for each corridor

    @classmethod
    def of(cls, lp: StateLp) -> Guarded:
        return cls(lp.columns, lp.limits.flow, lp.guarded.copy())

    def failed_outages(self, grid: Sensitivities, pairs: Pairs) -> Ints:
        """The corridors whose loss breaks one of these limits."""
        limits = self.columns.rated(pairs, grid.limits_of(pairs))
        broken = suspect_pairs(pairs, limits, self.outages, self.flow, 0 * self.flow, OVERLOADED_MW)
        return np.unique(pairs.lost[broken])


def broken_limits(
    grid: Sensitivities, dispatches: Sequence[Guarded], most: int, spread_mw: Floats | None = None
) -> Pairs:
    """For each corridor, the `most` outages that overload it worst in any dispatch, whose flows may `spread` so far."""
    usual = np.ones(len(grid.circuits))
    shape = len(dispatches), len(usual)
    loading = Loading(
        flow=np.reshape([each.flow for each in dispatches], shape),
        guarded=np.array([each.outages for each in dispatches], bool).reshape(shape),
        rating=np.reshape(
            [usual if each.columns.rating is None else each.columns.rating for each in dispatches], shape
        ),
        spread=0 * usual if spread_mw is None else spread_mw,
    )
    return grid.screen(loading, OVERLOADED_MW, most)


def widen_pool(grid: Sensitivities, dispatches: Sequence[Guarded]) -> Pairs:
    """Add the worst of the limits that these dispatches break after any outage, and return those."""
    broken = broken_limits(grid, dispatches, OUTAGES_A_CORRIDOR)
    grid.add_to_pool(broken)
    return broken


def widen_pool_over_the_set(lp: StateLp) -> bool:
    """The same for a dispatch under an uncertainty set. Returns whether it breaks any limit.

    The spread of the flows only bounds their worst cases, so each suspect is then worked out. The LP has so far
    guessed that spread, and with the exact one it may find a limit of the pool broken too.
    """
    suspects = broken_limits(lp.grid, [Guarded.of(lp)], len(lp.grid.outages), lp.response.spread_mw(exact=True))
    is_broken = lp.limits.worst_cases(suspects)[0] > OVERLOADED_MW
    breaks_the_pool = bool(lp.broken_rows())
    lp.grid.add_to_pool(suspects.take(is_broken))
    return breaks_the_pool or bool(is_broken.any())
