"""Random scenarios of load and wind, correlated through a Gaussian copula."""

from __future__ import annotations

from dataclasses import dataclass
from math import sqrt

import numpy as np
from scipy.special import log_ndtr

from tepga.model import limits
from tepga.model.arrays import Floats
from tepga.model.case import Case
from tepga.model.errors import InputError
from tepga.model.study.study import MonteCarlo
from tepga.model.system.scenario_table import ScenarioTable

_DECIMALS = 6
_BYTES_A_CELL = _DECIMALS + 3


@dataclass(frozen=True)
class Correlations:
    """Between the normal scores of any two loads, any two wind speeds, and any load and any wind speed."""

    load: float
    wind: float
    load_wind: float


def sample(case: Case, count: int, seed: int, correlations: Correlations) -> ScenarioTable:
    """Equally likely scenarios: loads normal about the forecast but never reversed, and Weibull wind speeds."""
    settings = case.study.monte_carlo
    farms = case.grid.renewables
    loads, sigma = _load_columns(case, correlations.load)
    if not sigma.any() and not len(farms):
        raise InputError("nothing varies: the case has no renewables, and no monte_carlo.load_sigma, such as 0.1")
    limits.require_at_most(count, limits.MOST_SCENARIOS, "scenarios", None)
    size = count * (len(loads) + len(farms) + 3) * _BYTES_A_CELL
    limits.require_at_most(size, limits.MOST_FILE_BYTES, "bytes or so in a table of this many scenarios", None)

    load_score, wind_score = _scores(np.random.default_rng(seed), count, len(loads), len(farms), correlations)
    speed_ms = settings.weibull_scale_ms * (-log_ndtr(-wind_score)) ** (1 / settings.weibull_shape)
    values = np.hstack([(1 + sigma * load_score).clip(0), turbine_output(speed_ms, settings)]).round(_DECIMALS)
    names = tuple(map(str, range(1, count + 1)))
    return ScenarioTable((*loads, *farms.name), values, np.full(count, 1 / count), names)


def turbine_output(speed_ms: Floats, settings: MonteCarlo) -> Floats:
    """Han et al. (2017), equation 27, as a share of capacity: a ramp from cut-in to rated speed; 0 past cut-out."""
    ramp = (speed_ms - settings.cut_in_ms) / (settings.rated_ms - settings.cut_in_ms)
    return np.where(speed_ms > settings.cut_out_ms, 0.0, np.clip(ramp, 0, 1))


def _load_columns(case: Case, correlation: float) -> tuple[list[str], Floats]:
    """The columns with their standard deviations. Loads that move as one share a column."""
    buses = case.grid.with_loads_at_buses(case.grid.loads.varies).buses
    study = case.study
    usual = study.uncertainty.load_deviation if study.uncertainty else 0.0
    sigma = np.where(np.isnan(buses.load_deviation), usual, buses.load_deviation)
    if study.monte_carlo.load_sigma is not None:
        sigma = np.full(len(buses), study.monte_carlo.load_sigma)
    loaded = np.flatnonzero(buses.load_mw)
    if not sigma[loaded].any():
        return ["load"], np.zeros(1)
    if correlation == 1 and np.ptp(sigma[loaded]) == 0:
        return ["load"], sigma[loaded[:1]]
    return [f"load:{buses.bus[bus]}" for bus in loaded], sigma[loaded]


def _scores(
    stream: np.random.Generator, count: int, loads: int, farms: int, correlations: Correlations
) -> tuple[Floats, Floats]:
    """Standard normal scores, with no correlation matrix.

    n scores with correlation r are sqrt(r + (1 - r) / n) u + sqrt(1 - r) (e - mean e), for independent u and e.
    The two families are tied through their u.
    """
    families = (loads, correlations.load), (farms, correlations.wind)
    common = [sqrt(within + (1 - within) / max(size, 1)) for size, within in families]
    most = common[0] * common[1]
    if abs(correlations.load_wind) > most:
        raise InputError(
            f"load and wind cannot have a correlation of {correlations.load_wind:g}: with these correlations "
            f"among loads and among farms, it lies within {int(most * 1000) / 1000:g} of 0"
        )
    tie = correlations.load_wind / most
    shared = stream.standard_normal((2, count, 1))
    shared[1] = tie * shared[0] + sqrt(1 - tie**2) * shared[1]
    scores = []
    for (size, within), spread, score in zip(families, common, shared, strict=True):
        own = stream.standard_normal((count, size))
        scores.append(spread * score + sqrt(1 - within) * (own - own.sum(axis=1, keepdims=True) / max(size, 1)))
    return scores[0], scores[1]
