"""Random load and wind, as changes of injection from the forecast (Han et al. 2017, section IV)."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr, ndtri

from tepga.model.arrays import Floats, Ints
from tepga.model.system.system import System
from tepga.scenarios.sampling import turbine_output


def sample_deviations(system: System, seed: int, chunk: int, *, inside: bool) -> Iterator[Floats]:
    """The study's samples, `chunk` at a time: a column for each sample.

    There is a row for each of the system's deviations, and then for each of the `loads_without_a_range`.

    `inside` keeps each deviation in its own range, whatever the budgets; a load without a range is never cut.
    Each kind has its own stream, read sample by sample, so `chunk` does not change what is drawn.
    """
    settings = system.study.monte_carlo
    farms = system.grid.renewables
    load_stream, wind_stream, other_stream = np.random.default_rng(seed).spawn(3)
    other_sigma_mw = (settings.load_sigma or 0.0) * np.abs(system.grid.buses.load_mw[loads_without_a_range(system)])
    for done in range(0, settings.samples, chunk):
        count = min(chunk, settings.samples - done)
        load_mw = _load_deviations(system, load_stream, count, inside=inside)
        speed_ms = settings.weibull_scale_ms * wind_stream.weibull(settings.weibull_shape, (count, len(farms)))
        wind_mw = farms.capacity_mw * turbine_output(speed_ms, settings)
        other_mw = other_sigma_mw * other_stream.standard_normal((count, len(other_sigma_mw)))
        if inside:
            wind_mw = np.clip(wind_mw, farms.min_mw, farms.max_mw)
        yield np.ascontiguousarray(np.hstack([load_mw, wind_mw - farms.mean_mw, other_mw]).T)


def loads_without_a_range(system: System) -> Ints:
    """The buses whose load the uncertainty set holds at its forecast, while `monte_carlo.load_sigma` varies it."""
    if not system.study.monte_carlo.load_sigma:
        return np.zeros(0, np.int64)
    deviations = system.deviations
    return np.setdiff1d(np.flatnonzero(system.grid.buses.load_mw), deviations.bus[: deviations.load_count])


def _load_deviations(system: System, stream: np.random.Generator, count: int, *, inside: bool) -> Floats:
    """Normal about the forecast. Cut to [a, b], it is s Phi^-1(u) with u uniform from Phi(a / s) to Phi(b / s)."""
    deviations = system.deviations
    sigma = system.study.monte_carlo.load_sigma
    loads = slice(deviations.load_count)
    shape = (count, deviations.load_count)
    if sigma == 0:
        return np.zeros(shape)
    low_mw = deviations.low_mw[loads]
    high_mw = deviations.high_mw[loads]
    sigma_mw = (
        (high_mw - low_mw) / 2 if sigma is None else sigma * np.abs(system.grid.buses.load_mw[deviations.bus[loads]])
    )
    if not inside:
        return sigma_mw * stream.standard_normal(shape)
    least = ndtr(low_mw / sigma_mw)
    most = ndtr(high_mw / sigma_mw)
    return np.asarray(sigma_mw * ndtri(least + (most - least) * stream.random(shape)))
