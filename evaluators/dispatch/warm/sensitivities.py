"""The factors of a grid, carried from one plan to the next by updates of rank one."""

from __future__ import annotations

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from tepga.evaluators.dispatch.warm.sensitivity_kernels import (
    Loading,
    Pairs,
    add_susceptance,
    outage_scales,
    pair_limits,
    worst_pairs,
)
from tepga.evaluators.network.corridor_angles import corridor_angles
from tepga.evaluators.network.factor_kernels import Factors, circuit_flows, factorize, write_flows
from tepga.evaluators.network.own_reactances import own_reactances
from tepga.evaluators.network.pattern import NO_LINK
from tepga.evaluators.network.shortlist import reactances_across, shortlisted_network, unlinked, with_links_for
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
        self.network = self._standing = shortlisted_network(system)
        self.tables = system.grid
        self.outages = np.array(list(system.circuit_outages), np.int64)
        self._is_outage = np.isin(np.arange(len(circuits)), self.outages)
        rating_mw = np.abs(self.network.emergency).max(axis=0)
        self._size_mw = rating_mw.clip(None, rating_mw[np.isfinite(rating_mw)].max(initial=0))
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
        if (network.corridor_link[changed] == NO_LINK).any():
            linked = with_links_for(self._standing, circuits)
        else:
            linked = network
        factors = factorize(linked, circuits)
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
        self.network = linked
        self.circuits, self.factors = factors.circuits, factors
        self.scale = outage_scales(linked, self.circuits, self.own)
        for line in changed[~self._has_served[changed]].tolist():
            self._has_served[line] = True
            self._take_over_pairs(line)
            if self._standing.corridor_link[line] == NO_LINK:
                self._add_pairs_of_a_route(line)
        self.limits = self.limits_of(self.pool)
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
        outages = np.flatnonzero(loading.guarded.any(axis=0) & (self.circuits > 0))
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
        return self._is_outage.copy()

    def add_to_pool(self, pairs: Pairs) -> None:
        self.pool = joined(self.pool, pairs)
        self._set_limits()

    def _take_over_pairs(self, line: int) -> None:
        """Give a corridor that comes into service the limits that the pool has for the one in whose place it stands."""
        pool = self.pool
        for twin in self._twins.get(line, ()):
            sign = 1 if self.network.from_bus[twin] == self.network.from_bus[line] else -1
            watched = np.flatnonzero((pool.corridor == twin) & (pool.lost >= 0) & (pool.lost != twin))
            lost = np.flatnonzero((pool.lost == twin) & (pool.corridor != twin) & self._is_outage[line])
            self.pool = joined(
                self.pool,
                Pairs(np.full(len(watched), line), pool.lost[watched], sign * pool.mutual[watched]),
                Pairs(pool.corridor[lost], np.full(len(lost), line), sign * pool.mutual[lost]),
            )

    def _add_pairs_of_a_route(self, line: int) -> None:
        """Give a route that was not shortlisted its own limits, and those that it shares with its closest neighbours.

        At their ratings, the loss of k moves corridor l by susceptance[l] * X[l, k] * scale[k] * rating[k].
        """
        mutual = self.after(line).mutual
        others = np.flatnonzero(self.circuits)
        others = others[others != line]
        coupling = np.abs(mutual[others])
        moved_by = coupling * np.abs(self.scale[others]) * self._size_mw[others] * self._is_outage[others]
        moved = coupling * np.abs(self.network.susceptance[others]) / self._size_mw[others].clip(1)
        lost = others[_largest(moved_by)]
        watched = np.append(others[_largest(moved)], line) if self._is_outage[line] else others[:0]
        self.pool = joined(
            self.pool,
            Pairs(np.array([line]), np.array([-1]), np.zeros(1)),
            Pairs(np.full(len(lost), line), lost, mutual[lost]),
            Pairs(watched, np.full(len(watched), line), mutual[watched]),
        )

    def _start(self, circuits: Ints) -> None:
        self.network = with_links_for(self._standing, circuits)
        self.factors = factorize(self.network, circuits)
        self.circuits = self.factors.circuits
        self.island = np.unique(self.factors.reference, return_inverse=True)[1]
        self.island_count = int(self.island.max()) + 1
        self.disturbance += 1
        self._has_served = circuits > 0
        self.own = own_reactances(self.network, self.factors)
        if len(routes := unlinked(self.network)):
            self.own[routes] = reactances_across(self.network, self.factors, routes)
        self._slot: dict[int, int] = {}
        self._angles = np.empty((ANGLES_KEPT, len(self.network.order)))
        lines = np.flatnonzero(self.network.corridor_link != NO_LINK)
        outages = lines[self._is_outage[lines]]
        self.pool = joined(
            Pairs(lines, np.full(len(lines), -1), np.zeros(len(lines))), Pairs(outages, outages, self.own[outages])
        )
        self._set_limits()
        idle = np.zeros((1, len(circuits)))
        at_their_ratings = Loading(flow=idle, guarded=self.outage_mask()[None], rating=idle + 1, spread=self._size_mw)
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


def _largest(values: Floats) -> Ints:
    """The places of the `OUTAGES_A_CORRIDOR` largest, as far as they are above 0."""
    places = np.flatnonzero(values > 0)
    if len(places) <= OUTAGES_A_CORRIDOR:
        return places
    least = np.partition(values[places], -OUTAGES_A_CORRIDOR)[-OUTAGES_A_CORRIDOR]
    return np.flatnonzero(values >= least)
