"""95% confidence intervals for what samples estimate."""

from __future__ import annotations

from math import sqrt

from tepga.results.findings.adequacy import Estimate

Z_95 = 1.959963984540054


def wilson_interval(successes: int, trials: int) -> tuple[float, float]:
    """Wilson's score interval: (k + z^2 / 2 -+ z sqrt(k (n - k) / n + z^2 / 4)) / (n + z^2)."""
    centre = (successes + Z_95**2 / 2) / (trials + Z_95**2)
    half = Z_95 * sqrt(successes * (trials - successes) / trials + Z_95**2 / 4) / (trials + Z_95**2)
    # The ends are exactly 0 and 1, which rounding would miss.
    return centre - half if successes else 0.0, centre + half if successes < trials else 1.0


def energy_estimate(sum_mw: float, squares: float, peak_mw: float, count: int, hours: float) -> Estimate:
    """The normal interval. With no loss seen, the top is the peak demand for as long as a loss could go unseen."""
    mean_mw = sum_mw / count
    if not sum_mw or count == 1:
        most_hours = duration_estimate(int(sum_mw > 0), count, hours).high
        return Estimate(mean=hours * mean_mw, low=0, high=peak_mw * most_hours)
    margin_mw = Z_95 * sqrt(max(squares / count - mean_mw**2, 0) / (count - 1))
    return Estimate(mean=hours * mean_mw, low=hours * max(mean_mw - margin_mw, 0), high=hours * (mean_mw + margin_mw))


def duration_estimate(losses: int, count: int, hours: float) -> Estimate:
    """Wilson's interval, which stays sound when few samples lose load."""
    low, high = wilson_interval(losses, count)
    return Estimate(mean=hours * losses / count, low=hours * low, high=hours * high)
