"""The states in which each corridor is loaded most, and in which most load is shed."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tepga.evaluators.audit.outage_log import Flows, scenario_of
from tepga.evaluators.dispatch.operating_point import OperatingPoint, SolvedState, as_operated
from tepga.evaluators.network.worst_flows import LEAST_LIMIT_MW, loading_of
from tepga.formulation.network.dc import Circuits, dc_circuits
from tepga.model.arrays import Floats
from tepga.model.system.system import System
from tepga.model.verdict import TOLERANCE_MW

# Of two flows or loadings that differ by less, the first counts:
SAME_MW = 1e-9
SAME_LOADING = 1e-11


class PeakShed(NamedTuple):
    """What each bus sheds in the scenario that sheds most."""

    shed_mw: Floats
    scenario: str | None


class PeakFlows:
    """For each corridor, the state that loads it most, or if it has no limit, the one in which it carries most.

    The figures are of one circuit. `flow_mva` is NaN without reactive power, and `limit_mw` unless that state has
    ratings of its own.
    """

    def __init__(self, system: System) -> None:
        self._system = system
        self._usual_limits = dc_circuits(system)
        corridors = len(system.grid.corridors)
        self.loading = np.full(corridors, -np.inf)
        self.flow_mw = np.zeros(corridors)
        self.flow_mva = np.full(corridors, np.nan)
        self.limit_mw = np.full(corridors, np.nan)
        self.scenario = np.full(corridors, None, object)

    def record(self, solved: SolvedState, flow_mw: Floats) -> None:
        """`flow_mw` is the state's own, or one end of its range over an uncertainty set."""
        is_hourly = solved.state.rating_factor is not None
        system = self._system.rated(solved.state.rating_factor)
        limit_mw = limit_in_direction_mw(dc_circuits(system) if is_hourly else self._usual_limits, flow_mw)
        if solved.point.carried_mva is None:
            size_mw = np.abs(flow_mw)
            flows = Flows(flow_mw, np.where(size_mw > TOLERANCE_MW, size_mw, 0) / limit_mw)
        else:
            flows = carried_flows(system, solved.point)
        self._keep_the_worse(flows, limit_mw if is_hourly else np.nan, scenario_of(system, solved))

    def take_in(self, other: PeakFlows) -> None:
        self._keep_the_worse(Flows(other.flow_mw, other.loading, other.flow_mva), other.limit_mw, other.scenario)

    def _keep_the_worse(self, flows: Flows, limit_mw: Floats | float, scenario: ArrayLike | None) -> None:
        is_unloaded = np.maximum(flows.loading, self.loading) == 0
        is_larger = np.abs(flows.flow_mw) > np.abs(self.flow_mw) + SAME_MW
        is_worse = (flows.loading > self.loading + SAME_LOADING) | (is_unloaded & is_larger)
        np.copyto(self.loading, flows.loading, where=is_worse)
        np.copyto(self.flow_mw, flows.flow_mw, where=is_worse)
        np.copyto(self.flow_mva, np.nan if flows.flow_mva is None else flows.flow_mva, where=is_worse)
        np.copyto(self.limit_mw, limit_mw, where=is_worse)
        np.copyto(self.scenario, np.asarray(scenario, object), where=is_worse)


def limit_in_direction_mw(limits: Circuits, flow_mw: Floats) -> Floats:
    """The most that one circuit of each corridor may carry in the direction of this flow."""
    return np.where(flow_mw >= -TOLERANCE_MW, limits.flow_max, -limits.flow_min).clip(LEAST_LIMIT_MW)


def carried_flows(system: System, point: OperatingPoint) -> Flows:
    """On one circuit, in a model with losses. The loading is of its rating or its angle limit, whichever is higher.

    What counts against the rating is the MVA, or without reactive power the flow with the circuit's loss.
    """
    assert point.carried_mva is not None
    lines = system.grid.corridors
    across_rad = point.angle_rad[lines.from_bus] - point.angle_rad[lines.to_bus]
    moved_deg = as_operated(system, point).grid.corridors.shift_deg - lines.shift_deg
    angle_deg = np.angle(np.exp(1j * across_rad), deg=True) - moved_deg  # AC angles wrap around
    loading = np.maximum(
        loading_of(point.carried_mva, -system.rating_mw, system.rating_mw),
        loading_of(angle_deg, lines.angle_min_deg, lines.angle_max_deg),
    )
    if point.voltage_pu is None:
        return Flows(np.copysign(point.carried_mva, point.flow_mw), loading)
    return Flows(point.flow_mw, loading, point.carried_mva)
