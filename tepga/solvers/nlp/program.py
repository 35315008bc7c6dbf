"""The relaxed programs NLP1 and NLP2 (Zhang 2013, section 4.3.1), on Ipopt."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np

from tepga.evaluators.ac.symbolic import angles_across, network_flows, picked, summed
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
        model.require(picked(z, twins) - picked(z, twins + 1), 0, np.inf)
        new = summed(gene, z, len(candidates))
        leading = np.flatnonzero(np.diff(gene, prepend=-1))
        any_new = summed(gene[leading], picked(z, leading), len(candidates))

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
                picked(model.drawn(len(candidates), 2 * DRAWN_PENALTY), gene)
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
        rows = np.arange(len(lines))
        circuits = lines.existing + picked(new, rows)
        live = (lines.existing > 0) * 1.0 + (lines.existing == 0) * 1.0 * picked(any_new, rows)
        rating = lines.rating_mw * case.rating_factor / case.study.base_mva
        rated = np.flatnonzero(np.isfinite(rating))
        active, reactive, squares = network_flows(lines, circuits, voltage, angle)
        for square in squares:
            model.require(picked(live * square, rated), -np.inf, rating[rated] ** 2)  # equation 4.4, over z
        across = angles_across(lines, angle)
        for sign, limit in ((1, lines.angle_max_deg), (-1, lines.angle_min_deg)):
            held = np.flatnonzero(np.isfinite(limit))
            excess = sign * (picked(across, held) - np.radians(limit[held]))
            model.require(excess - 2 * np.pi * (1 - picked(live, held)), -np.inf, 0)
        return active, reactive

    def _add_supply(self, voltage: Any, new: Any) -> tuple[Any, Any, Any]:
        """The P and Q that each bus injects, and operation's part of the objective."""
        case, model, grid, base = self.case, self._model, self.case.grid, self.case.study.base_mva
        buses, units, farms, links, banks = grid.buses, grid.generators, grid.renewables, grid.dc_lines, grid.shunts
        size = len(buses)
        output = model.variables(units.p_min_mw / base, units.p_max_mw / base)
        taken = model.variables(links.p_min_mw / base, links.p_max_mw / base)
        active = (case.forecast_mw + buses.shunt_mw * (1 - voltage**2)) / base + summed(units.bus, output, size)
        active += summed(links.to_bus, (1 - links.loss_share) * taken, size) - summed(links.from_bus, taken, size)

        switched = model.variables(np.zeros(len(banks)), banks.existing + banks.max_new)
        offered = np.array([plant.row for plant in case.plants], np.int64)
        bought = picked(new, len(grid.corridors) + np.arange(len(offered)))
        model.require(picked(switched, offered) - bought, -np.inf, banks.existing[offered])
        shunt_mvar = buses.shunt_mvar + summed(banks.bus, banks.size_mvar * switched, size)
        reactive = (shunt_mvar * voltage**2 - buses.load_mvar) / base
        ranges = (units.bus, units.q_min_mvar, units.q_max_mvar), (farms.bus, -farms.reactive_mvar, farms.reactive_mvar)
        for bus, low, high in ranges:
            reactive += summed(bus, model.variables(low / base, high / base), size)
        if (economics := case.study.economics) is None:
            return active, reactive, 0

        blocks = case.cost_blocks
        block, shed, spill = (
            model.variables(0 * most, most / base) for most in (blocks.width_mw, buses.load_mw.clip(0), farms.mean_mw)
        )
        model.require(output - summed(blocks.unit, block, len(units)), units.p_min_mw / base, units.p_min_mw / base)
        hourly = ca.sum1(blocks.cost_per_mwh * block) + economics.voll_per_mwh * ca.sum1(shed)
        hourly += economics.spill_per_mwh * ca.sum1(spill)
        return (
            active + shed - summed(farms.bus, spill, size),
            reactive + buses.mvar_per_mw * shed,
            case.hourly_weight * base * hourly,
        )
