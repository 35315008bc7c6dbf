"""The states in which each corridor is loaded most, and in which most load is shed."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tepga.evaluators.audit.outage_log import scenario_of
from tepga.evaluators.dispatch.operating_point import SolvedState
from tepga.formulation.network.dc import dc_circuits
from tepga.model.arrays import Bools, Floats
from tepga.model.system.system import System

SAME_MW = 1e-9  # of two flows that differ by less, the first counts


class PeakShed(NamedTuple):
    """What each bus sheds in the scenario that sheds most."""

    shed_mw: Floats
    scenario: str | None


class PeakFlows:
    """For each corridor, the state that loads it most backward and that which does forward (rows).

    `loaded_mw` is the flow that would load one circuit as much at its usual limit, and `limit_mw` is NaN unless that
    state has ratings of its own.
    """

    def __init__(self, corridors: int) -> None:
        self.loaded_mw = np.tile([[np.inf], [-np.inf]], corridors)
        self.flow_mw = np.zeros((2, corridors))
        self.limit_mw = np.full((2, corridors), np.nan)
        self.scenario = np.full((2, corridors), None, object)

    def record(self, system: System, solved: SolvedState, flow_mw: Floats) -> None:
        """`flow_mw` is the state's lowest and highest (rows). An angle limit does not follow the hour."""
        loaded_mw = flow_mw
        limit_mw = np.full(flow_mw.shape, np.nan)
        if solved.state.rating_factor is not None:
            usual = dc_circuits(system)
            hourly = dc_circuits(system.rated(solved.state.rating_factor))
            limit_mw = np.array([hourly.flow_min, hourly.flow_max])
            usual_mw = np.array([usual.flow_min, usual.flow_max])
            differs = (limit_mw != usual_mw) & (limit_mw != 0)
            loaded_mw = flow_mw * np.divide(usual_mw, limit_mw, out=np.ones(flow_mw.shape), where=differs)
        is_further = self._is_further(loaded_mw)
        self.loaded_mw[is_further] = loaded_mw[is_further]
        self.flow_mw[is_further] = flow_mw[is_further]
        self.limit_mw[is_further] = limit_mw[is_further]
        self.scenario[is_further] = scenario_of(system, solved)

    def take_in(self, other: PeakFlows) -> None:
        is_further = self._is_further(other.loaded_mw)
        for name, figures in vars(self).items():
            figures[is_further] = getattr(other, name)[is_further]

    def _is_further(self, loaded_mw: Floats) -> Bools:
        return np.array([loaded_mw[0] < self.loaded_mw[0] - SAME_MW, loaded_mw[1] > self.loaded_mw[1] + SAME_MW])
