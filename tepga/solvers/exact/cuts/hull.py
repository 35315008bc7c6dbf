"""The linear relaxation of the planning problem in one state, on today's distribution factors.

Let t run from 0 to 1 as the flow on one circuit of a corridor runs from its lower limit to its upper. Of its n new
circuits, a = n t count as full one way and b = n (1 - t) as full the other way, so together they carry
high * a + low * b. Today's grid sees that as a transfer between their ends. The products are relaxed to

    least * t <= a <= most * t,    least * (1 - t) <= b <= most * (1 - t).

That envelope is the convex hull of the corridor's choices, and also keeps its limits. A corridor with no circuit today
has no t, so its new ones carry any flow within their limits.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tepga.evaluators.dispatch.injections import IMBALANCE, LINK, fixed_costs_per_hour, injections
from tepga.evaluators.network.corridor_angles import corridor_angles
from tepga.evaluators.network.factor_kernels import circuit_flows, factorize, network_of
from tepga.formulation.network.big_m import largest_flow_mw
from tepga.formulation.network.dc import dc_circuits
from tepga.formulation.states import State
from tepga.model.arrays import Floats, Ints
from tepga.model.system.system import System

UNIT_MW = 100.0  # of the set points and the balances
FEASIBLE_WITHIN = 1e-6
SLIGHT_SPAN_MW = 1e-3  # between a corridor's limits


class Counts(NamedTuple):
    """The new circuits that each corridor may get."""

    least: Ints
    most: Ints


class Hull:
    """min `constant` + `cost` @ z between `lower` and `upper`, where z is the set points, then each a, then each b."""

    def __init__(self, system: System, state: State, circuit_cost: Floats, range_mw: Floats | None = None) -> None:
        """`range_mw` has the least and the most flow (rows) of each corridor, if they are narrower than its limits."""
        system = system.rated(state.rating_factor)
        self._grid = system.grid
        lines = system.grid.corridors
        own = injections(system, [state])
        free = own.kind != IMBALANCE
        self._bus = own.bus[free]
        self._links = np.flatnonzero(own.kind[free] == LINK)
        self._efficiency = own.link_efficiency
        self._fixed_mw = own.fixed_mw[0]
        self._network = network_of(system)
        self._factors = factorize(self._network, lines.existing.copy())
        if range_mw is None:
            limits = dc_circuits(system)
            largest_mw = largest_flow_mw(system, [state])
            range_mw = np.array([np.maximum(limits.flow_min, -largest_mw), np.minimum(limits.flow_max, largest_mw)])
        self._low_mw = range_mw[0]
        self._high_mw = np.maximum(range_mw[1], range_mw[0] + SLIGHT_SPAN_MW)
        self.range_mw = np.array([self._low_mw, self._high_mw])
        self.stands = lines.existing > 0
        self.a = len(self._bus) + np.arange(len(lines))
        self.b = self.a + len(lines)
        self.cost = np.concatenate([UNIT_MW * state.weight * own.price[free], circuit_cost, circuit_cost])
        self.lower = np.concatenate([own.lower[0, free] / UNIT_MW, np.zeros(2 * len(lines))])
        self._most_set_points = own.upper[0, free] / UNIT_MW
        self.constant = state.weight * float(fixed_costs_per_hour(system, [state])[0]) if state.weight else 0.0
        self.t_at_zero = self.t_at(0 * self.cost)

    def equations(self) -> tuple[Floats, Floats]:
        """matrix @ z = right: each of today's islands balances, and each DC line delivers what it is sent."""
        island = np.unique(self._factors.reference, return_inverse=True)[1]
        is_in = 1.0 * (np.arange(island.max() + 1)[:, None] == island)
        links = np.zeros((len(self._efficiency), len(self.cost)))
        each = np.arange(len(links))
        links[each, self._links[::2]] = self._efficiency
        links[each, self._links[1::2]] = 1
        matrix = np.vstack([self._by_column(is_in) / UNIT_MW, links])
        right = np.append(-is_in @ self._fixed_mw / UNIT_MW, np.zeros(len(links)))
        is_used = matrix.any(axis=1) | (right != 0)
        return matrix[is_used], right[is_used]

    def t_at(self, z: Floats) -> Floats:
        lines = self._grid.corridors
        carried_mw = self._high_mw * z[self.a] + self._low_mw * z[self.b]
        at_buses = self._grid.at_buses
        injection_mw = self._fixed_mw + at_buses(self._bus, UNIT_MW * z[: len(self._bus)])
        injection_mw += at_buses(lines.to_bus, carried_mw) - at_buses(lines.from_bus, carried_mw)
        flow_mw = circuit_flows(self._network, self._factors, injection_mw, 1.0)
        return np.asarray((flow_mw - self._low_mw) / (self._high_mw - self._low_mw))

    def t_rows(self, corridors: Ints) -> Floats:
        """What each column adds to the t of these corridors (rows)."""
        by_mw = self._network.susceptance[corridors] / (self._high_mw - self._low_mw)[corridors]
        return self._by_column(by_mw[:, None] * corridor_angles(self._network, self._factors, corridors))

    def upper(self, counts: Counts) -> Floats:
        return np.concatenate([self._most_set_points, counts.most, counts.most])

    def broken_rows(self, z: Floats, counts: Counts, most_rows: int) -> tuple[Floats, Floats]:
        """matrix @ z <= right, for those of the envelope's rows that the point breaks most.

        Each is on_t * t + on_own * (a or b) <= right, in four sets:

            a / most <= t,    b / most <= 1 - t,    t <= a / least,    1 - t <= b / least.

        Where `most` is 0 the first two keep t between 0 and 1, and where `least` is 0 the last two are left out.
        """
        t = self.t_at(z)
        zeros = np.zeros(len(t))
        ones = np.ones(len(t))
        has_least = np.where(counts.least > 0, 1.0, 0.0)
        by_most = (counts.most > 0) / counts.most.clip(1)
        by_least = has_least / counts.least.clip(1)
        on_t = np.array([-ones, ones, has_least, -has_least])
        on_own = np.array([by_most, by_most, -by_least, -by_least])
        right = np.array([zeros, ones, zeros, -has_least])
        own = np.array([self.a, self.b, self.a, self.b])
        excess = (on_t * t + on_own * z[own] - right) * self.stands
        broken = np.nonzero(excess > FEASIBLE_WITHIN)
        worst = np.argsort(-excess[broken], kind="stable")[:most_rows]
        corridors = broken[1][worst]
        rows = broken[0][worst], corridors
        matrix = on_t[rows][:, None] * self.t_rows(corridors)
        matrix[np.arange(len(worst)), own[rows]] += on_own[rows]
        return matrix, right[rows] - on_t[rows] * self.t_at_zero[corridors]

    def _by_column(self, by_bus: Floats) -> Floats:
        lines = self._grid.corridors
        across = by_bus.take(lines.to_bus, axis=1) - by_bus.take(lines.from_bus, axis=1)
        return np.hstack([UNIT_MW * by_bus.take(self._bus, axis=1), across * self._high_mw, across * self._low_mw])
