"""The choice among Weibull mixtures for a wind series."""

from __future__ import annotations

from dataclasses import dataclass
from math import log

import numpy as np

from tepga.model.arrays import Floats
from tepga.model.errors import InputError
from tepga.papers.wind.minimax import Normal, minimax_normal
from tepga.papers.wind.weibull import MOST_SHAPE, Mixture, fit_mixture

MOST_COMPONENTS = 3
LEAST_VALUES = 10


@dataclass(frozen=True)
class MixtureFit:
    mixture: Mixture
    log_likelihood: float
    aic: float
    bic: float
    normal: Normal | None


@dataclass(frozen=True)
class WindFit:
    """`fits` have one, two and three components, of which `criterion` chose `components`.

    They describe the `count` values above 0. `zero_share` is the weight of the others.
    """

    criterion: str
    components: int
    count: int
    zero_share: float
    fits: tuple[MixtureFit, ...]
    notes: tuple[str, ...]

    @property
    def best(self) -> MixtureFit:
        return self.fits[self.components - 1]


def fit_series(values: Floats, weight: Floats, criterion: str, seed: int, notes: tuple[str, ...] = ()) -> WindFit:
    used = (values > 0) & (weight > 0)
    distinct, place = np.unique(values[used], return_inverse=True)
    if len(distinct) < LEAST_VALUES:
        raise InputError(f"a fit needs {LEAST_VALUES} different values above 0, and the column has {len(distinct)}")
    weight = weight / weight.max()
    count = int(used.sum())
    zero_share = float(weight[values == 0].sum() / weight.sum())
    fits = []
    mass = np.bincount(place, weight[used]).astype(np.float64)
    for components in range(1, MOST_COMPONENTS + 1):
        mixture, mean = fit_mixture(distinct, mass, components, seed)
        likelihood = mean * count
        free = 3 * components - 1
        aic, bic = (price * free - 2 * likelihood for price in (2, log(count)))
        fits.append(MixtureFit(mixture, likelihood, aic, bic, minimax_normal(mixture)))
    best = min(fits, key=lambda fit: fit.aic if criterion == "aic" else fit.bic)
    if zero_share:
        notes += (f"{zero_share:.2%} of the series is 0 and is left out; the fits describe the rest",)
    if best.normal is None:
        notes += ("a shape below 1 makes the density unbounded at 0, so no normal approximates it",)
    if max(best.mixture.shapes) > 0.999 * MOST_SHAPE:
        notes += (f"a shape is at its cap of {MOST_SHAPE:g}: values pile up at one level, such as rated output",)
    return WindFit(criterion, len(best.mixture.weights), count, zero_share, tuple(fits), notes)
