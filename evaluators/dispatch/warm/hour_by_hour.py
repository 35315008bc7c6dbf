"""The priced dispatch of many scenarios on one large grid, each from the basis of the one before."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from tepga.evaluators.dispatch.injections import LINK, OUTPUT, SHED, SPILL
from tepga.evaluators.dispatch.operating_point import OperatingPoint, SolvedState
from tepga.evaluators.dispatch.reference.lazy_limits import BROKEN_MW
from tepga.evaluators.dispatch.warm.columns import hour_columns
from tepga.evaluators.dispatch.warm.sensitivities import OUTAGES_A_CORRIDOR, Sensitivities
from tepga.evaluators.dispatch.warm.state_lp import StateLp, loading_of
from tepga.evaluators.dispatch.warm.storage_schedule import optimise_storage, schedule_of, stored_mwh
from tepga.evaluators.network.power_flow import DcPowerFlow
from tepga.formulation.components.dc_line import directions_of
from tepga.formulation.states import HOURS_A_BATCH, State, in_batches, periods_of, scenario_batches
from tepga.model.arrays import Floats
from tepga.model.system.system import System
from tepga.model.verdict import TOLERANCE_MW


def dispatched_hours(system: System, states: Iterable[State] | None = None) -> Iterator[SolvedState]:
    """The cheapest secure dispatch of these states of a static, priced system as built, with their prices.

    Without `states` it is that of every scenario, and prices are left at 0. A batch is dispatched within the pool of
    limits and then screened against every outage. It is dispatched again for as long as that adds to the pool.
    """
    grid = Sensitivities(system, system.grid.corridors.existing.copy())
    power_flow = DcPowerFlow(system)
    batches = (
        scenario_batches(system) if states is None else in_batches(states, HOURS_A_BATCH, lambda hour: hour.period)
    )
    for own in batches:
        batch = _Batch(system, grid, own, with_prices=states is not None)
        batch.dispatch()
        while batch.widen_pool():
            batch.dispatch()
        yield from batch.solved_states(power_flow)


class _Batch:
    """Hours that share one set of columns. `set_points`, `flow_mw` and `violation_mw` have a row for each."""

    def __init__(self, system: System, grid: Sensitivities, states: Sequence[State], *, with_prices: bool) -> None:
        assert system.study.economics is not None
        self._system, self._grid, self._states = system, grid, states
        self._ways = directions_of(system.grid)
        self._kind, self._hours = hour_columns(system, states)
        guarded = grid.outage_mask()
        penalty, self._periods = system.imbalance_per_mwh, list(periods_of(states))
        self._lps = [StateLp(grid, self._hours[0], guarded, penalty) for _ in max(self._periods, key=len)]
        self._with_prices, self._price = with_prices, np.zeros((len(states), len(system.grid.buses)))
        self._can_spill = np.any([state.spillable_mw for state in states], axis=0)
        self._stored_mwh = np.zeros((len(states), len(system.grid.storage)))
        self.set_points = np.zeros((len(states), len(self._kind)))
        self.flow_mw = np.zeros((len(states), len(grid.circuits)))
        self.violation_mw = np.zeros(len(states))

    def dispatch(self) -> None:
        """Each period starts from the schedule of storage that it had, or else from idle."""
        first = 0
        for period in self._periods:
            hours, lps = range(first, first + len(period)), self._lps[: len(period)]
            first += len(period)
            for hour, lp in zip(hours, lps, strict=True):
                lp.move_to(self._hours[hour])
                if len(period) > 1:
                    lp.schedule(self.set_points[hour, lp.columns.storage])
                lp.solve()
            if len(period) > 1:
                optimise_storage(self._system, period, lps)
                self._stored_mwh[hours] = stored_mwh(self._system, period, schedule_of(lps))
            for hour, lp in zip(hours, lps, strict=True):
                self.violation_mw[hour], self.set_points[hour], self.flow_mw[hour] = lp.violation_mw, lp.x, lp.flow
                if self._with_prices:
                    self._price[hour] = lp.violation_cost * lp.bus_prices()

    def widen_pool(self) -> bool:
        """Screen every outage in the hours that hold so far, and return whether any limit is broken."""
        grid, holding = self._grid, np.flatnonzero(self.violation_mw <= TOLERANCE_MW)
        if not (len(grid.outages) and len(holding)):
            return False
        columns = [self._hours[hour] for hour in holding]
        loading = loading_of(list(self.flow_mw[holding]), columns, np.zeros(len(grid.circuits)))
        broken = grid.screen(grid.outages, loading, 10 * BROKEN_MW, OUTAGES_A_CORRIDOR)
        grid.add_to_pool(broken)
        return bool(len(broken.lost))

    def solved_states(self, power_flow: DcPowerFlow) -> Iterator[SolvedState]:
        grid = self._system.grid
        injection_mw = np.array([self._injection_mw(hour) for hour in range(len(self._states))])
        pushed_mw = np.array([self._lps[0].response.pushed_mw(own) for own in self.set_points])
        angle_rad = power_flow.angles_rad((injection_mw + pushed_mw).T).T
        for hour, state in enumerate(self._states):
            point = OperatingPoint(
                output_mw=self._output_mw(hour),
                shed_mw=self._at_buses(hour, SHED),
                spill_mw=self._spill_mw(hour),
                taken_mw=self._taken_mw(hour),
                injection_mw=injection_mw[hour],
                flow_mw=np.where(grid.corridors.existing > 0, self.flow_mw[hour], 0),
                loss_mw=np.zeros(len(grid.corridors)),
                angle_rad=angle_rad[hour],
                readings=self._readings(hour),
            )
            cost_per_hour = self._hours[hour].cost_per_hour(self.set_points[hour])
            yield SolvedState(state, self.violation_mw[hour], cost_per_hour, self._price[hour], point)

    def _readings(self, hour: int) -> dict[str, Floats]:
        columns, set_points, readings = self._hours[hour], self.set_points[hour], {}
        if self._states[hour].period:
            readings = {"storage_mw": set_points[columns.storage], "stored_mwh": self._stored_mwh[hour]}
        if len(shifters := columns.shifters):
            readings["shift_deg"] = self._system.grid.corridors.shift_deg.copy()
            moved = set_points[columns.shifts] / self._grid.network.susceptance[shifters]
            readings["shift_deg"][shifters] += np.degrees(moved)
        return readings

    def _injection_mw(self, hour: int) -> Floats:
        grid, columns, set_points = self._system.grid, self._hours[hour], self.set_points[hour]
        far_mw = grid.at_buses(columns.far_bus, columns.far_factor * set_points)
        return columns.fixed_mw + grid.at_buses(columns.bus, set_points) + far_mw

    def _at_buses(self, hour: int, kind: int) -> Floats:
        chosen = self._kind == kind
        return self._system.grid.at_buses(self._hours[hour].bus[chosen], self.set_points[hour, chosen])

    def _output_mw(self, hour: int) -> Floats:
        grid, blocks = self._system.grid, self._system.cost_blocks
        used_mw = self.set_points[hour, self._kind == OUTPUT]
        return grid.output_range_mw[0] + np.bincount(blocks.unit[blocks.width_mw > 0], used_mw, len(grid.generators))

    def _spill_mw(self, hour: int) -> Floats:
        """The renewables of a bus spill the same share of their output, unless they have costs of their own."""
        grid, spillable_mw = self._system.grid, self._states[hour].spillable_mw
        if grid.renewables.cost_per_mwh.any():
            spill_mw = np.zeros(len(spillable_mw))
            spill_mw[self._can_spill] = -self.set_points[hour, self._kind == SPILL]
            return spill_mw
        share = -self._at_buses(hour, SPILL) / grid.at_buses(grid.renewables.bus, spillable_mw).clip(1e-12)
        return np.asarray(share[grid.renewables.bus] * spillable_mw)

    def _taken_mw(self, hour: int) -> Floats:
        """What each DC line takes at its from end and at its to end (rows)."""
        ways = self._ways
        sent_mw = -self.set_points[hour, self._kind == LINK]
        end = (ways.sending_bus != self._system.grid.dc_lines.from_bus[ways.line]).astype(np.int64)
        taken_mw = ways.rest_mw.copy()
        np.add.at(taken_mw, (end, ways.line), sent_mw)
        np.add.at(taken_mw, (1 - end, ways.line), -ways.efficiency * sent_mw)
        return taken_mw
