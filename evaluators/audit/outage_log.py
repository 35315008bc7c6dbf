"""The flows and voltages after outages, gathered into the evidence for a verdict."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tepga.evaluators.dispatch.operating_point import SolvedState
from tepga.evaluators.network.worst_flows import ROUNDING, WorstFlows
from tepga.formulation.states import State
from tepga.model.arrays import Floats, Ints
from tepga.model.system.contingency import Contingency
from tepga.model.system.system import System
from tepga.results.findings.security import OutageFailure, OutageVoltage, Overload
from tepga.results.result import LineLoading

WORST_CORNER = "worst corner"  # the scenario of a figure that is the worst over the whole uncertainty set


class Flows(NamedTuple):
    """By corridor. A `loading` of 1 is the limit that applies."""

    flow_mw: Floats
    loading: Floats
    flow_mva: Floats | None = None

    def on(self, circuits: Ints) -> Flows:
        """The flows of one circuit, as those of so many together."""
        flow_mva = None if self.flow_mva is None else self.flow_mva * circuits
        return Flows(self.flow_mw * circuits, np.where(circuits > 0, self.loading, 0.0), flow_mva)


class OutageLog:
    """Keeps the worst outage of each corridor, and of each outage the limits that it breaks in their worst state."""

    def __init__(self, system: System) -> None:
        self._system = system
        corridors = len(system.grid.corridors)
        self.worst_loading = np.zeros(corridors)
        self._worst_flow_mw = np.zeros(corridors)
        self._worst_outage = np.full(corridors, None, object)
        self._worst_scenario = np.full(corridors, None, object)
        self._overloads: dict[tuple[Contingency, int], Overload] = {}
        self._voltages: dict[tuple[Contingency, int], OutageVoltage] = {}

    def record_flows(self, scenario: str | None, outage: Contingency, flows: Flows) -> None:
        """They are on all the circuits that are left."""
        worse = flows.loading > self.worst_loading + ROUNDING
        self.worst_loading[worse] = flows.loading[worse]
        self._worst_flow_mw[worse] = flows.flow_mw[worse]
        self._worst_outage[worse] = outage.name
        self._worst_scenario[worse] = scenario
        for row in np.flatnonzero(flows.loading > 1 + ROUNDING).tolist():
            flow_mva = None if flows.flow_mva is None else flows.flow_mva[row]
            self._record_overload(scenario, outage, row, flows.flow_mw[row], flows.loading[row], flow_mva)

    def record_worst_flows(
        self, scenarios: Sequence[str | None], outages: Mapping[int, Contingency], flows: WorstFlows
    ) -> None:
        """Those of several states at once. `outages` are by the corridor that loses a circuit."""
        counts = flows.loading > np.minimum(self.worst_loading[flows.corridor], 1) + ROUNDING
        for row, lost, state, flow_mw, loading in zip(*(part[counts].tolist() for part in flows), strict=True):
            if loading > self.worst_loading[row] + ROUNDING:
                self.worst_loading[row] = loading
                self._worst_flow_mw[row] = flow_mw
                self._worst_outage[row] = outages[lost].name
                self._worst_scenario[row] = scenarios[state]
            if loading > 1 + ROUNDING:
                self._record_overload(scenarios[state], outages[lost], row, flow_mw, loading, None)

    def _record_overload(
        self,
        scenario: str | None,
        outage: Contingency,
        row: int,
        flow_mw: float,
        loading: float,
        flow_mva: float | None,
    ) -> None:
        known = self._overloads.get((outage, row))
        if known and known.loading + ROUNDING >= loading:
            return
        grid = self._system.grid
        self._overloads[outage, row] = Overload(
            lost=outage.name,
            lost_corridor=_lost_corridor(outage),
            corridor=row + 1,
            element=grid.corridors.name[row] or grid.corridor_names[row],
            scenario=scenario,
            flow_mw=flow_mw,
            limit_mw=(flow_mva or abs(flow_mw)) / loading,
            loading=loading,
            flow_mva=flow_mva,
        )

    def record_voltages(self, state: State, outage: Contingency, v_pu: Floats, limit_pu: Floats) -> None:
        """`limit_pu` is the nearest voltage within each bus's limits."""
        scenario = scenario_name(self._system, state)
        excess_pu = np.abs(v_pu - limit_pu)
        for bus in np.flatnonzero(excess_pu > ROUNDING).tolist():
            known = self._voltages.get((outage, bus))
            if known and abs(known.v_pu - known.limit_pu) >= excess_pu[bus]:
                continue
            self._voltages[outage, bus] = OutageVoltage(
                lost=outage.name,
                lost_corridor=_lost_corridor(outage),
                bus=self._system.grid.buses.bus[bus],
                scenario=scenario,
                v_pu=v_pu[bus],
                limit_pu=limit_pu[bus],
            )

    @property
    def overloads(self) -> tuple[Overload, ...]:
        """The worst first."""
        return tuple(sorted(self._overloads.values(), key=lambda each: -each.loading))

    @property
    def voltages(self) -> tuple[OutageVoltage, ...]:
        """The worst first."""
        return tuple(sorted(self._voltages.values(), key=lambda each: -abs(each.v_pu - each.limit_pu)))

    def with_worst_outage(self, line: LineLoading) -> LineLoading:
        row = line.corridor - 1
        if self._worst_outage[row] is None:
            return line
        worst = {
            "worst_outage": self._worst_outage[row],
            "outage_loading": float(self.worst_loading[row]),
            "outage_flow_mw": float(self._worst_flow_mw[row]),
            "outage_scenario": self._worst_scenario[row],
        }
        return line.model_copy(update=worst)


def scenario_name(system: System, state: State) -> str | None:
    """The label of the state's row of the scenario table, or a corner's name. The plain forecast has none."""
    if state.row is not None and system.scenarios is not None:
        return system.scenarios.labels[state.row]
    return state.name if system.deviations.moves.any() else None


def scenario_of(system: System, solved: SolvedState) -> str | None:
    """The same for a state whose policy may make it stand for the whole uncertainty set."""
    if solved.point.policy and system.deviations.moves.any():
        return WORST_CORNER
    return scenario_name(system, solved.state)


def _lost_corridor(outage: Contingency) -> int | None:
    return outage.circuits[0] + 1 if len(outage.circuits) == 1 else None


def outage_reasons(
    overloads: Sequence[Overload], voltages: Sequence[OutageVoltage], unsolved: Sequence[OutageFailure] = ()
) -> list[str]:
    """A sentence on the worst of each kind, which comes first."""
    reasons = []
    if unsolved:
        failure = unsolved[0]
        others = _among({each.element for each in unsolved}, "have no solution")
        reasons.append(f"After the loss of {failure.element}{in_scenario(failure.scenario)}, {failure.cause}.{others}")
    if overloads:
        worst = overloads[0]
        flow = f"{abs(worst.flow_mw):,.5g} MW" if worst.flow_mva is None else f"{worst.flow_mva:,.5g} MVA"
        loads = f"loads {worst.element} to {worst.loading:.1%}, with {flow} on a limit of {worst.limit_mw:,.5g}"
        others = _among({each.lost for each in overloads}, "overload a line")
        reasons.append(f"Losing {worst.lost}{in_scenario(worst.scenario)} {loads}.{others}")
    if voltages:
        furthest = voltages[0]
        takes = f"takes bus {furthest.bus} to {furthest.v_pu:.4f} p.u., and its limit is {furthest.limit_pu:g}"
        others = _among({each.lost for each in voltages}, "leave a voltage beyond its limits")
        reasons.append(f"Losing {furthest.lost}{in_scenario(furthest.scenario)} {takes}.{others}")
    return reasons


def in_scenario(scenario: str | None) -> str:
    if scenario == WORST_CORNER:
        return " at the worst corner of the uncertainty set"
    return f" in scenario {scenario}" if scenario else ""


def _among(outages: set[str], fault: str) -> str:
    return f" In all, {len(outages):,} outages {fault}." if len(outages) > 1 else ""
