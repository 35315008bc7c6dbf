"""Expected energy not served (EENS) and loss of load expectation (LOLE), over every combination of outages."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tepga.evaluators.dispatch.least_shedding import least_shedding_mw
from tepga.evaluators.reliability.convolution import generation_adequacy
from tepga.evaluators.reliability.intervals import duration_estimate, energy_estimate
from tepga.evaluators.reliability.outage_samples import OutageSampler
from tepga.model.arrays import Floats
from tepga.model.deadline import check_time
from tepga.model.study.study import Reliability
from tepga.model.system.system import System
from tepga.model.verdict import TOLERANCE_MW
from tepga.results.findings.adequacy import BusAdequacy, GenerationAdequacy, SampledAdequacy

SEED_UNDER_A_CAP = 1  # whatever the run's seed, so that a plan gets the same verdict in every search and check
MOST_NETWORKS_ENUMERATED = 256  # beyond either of these, sampling is the quicker
MOST_STATES_ENUMERATED = 20_000
TOLERANCE_MWH = 1e-5
START_WORK = 1000.0  # microseconds, to set up one network
WORK_A_SAMPLE_AND_CORRIDOR = 0.4


class Indices(NamedTuple):
    """`bus_eens_mwh` is 0 where the network is left out."""

    eens_mwh: float
    lole_hours: float
    bus_eens_mwh: Floats


class LostEnergy:
    """For a system as built, on its whole scenario table. Each figure is worked out when it is first asked for."""

    def __init__(self, system: System, seed: int | None = None) -> None:
        assert system.study.reliability is not None
        self._options = system.study.reliability
        self._system = replace(system, scenarios=system.whole_table) if system.whole_table else system
        self._sampler = OutageSampler(self._system)
        self._seed = SEED_UNDER_A_CAP if seed is None or system.max_eens_mwh is not None else seed
        self._samples = _sample_count(self._options)
        self.hours = float(self._sampler.hours.sum())

    @cached_property
    def indices(self) -> Indices | None:
        """Those that a result reports and a cap bounds: exact where possible. None if the study asks for no samples."""
        buses = self._system.grid.buses.bus
        if not self._options.network:
            return Indices(self.generation.eens_mwh, self.generation.lole_hours, np.zeros(len(buses)))
        if self.is_enumerated:
            return self._enumerated()
        if self.sampled is None:
            return None
        by_name = {row.bus: row.eens_mwh for row in self.sampled.buses}
        by_bus = np.array([by_name.get(bus, 0.0) for bus in buses])
        return Indices(self.sampled.eens_mwh.mean, self.sampled.lole_hours.mean, by_bus)

    @property
    def excess_mwh(self) -> float:
        """How far the EENS lies above the study's cap; 0 if it keeps to the cap, or there is none."""
        cap_mwh = self._system.max_eens_mwh
        if cap_mwh is None or self.indices is None or self.indices.eens_mwh <= cap_mwh + TOLERANCE_MWH:
            return 0.0
        return self.indices.eens_mwh - cap_mwh

    @property
    def work(self) -> float:
        """For the `indices`, in the units of `dispatch/work.py`."""
        if self.is_enumerated:
            return START_WORK * self._sampler.network_count
        return START_WORK + WORK_A_SAMPLE_AND_CORRIDOR * self._samples * len(self._system.grid.corridors)

    @property
    def is_enumerated(self) -> bool:
        """Whether the states of the grid are few enough to be dispatched one and all."""
        sampler = self._sampler
        is_few = sampler.network_count <= MOST_NETWORKS_ENUMERATED and sampler.state_count <= MOST_STATES_ENUMERATED
        return self._samples > 0 and is_few

    @cached_property
    def generation(self) -> GenerationAdequacy:
        """With no network."""
        sampler = self._sampler
        return generation_adequacy(sampler.unit_mw, sampler.unit_rate, sampler.net_load_mw, sampler.hours)

    @cached_property
    def sampled(self) -> SampledAdequacy | None:
        """With the network, from random states."""
        count = self._samples
        if not count:
            return None
        names = self._system.grid.buses.bus
        # Columns: the loss with the network, the loss without it, their difference, and then each bus's loss.
        losses, sums_mw, squares = np.zeros((3, 3 + len(names)))
        for samples in self._sampler.batches(count, self._seed):
            check_time()
            shed_mw = least_shedding_mw(self._system, samples)
            total_mw = shed_mw.sum(axis=1)
            alone_mw = (samples.demand_mw.sum(axis=1) - samples.supply_mw.sum(axis=1)).clip(0)
            lost_mw = np.column_stack([total_mw, alone_mw, total_mw - alone_mw, shed_mw])[total_mw > TOLERANCE_MW]
            lost_mw[lost_mw <= TOLERANCE_MW] = 0
            losses += np.count_nonzero(lost_mw, axis=0)
            sums_mw += lost_mw.sum(axis=0)
            squares += (lost_mw**2).sum(axis=0)
        demand_mw = self._sampler.demand_mw
        bus_peaks_mw = demand_mw.max(axis=0)
        peaks_mw = np.append([demand_mw.sum(axis=1).max()] * 3, bus_peaks_mw)
        with_network, alone, added, *by_bus = (
            energy_estimate(*column, count, self.hours) for column in zip(sums_mw, squares, peaks_mw, strict=True)
        )
        return SampledAdequacy(
            samples=count,
            samples_with_loss=int(losses[0]),
            eens_mwh=with_network,
            lole_hours=duration_estimate(int(losses[0]), count, self.hours),
            generation_eens_mwh=alone,
            generation_lole_hours=duration_estimate(int(losses[1]), count, self.hours),
            network_eens_mwh=added,
            buses=tuple(
                BusAdequacy(bus=name, eens_mwh=own.mean, eens_low_mwh=own.low, eens_high_mwh=own.high)
                for name, own, peak_mw in zip(names, by_bus, bus_peaks_mw, strict=True)
                if peak_mw > 0
            ),
        )

    def _enumerated(self) -> Indices:
        """EENS = the sum over all states of the hours spent in the state * the least load that it sheds."""
        bus_eens_mwh = np.zeros(len(self._system.grid.buses))
        lole_hours = 0.0
        for states, hours in self._sampler.every_state():
            check_time()
            shed_mw = least_shedding_mw(self._system, states)
            loses_load = shed_mw.sum(axis=1) > TOLERANCE_MW
            bus_eens_mwh += hours[loses_load] @ shed_mw[loses_load]
            lole_hours += hours[loses_load].sum()
        return Indices(float(bus_eens_mwh.sum()), lole_hours, bus_eens_mwh)


def _sample_count(options: Reliability) -> int:
    """A cap needs a figure to bound, so under one a study that asks for no samples gets the usual number."""
    if not options.network:
        return 0
    if options.samples == 0 and options.max_eens_mwh is not None:
        return Reliability().samples
    return options.samples
