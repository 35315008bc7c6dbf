"""The plain power flows of one system, with any circuits and banks in service."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tepga.evaluators.ac.engine.continuation import Collapse, converged, followed
from tepga.evaluators.ac.engine.iteration import AT_LEAST, AT_MOST, DEAD, HOLDING, Equations, Unknowns, circuit_powers
from tepga.evaluators.ac.engine.set_points import Banks, SetPoints, Sharing, sharing_of
from tepga.evaluators.ac.flow import AcFlow, generation_mva
from tepga.evaluators.ac.newton import TOLERANCE_PU, dc_angles, no_load_voltages
from tepga.evaluators.network.factor_kernels import Factors, Network, factorize
from tepga.evaluators.network.shortlist import reactances_across, shortlisted_network, unlinked, with_links_for
from tepga.formulation.network.ac import Phasors, Topology, two_ports_mva
from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.system.contingency import INTACT, Contingency
from tepga.model.system.system import System

ROUNDING_OVER_ADMITTANCE = 1e-14  # no mismatch can be told from rounding below this share of the largest
LOWEST_ORDINARY_PU = 0.75
HIGHEST_ORDINARY_PU = 1.3
FAR_FALL_PU = 0.04
LARGE_SHIFT_DEG = 45.0  # in a loop, it can leave the intact angles too far from those after an outage


@dataclass(frozen=True, eq=False)
class PlainFlow:
    """The flow after an `outage`, or in the intact grid. After a `collapse` it is the last that has a solution."""

    engine: FlowEngine
    outage: Contingency
    set_points: SetPoints
    banks: Banks
    network: Network  # whose pattern has the circuits of the intact grid
    dc_factors: Factors
    sharing: Sharing
    equations: Equations
    at: Unknowns
    collapse: Collapse | None = None
    start: Unknowns | None = None  # that the intact grid gives a flow after an outage

    @property
    def limits(self) -> System:
        """The system whose ratings and voltage limits apply."""
        return self.engine.system if self.outage is INTACT else self.engine.emergency

    @property
    def is_ordinary(self) -> bool:
        """Whether it is a solution from which others can be found, and whose slopes point the right way."""
        return self.collapse is None and _is_ordinary(self.at)

    @cached_property
    def energised(self) -> Bools:
        return np.asarray(self.sharing.reference != DEAD)

    @cached_property
    def circuits(self) -> Ints:
        """Those that are in service and energised."""
        return self.equations.circuits * self.energised[self.engine.network.from_bus]

    @cached_property
    def voltage_pu(self) -> Phasors:
        return np.asarray(self.at.size * np.exp(1j * self.at.angle))

    @cached_property
    def circuit_mva(self) -> Phasors:
        """What enters one circuit of each corridor at its from and to ends (rows), or would if there were one."""
        return circuit_powers(self.engine.network, self.engine.two_ports_mva, self.voltage_pu)

    @cached_property
    def carried_mva(self) -> Floats:
        """By one circuit of each corridor, at the end where it is more."""
        squared = self.circuit_mva.real**2 + self.circuit_mva.imag**2
        return np.asarray(np.sqrt(np.maximum(squared[0], squared[1])) * (self.circuits > 0))

    @cached_property
    def slack_mw(self) -> Floats:
        """That of each bus's island."""
        return np.where(self.energised, self.engine.base_mva * self.at.slack[self.sharing.reference], 0)

    @property
    def bus_shares(self) -> Phasors:
        """What each bus injects for a MW of its island's slack."""
        return np.where(self.slack_mw >= 0, self.equations.rise, self.equations.fall)

    @property
    def unit_shares(self) -> Floats:
        """Each generator's share of its island's slack."""
        rise, fall = self.sharing.shares
        return np.asarray(np.where(self.slack_mw[self.engine.grid.generators.bus] >= 0, rise, fall))

    @property
    def output_mw(self) -> Floats:
        bus = self.engine.grid.generators.bus
        return np.asarray((self.set_points.output_mw + self.unit_shares * self.slack_mw[bus]) * self.energised[bus])

    def with_banks(self, in_use: Floats) -> PlainFlow:
        """The flow with so many banks of each row switched in."""
        equations = self.equations._replace(shunt=self.engine.shunts_pu(in_use))
        flow = replace(self, banks=self.banks._replace(in_use=in_use), equations=equations)
        if self.is_ordinary:
            return self.engine.solved(flow)
        return self.engine.solved(replace(flow, at=self.start)) if self.start else self.engine.from_nothing(flow)

    def as_ac_flow(self) -> AcFlow:
        """The same flow, as the tables of a result and pandapower's confirmation take it."""
        grid = self.engine.grid
        base_mva = self.engine.base_mva
        built = self.engine.system.with_circuits(self.equations.circuits)
        if self.outage is not INTACT:
            built = built.after(replace(self.outage, circuits=(), corridors=()))
        return AcFlow(
            topology=Topology(built, self.set_points.reactive_range_mvar(grid)),
            voltage_pu=self.voltage_pu,
            output_mw=self.output_mw,
            reactive_mvar=base_mva * self.at.made,
            shunt_mva=base_mva * self.equations.shunt,
            other_mva=self.set_points.beside_generators_mva(grid),
        )


class FlowEngine:
    """The system's plants stand as they are. A flow is a function of what it is given, whatever was solved before."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.grid = system.grid
        self.emergency = system.after()
        self.base_mva = system.study.base_mva
        self.two_ports_mva = two_ports_mva(system)
        self._two_ports_pu = self.two_ports_mva / self.base_mva
        series_pu = np.abs(self._two_ports_pu[1])
        self.network = shortlisted_network(system.intact)._replace(susceptance=series_pu)
        self._has_large_shifts = np.abs(self.grid.corridors.shift_deg).max(initial=0) > LARGE_SHIFT_DEG
        self._tolerance_pu = max(TOLERANCE_PU, ROUNDING_OVER_ADMITTANCE * float(series_pu.max(initial=0)))

    def intact(self, set_points: SetPoints, circuits: Ints, banks: Banks, near: Unknowns | None = None) -> PlainFlow:
        """The flow starts `near` a known one, or else from the DC flow."""
        network = with_links_for(self.network, circuits)
        dc_factors = factorize(network, circuits.copy())
        sharing = sharing_of(self.grid, set_points, dc_factors.reference)
        equations = self._equations(set_points, sharing, dc_factors.circuits, self.shunts_pu(banks.in_use))
        flow = PlainFlow(self, INTACT, set_points, banks, network, dc_factors, sharing, equations, self._level())
        if near and (at := _ordinary(flow.network, equations, near)):
            return replace(flow, at=at)
        return self.from_nothing(flow)

    def after(self, intact: PlainFlow, outage: Contingency) -> PlainFlow:
        """The flow after an outage, with the banks where they were. It starts from the intact grid's."""
        dc_factors = factorize(intact.network, outage.circuits_left(intact.equations.circuits))
        equations = intact.equations._replace(circuits=dc_factors.circuits)
        flow = replace(intact, outage=outage, dc_factors=dc_factors, equations=equations, collapse=None)
        if outage.generators or outage.dc_lines or (dc_factors.reference != intact.sharing.island).any():
            set_points = intact.set_points.after(outage)
            sharing = sharing_of(self.grid, set_points, dc_factors.reference)
            equations = self._equations(set_points, sharing, dc_factors.circuits, equations.shunt)
            moved_mw = (intact.output_mw - set_points.output_mw) * set_points.running
            slack_mw = self.grid.at_buses(sharing.island[self.grid.generators.bus], moved_mw)[sharing.island]
            at = intact.at._replace(slack=slack_mw / self.base_mva)
            flow = replace(flow, set_points=set_points, sharing=sharing, equations=equations, at=at)
        flow = self.solved(replace(flow, start=flow.at))
        if flow.collapse and self._has_large_shifts and not (afresh := self.from_nothing(flow)).collapse:
            return afresh
        return flow

    def solved(self, start: PlainFlow) -> PlainFlow:
        """The solution from the start, or from there with every bus at its set point, or else by continuation.

        A bus that starts at a reactive limit can lead to no solution, as when it is cut off, or to the lower of two.
        So the second start is also tried if its voltage falls far, and the higher solution wins.
        """
        at = _ordinary(start.network, start.equations, start.at)
        is_at_a_limit = (start.at.control == AT_MOST) | (start.at.control == AT_LEAST)
        if at is None or (start.at.size - at.size > FAR_FALL_PU)[is_at_a_limit].any():
            holding = start.at._replace(control=np.full(len(start.at.control), HOLDING))
            found = filter(None, [at, _ordinary(start.network, start.equations, holding)])
            at = max(found, key=lambda each: each.size.sum(), default=None)
        if at:
            return replace(start, at=at, collapse=None)
        at, collapse = followed(start.network, start.equations, start.at)
        return replace(start, at=at, collapse=collapse)

    @cached_property
    def shares_of_routes(self) -> Floats:
        """What a circuit on each route that is not shortlisted would carry of a transfer across it, in today's grid."""
        routes = unlinked(self.network)
        shares = np.zeros(len(self.grid.corridors))
        factors = factorize(self.network, self.grid.corridors.existing.copy())
        shares[routes] = self.network.susceptance[routes] * reactances_across(self.network, factors, routes)
        return shares

    def shunts_pu(self, in_use: Floats) -> Phasors:
        """What the shunts and banks of each bus inject at 1 p.u."""
        buses = self.grid.buses
        banks = self.grid.shunts
        bank_mvar = self.grid.at_buses(banks.bus, in_use * banks.size_mvar)
        return np.asarray((1j * (buses.shunt_mvar + bank_mvar) - buses.shunt_mw) / self.base_mva)

    def _equations(self, set_points: SetPoints, sharing: Sharing, circuits: Ints, shunt: Phasors) -> Equations:
        """An island with no unit at all takes its slack at its reference."""
        grid = self.grid
        least_mvar, most_mvar = set_points.reactive_range_mvar(grid)
        fixed_mva = generation_mva(grid, set_points.output_mw) + set_points.beside_generators_mva(grid)
        rise, fall = (generation_mva(grid, shares) for shares in sharing.shares)
        has_no_unit = np.bincount(sharing.island, rise.real)[sharing.island] == 0
        takes_all = has_no_unit & (sharing.reference == np.arange(len(rise)))
        return Equations(
            circuits=circuits,
            two_port=self._two_ports_pu,
            shunt=shunt,
            fixed=fixed_mva / self.base_mva,
            rise=rise + takes_all,
            fall=fall + takes_all,
            reference=sharing.reference,
            v_set=set_points.v_set.copy(),
            least=least_mvar / self.base_mva,
            most=most_mvar / self.base_mva,
            tolerance=self._tolerance_pu,
        )

    def _level(self) -> Unknowns:
        count = len(self.grid.buses)
        return Unknowns(np.ones(count), np.zeros(count), np.zeros(count), np.zeros(count), np.full(count, HOLDING))

    def from_nothing(self, flow: PlainFlow) -> PlainFlow:
        """From the voltages at no load and the angles of a DC flow: at once, by way of a flow with no reactive limits,
        or else by raising all injections from nothing.
        """
        equations = flow.equations
        topology = flow.as_ac_flow().topology
        island = flow.sharing.island
        injection_pu = (equations.fixed + equations.shunt).real * flow.energised
        slack_pu = -self.grid.at_buses(island, injection_pu)[island]
        injection_pu += slack_pu * np.where(slack_pu >= 0, equations.rise, equations.fall).real
        unloaded = self._level()._replace(
            size=no_load_voltages(topology, equations.v_set), angle=dc_angles(topology, 0 * injection_pu)
        )
        start = unloaded._replace(angle=dc_angles(topology, self.base_mva * injection_pu), slack=slack_pu)
        if at := _ordinary(flow.network, equations, start):
            return replace(flow, at=at, collapse=None)
        has_range = equations.most > equations.least
        unlimited = equations._replace(
            least=np.where(has_range, -np.inf, equations.least), most=np.where(has_range, np.inf, equations.most)
        )
        return self.solved(replace(flow, at=_ordinary(flow.network, unlimited, start) or unloaded))


def _ordinary(network: Network, equations: Equations, start: Unknowns) -> Unknowns | None:
    """A solution at other voltages may be the lower of two, so only a continuation is trusted with those."""
    at = converged(network, equations, start)
    return at if at and _is_ordinary(at) else None


def _is_ordinary(at: Unknowns) -> bool:
    return bool(at.size.min() > LOWEST_ORDINARY_PU and at.size.max() < HIGHEST_ORDINARY_PU)
