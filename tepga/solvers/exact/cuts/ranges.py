"""Narrower ranges for the flows, within which every plan lies that can beat the best."""

from __future__ import annotations

from copy import copy
from math import inf

import numpy as np

from tepga.model.arrays import Floats, Ints
from tepga.solvers.exact.cuts.dense_lp import Row
from tepga.solvers.exact.cuts.rounds import CutRounds

SAFETY = 1e-5  # of a range, by which it is widened against rounding
NARROWEST_MW = 1.0  # which keeps the rows in scale
NEARLY_AT_AN_END = 0.02  # of a range; once a point has been there, that end is not tried


def narrower_ranges(rounds: CutRounds, corridors: Ints, cutoff: float) -> Floats:
    """The least and the most flow (rows) on one circuit of each corridor. Those of these `corridors` are narrowed.

    Each end is the optimum of the relaxation with its cuts, and with its objective held below the cutoff.
    """
    hull = rounds.hull
    start = rounds.lp.start()
    scale = 1 / np.abs(rounds.lp.cost).max()
    affordable = Row(scale * rounds.lp.cost, scale * rounds.in_units(cutoff))
    trial = copy(rounds)
    trial.lp = copy(rounds.lp)
    ends = np.array([np.zeros(len(hull.stands)), np.ones(len(hull.stands))])
    reached = np.array([hull.t_at(rounds.lp.z)] * 2)
    for corridor, row in zip(corridors.tolist(), hull.t_rows(corridors), strict=True):
        for end, sign in enumerate((1, -1)):
            if abs(reached[end, corridor] - end) < NEARLY_AT_AN_END:
                continue
            trial.lp.price(sign * row)
            trial.lp.take_up(start)
            trial.solve(inf, cuts=[affordable])
            ends[end, corridor] = hull.t_at_zero[corridor] + sign * (trial.lp.bound - SAFETY)
            t = hull.t_at(trial.lp.z)
            reached = np.array([np.minimum(reached[0], t), np.maximum(reached[1], t)])
    low_mw, high_mw = hull.range_mw
    least_mw, most_mw = low_mw + np.sort(ends.clip(0, 1), axis=0) * (high_mw - low_mw)
    most_mw = np.minimum(np.maximum(most_mw, least_mw + NARROWEST_MW), high_mw)
    return np.array([np.maximum(np.minimum(least_mw, most_mw - NARROWEST_MW), low_mw), most_mw])
