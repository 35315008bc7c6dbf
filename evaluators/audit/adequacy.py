"""A plan's expected energy not served (EENS) and loss of load expectation (LOLE), over every scenario."""

from __future__ import annotations

import numpy as np

from tepga.evaluators.audit.findings import Findings
from tepga.evaluators.audit.monte_carlo import Z_95, wilson_interval
from tepga.evaluators.dispatch.least_shedding import least_shedding_mw
from tepga.evaluators.reliability.convolution import generation_adequacy
from tepga.evaluators.reliability.outage_samples import OutageSampler
from tepga.model.system.system import System
from tepga.model.verdict import TOLERANCE_MW
from tepga.results.findings.adequacy import Adequacy, BusAdequacy, Estimate, SampledAdequacy


def adequacy_findings(system: System, seed: int) -> Findings:
    """For a static system as built."""
    options, sampler = system.study.reliability, OutageSampler(system)
    assert options is not None
    alone = generation_adequacy(sampler.unit_mw, sampler.unit_rate, sampler.net_load_mw, sampler.hours)
    sampled = _sampled(system, sampler, options.samples, seed) if options.network and options.samples else None
    adequacy = Adequacy(hours=sampler.hours.sum(), generation=alone, sampled=sampled)
    if sampled:
        return Findings(adequacy=adequacy, eens_mwh=sampled.eens_mwh.mean, lole_hours=sampled.lole_hours.mean)
    if options.network:
        return Findings(adequacy=adequacy)
    return Findings(adequacy=adequacy, eens_mwh=alone.eens_mwh, lole_hours=alone.lole_hours)


def _sampled(system: System, sampler: OutageSampler, count: int, seed: int) -> SampledAdequacy:
    hours, names = float(sampler.hours.sum()), system.grid.buses.bus
    # Columns: the loss with the network, the loss without it, their difference, and then each bus's loss.
    sums = np.zeros((3, 3 + len(names)))
    for samples in sampler.batches(count, seed):
        shed = least_shedding_mw(system, samples)
        total, alone = shed.sum(axis=1), samples.demand_mw.sum(axis=1) - samples.supply_mw.sum(axis=1)
        rows = total > TOLERANCE_MW
        lost = np.column_stack([total[rows], alone[rows], total[rows] - alone[rows].clip(0), shed[rows]])
        lost[lost <= TOLERANCE_MW] = 0
        sums += [np.count_nonzero(lost, axis=0), lost.sum(axis=0), (lost**2).sum(axis=0)]
    peaks = np.append([sampler.demand_mw.sum(axis=1).max()] * 3, sampler.demand_mw.max(axis=0))
    energy = [_energy(mw, squares, peak, count, hours) for mw, squares, peak in zip(*sums[1:], peaks, strict=True)]
    return SampledAdequacy(
        samples=count,
        samples_with_loss=int(sums[0, 0]),
        eens_mwh=energy[0],
        lole_hours=_duration(sums[0, 0], count, hours),
        generation_eens_mwh=energy[1],
        generation_lole_hours=_duration(sums[0, 1], count, hours),
        network_eens_mwh=energy[2],
        buses=tuple(
            BusAdequacy(bus=name, eens_mwh=own.mean, eens_low_mwh=own.low, eens_high_mwh=own.high)
            for name, own, peak in zip(names, energy[3:], peaks[3:], strict=True)
            if peak > 0
        ),
    )


def _energy(total_mw: float, squares: float, peak_mw: float, count: int, hours: float) -> Estimate:
    """The normal interval. With no loss seen, the top is the peak demand for as long as a loss could go unseen."""
    mean = total_mw / count
    if not total_mw or count == 1:
        return Estimate(mean=hours * mean, low=0, high=peak_mw * _duration(total_mw > 0, count, hours).high)
    margin = Z_95 * np.sqrt(max(squares / count - mean**2, 0) / (count - 1))
    return Estimate(mean=hours * mean, low=hours * max(mean - margin, 0), high=hours * (mean + margin))


def _duration(losses: float, count: int, hours: float) -> Estimate:
    """Wilson's interval, which stays sound when few samples lose load."""
    low, high = wilson_interval(int(losses), count)
    return Estimate(mean=hours * losses / count, low=hours * low, high=hours * high)
