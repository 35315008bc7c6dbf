"""The normal density whose largest gap from a Weibull mixture is least (Baharvandi et al., equation 36)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from tepga.model.arrays import Floats
from tepga.papers.wind.weibull import Mixture

STARTS = 6  # of the guesses, the best, from which the search sets out


@dataclass(frozen=True)
class Normal:
    mean: float
    deviation: float
    max_error: float


def max_error(mixture: Mixture, mean: float, deviation: float) -> float:
    points = _points(mixture)
    return _gap(points, mixture.density(points), mean, deviation)


def minimax_normal(mixture: Mixture) -> Normal | None:
    """None if a shape is below 1: the density is then unbounded at 0, and so is every normal's error."""
    if min(mixture.shapes) < 1:
        return None
    points = _points(mixture)
    unit = max(mixture.scales)
    scaled = points / unit
    density = mixture.density(points) * unit

    def gap(guess: Floats) -> float:
        return _gap(scaled, density, guess[0], np.exp(guess[1]))

    # The gap has a valley for each mode, so a coarse search comes first.
    means = [*np.linspace(0.05, 1.2, 20), *np.divide(mixture.scales, unit)]
    guesses = sorted((np.array([mean, spread]) for mean in means for spread in np.linspace(-5, 0.5, 20)), key=gap)
    runs = (minimize(gap, guess, method="Nelder-Mead", tol=1e-7) for guess in guesses[:STARTS])
    best = min(runs, key=lambda run: run.fun).x
    mean = float(best[0] * unit)
    deviation = float(np.exp(best[1]) * unit)
    return Normal(mean, deviation, max_error(mixture, mean, deviation))


def _points(mixture: Mixture) -> Floats:
    """From next to 0 into the tail, and close together wherever a component has its mass."""
    parts = zip(mixture.scales, mixture.shapes, strict=True)
    own = [scale * np.geomspace(1e-6, 20, 1000) ** (1 / shape) for scale, shape in parts]
    return np.concatenate([np.linspace(1e-100, 4, 2000) * max(mixture.scales), *own])


def _gap(points: Floats, density: Floats, mean: float, deviation: float) -> float:
    normal = np.exp(-0.5 * ((points - mean) / deviation) ** 2) / (deviation * np.sqrt(2 * np.pi))
    return float(np.abs(density - normal).max())
