"""Linear rows that every solution of the AC network meets, so that their least cost is a lower bound.

They are the branch flow equations, with the one that is not linear relaxed to a cone and held by tangents. The
envelopes of `ac_envelopes` tie them to the angles. Zhang (2013, section 4.3.2) also puts new columns in the place of
products, but in rectangular voltages, where the envelopes are far wider.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tepga.formulation.choices import Binaries
from tepga.formulation.dispatch import Dispatch
from tepga.formulation.network.ac import Topology
from tepga.formulation.network.ac_envelopes import AngleEnvelopes, Lifted
from tepga.formulation.program import ONE, Program, Term, entries
from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.planning.investment import without_candidates
from tepga.model.system.system import System

LEAST_SHARE = 1e-6  # of an alternative, below which it gets no tangent


class RelaxedAcNetwork:
    """One state's intact network, in p.u., with w = V^2 at each bus.

    A corridor has an alternative for each number of circuits that it can have, and the `share` of the one that is
    built is 1. Each has its own w_f, behind the tap, and w_t. One circuit takes p + j q into its impedance
    z = r + j x, and has the `loss` |z| * |I|^2:

        w_t = w_f - 2 (r p + x q) + |z| loss,    |z| (p^2 + q^2) <= w_f * loss,    |S| <= rating * share at each end.

    The AC equations have equality in the second. The last two enter only through `add_tangents`.
    """

    def __init__(self, program: Program, system: System, dispatch: Dispatch, new: Binaries) -> None:
        self.program, self.system, self.dispatch = program, system, dispatch
        buses, lines = system.grid.buses, system.grid.corridors
        self._live = _surely_energised(system)
        self._v_min = np.where(self._live, buses.v_min, buses.v_min.clip(None, 1))
        self._v_max = np.where(self._live, buses.v_max, buses.v_max.clip(1))
        self.w = program.add_columns("voltage_squared", len(buses), self._v_min**2, self._v_max**2)

        y_ff, _, y_tf, y_tt = Topology(system).two_ports_mva / system.study.base_mva
        series = -y_tf * lines.tap * np.exp(1j * np.radians(lines.shift_deg))
        self._impedance = 1 / series
        self._charging = np.array([y_ff * lines.tap**2 - series, y_tt - series]).imag
        self._rating = system.rating_mw / system.study.base_mva
        may_open = ~(self._live[lines.from_bus] | self._live[lines.to_bus])
        self._add_alternatives(new, may_open)
        self._add_circuits()
        self._add_balance()

        z = self._impedance[self._row]
        row = self._row
        lifted = Lifted(
            share=(row, self._share, 1),
            w_from=(row, self._w_ends[0], 1),
            w_to=(row, self._w_ends[1], 1),
            cosine=(row, [self._w_ends[0], self._p, self._q], [np.ones(len(z)), -z.real, -z.imag]),
            sine=(row, [self._p, self._q], [z.imag, -z.real]),
        )
        certain = (lines.existing > 0) & ~may_open
        self.envelopes = AngleEnvelopes(program, system.grid, lifted, self._angle_range(), certain)
        self.envelopes.add(self._v_min, self._v_max, *self.envelopes.widest)

    def add_tangents(self, values: Floats, tolerance_pu: float) -> int:
        """Cut off a solution that understates a loss or passes a rating by more than that. Returns how many rows.

        loss >= |z| (2 a p + 2 b q - (a^2 + b^2) w_f) for any a and b, and P cos(phi) + Q sin(phi) <= rating * share.
        """
        before = self.program.row_count
        in_use = values[self._share] > LEAST_SHARE
        size = np.abs(self._impedance[self._row])
        w_from = values[self._w_ends[0]].clip(LEAST_SHARE)
        a = values[self._p] / w_from
        b = values[self._q] / w_from
        if len(own := np.flatnonzero(in_use & (size * (a**2 + b**2) * w_from > values[self._loss] + tolerance_pu))):
            columns = np.array([self._p, self._q, self._w_ends[0], self._loss])
            factors = np.array([2 * a * size, 2 * b * size, -(a**2 + b**2) * size, -np.ones(len(a))])
            self.program.add_rows("loss", len(own), (np.arange(len(own)), columns[:, own], factors[:, own]), upper=0)
        rating = self._rating[self._row]
        for columns, power in self._ends:
            taken = (power * values[columns]).sum(axis=0)
            room = rating * values[self._share].clip(LEAST_SHARE)
            if len(own := np.flatnonzero(in_use & (np.abs(taken) > room + tolerance_pu))):
                each = np.arange(len(own))
                along = (power[:, own] * np.exp(-1j * np.angle(taken[own]))).real
                terms = (each, columns[:, own], along), (each, self._share[own], -rating[own])
                self.program.add_rows("rating", len(own), *terms, upper=0)
        return self.program.row_count - before

    def _add_alternatives(self, new: Binaries, may_open: Bools) -> None:
        """share[k] = y[k] - y[k+1] for k new circuits. It may be less where the corridor may have no source."""
        existing = self.system.grid.corridors.existing
        standing = np.flatnonzero(existing)
        self._row = np.append(standing, new.row)
        rank = np.append(0 * standing, new.rank)
        built = np.append(np.full(len(standing), ONE), new.column)
        self._circuits = existing[self._row] + rank
        order = np.lexsort((rank, self._row))
        follows = np.diff(self._row[order]) == 0
        self._share = self.program.add_columns("share", len(rank), 0, 1)
        each = np.arange(len(rank))
        terms = (each, self._share, 1), (each, built, -1), (order[:-1][follows], built[order[1:][follows]], 1)
        self.program.add_rows("share", len(each), *terms, lower=np.where(may_open[self._row], -np.inf, 0), upper=0)

    def _add_circuits(self) -> None:
        """The alternatives' columns, each within its range times its share, and the fall of voltage along them."""
        program, lines, row = self.program, self.system.grid.corridors, self._row
        each = np.arange(len(row))
        z = self._impedance[row]
        current = self._most_current()[row]
        self._w_ends = []
        for bus, tap in ((lines.from_bus, lines.tap), (lines.to_bus, np.ones(len(lines)))):
            low, high = (self._v_min[bus] / tap) ** 2, (self._v_max[bus] / tap) ** 2
            self._w_ends.append(own := self._add_shared("voltage_at_end", low[row], high[row]))
            for sign, limit in ((1, high), (-1, low)):  # what the alternatives leave of w is within the range too
                rest = (np.arange(len(lines)), self.w[bus], sign / tap**2), (row, own, -sign)
                share = row, self._share, sign * limit[row]
                program.add_rows("voltage_if_open", len(lines), *rest, share, upper=sign * limit)
        power = current * (self._v_max[lines.from_bus] / lines.tap)[row]
        self._p = self._add_shared("active", -power, power)
        self._q = self._add_shared("reactive", -power, power)
        self._loss = self._add_shared("loss", 0 * current, np.abs(z) * current**2)
        w_from, w_to = self._w_ends
        one = np.ones(len(row))
        fall = each, [w_to, w_from, self._p, self._q, self._loss], [one, -one, 2 * z.real, 2 * z.imag, -np.abs(z)]
        program.add_equations("voltage_fall", len(row), fall)
        at_from, at_to = -1j * self._charging[:, row]
        self._ends = [
            (np.array([self._p, self._q, w_from]), np.array([one, 1j * one, at_from])),
            (np.array([self._p, self._q, self._loss, w_to]), np.array([-one, -1j * one, z / np.abs(z), at_to])),
        ]

    def _add_shared(self, name: str, low: Floats, high: Floats) -> Ints:
        """A column for each alternative, from low * share to high * share."""
        each = np.arange(len(low))
        column = self.program.add_columns(name, len(low), low.clip(None, 0), high)
        for sign, limit in ((1, high), (-1, low)):
            if limit.any():
                self.program.add_rows(name, len(low), (each, column, sign), (each, self._share, -sign * limit), upper=0)
        return column

    def _add_balance(self) -> None:
        """The balance of `AcNetwork`. A row of up to N banks, n of them in use, gives size * m with m <= N w and
        m <= n V_max^2. A fixed shunt gives nothing at a bus that has no source.
        """
        program = self.program
        grid = self.system.grid
        dispatch = self.dispatch
        base = self.system.study.base_mva
        size = len(grid.buses)
        banks = grid.shunts
        lines = grid.corridors
        terms: list[Term] = []
        for asset in dispatch:
            bus, column, mvar = entries(asset.add_reactive())
            active_bus, active_column, mw = entries(asset.active)
            row, column = np.append(active_bus, size + bus), np.append(active_column, column)
            if asset is dispatch.shunts:
                is_bank = column != ONE
                each = np.arange(len(banks))
                given = program.add_columns("banks_times_w", len(banks))
                most = (
                    (column[is_bank], self._v_max[banks.bus] ** 2),
                    (self.w[banks.bus], banks.existing + banks.max_new),
                )
                for other, factor in most:
                    program.add_rows("banks_times_w", len(banks), (each, given, 1), (each, other, -factor), upper=0)
                column = self.w[row % size]
                column[is_bank] = given
            terms.append((row, column, np.append(mw, mvar) / base))
        dead = np.flatnonzero(~self._live)
        unused = program.add_columns("shunt_unused", len(dead), 0, self._v_max[dead] ** 2)
        terms.append((size + dead, unused, -grid.buses.shunt_mvar[dead] / base))
        for bus, (columns, power) in zip((lines.from_bus, lines.to_bus), self._ends, strict=True):
            terms.append((bus[self._row], columns, -self._circuits * power.real))
            terms.append((size + bus[self._row], columns, -self._circuits * power.imag))
        program.add_equations("balance", 2 * size, *terms)

    def _end_voltages(self) -> tuple[Floats, Floats]:
        """The least and the most voltage at the two ends (rows) of each corridor's impedance."""
        lines = self.system.grid.corridors
        low, high = (np.array([v[lines.from_bus] / lines.tap, v[lines.to_bus]]) for v in (self._v_min, self._v_max))
        return low.clip(1e-9), high

    def _most_current(self) -> Floats:
        """|I| <= rating / V + |charging| * V at either end, and |z| |I| <= V_f + V_t."""
        low, high = self._end_voltages()
        rated = (self._rating / low + np.abs(self._charging) * high).min(axis=0)
        return np.asarray(np.minimum(rated, high.sum(axis=0) / np.abs(self._impedance)))

    def _angle_range(self) -> tuple[Floats, Floats]:
        """Of the angle across each impedance, taken from -pi to pi: 2 sqrt(V_f V_t) |sin(angle / 2)| <= |z| |I|."""
        lines = self.system.grid.corridors
        least = np.sqrt(self._end_voltages()[0].prod(axis=0))
        widest = 2 * np.arcsin((np.abs(self._impedance) * self._most_current() / (2 * least)).clip(0, 1))
        low, high = np.radians([lines.angle_min_deg - lines.shift_deg, lines.angle_max_deg - lines.shift_deg])
        limited = (-np.pi < low) & (high < np.pi)
        low, high = low.clip(-widest, widest), high.clip(-widest, widest)
        return np.where(limited, low, -widest), np.where(limited, high, widest)


def _surely_energised(system: System) -> Bools:
    """The buses that have a source under every plan that holds: today's do, and so does a load that must be served."""
    today = Topology(replace(system, grid=without_candidates(system.grid)))
    buses = system.grid.buses
    served = (system.grid.load_mw() > 0) & (buses.shunt_mw >= 0) & (not system.priced and system.scenarios is None)
    served &= not system.deviations.moves.any()
    return np.asarray(today.energised | np.isin(today.island, today.island[served]))
