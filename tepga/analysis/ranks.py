"""Rank tests between samples in which less is better and a failed run is infinite."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import combinations
from math import comb

import numpy as np

from tepga.analysis.outcomes import Measure, RankTest, same
from tepga.model.arrays import Floats

SIGNIFICANCE = 0.05
_MOST_SPLITS = 20_000


def rank_tests(measure: Measure, samples: Mapping[str, Sequence[float]]) -> list[RankTest]:
    """Mann-Whitney's two-sided test for each pair, with Holm's correction over the pairs.

    Runs are not paired: the same seed means nothing in common to two methods.
    """
    tests = [_test(measure, first, second, samples) for first, second in combinations(samples, 2)]
    tested = sorted((test.p_value, place) for place, test in enumerate(tests) if test.p_value is not None)
    adjusted = 0.0
    for order, (p_value, place) in enumerate(tested):
        adjusted = max(adjusted, min(1.0, (len(tested) - order) * p_value))
        tests[place] = tests[place].model_copy(update={"p_adjusted": adjusted})
    return tests


def _test(measure: Measure, first: str, second: str, samples: Mapping[str, Sequence[float]]) -> RankTest:
    from scipy.stats import PermutationMethod, mannwhitneyu

    pooled = [*samples[first], *samples[second]]
    size = len(samples[first])
    levels = _levels(pooled)
    splits = comb(len(pooled), size)
    ours = levels[:size]
    theirs = levels[size:]
    wins = 0.5
    p_value = None
    remark = None
    if not levels.any():
        remark = "every run ties" if np.isfinite(pooled[0]) else "every run failed"
    else:
        # SciPy's exact distribution assumes no ties, and its normal one needs many runs: count the splits if few.
        countable = splits <= _MOST_SPLITS and min(len(ours), len(theirs)) > 1
        test = mannwhitneyu(theirs, ours, method=PermutationMethod(np.inf) if countable else "asymptotic")
        wins = float(test.statistic) / (len(ours) * len(theirs))
        p_value = float(test.pvalue) if min(len(ours), len(theirs)) > 1 else None
        if p_value is None or 2 / splits > SIGNIFICANCE:
            remark = "too few runs to tell"
    return RankTest(
        measure=measure, first=first, second=second, first_wins=wins, p_value=p_value, p_adjusted=None, remark=remark
    )


def _levels(values: Sequence[float]) -> Floats:
    """0 for the least value, 1 for the next and so on. Rounding must not break a tie."""
    levels = np.zeros(len(values))
    level = 0
    floor = min(values)
    for place in np.argsort(values):
        if not same(values[place], floor):
            level = level + 1
            floor = values[place]
        levels[place] = level
    return levels
