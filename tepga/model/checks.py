"""What the voltage check and the Monte Carlo validation found."""

from __future__ import annotations

from typing import Literal

from tepga.model.plan import Record


class BusVoltage(Record):
    bus: str
    v_pu: float
    angle_deg: float
    l_index: float | None


class AcViolation(Record):
    """A limit passed in the AC power flow: in p.u. (voltage), Mvar (reactive) or MVA a circuit (thermal)."""

    kind: Literal["voltage", "reactive", "thermal"]
    element: str
    value: float
    limit: float


class VoltageCheck(Record):
    """The AC power flow at the forecast. Only `l_index` decides `passed`; violations stand beside it."""

    passed: bool
    limit: float
    failure: str | None = None
    l_index: float | None = None
    weakest_bus: str | None = None
    losses_mw: float | None = None
    buses: tuple[BusVoltage, ...] = ()
    violations: tuple[AcViolation, ...] = ()


class Failure(Record):
    """How often one element broke its limit, as a share of the samples."""

    kind: Literal["line", "generator", "island"]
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
