"""Mixtures of Weibull distributions, fitted by maximum likelihood."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from tepga.model.arrays import Floats

LEAST_SHAPE, MOST_SHAPE = 0.1, 50.0  # without a cap, a spike on one value has unbounded likelihood
_STARTS = 8
_LARGEST_EXPONENT = 200.0


@dataclass(frozen=True)
class Mixture:
    """Components in order of scale. Weights sum to 1."""

    weights: tuple[float, ...]
    scales: tuple[float, ...]
    shapes: tuple[float, ...]

    def density(self, points: Floats) -> Floats:
        """At points above 0."""
        logs, _, _ = _log_terms(np.log(points), np.log(self.weights), np.log(self.scales), np.log(self.shapes))
        return np.asarray(np.exp(logs).sum(axis=0))


def fit_mixture(values: Floats, weight: Floats, components: int, seed: int) -> tuple[Mixture, float]:
    """The likeliest mixture from several starts, and its mean log-likelihood. Values rise from above 0."""
    logs = np.log(values)
    weight = weight / weight.sum()
    random = np.random.default_rng(seed)
    bounds = np.repeat([(-15, 15), (logs[0] - 1, logs[-1] + 1), np.log([LEAST_SHAPE, MOST_SHAPE])], components, axis=0)
    runs = []
    for start in range(_STARTS if components > 1 else 1):
        levels = (np.arange(components) + (random.random(components) if start else 0.5)) / components
        shapes = random.uniform(1, 4 * components, components) if start else np.full(components, 2.0 * components)
        first = np.concatenate([np.zeros(components), np.interp(levels, weight.cumsum(), logs), np.log(shapes)])
        runs.append(minimize(_loss, first, (logs, weight), "L-BFGS-B", True, bounds=bounds, tol=1e-9))
    best = min(runs, key=lambda run: run.fun)
    parts = np.exp(best.x.reshape(3, -1))
    parts[0] /= parts[0].sum()
    return Mixture(*map(tuple, parts[:, parts[1].argsort()].tolist())), -float(best.fun)


def _log_terms(logs: Floats, weights: Floats, scales: Floats, shapes: Floats) -> tuple[Floats, Floats, Floats]:
    """From logarithms: each component's weighted log-density, and (x / scale) ** shape as a logarithm and as it is."""
    exponent = np.exp(shapes)[:, None] * (logs - scales[:, None])
    power = np.exp(np.minimum(exponent, _LARGEST_EXPONENT))
    return (weights + shapes)[:, None] - logs + exponent - power, exponent, power


def _loss(parameters: Floats, logs: Floats, weight: Floats) -> tuple[float, Floats]:
    odds, scales, shapes = parameters.reshape(3, -1)
    weights = odds - np.logaddexp.reduce(odds)
    terms, exponent, power = _log_terms(logs, weights, scales, shapes)
    top = terms.max(axis=0)
    share = np.exp(terms - top)
    total = share.sum(axis=0)
    share *= weight / total
    mass = share.sum(axis=1)
    pull = share * (1 - power)
    slope = [mass - np.exp(weights), -np.exp(shapes) * pull.sum(axis=1), mass + (pull * exponent).sum(axis=1)]
    return -float(weight @ (top + np.log(total))), -np.concatenate(slope)
