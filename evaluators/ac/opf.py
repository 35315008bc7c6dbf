"""The AC optimal power flow of one state on a built grid: intact, after an outage, or through several at once."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tepga.evaluators.ac.flow import AcFlow, generation_mva
from tepga.evaluators.ac.ipopt import Ipopt, LastPoint
from tepga.evaluators.ac.newton import dc_angles
from tepga.evaluators.dispatch.operating_point import NO_DISPATCH_MW, OperatingPoint
from tepga.formulation.components.dc_line import DcTransfers
from tepga.formulation.dispatch import Dispatch, add_dispatch
from tepga.formulation.network.ac import OBJECTIVE, AcNetwork, Nonlinear, Phasors, Topology
from tepga.formulation.program import Program, entries
from tepga.formulation.states import State
from tepga.model.arrays import Floats, Ints
from tepga.model.system.contingency import INTACT, Contingency
from tepga.model.system.system import System

ROUNDING_PU = 1e-6  # of power at one bus: below this is what an interior point leaves
SMALL_VIOLATION_PU = 1e-2  # a violation below this may be a poor local optimum, and earns the second start
IMBALANCE_OVER_VOLL = 100.0
TIE_BREAK = 1e-6  # on reactive output squared, which may have no limits to centre it
UNRATED_MVA = 1000.0  # what a new circuit with no rating is guessed to carry at most
OPTIONS = {
    "ipopt.tol": 1e-8,
    "ipopt.constr_viol_tol": 1e-7,
    "ipopt.acceptable_constr_viol_tol": 1e-7,
    "ipopt.bound_relax_factor": 1e-9,
    "ipopt.honor_original_bounds": "yes",
    "ipopt.mumps_permuting_scaling": 0,
    "ipopt.mumps_scaling": 0,
}


class AcPoint(NamedTuple):
    """`shortfall_mva` is what a bus needs and does not get; a surplus is negative. `banks` are those in use.

    `price` is that of one more MW and Mvar at each bus: in violation, or where there is none in cost an hour.
    `farm_mvar` is what each renewable may make or absorb.
    """

    flow: AcFlow
    operation: OperatingPoint
    banks: Floats
    shortfall_mva: Phasors
    price: Phasors
    farm_mvar: Floats

    @property
    def violation_mw(self) -> float:
        """MW and Mvar, added."""
        return float(np.abs([self.shortfall_mva.real, self.shortfall_mva.imag]).sum())

    def benefit(self) -> Floats:
        """What one more circuit in each corridor, then one more bank in each row of shunts, would save."""
        system = self.flow.topology.system
        island = self.flow.topology.island
        lines = system.grid.corridors
        banks = system.grid.shunts
        price = self.price[[lines.from_bus, lines.to_bus]]
        room = np.where(np.isfinite(system.rating_mw), system.rating_mw, UNRATED_MVA)
        saved = -(price.conj() * self.flow.circuit_mva).real.sum(axis=0)
        saved *= room / np.maximum(np.abs(self.flow.circuit_mva[0]), room)
        saved = np.where(island[lines.from_bus] == island[lines.to_bus], saved, np.abs(price[0] - price[1]) * room)
        return np.append(saved, (self.price.imag * np.abs(self.flow.voltage_pu) ** 2)[banks.bus] * banks.size_mvar)


class Solution(NamedTuple):
    """A point on each network, or none if Ipopt gave up, which proves nothing. `set_points` are the intact grid's."""

    points: Mapping[Contingency, AcPoint] = {}
    set_points: Floats = np.zeros(0)
    cost_per_hour: float = 0.0

    @property
    def violation_mw(self) -> float:
        return sum(point.violation_mw for point in self.points.values()) if self.points else NO_DISPATCH_MW

    def benefit(self) -> Floats:
        return np.asarray(np.sum([point.benefit() for point in self.points.values()], axis=0).clip(0))


class OptimalPowerFlow:
    """The least imbalance on these networks, and in a priced state whose intact grid is among them, the least cost."""

    def __init__(self, system: System, state: State, topologies: Mapping[Contingency, Topology]) -> None:
        program = Program()
        base = system.study.base_mva
        self._system = system
        self._state = state
        self._dispatch = add_dispatch(program, without_quadratic_costs(system), {}, state)
        self._priced = bool(state.weight) and INTACT in topologies
        voll = system.scarcity_per_mwh if self._priced else None
        self._imbalance_cost = voll * IMBALANCE_OVER_VOLL if voll else 1.0
        cost_unit = base * (voll / IMBALANCE_OVER_VOLL if voll else 1.0)
        self._networks: dict[Contingency, AcNetwork] = {}
        for outage, topology in topologies.items():
            dispatch = self._dispatch if outage == INTACT else self._dispatch.after(outage)
            self._networks[outage] = AcNetwork(program, topology, dispatch, imbalance_cost=self._imbalance_cost)
        self._cost = entries(self._dispatch.add_cost() if self._priced else [])
        program.add_cost(self._cost)
        reactive = np.concatenate([network.regulating[1] for network in self._networks.values()])
        squares = [_squares(np.full(len(reactive), TIE_BREAK * cost_unit / base**2), reactive)]
        squares.append(quadratic_cost(system, self._dispatch, float(self._priced)))
        self._ipopt = Ipopt(program, list(self._networks.values()), squares, cost_unit)
        self._bounds = self._ipopt.lower.copy(), self._ipopt.upper.copy()

    @property
    def depends_on_dispatch(self) -> bool:
        """Whether a set point of the intact grid that is free to move bears on these networks."""
        lower, upper = self._bounds
        columns = np.intersect1d(self._dispatch.set_points, self._ipopt.columns_in_rows)
        return bool((upper > lower)[columns].any())

    def solve(self, set_points: Floats | None = None) -> Solution:
        """With the intact grid's `set_points` fixed, if given. The starts are fixed too, so the answer repeats."""
        ipopt = self._ipopt
        best = Solution()
        transfers = [self._dispatch.dc_lines, *(network.dispatch.dc_lines for network in self._networks.values())]
        for second in (False, True):
            ipopt.lower[:], ipopt.upper[:] = self._bounds
            if set_points is not None:
                ipopt.lower[self._dispatch.set_points] = ipopt.upper[self._dispatch.set_points] = set_points
            start = self._start(second)
            found = ipopt.solve(start, OPTIONS)
            while found.converged and forbid_two_way_transfers(ipopt, transfers, found.values):
                found = ipopt.solve(start, OPTIONS)
            if found.converged:
                solution = self._read(found)
                if not best.points or solution.violation_mw < best.violation_mw:
                    best = solution
                if not 0 < best.violation_mw < SMALL_VIOLATION_PU * self._system.study.base_mva:
                    break
        return best

    def _start(self, second: bool) -> Floats:
        """Mid-range voltages and level angles, or the second time high voltages and the angles of a DC flow.

        The units of an island start equally far up their ranges.
        """
        start = np.zeros(len(self._ipopt.unit))
        for network in self._networks.values():
            grid = network.topology.system.grid
            island = network.topology.island
            fixed_mw = self._state.injection_mw
            buses = grid.buses
            bus = grid.generators.bus
            low_mw, high_mw = grid.output_range_mw
            need_mw = -np.bincount(island, fixed_mw + grid.at_buses(bus, low_mw))
            share = need_mw / np.bincount(island, grid.at_buses(bus, high_mw - low_mw)).clip(1e-9)
            output_mw = low_mw + (high_mw - low_mw) * share.clip(0, 1)[island[bus]]
            start[network.dispatch.generators.set_points] = output_mw
            start[network.voltage] = ((buses.v_min + buses.v_max) / 2).clip(0.95, 1.05)
            if second:
                start[network.voltage] = buses.v_max.clip(max=1.1)
                start[network.angle] = dc_angles(network.topology, fixed_mw + grid.at_buses(bus, output_mw))
            elif np.abs(grid.corridors.shift_deg).max(initial=0) > 20:
                start[network.angle] = dc_angles(network.topology, np.zeros(len(buses)))
        return start

    def _read(self, found: LastPoint) -> Solution:
        values = found.values
        units = self._system.grid.generators
        networks = self._networks.values()
        for columns in (*(each.imbalance for each in networks), *(each.dispatch.set_points for each in networks)):
            values[columns[np.abs(values[columns]) < ROUNDING_PU * self._system.study.base_mva]] = 0
        fails = any(values[network.imbalance].any() for network in networks)
        duals = found.duals / self._imbalance_cost if fails else found.duals
        points = {outage: _point(network, values, duals) for outage, network in self._networks.items()}
        _, column, cost = self._cost
        square = np.where(units.is_quadratic & self._priced, units.cost_per_mw2h, 0)
        cost_per_hour = cost @ values[column] + square @ values[self._dispatch.generators.set_points] ** 2
        return Solution(points, values[self._dispatch.set_points], float(cost_per_hour))


def without_quadratic_costs(system: System) -> System:
    """The system whose dispatch has only the linear part of each polynomial cost, and so needs no chords."""
    if not system.priced or not (units := system.grid.generators).is_quadratic.any():
        return system
    return replace(system, grid=replace(system.grid, generators=replace(units, cost_per_mw2h=np.zeros(len(units)))))


def quadratic_cost(system: System, dispatch: Dispatch, weight: float) -> Nonlinear:
    """The part that this leaves out: weight * c2 * P^2 for each unit (Zhang 2013, equation 4.1)."""
    own = system.grid.generators.is_quadratic
    return _squares(weight * system.grid.generators.cost_per_mw2h[own], dispatch.generators.set_points[own])


def forbid_two_way_transfers(ipopt: Ipopt, transfers: Iterable[DcTransfers], values: Floats) -> bool:
    """Fix at 0 the lesser direction of each DC line that sends both ways at once. Returns whether any did."""
    pairs = np.hstack([each.set_points[each.directions.two_way] for each in transfers])
    lesser = np.where(values[pairs[0]] < values[pairs[1]], *pairs)
    lesser = lesser[(values[lesser] >= ROUNDING_PU * ipopt.unit[lesser]) & (ipopt.upper[lesser] > 0)]
    ipopt.lower[lesser] = ipopt.upper[lesser] = 0
    return bool(len(lesser))


def _squares(weight: Floats, columns: Ints) -> Nonlinear:
    return Nonlinear(_weighted_square, [np.full(len(columns), OBJECTIVE)], [weight, columns])


def _weighted_square(weight: Any, column: Any) -> list[Any]:
    return [weight * column**2]


def _point(network: AcNetwork, values: Floats, duals: Floats) -> AcPoint:
    topology = network.topology
    dispatch = network.dispatch
    grid = network.topology.system.grid
    size = len(grid.buses)

    def by_bus(row: Ints, value: Floats) -> Phasors:
        sums = np.bincount(row, value, 2 * size)
        return sums[:size] + 1j * sums[size:]

    terms = network.injected, network.shunts, network.regulating
    injected_mva, shunt_mva, regulating = (by_bus(row, factor * values[column]) for row, column, factor in terms)
    output_mw = values[dispatch.generators.set_points]
    other_mva = injected_mva - generation_mva(grid, output_mw) - 1j * regulating.real
    voltage = values[network.voltage] * np.exp(1j * values[network.angle])
    flow = AcFlow(topology, voltage, output_mw, regulating.real, shunt_mva, other_mva)
    shortfall_mva = by_bus(np.arange(2 * size), np.subtract(*values[network.imbalance]))
    banks = np.where(topology.energised[grid.shunts.bus], values[network.banks], 0)
    operation = operating_point(
        flow,
        banks,
        shed_mw=values[dispatch.loads.set_points],
        spill_mw=values[dispatch.renewables.set_points],
        taken_mw=dispatch.dc_lines.taken_mw(values),
        injection_mw=(injected_mva + shunt_mva - shortfall_mva).real,
    )
    price = by_bus(np.arange(2 * size), duals[network.balance])
    return AcPoint(flow, operation, banks, shortfall_mva, price, grid.renewables.reactive_mvar)


def operating_point(flow: AcFlow, banks: Floats, **set_points: Any) -> OperatingPoint:
    """The point with what the flow gives, and the reading "banks", which has those in use in each row."""
    from_mw, to_mw = np.where(flow.topology.circuits > 0, flow.circuit_mva.real, 0)
    return OperatingPoint(
        output_mw=flow.output_mw,
        flow_mw=(from_mw - to_mw) / 2,
        loss_mw=from_mw + to_mw,
        angle_rad=np.angle(flow.voltage_pu),
        voltage_pu=np.abs(flow.voltage_pu),
        readings={"banks": banks},
        carried_mva=flow.carried_mva,
        **set_points,
    )
