"""The AC network with the flows of new circuits switched by a big-M: MIP2 of Zhang (2013, section 4.2)."""

from __future__ import annotations

from typing import Any

import numpy as np

from tepga.formulation.choices import Binaries
from tepga.formulation.dispatch import Dispatch
from tepga.formulation.network.ac import AcNetwork, Nonlinear, Topology, circuit_power
from tepga.formulation.program import ONE, Program


class DisjunctiveAcNetwork(AcNetwork):
    """Each end of a new circuit has columns P and Q, with P^2 + Q^2 <= z * rating^2 (equation 4.4), and each is within
    M * (1 - z) of the AC flow (4.5 to 4.8). M = |Y_ff| V_f^2 + |Y_ft| V_f V_t at the highest voltages.

    |P| and |Q| are also at most z * rating, or a z too small to see would carry power.
    Where every z is whole, this is the same as `AcNetwork`.
    """

    def __init__(self, program: Program, topology: Topology, dispatch: Dispatch, new: Binaries) -> None:
        super().__init__(program, topology, dispatch, new)
        grid = topology.system.grid
        count = len(new.row)
        start, end = grid.corridors.from_bus[new.row], grid.corridors.to_bus[new.row]
        ports = topology.two_ports_mva[:, new.row]
        v_from = grid.buses.v_max[start]
        v_to = grid.buses.v_max[end]
        most = (np.abs(ports) * [v_from**2, v_from * v_to, v_from * v_to, v_to**2]).reshape(2, 2, count).sum(axis=1)
        big_m = np.repeat(most, 2, axis=0)
        rating = np.minimum(most, topology.system.rating_mw[new.row])
        power = program.add_columns("power", 4 * count, -np.inf).reshape(4, count)
        cell = np.arange(4 * count).reshape(4, count)
        switched = [
            program.add_rows("if_built", cell.size, (cell, power, sign), (cell, new.column, big_m), upper=big_m.ravel())
            for sign in (1, -1)
        ]
        for sign in (1, -1):
            room = cell, new.column, -np.repeat(rating, 2, axis=0)
            program.add_rows("none_unless_built", cell.size, (cell, power, sign), room, upper=0)
        ratings = program.add_rows("rating", 2 * count, (cell[:2], new.column, -1), upper=0)
        self.limits = np.append(self.limits, ratings)
        balance = self.balance.reshape(2, -1)
        rows = [*balance[:, start], *balance[:, end], *np.reshape([*switched[0], *switched[1], *ratings], (10, count))]
        ends = self.voltage[start], self.voltage[end], self.angle[start], self.angle[end]
        if count:
            self.nonlinear.append(Nonlinear(_terms, rows, [*power, *rating, *ends, *ports.real, *ports.imag]))

    def _add_circuits(self, program: Program, new: Binaries) -> Nonlinear:
        """As in `AcNetwork`, but new circuits keep only their angle limits."""
        function, rows, (built, number, weight, *others) = super()._add_circuits(program, new)
        standing = built == ONE
        return Nonlinear(function, rows, [built, np.where(standing, number, 0), np.where(standing, weight, 0), *others])


def _terms(*arguments: Any) -> list[Any]:
    p_from, q_from, p_to, q_to, rating_from, rating_to, v_from, v_to, angle_from, angle_to, *two_port = arguments
    angle = angle_from - angle_to
    flows = circuit_power(v_from, v_to, angle.cos(), angle.sin(), *two_port)
    loadings = (p_from**2 + q_from**2) / rating_from**2, (p_to**2 + q_to**2) / rating_to**2
    return [-p_from, -q_from, -p_to, -q_to, *(-flow for flow in flows), *flows, *loadings]
