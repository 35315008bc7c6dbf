"""Lost load after outages."""

from __future__ import annotations

from tepga.model.record import Record


class Estimate(Record):
    """A sample mean with its 95% confidence interval."""

    mean: float
    low: float
    high: float


class GenerationAdequacy(Record):
    """With no network, by convolution. `rounded_to_mw` is None where the figures are exact."""

    eens_mwh: float
    lole_hours: float
    rounded_to_mw: float | None = None


class BusAdequacy(Record):
    bus: str
    eens_mwh: float
    eens_low_mwh: float
    eens_high_mwh: float


class SampledAdequacy(Record):
    """With the network. `generation_*` leave it out of the same samples, and `network_eens_mwh` is what it adds."""

    samples: int
    samples_with_loss: int
    eens_mwh: Estimate
    lole_hours: Estimate
    generation_eens_mwh: Estimate
    generation_lole_hours: Estimate
    network_eens_mwh: Estimate
    buses: tuple[BusAdequacy, ...]


class EnumeratedOutages(Record):
    """What the objective counts: single outages. `probability_left_out` is that of two or more at once."""

    outages: int
    eens_mwh: float
    probability_left_out: float


class Adequacy(Record):
    hours: float
    generation: GenerationAdequacy
    sampled: SampledAdequacy | None = None
