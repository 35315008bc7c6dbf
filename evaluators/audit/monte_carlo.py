"""Monte Carlo validation of a plan and its policy."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from tepga.evaluators.audit.deviation_samples import loads_without_a_range, sample_deviations
from tepga.evaluators.audit.element_names import island_name
from tepga.evaluators.dispatch.operating_point import OperatingPoint, as_operated, shares_by_room
from tepga.evaluators.network.power_flow import DcPowerFlow
from tepga.evaluators.reliability.intervals import wilson_interval
from tepga.formulation.network.dc import dc_circuits
from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.deadline import check_time
from tepga.model.system.system import System
from tepga.results.findings.robustness import Failure, MonteCarloCheck, Robustness

TOLERANCE_MW = 1e-4
MOST_FAILURES = 10
CHUNK_CELLS = 100_000
"""The size of the largest array in a chunk of samples: small enough to stay in the processor's cache."""


def has_samples(system: System) -> bool:
    """Whether the study asks for samples, and something varies in them."""
    varies = len(system.deviations) > 0 or len(loads_without_a_range(system)) > 0
    return system.study.uncertainty is not None and system.study.monte_carlo.samples > 0 and varies


def check_robustness(system: System, point: OperatingPoint, seed: int) -> MonteCarloCheck:
    """The share of sampled loads and winds in which the policy breaks no limit of the DC network."""
    grid = system.grid
    operation = _Operation(as_operated(system, point), point)
    widest = max(len(grid.buses), len(grid.corridors), len(grid.generators), len(system.deviations))
    chunk = max(CHUNK_CELLS // widest, 1)
    samples = system.study.monte_carlo.samples
    return MonteCarloCheck(
        samples=samples,
        seed=seed,
        inside=_robustness(operation, sample_deviations(system, seed, chunk, inside=True), samples),
        untruncated=_robustness(operation, sample_deviations(system, seed, chunk, inside=False), samples),
    )


class _Operation:
    """A grid run by a policy. Its elements are the corridors, generators, islands and interfaces, in order."""

    def __init__(self, system: System, point: OperatingPoint) -> None:
        grid = system.grid
        limits = dc_circuits(system)
        self._grid = grid
        self._island = grid.islands(grid.corridors.existing)
        islands = self._island.max() + 1
        self._network = DcPowerFlow(system)
        self._low_mw, self._high_mw = (
            np.where(grid.corridors.existing > 0, mw, 0)[:, None] for mw in (limits.flow_min, limits.flow_max)
        )
        self._forecast_mw = point.injection_mw[:, None]
        self._dispatch_mw = point.output_mw[:, None]
        # The policy has no say on a load without a range, so the units of its island share it by their room.
        other_loads = loads_without_a_range(system)
        shares = shares_by_room(grid, point.output_mw, np.unique(self._island, return_index=True)[1])
        group = self._island[other_loads]
        if point.policy:
            group = np.concatenate([point.policy.group, point.policy.shares.shape[1] + group])
            shares = np.hstack([point.policy.shares, shares])
        self._shares = csr_array(shares)
        self._by_group = _summing(group, shares.shape[1])
        self._deviations_by_bus = _summing(np.concatenate([system.deviations.bus, other_loads]), len(grid.buses))
        self._units_by_bus = _summing(grid.generators.bus, len(grid.buses))
        self._by_island = _summing(self._island, islands)
        self.elements = len(grid.corridors) + len(grid.generators) + islands + len(grid.interfaces)

    def broken(self, deviation_mw: Floats) -> Bools:
        """Which elements (rows) break their limits in which samples (columns)."""
        units = self._grid.generators
        answer_mw = -(self._shares @ (self._by_group @ deviation_mw))
        output_mw = self._dispatch_mw + answer_mw
        injection_mw = self._forecast_mw + self._deviations_by_bus @ deviation_mw + self._units_by_bus @ answer_mw
        unbalanced = np.abs(self._by_island @ injection_mw) > TOLERANCE_MW
        flow_mw = self._network.flows_mw(injection_mw)
        overloaded = (flow_mw > self._high_mw + TOLERANCE_MW) | (flow_mw < self._low_mw - TOLERANCE_MW)
        # Flows in an unbalanced island depend on which bus is the reference, so its lines are not blamed.
        overloaded &= ~unbalanced[self._island[self._grid.corridors.from_bus]]
        too_low = output_mw < units.p_min_mw[:, None] - TOLERANCE_MW
        too_high = output_mw > units.p_max_mw[:, None] + TOLERANCE_MW
        grid = self._grid
        limits = grid.interfaces
        across_mw = (grid.interface_signs * grid.corridors.existing) @ flow_mw
        beyond = np.maximum(limits.min_mw[:, None] - across_mw, across_mw - limits.max_mw[:, None]) > TOLERANCE_MW
        return np.vstack([overloaded, too_low | too_high, unbalanced, beyond])

    def failure(self, element: int, share: float) -> Failure:
        grid = self._grid
        unit = element - len(grid.corridors)
        island = unit - len(grid.generators)
        if unit < 0:
            return Failure(kind="line", element=grid.corridor_names[element], share=share)
        if island < 0:
            return Failure(kind="generator", element=grid.generators.name[unit], share=share)
        if (interface := island - self._island.max() - 1) >= 0:
            return Failure(kind="interface", element=grid.interfaces.name[interface], share=share)
        members = np.flatnonzero(self._island == island)
        return Failure(kind="island", element=island_name(grid, members), share=share)


def _summing(target: Ints, size: int) -> Any:
    """The sparse matrix that adds row k of its operand into row `target[k]`."""
    return csr_array((np.ones(len(target)), (target, np.arange(len(target)))), shape=(size, len(target)))


def _robustness(operation: _Operation, chunks: Iterable[Floats], samples: int) -> Robustness:
    held = samples
    counts = np.zeros(operation.elements, np.int64)
    for deviation_mw in chunks:
        check_time()
        broken = operation.broken(deviation_mw)
        held -= int(broken.any(axis=0).sum())
        counts += broken.sum(axis=1)
    low, high = wilson_interval(held, samples)
    worst = np.argsort(-counts, kind="stable")[:MOST_FAILURES].tolist()
    failures = (operation.failure(element, counts[element] / samples) for element in worst if counts[element])
    return Robustness(share=held / samples, low=low, high=high, failures=tuple(failures))
