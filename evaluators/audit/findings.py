"""What a step of the audit finds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from tepga.results.findings.ac import AcCheck, VoltageCheck
from tepga.results.findings.adequacy import Adequacy, EnumeratedOutages
from tepga.results.findings.appraisal import Appraisal
from tepga.results.findings.economics import LoadShed, NodalPrice, OperatingCosts, ScenarioCheck, Stage, Worth
from tepga.results.findings.futures import FutureOutcome
from tepga.results.findings.robustness import MonteCarloCheck
from tepga.results.findings.security import SecurityCheck
from tepga.results.findings.stage_tables import StageCurtailment, StageLine, StagePrice
from tepga.results.findings.zones import ZoneAccount, ZoneBenefit
from tepga.results.result import (
    Curtailment,
    Dispatch,
    InterfaceFlow,
    LineLoading,
    Participation,
    ShifterSetting,
    Site,
    Status,
    StorageUse,
    Transfer,
)


@dataclass(frozen=True)
class Findings:
    """`reasons` show that the plan fails, and `doubts` say why it is not shown to hold.

    The other fields are those of a `Result`. A figure that the step does not give is None.
    """

    reasons: Sequence[str] = ()
    doubts: Sequence[str] = ()
    notes: Sequence[str] = ()
    violation_mw: float = 0.0

    objective: float | None = None
    costs: OperatingCosts | None = None
    co2_t: float | None = None
    co2_cap_price_per_t: float | None = None
    year: int | None = None
    future: str | None = None
    known_in: int | None = None
    futures: Sequence[FutureOutcome] | None = None
    stages: Sequence[Stage] | None = None
    scenarios: ScenarioCheck | None = None
    prices: Sequence[NodalPrice] | None = None
    congestion_rent: float | None = None
    congestion_rent_before: float | None = None
    zones: Sequence[ZoneAccount] | None = None
    stage_lines: Sequence[StageLine] | None = None
    stage_prices: Sequence[StagePrice] | None = None
    stage_curtailment: Sequence[StageCurtailment] | None = None

    curtailment_mw: float | None = None
    curtailment: Sequence[Curtailment] | None = None
    load_shed: Sequence[LoadShed] | None = None
    losses_mw: float | None = None
    buses: Sequence[Site] | None = None
    lines: Sequence[LineLoading] | None = None
    lines_before: Sequence[LineLoading] | None = None
    dispatch: Sequence[Dispatch] | None = None
    participation: Sequence[Participation] | None = None
    transfers: Sequence[Transfer] | None = None
    storage: Sequence[StorageUse] | None = None
    interfaces: Sequence[InterfaceFlow] | None = None
    phase_shifters: Sequence[ShifterSetting] | None = None

    security: SecurityCheck | None = None
    enumerated_outages: EnumeratedOutages | None = None
    adequacy: Adequacy | None = None
    eens_mwh: float | None = None
    lole_hours: float | None = None
    monte_carlo: MonteCarloCheck | None = None
    robustness: float | None = None
    ac: AcCheck | None = None
    voltage: VoltageCheck | None = None
    l_index: float | None = None

    worth: Sequence[Worth] | None = None
    appraisal: Sequence[Appraisal] | None = None
    future_appraisal: Sequence[Appraisal] | None = None
    zone_benefits: Sequence[ZoneBenefit] | None = None

    @property
    def status(self) -> Status:
        if self.reasons:
            return "infeasible"
        return "unknown" if self.doubts else "feasible"

    def __add__(self, later: Findings) -> Findings:
        """Both as one. Sentences add up, the worse violation counts, and of any other figure the later."""
        given = {name: value for name, value in vars(later).items() if value is not None}
        return replace(
            replace(self, **given),
            reasons=_without_repeats(*self.reasons, *later.reasons),
            doubts=_without_repeats(*self.doubts, *later.doubts),
            notes=_without_repeats(*self.notes, *later.notes),
            violation_mw=max(self.violation_mw, later.violation_mw),
        )


def _without_repeats(*sentences: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(sentences))
