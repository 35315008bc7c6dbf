"""The distribution factors of today's grid, whose islands a plan may join."""

from __future__ import annotations

import numpy as np

from tepga.evaluators.dispatch.even_dispatch import tie_breaks
from tepga.evaluators.network.factor_kernels import circuit_flows, factorize, network_of
from tepga.formulation.components.dc_line import directions_of
from tepga.formulation.network.dc import FlowBounds
from tepga.model.arrays import Floats, Ints
from tepga.model.system.system import System

ACCURATE_MW = 1e-10  # of the balance at a bus, for each MW injected


class TodaysFactors:
    """Each island but the largest may be turned by any angle, which is measured by the most MW that it drives."""

    def __init__(self, system: System) -> None:
        self._grid = system.grid
        self._network = network_of(system)
        network = self._network
        self._factors = factorize(self._network, system.grid.corridors.existing.copy())
        references, island = np.unique(self._factors.reference, return_inverse=True)
        self._is_in = (island == np.arange(len(references))[:, None]).astype(np.float64)
        turning = np.delete(self._is_in, self._is_in.sum(axis=1).argmax(), axis=0)
        self._turned = network.susceptance * (turning[:, network.from_bus] - turning[:, network.to_bus])
        self._mw_a_radian = np.abs(self._turned).max(axis=1, initial=1e-9)

    @property
    def are_accurate(self) -> bool:
        """Whether their flows balance every bus. A series capacitor can all but cancel a reactance."""
        grid = self._grid
        lines = self._grid.corridors
        injection_mw = tie_breaks(len(grid.buses))
        injection_mw = injection_mw - grid.at_buses(self._factors.reference, injection_mw)
        flow_mw = lines.existing * self.flows(injection_mw)[: len(lines)]
        error_mw = injection_mw - grid.at_buses(lines.from_bus, flow_mw) + grid.at_buses(lines.to_bus, flow_mw)
        return bool(np.abs(error_mw).max() <= ACCURATE_MW * len(grid.buses))

    def flows(self, injection_mw: Floats, *, shifted: bool = False) -> Floats:
        """The flow that the angles drive through one circuit of each corridor, and then each island's surplus."""
        driven_mw = circuit_flows(self._network, self._factors, injection_mw, float(shifted))
        return np.append(driven_mw, self._is_in @ injection_mw)

    def by_column(self, buses: Ints) -> Floats:
        """The `flows` of a MW on each corridor's new circuits, at these buses, into each DC line, and of each turn."""
        size = len(self._grid.buses)
        network = self._network
        links = directions_of(self._grid)
        by_bus = np.array([self.flows(np.eye(1, size, bus)[0]) for bus in range(size)])
        return np.vstack(
            [
                by_bus[network.to_bus] - by_bus[network.from_bus],
                by_bus[buses],
                links.efficiency[:, None] * by_bus[links.receiving_bus] - by_bus[links.sending_bus],
                np.pad(self._turned / self._mw_a_radian[:, None], ((0, 0), (0, len(self._is_in)))),
            ]
        )

    def widest_turn_mw(self, bounds: FlowBounds) -> Floats:
        """No two buses differ by more than the widest angles across all corridors together."""
        network = self._network
        span = np.maximum(-bounds.idle_low, bounds.idle_high) / np.abs(network.susceptance) + np.abs(network.shift)
        return np.asarray(span[self._grid.most_circuits > 0].sum() * self._mw_a_radian)
