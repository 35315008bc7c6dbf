"""The AC network (Zhang 2013, section 4.2), as linear rows with nonlinear terms added to them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tepga.formulation.choices import NO_BINARIES, Binaries
from tepga.formulation.dispatch import Dispatch, supply_range_mw
from tepga.formulation.program import ONE, Program, Term, entries
from tepga.model.arrays import Floats, Ints
from tepga.model.system.system import System

Phasors = NDArray[np.complex128]

OBJECTIVE = -1
NO_ROW = -2
LEAST_IMPEDANCE_PU = 1e-6  # across less, the flow is lost in the rounding of the two voltages


class Nonlinear(NamedTuple):
    """Each result of `function` is added, element by element, to its `rows`, which may be `OBJECTIVE` or `NO_ROW`.

    An argument of integers names columns, and one of floats holds numbers.
    """

    function: Callable[..., Sequence[Any]]
    rows: Sequence[Ints]
    arguments: Sequence[Ints | Floats]


class Topology:
    """The islands of a grid. One with no source is not `energised`, and its `circuits` count as open.

    A bus is `held` if its units can vary their reactive power, from `least_mvar` to `most_mvar`. If that range is
    given, the held buses are the only sources. `reference` is one bus of each island: of those that are held, the one
    with the most generating capacity, and then with the most renewables.
    """

    def __init__(self, system: System, reactive_range_mvar: tuple[Floats, Floats] | None = None) -> None:
        grid, units, farms = system.grid, system.grid.generators, system.grid.renewables
        renewable_mw = grid.at_buses(farms.bus, farms.capacity_mw)
        if reactive_range_mvar is None:
            farm_mvar = grid.at_buses(farms.bus, farms.reactive_mvar)
            self.least_mvar = grid.at_buses(units.bus, units.q_min_mvar) - farm_mvar
            self.most_mvar = grid.at_buses(units.bus, units.q_max_mvar) + farm_mvar
            sources = np.any([self.least_mvar, self.most_mvar, renewable_mw, *supply_range_mw(grid)], axis=0)
        else:
            self.least_mvar, self.most_mvar = reactive_range_mvar
            sources = self.most_mvar > self.least_mvar
        self.system = system
        self.held = self.most_mvar > self.least_mvar
        self.island = grid.islands(grid.most_circuits)
        self.energised = np.isin(self.island, self.island[sources])
        self.circuits = np.where(self.energised[grid.corridors.from_bus], grid.corridors.existing, 0)
        order = np.lexsort((-renewable_mw, -grid.at_buses(units.bus, units.p_max_mw), ~self.held))
        self.reference = order[np.unique(self.island[order], return_index=True)[1]]

    @cached_property
    def two_ports_mva(self) -> Phasors:
        return two_ports_mva(self.system)


def two_ports_mva(system: System) -> Phasors:
    """Y_ff, Y_ft, Y_tf and Y_tt (rows) of one circuit in each corridor, as MVA at 1 p.u.

    An ideal transformer t = tap * e^(j shift) stands at the from end of a pi section with y = 1 / (r + j x):

        Y_ff = (y + j b / 2) / tap^2 + j b_from,    Y_ft = -y / conj(t),
        Y_tt = y + j b / 2 + j b_to,                Y_tf = -y / t.
    """
    lines = system.grid.corridors
    series = 1 / (lines.r_pu + 1j * lines.x_pu)
    series /= np.maximum(np.abs(series) * LEAST_IMPEDANCE_PU, 1)
    ratio = lines.tap * np.exp(1j * np.radians(lines.shift_deg))
    own = series + 0.5j * lines.b_pu
    at_from = own / lines.tap**2 + 1j * lines.b_from_pu
    at_to = own + 1j * lines.b_to_pu
    return np.asarray(np.array([at_from, -series / ratio.conj(), -series / ratio, at_to]) * system.study.base_mva)


def circuit_power(v_from: Any, v_to: Any, cos: Any, sin: Any, *two_port: Any) -> tuple[Any, Any, Any, Any]:
    """P and Q into a circuit at its from end, then at its to end, as numbers or as symbols. With Y = G + j B,

        P_f = V_f^2 G_ff + V_f V_t (G_ft cos(angle) + B_ft sin(angle)),
        Q_f = -V_f^2 B_ff + V_f V_t (G_ft sin(angle) - B_ft cos(angle)),

    for angle = angle_from - angle_to. At the other end it changes sign (Zhang 2013, equations 4.2 and 4.3).
    """
    g_ff, g_ft, g_tf, g_tt, b_ff, b_ft, b_tf, b_tt = two_port
    cos = v_from * v_to * cos
    sin = v_from * v_to * sin
    return (
        v_from**2 * g_ff + cos * g_ft + sin * b_ft,
        sin * g_ft - cos * b_ft - v_from**2 * b_ff,
        v_to**2 * g_tt + cos * g_tf - sin * b_tf,
        -sin * g_tf - cos * b_tf - v_to**2 * b_tt,
    )


class AcNetwork:
    """At each bus, what the assets inject + V^2 * what shunts and banks inject at 1 p.u. = what enters the circuits.

    `balance` has those rows for active power and then for reactive power, and `injected` and `shunts` have their
    terms. `regulating` are the terms of the reactive power that generators and renewables are free to set.
    With an `imbalance_cost` for each MW or Mvar, buses need not balance: `imbalance` is what is short and over (rows).
    """

    def __init__(
        self,
        program: Program,
        topology: Topology,
        dispatch: Dispatch,
        new: Binaries = NO_BINARIES,
        imbalance_cost: float | None = None,
    ) -> None:
        self.topology, self.dispatch = topology, dispatch
        buses = topology.system.grid.buses
        energised = topology.energised
        size = len(topology.island)
        free = np.where(energised, np.inf, 0)
        free[topology.reference] = 0
        self.angle = program.add_columns("angle", size, -free, free)
        self.voltage = program.add_columns("voltage", size, *np.where(energised, [buses.v_min, buses.v_max], 1))

        reactive = {asset: entries(asset.add_reactive()) for asset in dispatch}
        bus, column, mvar = entries([reactive[dispatch.generators], reactive[dispatch.renewables]])
        own = ~np.isin(column, dispatch.set_points)
        self.regulating = bus[own], column[own], mvar[own]
        bus, column, mvar = reactive.pop(dispatch.shunts)
        self.banks = column[column != ONE]
        self.shunts = entries([*dispatch.shunts.active, (size + bus, column, np.where(energised[bus], mvar, 0))])
        injected: list[Term] = [term for asset in reactive for term in asset.active]
        injected += [(size + bus, column, mvar) for bus, column, mvar in reactive.values()]
        if imbalance_cost is not None:
            self.imbalance = program.add_columns("imbalance", 4 * size).reshape(2, -1)
            program.add_cost((0, self.imbalance, imbalance_cost))
            injected.append((np.arange(2 * size), self.imbalance, [[1], [-1]]))
        self.injected = entries(injected)
        self.balance = program.add_equations("balance", 2 * size, self.injected)

        row, column, power = self.shunts
        shunts = Nonlinear(_shunt_power, [self.balance[row]], [power, column, self.voltage[row % size]])
        self.nonlinear = [shunts, self._add_circuits(program, new)]

    def _add_circuits(self, program: Program, new: Binaries) -> Nonlinear:
        """Each corridor's standing circuits, with z = 1, and then each new circuit, which carries z times its flow.

        A corridor's first circuit has the limits z * (P^2 + Q^2) <= rating^2 at both ends (Zhang 2013, equation 4.4,
        over z) and angle_min - 2 pi (1 - z) <= angle_from - angle_to <= angle_max + 2 pi (1 - z).
        """
        system, lines = self.topology.system, self.topology.system.grid.corridors
        row = np.append(np.arange(len(lines)), new.row)
        built = np.append(np.full(len(lines), ONE), new.column)
        number = np.append(self.topology.circuits, np.ones(len(new.row)))
        first = np.append(np.ones(len(lines), bool), (new.rank == 1) & (lines.existing[new.row] == 0))
        start, end = lines.from_bus[row], lines.to_bus[row]

        self.limits = np.zeros(0, np.int64)
        for sign, limit_deg in ((1, lines.angle_max_deg[row]), (-1, -lines.angle_min_deg[row])):
            if len(own := np.flatnonzero(first & (limit_deg < 360))):
                each = np.arange(len(own))
                across = (each, self.angle[start[own]], sign), (each, self.angle[end[own]], -sign)
                room = np.where(number > 0, np.radians(limit_deg), np.inf)[own] + 2 * np.pi
                added = program.add_rows("angle", len(own), *across, (each, built[own], 2 * np.pi), upper=room)
                self.limits = np.append(self.limits, added)
        rated = first & np.isfinite(system.rating_mw[row])
        ratings = np.full((2, len(row)), NO_ROW)
        ratings[:, rated] = program.add_rows("rating", 2 * int(rated.sum()), upper=1).reshape(2, -1)
        self.limits = np.append(self.limits, ratings[:, rated])

        balance = self.balance.reshape(2, -1)
        ports = self.topology.two_ports_mva[:, row]
        weight = np.where(number > 0, system.rating_mw[row] ** -2.0, 0)
        ends = self.voltage[start], self.voltage[end], self.angle[start], self.angle[end]
        rows = [*balance[:, start], *balance[:, end], *ratings]
        return Nonlinear(_circuit_terms, rows, [built, number, weight, *ends, *ports.real, *ports.imag])


def _circuit_terms(built: Any, number: Any, weight: Any, *arguments: Any) -> list[Any]:
    v_from, v_to, angle_from, angle_to, *two_port = arguments
    angle = angle_from - angle_to
    p_from, q_from, p_to, q_to = powers = circuit_power(v_from, v_to, angle.cos(), angle.sin(), *two_port)
    loadings = built * weight * (p_from**2 + q_from**2), built * weight * (p_to**2 + q_to**2)
    return [*(-built * number * power for power in powers), *loadings]


def _shunt_power(at_nominal: Any, in_use: Any, voltage: Any) -> list[Any]:
    return [at_nominal * in_use * voltage**2]
