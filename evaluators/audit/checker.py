"""The independent check of reported operating points against Kirchhoff's laws and every limit.

It reads only the grid's tables and the study, and on purpose shares no code with the formulation or any evaluator.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from tepga.evaluators.dispatch.operating_point import OperatingPoint, SolvedState
from tepga.model.arrays import Floats, Ints
from tepga.model.deadline import check_time
from tepga.model.grid.assets import DcLines, Generators
from tepga.model.system.contingency import INTACT, Contingency
from tepga.model.system.system import System

AGREEMENT_MW = 1e-3
Faults = Iterator[tuple[str, Any]]
"""Each rule, with the amounts by which it is broken."""


def first_fault(system: System, solved: Sequence[SolvedState]) -> str | None:
    """A rule that one of these states breaks, intact or after an outage. The system is static and built."""
    for outage, faults in _checks(system, solved):
        check_time()
        for rule, amounts in faults:
            if not (worst := np.max(amounts, initial=0)) <= AGREEMENT_MW:
                return f"{rule} by {worst:.3g}" + (f" after the loss of {outage.name}" if outage.name else "")
    return None


def _checks(system: System, solved: Sequence[SolvedState]) -> Iterator[tuple[Contingency, Faults]]:
    """One outage at a time, so that only its points are in memory."""
    intact = _Network(system, INTACT)
    yield INTACT, intact.faults(solved, [each.point for each in solved])
    yield INTACT, _storage_faults(system, solved)
    for outage in system.security_outages:
        if moved := [each for each in solved if outage in each.after]:
            yield outage, _Network(system, outage).faults(moved, [each.after[outage] for each in moved])
        if len(moved) < len(solved):
            yield outage, intact.faults_after(outage, [each for each in solved if outage not in each.after])


def _storage_faults(system: System, solved: Sequence[SolvedState]) -> Faults:
    """The energy in each unit must follow from its injections, its loss and some of its inflow, within its size."""
    units = system.grid.storage
    periods = system.scenarios.named_periods if system.scenarios else {}
    charge_mw = np.where(np.isnan(units.charge_mw), units.power_mw, units.charge_mw)
    stands = units.power_mw + charge_mw > 0
    for period, run in groupby(solved, lambda each: each.state.period) if len(units) else ():
        hours = list(run)
        net_mw = np.array([each.point.readings.get("storage_mw", 0 * units.power_mw) for each in hours])
        yield "storage is outside its power", _outside(net_mw, -charge_mw * bool(period), units.power_mw * bool(period))
        if not period or len(hours) < len(periods[period]):  # it has fewer only if some fail
            continue
        level_mwh = np.array([each.point.readings.get("stored_mwh", 0 * units.power_mw) for each in hours])
        yield "storage is outside its energy", _outside(level_mwh, 0, units.energy_mwh)
        duration_h = np.array([[each.state.duration_h] for each in hours])
        left_mwh = np.roll(level_mwh, 1, axis=0) * (1 - units.standing_loss) ** duration_h
        has_initial = stands & ~np.isnan(units.initial_mwh)
        if hours[0].state.recurs:
            yield "storage does not end a period as it began", np.abs(level_mwh[-1] - units.initial_mwh)[has_initial]
        else:
            left_mwh[0, has_initial] = units.initial_mwh[has_initial]
        gain_mw = np.where(net_mw > 0, -net_mw / units.discharge_efficiency, -net_mw * units.charge_efficiency)
        inflow_mw = units.inflow_mw * _in_each_state([each.state.inflow_factor for each in hours])
        from_inflow_mwh = level_mwh - left_mwh - duration_h * gain_mw
        yield "storage's energy does not follow its power", _outside(from_inflow_mwh, 0, duration_h * inflow_mw)


class _Network:
    """The grid after an outage, or intact. Arrays of several points have a row for each."""

    def __init__(self, system: System, outage: Contingency) -> None:
        self.system = system
        self.outage = outage
        self.grid = system.grid
        lines = system.grid.corridors
        size = len(system.grid.buses)
        rows = np.arange(len(lines))
        self.count = np.where(np.isin(rows, outage.corridors), 0, lines.existing - np.isin(rows, outage.circuits))
        self.running = ~np.isin(np.arange(len(system.grid.generators)), outage.generators)
        self.mw_per_rad = system.study.base_mva / (lines.x_pu * lines.tap)
        self.at_start = _at_buses(lines.from_bus, size)
        self.at_end = _at_buses(lines.to_bus, size)
        self.across = self.at_start - self.at_end
        by_factor = lines.rating_mw * system.study.security.emergency_rating
        self.emergency = np.where(np.isnan(lines.emergency_mw), by_factor, lines.emergency_mw)
        self.rating = self.emergency if outage.name else lines.rating_mw
        self.counted = system.grid.interface_signs * self.count
        self._solver: Any = None
        self._spread: tuple[Floats, Floats] | None = None

    def faults(self, solved: Sequence[SolvedState], points: Sequence[OperatingPoint]) -> Faults:
        grid = self.grid
        units = self.grid.generators
        farms = self.grid.renewables
        size = len(self.grid.buses)
        point = _stacked(points)
        factor = np.array([each.state.load_factor for each in solved])
        wind = np.array([each.state.renewable_mw for each in solved])
        priced = np.array([[each.state.weight > 0] for each in solved])
        running_mw = np.array(_hourly_limits_mw(units, [each.state.output_shares for each in solved])) * self.running
        yield (
            "an output is outside its limits",
            _outside(point.output_mw, *running_mw),
        )
        study = self.system.study
        has_price = study.economics is not None and study.economics.voll_per_mwh is not None
        has_price |= bool(self.outage.name) and study.security.shed_per_mwh is not None
        yield (
            "more load is shed than may be",
            _outside(point.shed_mw, 0, has_price * priced * grid.load_mw(factor).clip(0)),
        )
        yield "more is spilled than may be", _outside(point.spill_mw, 0, priced * wind.clip(0))
        is_given = study.dispatch == "given" and not (self.outage.name and study.security.mode == "corrective")
        yield from self._dc_line_faults(solved, point.taken_mw[:, 0], point.taken_mw[:, 1], is_given=is_given)
        if is_given:
            yield "units leave the given dispatch", self._off_the_given_mw(point.output_mw, *running_mw)
        injection = point.output_mw @ _at_buses(units.bus, size) + (wind - point.spill_mw) @ _at_buses(farms.bus, size)
        injection += point.shed_mw - grid.load_mw(factor) - grid.buses.shunt_mw
        for end, bus in enumerate((grid.dc_lines.from_bus, grid.dc_lines.to_bus)):
            injection -= point.taken_mw[:, end] @ _at_buses(bus, size)
        stored = np.array([each.point.readings.get("storage_mw", 0 * grid.storage.power_mw) for each in solved])
        injection += stored @ _at_buses(grid.storage.bus, size)
        yield "a bus's injection is misstated", np.abs(injection - point.injection_mw)
        shift_deg = np.array([self._shift_deg(each) for each in points])
        lowest_deg = np.fmin(grid.corridors.shift_deg, grid.corridors.shift_min_deg)
        highest_deg = np.fmax(grid.corridors.shift_deg, grid.corridors.shift_max_deg)
        yield "a phase shifter is outside its range", _outside(shift_deg, lowest_deg, highest_deg)
        yield from self._flow_faults(point, factor, shift_deg, self.rating * _rating_factors(solved))
        if not self.outage.name:
            across = point.flow_mw @ self.counted.T
            yield "an interface is outside its limits", _outside(across, grid.interfaces.min_mw, grid.interfaces.max_mw)
        if self.outage.name:
            yield from self._move_faults(solved, point, shift_deg)
        for robust in (each for each in points if each.policy):
            yield from self._policy_faults(robust)

    def faults_after(self, outage: Contingency, solved: Sequence[SolvedState]) -> Faults:
        """The flows after the loss of one circuit at unchanged injections, by the compensation theorem."""
        if not outage.circuits or self.system.study.network.model != "dc":
            yield "no operating point is given", np.inf
            return
        points = [each.point for each in solved]
        lost = outage.circuits[0]
        flow = np.array([each.flow_mw for each in points])
        moved = self._flows_from(self.across[[lost]].toarray())[0]
        is_lost = np.arange(len(moved)) == lost
        rating = self.emergency * _rating_factors(solved)
        if abs(1 - moved[lost]) < 1e-9:  # it splits the grid, so it must carry nothing
            factor = 0 * moved
            low = np.where(is_lost, 0, -np.inf)
            high = np.where(is_lost, 0, np.inf)
        else:
            factor = moved / (1 - moved[lost])
            (low, high) = self._flow_limits(rating, self.count > is_lost)
        after = flow + factor * flow[:, [lost]]
        yield "a circuit is overloaded", _outside(after, low, high)
        if points[0].policy:
            slopes, reach = self._slopes(points[0])
            low = np.atleast_2d(low)[0]
            high = np.atleast_2d(high)[0]
            near = _outside(after[0], low, high) + reach + np.abs(factor) * reach[lost] > 0
            moving = slopes[near] + np.outer(factor[near], slopes[lost])
            yield "a circuit is overloaded within the set", self._worst(after[0, near], moving, low[near], high[near])

    def _off_the_given_mw(self, output_mw: Floats, low_mw: Floats, high_mw: Floats) -> Floats:
        """How far each unit is from its p_mw plus its part of the net change in its island of the intact grid."""
        units = self.grid.generators
        low_mw, high_mw = self.grid.without_placeholders(low_mw, high_mw)
        given_mw = np.clip(np.nan_to_num(units.p_mw), low_mw, high_mw)
        in_island = self._units_in_islands()
        change_mw = (output_mw - given_mw) @ in_island @ in_island.T
        room_mw = np.where(change_mw > 0, high_mw - given_mw, given_mw - low_mw) * units.flexible
        share = room_mw / (room_mw @ in_island @ in_island.T).clip(1e-300)
        return np.asarray(np.abs(output_mw - given_mw - share * change_mw))

    def _dc_line_faults(
        self, solved: Sequence[SolvedState], at_from: Floats, at_to: Floats, *, is_given: bool
    ) -> Faults:
        links = self.grid.dc_lines
        lost = np.isin(np.arange(len(links)), self.outage.dc_lines)
        forward = (links.p_min_mw >= 0) | ((links.p_max_mw > 0) & (at_from >= at_to))
        sent = np.where(forward, at_from, at_to)
        loss = np.where(lost, 0, links.loss_mw + links.loss_share * sent)
        yield "a DC line's loss is wrong", np.abs(at_from + at_to - loss)
        idle = links.loss_mw / (2 - links.loss_share)  # a line that can reverse takes this much at least
        low_mw, high_mw = _hourly_limits_mw(links, [each.state.transfer_shares for each in solved])
        if is_given:
            low_mw, high_mw = np.where(np.isnan(links.p_mw), [low_mw, high_mw], np.clip(links.p_mw, low_mw, high_mw))
        beyond = _outside(np.where(forward, sent, -sent), np.minimum(low_mw, -idle), np.maximum(high_mw, idle))
        least_mw = np.maximum(low_mw, -high_mw)
        below = least_mw - sent
        is_wrong_way = (least_mw > idle) & (forward != (low_mw > 0))
        below = np.where(is_wrong_way, least_mw + sent, below)
        yield (
            "a DC line is outside its limits",
            np.where(lost, np.abs(sent), np.maximum(beyond, np.where(sent < 0, -sent, below))),
        )

    def _flow_faults(self, point: OperatingPoint, load_factor: Floats, shift_deg: Floats, rating: Floats) -> Faults:
        lines = self.grid.corridors
        study = self.system.study
        live = self.count > 0
        angle = point.angle_rad @ self.across.T - np.radians(shift_deg)
        conductance = lines.r_pu.clip(0) / (lines.r_pu**2 + lines.x_pu**2) * (study.network.model != "dc")
        excess = (point.loss_mw - study.base_mva * conductance * self._square(angle))[:, live]
        if study.network.model != "dc" and study.network.loss_model == "blocks":
            beyond = np.abs(angle) - np.radians(study.network.loss_angle_deg)
            yield "an angle passes the last loss block", study.base_mva * beyond[:, live]
        yield "a circuit's loss is wrong", np.abs(excess) if study.network.exact_losses else -excess
        leaving = (point.flow_mw * self.count) @ self.across + (point.loss_mw * self.count / 2) @ (
            self.at_start + self.at_end
        )
        if study.network.model == "linear-ac":
            leaving += 2 * self.grid.buses.shunt_mw * (point.voltage_pu - 1)  # type: ignore[operator]
            yield from self._linear_ac_faults(point, angle, load_factor, rating)
        else:
            # In the angle across a jumper, rounding alone is worth many MW.
            law = (point.flow_mw / self.mw_per_rad - angle) * np.abs(self.mw_per_rad).clip(None, 1e5)
            yield "Kirchhoff's voltage law is broken", np.abs(law[:, live])
            yield "a circuit is overloaded", _outside(point.flow_mw, *self._flow_limits(rating, live))
            yield (
                "a circuit is overloaded with its loss",
                (np.abs(point.flow_mw) + point.loss_mw - rating)[:, live],
            )
        yield "Kirchhoff's current law is broken", np.abs(point.injection_mw - leaving)

    def _square(self, angle: Floats) -> Floats:
        """The square of each angle, as the study's loss model takes it."""
        network = self.system.study.network
        if network.loss_model == "blocks":
            ends = np.linspace(0, np.radians(network.loss_angle_deg), network.loss_blocks + 1)
            return np.asarray(np.interp(np.abs(angle), ends, ends**2))
        return np.zeros_like(angle) if network.loss_model == "none" else angle**2

    def _linear_ac_faults(self, point: OperatingPoint, angle: Floats, load_factor: Floats, rating: Floats) -> Faults:
        """P = g * dV - b * angle and Q = -b * dV - g * angle, with V^2 = 2 V - 1 on every shunt."""
        grid = self.grid
        buses = self.grid.buses
        lines = self.grid.corridors
        base = self.system.study.base_mva
        units = grid.generators
        banks = grid.shunts
        size = len(buses)
        voltage = np.asarray(point.voltage_pu)
        drop = self.system.study.security.emergency_voltage_drop if self.outage.name else 0
        yield "a voltage is outside its limits", base * _outside(voltage, buses.v_min - drop, buses.v_max)
        series = base / (lines.r_pu + 1j * lines.x_pu)
        live = self.count > 0
        start = voltage[:, lines.from_bus]
        end = voltage[:, lines.to_bus]
        power = np.conj(series) * (start / lines.tap - end - 1j * angle)
        scale = 1 / (np.abs(series) / 1e5).clip(1)
        yield "a flow does not follow its voltages", (np.abs(power.real - point.flow_mw) * scale)[:, live]
        from_mvar = power.imag - base * (lines.b_pu / 2 / lines.tap**2 + lines.b_from_pu) * (2 * start - 1)
        to_mvar = -power.imag - base * (lines.b_pu / 2 + lines.b_to_pu) * (2 * end - 1)
        apparent = np.hypot(point.flow_mw, np.maximum(np.abs(from_mvar), np.abs(to_mvar)))
        yield "a circuit is overloaded", ((apparent - rating) * scale)[:, live]
        network = self.system.study.network
        if (network.exact_losses or not network.reactive_losses) and (scale == 1).all():
            half_loss = -series.imag * self._square(angle) / 2 if network.reactive_losses else 0
            need = ((from_mvar + half_loss) * self.count) @ self.at_start + (
                (to_mvar + half_loss) * self.count
            ) @ self.at_end
            need += grid.load_mvar(load_factor) - grid.mvar_per_mw(load_factor) * point.shed_mw
            need -= buses.shunt_mvar * (2 * voltage - 1)
            need -= (units.mvar_per_mw * point.output_mw) @ _at_buses(units.bus, size)
            bus = np.concatenate([units.bus, grid.renewables.bus, banks.bus])
            bank_mvar = banks.existing * banks.size_mvar
            low = np.where(self.running, units.q_min_mvar, 0), -grid.renewables.reactive_mvar, bank_mvar.clip(None, 0)
            high = np.where(self.running, units.q_max_mvar, 0), grid.renewables.reactive_mvar, bank_mvar.clip(0)
            yield (
                "a bus lacks reactive power",
                _outside(need, *(np.bincount(bus, np.concatenate(each), size) for each in (low, high))),
            )

    def _move_faults(self, solved: Sequence[SolvedState], after: OperatingPoint, shift_deg: Floats) -> Faults:
        units = self.grid.generators
        before = _stacked([each.point for each in solved])
        change = np.where(self.running, after.output_mw - before.output_mw, 0)
        if self.system.study.security.shed_per_mwh is None:
            yield "load is shed", np.abs(after.shed_mw - before.shed_mw)
        yield "a unit that is not flexible moves", np.abs(change[:, units.flexible == 0])
        is_given = self.system.study.dispatch == "given"
        if self.system.study.security.mode == "preventive" and (is_given or not self.outage.generators):
            yield "spill moves", np.abs(after.spill_mw - before.spill_mw)
            yield "a phase shifter moves", np.abs(shift_deg - [self._shift_deg(each.point) for each in solved])
            yield "a DC line moves", np.delete(np.abs(after.taken_mw - before.taken_mw), self.outage.dc_lines, axis=2)
            if is_given:  # and the units have been checked against it
                return
            in_island = self._units_in_islands()
            limits_mw = _hourly_limits_mw(units, [each.state.output_shares for each in solved])
            low_mw, high_mw = self.grid.without_placeholders(*limits_mw)
            range_mw = (high_mw - low_mw) * units.flexible
            share = range_mw / (range_mw @ in_island @ in_island.T).clip(1e-300)
            yield "units are redispatched", np.abs(change - share * (change @ in_island @ in_island.T))

    def _units_in_islands(self) -> Any:
        """The sparse matrix with a 1 in each unit's row, at its island of the intact grid."""
        return _at_buses(_Network(self.system, INTACT)._islands()[self.grid.generators.bus], len(self.grid.buses))

    def _policy_faults(self, point: OperatingPoint) -> Faults:
        assert point.policy is not None
        units = self.grid.generators
        deviations = self.system.deviations
        island = self._islands()
        shares = point.policy.shares[:, point.policy.group] * deviations.moves
        able = (island[units.bus][:, None] == island[deviations.bus]) & (units.flexible == 1)[:, None]
        width = deviations.high_mw - deviations.low_mw
        yield "a unit answers a deviation that it cannot", np.where(able, -shares, np.abs(shares)) * width
        yield "a deviation is not answered", np.abs(shares.sum(axis=0) - deviations.moves) * width
        yield (
            "an output leaves its limits within the set",
            self._worst(point.output_mw, -shares, *self._output_limits()),
        )
        limits = self._flow_limits(self.rating, self.count > 0)
        yield "a circuit is overloaded within the set", self._worst(point.flow_mw, self._slopes(point)[0], *limits)
        if len(interfaces := self.grid.interfaces) and not self.outage.name:
            across = self.counted @ point.flow_mw, self.counted @ self._slopes(point)[0]
            yield (
                "an interface leaves its limits within the set",
                self._worst(*across, interfaces.min_mw, interfaces.max_mw),
            )

    def _shift_deg(self, point: OperatingPoint) -> Floats:
        return point.readings.get("shift_deg", self.grid.corridors.shift_deg)

    def _slopes(self, point: OperatingPoint) -> tuple[Floats, Floats]:
        """Each corridor's flow for each MW of each deviation as answered, and a bound on their joint effect."""
        if self._spread is None:
            assert point.policy is not None
            deviations = self.system.deviations
            size = len(self.grid.buses)
            answers = point.policy.shares.T @ _at_buses(self.grid.generators.bus, size)
            slopes = (
                self._flows_from(_at_buses(deviations.bus, size).toarray())
                - self._flows_from(answers)[point.policy.group]
            )
            self._spread = slopes.T, np.maximum(deviations.high_mw, -deviations.low_mw) @ np.abs(slopes)
        return self._spread

    def _worst(self, level: Floats, slopes: Floats, low: Floats, high: Floats) -> Floats:
        """How far each level leaves its limits when each family's budget goes to the deviations that move it most."""
        deviations = self.system.deviations
        reach = np.zeros((2, len(level)))
        for family, budget in deviations.families:
            ends = np.array([(slopes * end)[:, family] for end in (deviations.low_mw, deviations.high_mw)])
            largest_first = -np.sort([-ends.max(axis=0, initial=0), ends.min(axis=0, initial=0)])
            reach += largest_first @ np.clip(budget - np.arange(ends.shape[-1]), 0, 1)
        return np.asarray(np.maximum(level + reach[0] - high, low - level + reach[1]))

    def _output_limits(self) -> tuple[Floats, Floats]:
        return self.grid.generators.p_min_mw * self.running, self.grid.generators.p_max_mw * self.running

    def _flow_limits(self, rating: Floats, live: Any) -> tuple[Floats, Floats]:
        lines = self.grid.corridors
        by_angle = self.mw_per_rad * np.radians(
            [lines.angle_min_deg - lines.shift_deg, lines.angle_max_deg - lines.shift_deg]
        )
        low = np.maximum(by_angle.min(axis=0), -rating)
        high = np.minimum(by_angle.max(axis=0), rating)
        return np.where(live, low, -np.inf), np.where(live, high, np.inf)

    def _islands(self) -> Ints:
        joined = abs(self.across[self.count > 0])
        return np.asarray(connected_components(joined.T @ joined, directed=False)[1])

    def _flows_from(self, injections: Floats) -> Floats:
        """The change in each circuit's flow. One bus of each island is tied to the ground, and takes up the rest."""
        if self._solver is None:
            grounded = _at_buses(np.unique(self._islands(), return_index=True)[1], len(self.grid.buses))
            matrix = (self.across.T * (self.count * self.mw_per_rad)) @ self.across
            self._solver = splu((matrix + np.abs(self.mw_per_rad).mean() * grounded.T @ grounded).tocsc())
        return np.asarray((self.across @ self._solver.solve(injections.T, trans="T")).T * self.mw_per_rad)


def _stacked(points: Sequence[OperatingPoint]) -> OperatingPoint:
    """One point whose arrays have a row for each of these."""
    parts = zip(*(each._replace(policy=None, readings={}) for each in points), strict=True)
    return OperatingPoint._make(np.array(part) for part in parts)


def _rating_factors(solved: Sequence[SolvedState]) -> Any:
    """What multiplies each corridor's ratings in each state (rows)."""
    return _in_each_state([each.state.rating_factor for each in solved])


def _in_each_state(factors: Sequence[Floats | None]) -> Any:
    """The states' factors as rows, with 1 for a state that has none."""
    if all(own is None for own in factors):
        return 1.0
    return np.array(np.broadcast_arrays(*(1.0 if own is None else own for own in factors)))


def _hourly_limits_mw(table: Generators | DcLines, shares: Sequence[Floats | None]) -> tuple[Floats, Floats]:
    """The least and the most of each row of the table in each state (rows), from its shares of the capacity."""
    capacity_mw = np.maximum(np.abs(table.p_min_mw), np.abs(table.p_max_mw))
    whole = np.outer([-1, 1], np.ones(len(table)))
    least, most = np.stack([whole if own is None else own for own in shares], axis=1)
    return np.maximum(table.p_min_mw, least * capacity_mw), np.minimum(table.p_max_mw, most * capacity_mw)


def _at_buses(bus: Ints, size: int) -> Any:
    """The sparse matrix with a 1 in each element's row, at its bus."""
    return coo_array((np.ones(len(bus)), (np.arange(len(bus)), bus)), shape=(len(bus), size)).tocsr()


def _outside(value: Any, low: Any, high: Any) -> Any:
    return np.maximum(low - value, value - high)
