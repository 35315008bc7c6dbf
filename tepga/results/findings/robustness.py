"""What the Monte Carlo validation found."""

from __future__ import annotations

from typing import Literal

from tepga.model.record import Record


class Failure(Record):
    """How often one element broke its limit, as a share of the samples."""

    kind: Literal["line", "generator", "island", "interface"]
    element: str
    share: float


class Robustness(Record):
    """The share of samples in which no limit broke, with its 95% confidence interval."""

    share: float
    low: float
    high: float
    failures: tuple[Failure, ...] = ()


class MonteCarloCheck(Record):
    """Samples kept inside the study's ranges, and the same distributions with nothing cut off."""

    samples: int
    seed: int
    inside: Robustness
    untruncated: Robustness
