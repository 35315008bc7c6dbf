"""The relaxed programs NLP1 and NLP2 (Zhang 2013, section 4.3.1), on Ipopt."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np

from tepga.evaluators.ac.point import two_ports
from tepga.model.arrays import Ints
from tepga.model.case import Case
from tepga.solvers.nlp.ipopt import Ipopt

WHOLE_WITHIN = 1e-3
DRAWN_PENALTY = 0.2
START_ANGLE_RAD = 0.3


class Relaxation:
    """One z from 0 to 1 for each circuit or bank on offer. A circuit carries z times its AC flow (equation 4.2).

    Powers are per unit, and costs are in typical candidates.
    """

    def __init__(self, case: Case) -> None:
        self.case, self._model = case, (model := Ipopt())
        candidates, options, buses = case.candidates, case.study.nlp, case.grid.buses
        self._gene = gene = np.repeat(np.arange(len(candidates)), candidates.most)
        z = model.variables(np.zeros(len(gene)), 1)
        twins = np.flatnonzero(gene[1:] == gene[:-1])
        model.require(_at(z, twins) - _at(z, twins + 1), 0, np.inf)
        new = _summed(gene, z, len(candidates))
        leading = np.flatnonzero(np.diff(gene, prepend=-1))
        any_new = _summed(gene[leading], _at(z, leading), len(candidates))

        voltage = model.variables(buses.v_min, buses.v_max)
        island = case.grid.islands(case.grid.corridors.existing + case.grid.corridors.max_new)
        swing = np.full(len(buses), np.inf)
        swing[np.unique(island, return_index=True)[1]] = 0
        angle = model.variables(-swing, swing, START_ANGLE_RAD)
        leaving = self._add_circuits(voltage, angle, new, any_new)
        *supplied, running = self._add_supply(voltage, new)
        for into, out in zip(supplied, leaving, strict=True):
            model.require(into - out, 0, 0)

        paid = z
        if options.relaxation == "product":
            model.require(z * (1 - z), -np.inf, options.epsilon)
        else:  # equation 4.11. With one small A for all, nearly every start would end at the same plan
            penalty = (
                _at(model.drawn(len(candidates), 2 * DRAWN_PENALTY), gene)
                if options.penalty is None
                else options.penalty
            )
            paid = z + penalty * ca.sin(np.pi * z)
        model.minimise((ca.dot(ca.DM(candidates.cost[gene]), paid) + running) / candidates.typical_cost)

    def plan_from(self, rng: np.random.Generator, stop: Callable[[], bool]) -> Ints:
        """Where a random start ends, converged or not, rounded up.

        A small penalty leaves fractions. The largest is then fixed at 1 and the rest solved again, until none is left.
        """
        options, point = self.case.study.nlp, self._model.random_start(rng)
        whole = max(WHOLE_WITHIN, 2 * options.epsilon * (options.relaxation == "product"))
        while True:
            point = self._model.solve(point, stop)
            z = point.values[: len(self._gene)]
            fractions = np.flatnonzero((z > whole) & (z < 1 - whole))
            if not (point.converged and len(fractions)):
                return np.bincount(self._gene[z > whole], minlength=len(self.case.candidates))
            largest = fractions[z[fractions].argmax()]
            point.low[np.searchsorted(self._gene, self._gene[largest]) : largest + 1] = 1

    def _add_circuits(self, voltage: Any, angle: Any, new: Any, any_new: Any) -> tuple[Any, Any]:
        """Ratings and angle limits, which fade as a corridor empties. Returns the P and Q that leave each bus."""
        case, model, lines = self.case, self._model, self.case.grid.corridors
        rows, size = np.arange(len(lines)), len(case.grid.buses)
        circuits = lines.existing + _at(new, rows)
        live = (lines.existing > 0) * 1.0 + (lines.existing == 0) * 1.0 * _at(any_new, rows)
        rating = lines.rating_mw * case.rating_factor / case.study.base_mva
        rated = np.flatnonzero(np.isfinite(rating))
        active, reactive = ca.SX(size, 1), ca.SX(size, 1)
        for bus, (p, q) in zip((lines.from_bus, lines.to_bus), _end_flows(case, voltage, angle), strict=True):
            active, reactive = active + _summed(bus, circuits * p, size), reactive + _summed(bus, circuits * q, size)
            model.require(_at(live * (p**2 + q**2), rated), -np.inf, rating[rated] ** 2)  # equation 4.4, over z
        across = _at(angle, lines.from_bus) - _at(angle, lines.to_bus)
        for sign, limit in ((1, lines.angle_max_deg), (-1, lines.angle_min_deg)):
            held = np.flatnonzero(np.isfinite(limit))
            excess = sign * (_at(across, held) - np.radians(limit[held]))
            model.require(excess - 2 * np.pi * (1 - _at(live, held)), -np.inf, 0)
        return active, reactive

    def _add_supply(self, voltage: Any, new: Any) -> tuple[Any, Any, Any]:
        """The P and Q that each bus injects, and operation's part of the objective."""
        case, model, grid, base = self.case, self._model, self.case.grid, self.case.study.base_mva
        buses, units, farms, links, banks = grid.buses, grid.generators, grid.renewables, grid.dc_lines, grid.shunts
        size = len(buses)
        output = model.variables(units.p_min_mw / base, units.p_max_mw / base)
        taken = model.variables(links.p_min_mw / base, links.p_max_mw / base)
        active = (case.forecast_mw + buses.shunt_mw * (1 - voltage**2)) / base + _summed(units.bus, output, size)
        active += _summed(links.to_bus, (1 - links.loss_share) * taken, size) - _summed(links.from_bus, taken, size)

        switched = model.variables(np.zeros(len(banks)), banks.existing + banks.max_new)
        offered = np.array([plant.row for plant in case.plants], np.int64)
        bought = _at(new, len(grid.corridors) + np.arange(len(offered)))
        model.require(_at(switched, offered) - bought, -np.inf, banks.existing[offered])
        shunt_mvar = buses.shunt_mvar + _summed(banks.bus, banks.size_mvar * switched, size)
        reactive = (shunt_mvar * voltage**2 - buses.load_mvar) / base
        ranges = (units.bus, units.q_min_mvar, units.q_max_mvar), (farms.bus, -farms.reactive_mvar, farms.reactive_mvar)
        for bus, low, high in ranges:
            reactive += _summed(bus, model.variables(low / base, high / base), size)
        if (economics := case.study.economics) is None:
            return active, reactive, 0

        blocks = case.cost_blocks
        block, shed, spill = (
            model.variables(0 * most, most / base) for most in (blocks.width_mw, buses.load_mw.clip(0), farms.mean_mw)
        )
        model.require(output - _summed(blocks.unit, block, len(units)), units.p_min_mw / base, units.p_min_mw / base)
        ratio = np.divide(buses.load_mvar, buses.load_mw, out=np.zeros(size), where=buses.load_mw > 0)
        hourly = ca.sum1(blocks.cost_per_mwh * block) + economics.voll_per_mwh * ca.sum1(shed)
        hourly += economics.spill_per_mwh * ca.sum1(spill)
        return (
            active + shed - _summed(farms.bus, spill, size),
            reactive + ratio * shed,
            case.hourly_weight * base * hourly,
        )


def _end_flows(case: Case, voltage: Any, angle: Any) -> list[tuple[Any, Any]]:
    """The P and Q that enter one circuit of each corridor, at its from end and at its to end."""
    lines = case.grid.corridors
    ff, ft, tf, tt = two_ports(lines)
    start, end = _at(voltage, lines.from_bus), _at(voltage, lines.to_bus)
    across = _at(angle, lines.from_bus) - _at(angle, lines.to_bus)
    cos, sin = start * end * ca.cos(across), start * end * ca.sin(across)
    return [
        (near * own.real + cos * other.real + turn * other.imag, turn * other.real - near * own.imag - cos * other.imag)
        for near, own, other, turn in ((start**2, ff, ft, sin), (end**2, tt, tf, -sin))
    ]


def _at(column: Any, rows: Ints) -> Any:
    return column[rows.tolist(), 0]


def _summed(group: Ints, column: Any, size: int) -> Any:
    """`column` summed by the group of each entry."""
    pattern = ca.Sparsity.triplet(size, len(group), group.tolist(), list(range(len(group))))
    return ca.mtimes(ca.DM(pattern, 1.0), column)
