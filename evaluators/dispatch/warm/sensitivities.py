"""The factors of a grid, carried from one plan to the next by updates of rank one."""

from __future__ import annotations

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from tepga.evaluators.dispatch.warm.sensitivity_kernels import (
    Loading,
    Pairs,
    add_susceptance,
    corridor_angles,
    outage_scales,
    own_reactances,
    pair_limits,
    worst_pairs,
)
from tepga.evaluators.network.factor_kernels import Factors, circuit_flows, factorize, network_of, write_flows
from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.system.system import System

OUTAGES_A_CORRIDOR = 8  # in the pool at first: those that can move it most
MOST_UPDATES = 200  # past so many changed corridors, starting afresh is quicker
ANGLES_KEPT = 96  # corridors, before the cache is emptied
CHUNK = 64


class Sensitivities:
    """`pool` holds the limits that are screened for every plan: each corridor intact, and after its worst outages.

    `limits` are their outage factors and limits under the present `circuits`. `disturbance` grows, with each change
    of plan, by the share of a transfer across the changed corridor that each corridor carries.
    """

    circuits: Ints
    factors: Factors
    island: Ints  # of each bus
    own: Floats  # X[l, l]
    pool: Pairs
    _angles: Floats

    def __init__(self, system: System, circuits: Ints) -> None:
        self.network, self.tables = network_of(system), system.grid
        self.outages = np.array([row for outage in system.security_outages for row in outage.circuits], np.int64)
        self.upgrades = system.todays_grid.upgrades
        self._twins: dict[int, list[int]] = {}  # an upgrade and what it replaces, between the same buses
        for upgrade, old in system.todays_grid.upgrades_in_place.items():
            self._twins.setdefault(upgrade, []).append(old)
            self._twins.setdefault(old, []).append(upgrade)
        self.disturbance = np.zeros(len(circuits))
        self._start(circuits)

    def move_to(self, circuits: Ints) -> bool:
        """Take up another plan. Returns whether its islands differ."""
        change = circuits - self.circuits
        if not len(changed := np.flatnonzero(change)):
            return False
        network = self.network
        factors = factorize(network, circuits)
        islands_differ = not np.array_equal(factors.reference, self.factors.reference)
        if islands_differ or len(changed) > MOST_UPDATES:
            self._start(circuits)
            return islands_differ
        if len(self._slot) > ANGLES_KEPT:
            self._slot.clear()
        changed = changed[np.argsort(-change[changed], kind="stable")]  # additions first, so that nothing is cut off
        for line, slot in zip(changed.tolist(), self._slots(changed), strict=True):
            susceptance = change[line] * network.susceptance[line]
            cached = self._angles[: len(self._slot)]
            angle = cached[slot].copy()
            self.disturbance += np.abs(network.susceptance * (angle[network.from_bus] - angle[network.to_bus]))
            add_susceptance(network, line, susceptance, angle, self.own, self.pool, cached)
        self.circuits, self.factors = factors.circuits, factors
        for line in changed[~self._has_served[changed]].tolist() if self._twins else ():
            self._take_over_pairs(line)
        self._set_limits()
        return False

    def flows(self, injection_mw: Floats, *, shifted: bool = True) -> Floats:
        return circuit_flows(self.network, self.factors, injection_mw, float(shifted))

    def bus_angles(self, injection_mw: Floats) -> Floats:
        """B^-1 times these injections."""
        angles = injection_mw.copy()
        write_flows(self.network, self.factors, angles, 0.0, np.empty(len(self.circuits)))
        return angles

    def angles(self, lines: Ints) -> Floats:
        """B^-1 a[l], with a row for each of these corridors."""
        slots = self._slots(lines)
        return self._angles[slots]

    def pairs(self, corridor: Ints, lost: Ints) -> Pairs:
        """These pairs with their mutual reactances."""
        slots, start, end = self._slots(corridor), self.network.from_bus[lost], self.network.to_bus[lost]
        return Pairs(corridor, lost, self._angles[slots, start] - self._angles[slots, end])

    def after(self, lost: int) -> Pairs:
        """Every corridor after one outage."""
        angle, lines = self.angles(np.array([lost]))[0], np.arange(len(self.circuits))
        return Pairs(lines, np.full(len(lines), lost), angle[self.network.from_bus] - angle[self.network.to_bus])

    def limits_of(self, pairs: Pairs) -> Floats:
        """The outage factor, the least flow and the most (rows) of each pair."""
        return pair_limits(self.network, self.circuits, self.scale, pairs)

    def screen(self, loading: Loading, least_mw: float, most: int) -> Pairs:
        """For every corridor, the `most` guarded outages that take it furthest past its limits, by `least_mw`."""
        outages = np.flatnonzero(loading.guarded.any(axis=0))
        if not len(outages):
            return self.pool.take(outages)

        def worst(lines: Ints) -> Pairs:
            angles = corridor_angles(self.network, self.factors, lines)
            return worst_pairs(self.network, self.circuits, self.scale, lines, angles, outages, loading, least_mw, most)

        is_rated = np.isfinite(self.network.emergency).any(axis=0)
        lines = np.flatnonzero((self.circuits > 0) & is_rated)
        with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as threads:
            return joined(*threads.map(worst, np.array_split(lines, 1 + len(lines) // CHUNK)))

    def outage_mask(self) -> Bools:
        """For each corridor, whether the loss of one of its circuits must be survived."""
        return np.isin(np.arange(len(self.circuits)), self.outages)

    def add_to_pool(self, pairs: Pairs) -> None:
        self.pool = joined(self.pool, pairs)
        self._set_limits()

    def _take_over_pairs(self, line: int) -> None:
        """Give a corridor that comes into service the limits that the pool has for the one in whose place it stands."""
        pool, self._has_served[line] = self.pool, True
        for twin in self._twins.get(line, ()):
            sign = 1 if self.network.from_bus[twin] == self.network.from_bus[line] else -1
            watched = np.flatnonzero((pool.corridor == twin) & (pool.lost >= 0) & (pool.lost != twin))
            lost = np.flatnonzero((pool.lost == twin) & (pool.corridor != twin) & (line in self.outages))
            self.pool = joined(
                self.pool,
                Pairs(np.full(len(watched), line), pool.lost[watched], sign * pool.mutual[watched]),
                Pairs(pool.corridor[lost], np.full(len(lost), line), sign * pool.mutual[lost]),
            )

    def _start(self, circuits: Ints) -> None:
        self.factors = factorize(self.network, circuits)
        self.circuits = self.factors.circuits
        self.island = np.unique(self.factors.reference, return_inverse=True)[1]
        self.disturbance += 1
        self._has_served = circuits > 0
        self.own = own_reactances(self.network, self.factors)
        self._slot: dict[int, int] = {}
        self._angles = np.empty((ANGLES_KEPT, len(self.network.order)))
        lines, rating = np.arange(len(circuits)), np.abs(self.network.emergency).max(axis=0)
        self.pool = joined(
            Pairs(lines, np.full(len(lines), -1), 0 * self.own),
            Pairs(self.outages, self.outages, self.own[self.outages]),
        )
        self._set_limits()
        rating = rating.clip(None, rating[np.isfinite(rating)].max(initial=0))
        idle = np.zeros((1, len(lines)))
        at_their_ratings = Loading(flow=idle, guarded=self.outage_mask()[None], rating=idle + 1, spread=rating)
        self.add_to_pool(self.screen(at_their_ratings, 1.0, OUTAGES_A_CORRIDOR))

    def _set_limits(self) -> None:
        self.scale = outage_scales(self.network, self.circuits, self.own)
        self.limits = self.limits_of(self.pool)

    def _slots(self, lines: Ints) -> list[int]:
        """The rows of the cache that hold these corridors' angles."""
        wanted, used = lines.tolist(), len(self._slot)
        if missing := [line for line in dict.fromkeys(wanted) if line not in self._slot]:
            if used + len(missing) > len(self._angles):
                self._angles = np.vstack([self._angles[:used], np.empty((used + len(missing), self._angles.shape[1]))])
            self._angles[used : used + len(missing)] = corridor_angles(self.network, self.factors, np.array(missing))
            self._slot.update(zip(missing, range(used, used + len(missing)), strict=True))
        return [self._slot[line] for line in wanted]


def joined(*parts: Pairs) -> Pairs:
    return Pairs._make(np.concatenate(part) for part in zip(*parts, strict=True))
