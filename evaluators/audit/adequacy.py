"""A plan's expected energy not served and loss of load expectation, against any cap."""

from __future__ import annotations

from tepga.evaluators.audit.findings import Findings
from tepga.evaluators.reliability.lost_energy import LostEnergy
from tepga.model.system.system import System
from tepga.results.findings.adequacy import Adequacy


def adequacy_findings(system: System, seed: int | None = None) -> Findings:
    """For a system as built. Under a cap the samples are always the same, and need no `seed`."""
    lost = LostEnergy(system, seed)
    found = Findings(adequacy=Adequacy(hours=lost.hours, generation=lost.generation, sampled=lost.sampled))
    if lost.indices is None:
        return found
    found += Findings(eens_mwh=lost.indices.eens_mwh, lole_hours=lost.indices.lole_hours)
    if not lost.excess_mwh:
        return found
    reason = f"The expected energy not served is {found.eens_mwh:,.6g} MWh, and the cap is {system.max_eens_mwh:,.6g}."
    return found + Findings(reasons=[reason])
