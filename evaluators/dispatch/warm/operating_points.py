"""The operating points that the set points of the warm engine's LPs stand for, intact and after outages."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np

from tepga.evaluators.dispatch.injections import LINK, OUTPUT, SHED, SPILL
from tepga.evaluators.dispatch.operating_point import OperatingPoint
from tepga.evaluators.dispatch.warm.columns import Columns
from tepga.evaluators.dispatch.warm.response import Response
from tepga.evaluators.dispatch.warm.sensitivities import Sensitivities
from tepga.evaluators.network.corridor_angles import corridor_angles
from tepga.evaluators.network.power_flow import DcPowerFlow
from tepga.formulation.components.dc_line import directions_of
from tepga.model.arrays import Floats
from tepga.model.system.contingency import Contingency
from tepga.model.system.system import System


class OperatingPoints:
    """For a priced system as built, and the `grid` of its circuits."""

    def __init__(self, system: System, grid: Sensitivities) -> None:
        self._system = system
        self._grid = grid
        self._power_flow = DcPowerFlow(system)
        self._ways = directions_of(system.grid)

    def intact(self, columns: Columns, x: Floats) -> OperatingPoint:
        tables, blocks = self._system.grid, self._system.cost_blocks
        response = Response(self._grid, columns)
        injection_mw = columns.injection_mw(x)
        used_mw = np.bincount(blocks.unit[blocks.width_mw > 0], x[columns.kind == OUTPUT], len(tables.generators))
        return OperatingPoint(
            output_mw=tables.output_range_mw[0] + used_mw,
            shed_mw=self._at_buses(columns, x, SHED),
            spill_mw=self._spill_mw(columns, x),
            taken_mw=self._ways.taken_mw(-x[columns.kind == LINK]),
            injection_mw=injection_mw,
            flow_mw=np.where(self._grid.circuits > 0, response.flows(x), 0),
            loss_mw=np.zeros(len(tables.corridors)),
            angle_rad=self._power_flow.angles_rad((injection_mw + response.pushed_mw(x))[:, None])[:, 0],
            readings={"shift_deg": self._shift_deg(columns, x)} if len(columns.shifters) else {},
        )

    def after(self, point: OperatingPoint, outage: Contingency) -> OperatingPoint:
        """The same set points after the loss of a circuit, which is as if f / (1 - b * X) MW were sent across it.

        f is its flow, b its susceptance and X the reactance of the grid between its ends.
        """
        grid, network, lost = self._grid, self._grid.network, outage.circuits[0]
        moved_rad = corridor_angles(network, grid.factors, np.array([lost]))[0] * point.flow_mw[lost] * grid.scale[lost]
        flow_mw = point.flow_mw + network.susceptance * (moved_rad[network.from_bus] - moved_rad[network.to_bus])
        in_service = outage.circuits_left(grid.circuits) > 0
        return point._replace(flow_mw=np.where(in_service, flow_mw, 0), angle_rad=point.angle_rad + moved_rad)

    def _at_buses(self, columns: Columns, x: Floats, kind: int) -> Floats:
        chosen = columns.kind == kind
        return self._system.grid.at_buses(columns.bus[chosen], x[chosen])

    def _spill_mw(self, columns: Columns, x: Floats) -> Floats:
        """The renewables of a bus spill the same share of their output, unless they have costs of their own."""
        tables, spillable_mw = self._system.grid, columns.spillable_mw
        if tables.renewables.cost_per_mwh.any():
            spill_mw = np.zeros(len(spillable_mw))
            spill_mw[spillable_mw > 0] = -x[(columns.kind == SPILL) & (columns.lower < 0)]
            return spill_mw
        share = -self._at_buses(columns, x, SPILL) / tables.at_buses(tables.renewables.bus, spillable_mw).clip(1e-12)
        return np.asarray(share[tables.renewables.bus] * spillable_mw)

    def _shift_deg(self, columns: Columns, x: Floats) -> Floats:
        shift_deg = self._system.grid.corridors.shift_deg.copy()
        shift_deg[columns.shifters] += np.degrees(x[columns.shifts] / self._grid.network.susceptance[columns.shifters])
        return shift_deg


class PointsAfterOutages(Mapping[Contingency, OperatingPoint]):
    """The point after each of some `outages`, at its `own` set points or else the `shared` ones.

    Each is worked out when it is asked for, since an hour of a large grid can have hundreds.
    """

    def __init__(
        self,
        points: OperatingPoints,
        columns: Columns,
        outages: Mapping[int, Contingency],
        shared: Floats,
        own: Mapping[int, Floats],
    ) -> None:
        self._points = points
        self._columns = columns
        self._outages = dict.fromkeys(outages.values())
        self._shared = shared
        self._own = {outages[lost]: x for lost, x in own.items() if lost in outages}

    def __getitem__(self, outage: Contingency) -> OperatingPoint:
        if outage not in self._outages:
            raise KeyError(outage)
        before = self._points.intact(self._columns, self._own[outage]) if outage in self._own else self._shared_point
        return self._points.after(before, outage)

    def __contains__(self, outage: object) -> bool:
        return outage in self._outages

    def __iter__(self) -> Iterator[Contingency]:
        return iter(self._outages)

    def __len__(self) -> int:
        return len(self._outages)

    @cached_property
    def _shared_point(self) -> OperatingPoint:
        return self._points.intact(self._columns, self._shared)
