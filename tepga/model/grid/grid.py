"""A grid with its candidates, and what follows from its tables together."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from math import inf

import numpy as np

from tepga.model.arrays import Bools, Complexes, Floats, Ints
from tepga.model.grid.assets import Buses, Corridors, DcLines, Generators, Interfaces, Renewables, Shunts, Storage
from tepga.model.grid.bridges import bridges
from tepga.model.grid.loads import Loads
from tepga.model.grid.table import Origin

PLACEHOLDER_MW = 1e6
PLACEHOLDER_OVER_DEMAND = 100
JUMPER_SHARE = 1e-6  # of the largest reactance
LEAST_LOAD_MW = 1e-9  # less is the rounding that is left where loads cancel
MOST_WORDS = 12  # in a corridor's name, where a list of names has only spaces between them


@dataclass(frozen=True, eq=False)
class Grid:
    """`loads` has the rows that are flat, or exist only in some years or futures. Others are part of `buses`.

    In the grid of a node, only the flat ones are still apart.
    """

    buses: Buses
    generators: Generators
    corridors: Corridors
    renewables: Renewables
    dc_lines: DcLines = field(default_factory=lambda: DcLines.build(Origin("dc_lines"), {}))
    shunts: Shunts = field(default_factory=lambda: Shunts.build(Origin("shunts"), {}))
    storage: Storage = field(default_factory=lambda: Storage.build(Origin("storage"), {}))
    interfaces: Interfaces = field(default_factory=lambda: Interfaces.build(Origin("interfaces"), {}))
    loads: Loads = field(default_factory=lambda: Loads.build(Origin("loads"), {}))

    def load_mw(self, factor: Floats | float = 1.0) -> Floats:
        """What each bus draws: its own load times the factor of an hour, and its flat loads."""
        return np.asarray(self.buses.load_mw * factor + self.flat_mva.real)

    def load_mvar(self, factor: Floats | float = 1.0) -> Floats:
        return np.asarray(self.buses.load_mvar * factor + self.flat_mva.imag)

    def mvar_per_mw(self, factor: Floats | float = 1.0) -> Floats:
        """What shed load takes with it at each bus. Only beside a flat load does that depend on the hour."""
        factor = np.where(self.flat_mva == 0, 1.0, factor)
        load_mw = self.load_mw(factor)
        return np.asarray(np.divide(self.load_mvar(factor), load_mw, out=0 * load_mw, where=load_mw > LEAST_LOAD_MW))

    @cached_property
    def flat_mva(self) -> Complexes:
        """The flat load of each bus."""
        flat = self.loads.scaled(~self.loads.varies)
        return self.at_buses(flat.bus, flat.load_mw) + 1j * self.at_buses(flat.bus, flat.load_mvar)

    @cached_property
    def has_load(self) -> Bools:
        """For each bus, whether any load stands there, even if they cancel."""
        sizes = np.abs(self.loads.load_mw) + np.abs(self.loads.load_mvar)
        return np.asarray(np.any([self.buses.load_mw, self.buses.load_mvar, self.at_buses(self.loads.bus, sizes)], 0))

    def with_flat_load(self, bus: int, load_mw: float) -> Grid:
        """The grid with one more flat load, in every year and future. A negative one is a plant that always runs."""
        return replace(self, loads=self.loads.with_row(bus=bus, load_mw=load_mw, flat=1))

    def with_loads_at_buses(self, rows: Bools) -> Grid:
        """The grid in which these rows of `loads` have become part of their buses' own loads."""
        if not rows.any():
            return self
        return replace(self, buses=self.loads.scaled(rows).added_to(self.buses), loads=self.loads.scaled(~rows))

    @cached_property
    def neighbours(self) -> tuple[tuple[tuple[int, int], ...], ...]:
        """For each bus, its corridors, each with the bus at the far end."""
        found: list[list[tuple[int, int]]] = [[] for _ in range(len(self.buses))]
        ends = zip(self.corridors.from_bus.tolist(), self.corridors.to_bus.tolist(), strict=True)
        for corridor, (start, end) in enumerate(ends):
            found[start].append((corridor, end))
            found[end].append((corridor, start))
        return tuple(map(tuple, found))

    @cached_property
    def is_radial(self) -> Bools:
        """For each corridor, whether the loss of one of its existing circuits splits the grid."""
        return bridges(self.neighbours, self.corridors.existing)

    @cached_property
    def radial_groups(self) -> frozenset[str]:
        """The outage groups whose loss parts buses with a load, plant or DC line from each other.

        Other buses do not count, or every three-winding transformer would split the grid at its star point.
        """
        lines, links = self.corridors, self.dc_lines
        if not (names := set(self.outage_groups) - {""}):
            return frozenset()
        loaded = np.flatnonzero((self.buses.load_mw != 0) | (self.buses.shunt_mw != 0))
        plants = self.generators.bus, self.renewables.bus, self.storage.bus
        listed = self.loads.bus[self.loads.load_mw != 0]
        used = np.concatenate([loaded, listed, *plants, links.from_bus, links.to_bus])
        group = np.array(self.outage_groups)

        def parts(circuits: Ints) -> int:
            return int(np.count_nonzero(np.bincount(self.islands(circuits)[used])))

        intact = parts(lines.existing)
        return frozenset(name for name in names if parts(np.where(group == name, 0, lines.existing)) > intact)

    @cached_property
    def circuit_cost(self) -> Floats:
        """The cost column, with 0 where it is blank because nothing can be built."""
        return np.nan_to_num(self.corridors.cost)

    @cached_property
    def most_circuits(self) -> Ints:
        """The most circuits that each corridor has under any plan."""
        return self.corridors.existing + self.corridors.max_new

    @cached_property
    def least_circuits(self) -> Ints:
        """The fewest circuits that each corridor has under any plan."""
        return (self.corridors.existing - self.circuits_replaced(self.corridors.max_new)).clip(0)

    @cached_property
    def upgrades(self) -> Ints:
        """The corridors that replace another (first row), and the corridor that each replaces (second row)."""
        lines = self.corridors
        rows = np.flatnonzero(lines.replaces).tolist() if any(lines.replaces) else []
        return np.array([rows, [self._replaced_by(row) for row in rows]], np.int64)

    @cached_property
    def replaced_rows(self) -> dict[int, int]:
        """The corridor that each upgrade replaces. An upgrade of an upgrade comes after the one that it replaces."""
        replaced: dict[int, int] = dict(self.upgrades.T.tolist())
        try:
            order = list(TopologicalSorter({upgrade: [old] for upgrade, old in replaced.items()}).static_order())
        except CycleError:  # rows that replace each other have no first
            order = list(replaced)
        return {row: replaced[row] for row in order if row in replaced}

    @cached_property
    def outage_groups(self) -> tuple[str, ...]:
        """Each corridor's `outage_group`. An upgrade with a blank is in that of the circuit that it replaces."""
        groups = list(self.corridors.outage_group)
        for upgrade, old in self.replaced_rows.items():
            groups[upgrade] = groups[upgrade] or groups[old]
        return tuple(groups)

    @cached_property
    def outage_probabilities(self) -> Floats:
        """Each corridor's `outage_probability`. An upgrade with a blank has that of the circuit that it replaces."""
        probabilities = self.corridors.outage_probability.copy()
        for upgrade, old in self.replaced_rows.items():
            if np.isnan(probabilities[upgrade]):
                probabilities[upgrade] = probabilities[old]
        return probabilities

    @cached_property
    def upgrades_in_place(self) -> dict[int, int]:
        """The corridor that each upgrade replaces, where it joins the same buses and has no circuit yet."""
        (upgrade, old), lines = self.upgrades, self.corridors
        ends = np.sort([lines.from_bus, lines.to_bus], axis=0)
        in_place = (ends[:, upgrade] == ends[:, old]).all(axis=0) & (lines.existing[upgrade] == 0)
        return dict(self.upgrades[:, in_place].T.tolist())

    def circuits_replaced(self, new: Ints) -> Ints:
        """The existing circuits that each corridor loses to upgrades, with so many new ones in each."""
        upgrade, old = self.upgrades
        return np.bincount(old, new[upgrade], len(self.corridors)).astype(np.int64)

    def _replaced_by(self, row: int) -> int:
        lines = self.corridors
        name = self.corridors.replaces[row]
        found = [other for other in self.corridors_named(name) if other != row]
        if len(found) > 1:
            found = [other for other in found if not lines.replaces[other]] or found
        if not found:
            raise lines.origin.error(row, "replaces", f"no other corridor is named {name!r}")
        if len(found) > 1:
            rows = " or ".join(f"#{other + 1}" for other in found)
            raise lines.origin.error(row, "replaces", f"{name!r} fits several corridors; name one, or write {rows}")
        return found[0]

    def corridors_named(self, name: str) -> dict[int, int]:
        """The rows with this name, or else row `#10`, or else all between a pair of buses such as `6-10`.

        Each has -1 if the pair is the other way round from the row's own ends, or for `-#10`, and else 1.
        """
        if not name:
            return {}
        exact, folded = self._corridors_by_name
        return exact.get(name.strip()) or folded.get(name.strip().casefold(), {})

    @cached_property
    def _corridors_by_name(self) -> tuple[dict[str, dict[int, int]], dict[str, dict[int, int]]]:
        pairs: dict[str, dict[int, int]] = {}
        names: dict[str, dict[int, int]] = {}
        for row, name in enumerate(self.corridors.name):
            start, end = self.corridor_ends(row)
            pairs.setdefault(f"{start}-{end}", {})[row] = 1
            pairs.setdefault(f"{end}-{start}", {})[row] = -1
            pairs[f"#{row + 1}"] = {row: 1}
            pairs[f"-#{row + 1}"] = {row: -1}
            if name:
                names.setdefault(name, {})[row] = 1
        # A row that is named after its buses must not hide the others between them.
        exact = pairs | {name: rows for name, rows in names.items() if not rows.keys() <= pairs.get(name, {}).keys()}
        return exact, {name.casefold(): rows for name, rows in exact.items()}

    @cached_property
    def interface_signs(self) -> Floats:
        """For each interface (rows), 1 or -1 for each corridor whose flow it counts, and 0 for the others.

        An upgrade counts wherever the circuit that it replaces does.
        """
        signs = np.zeros((len(self.interfaces), len(self.corridors)))
        for row, text in enumerate(self.interfaces.corridors):
            words = text.split()
            while words:  # a name may have spaces in it, so the longest that is known comes first
                for count in range(min(len(words), MOST_WORDS), 0, -1):
                    if found := self.corridors_named(" ".join(words[:count]).strip(",;")):
                        break
                else:
                    cause = f"{words[0]!r} is no corridor's name, and no pair of buses that a corridor joins"
                    raise self.interfaces.origin.error(row, "corridors", cause)
                if (signs[row, list(found)] * list(found.values()) < 0).any():
                    raise self.interfaces.origin.error(row, "corridors", f"{words[0]!r} is counted both ways")
                signs[row, list(found)] = list(found.values())
                words = words[count:]
            for upgrade, old in self.replaced_rows.items():
                if signs[row, old] and not signs[row, upgrade]:
                    signs[row, upgrade] = signs[row, old] * self._direction_beside(upgrade, old, row)
        return signs

    def _direction_beside(self, upgrade: int, old: int, interface: int) -> int:
        """1 if an upgrade runs the same way as the circuit that it replaces, by a bus that they share, or else -1."""
        start, end = self.corridors.from_bus, self.corridors.to_bus
        if start[upgrade] == start[old] or end[upgrade] == end[old]:
            return 1
        if start[upgrade] == end[old] or end[upgrade] == start[old]:
            return -1
        cause = (
            f"{self.corridor_names[upgrade]} replaces {self.corridor_names[old]} and shares no bus with it, so its "
            "direction across this interface is unknown; list it here too"
        )
        raise self.interfaces.origin.error(interface, "corridors", cause)

    @cached_property
    def demand_mw(self) -> float:
        return float(np.abs(self.buses.load_mw).sum() + np.abs(self.loads.load_mw).sum())

    @cached_property
    def largest_mw(self) -> float:
        """A limit above this is a placeholder. It cannot bind, and would only cost the solvers their precision."""
        return max(PLACEHOLDER_MW, PLACEHOLDER_OVER_DEMAND * (self.demand_mw + self.renewables.capacity_mw.sum()))

    @cached_property
    def output_range_mw(self) -> tuple[Floats, Floats]:
        """Each generator's lowest and highest output, with placeholders cut to `largest_mw`."""
        return self.without_placeholders(self.generators.p_min_mw, self.generators.p_max_mw)

    def range_within(self, table: Generators | DcLines, shares: Floats) -> tuple[Floats, Floats]:
        """share * max(|p_min_mw|, |p_max_mw|) for the least share and the most (rows), within the table's own range."""
        capacity_mw = np.maximum(-table.p_min_mw, table.p_max_mw)
        limits_mw = np.clip(shares * capacity_mw, *self.without_placeholders(table.p_min_mw, table.p_max_mw))
        return limits_mw.min(axis=-2), limits_mw[..., 1, :]  # equal limits may cross by a rounding error

    @staticmethod
    def shares_of_capacity(table: Generators | DcLines, range_mw: Floats) -> Floats:
        """The shares for which `range_within` gives this least and most (rows)."""
        capacity_mw = np.maximum(-table.p_min_mw, table.p_max_mw)
        return np.asarray(np.divide(range_mw, capacity_mw, out=np.zeros(range_mw.shape), where=capacity_mw > 0))

    def without_placeholders(self, low_mw: Floats, high_mw: Floats) -> tuple[Floats, Floats]:
        """Ranges that reach no further than `largest_mw` either way, unless they lie wholly beyond it."""
        return np.clip(-self.largest_mw, low_mw, high_mw), np.clip(self.largest_mw, low_mw, high_mw)

    @cached_property
    def corridor_names(self) -> tuple[str, ...]:
        """`6-10`, or `6-10 (#4)` with the 1-based row where several rows join the same buses."""
        ends = [self.corridor_ends(row) for row in range(len(self.corridors))]
        pairs = Counter(map(frozenset, ends))
        texts = Counter(map("-".join, ends))  # a dash in a bus's name can make two pairs read alike
        return tuple(
            name if pairs[frozenset(pair)] == 1 == texts[name] else f"{name} (#{row})"
            for row, (pair, name) in enumerate(zip(ends, map("-".join, ends), strict=True), 1)
        )

    @cached_property
    def has_jumpers(self) -> bool:
        """Whether reactances span so wide a range that outage factors would be mostly rounding."""
        reactance = np.abs(self.corridors.x_pu)
        return bool(reactance.min(initial=inf) < JUMPER_SHARE * reactance.max(initial=0))

    @property
    def carries_energy(self) -> bool:
        """Whether any asset can carry energy from one hour to another."""
        return bool(self.storage.in_service.any())

    def without_interfaces(self) -> Grid:
        return replace(self, interfaces=Interfaces.build(self.interfaces.origin, {})) if len(self.interfaces) else self

    def with_dc_lines_free(self) -> Grid:
        """The grid with no least transfer on any DC line."""
        links = self.dc_lines
        return replace(
            self, dc_lines=replace(links, p_min_mw=links.p_min_mw.clip(None, 0), p_max_mw=links.p_max_mw.clip(0))
        )

    @cached_property
    def widest_islands(self) -> Ints:
        """The island of each bus with every candidate built."""
        return self.islands(self.most_circuits)

    @cached_property
    def reference_buses(self) -> Ints:
        """The first bus of each of those islands."""
        return np.unique(self.widest_islands, return_index=True)[1]

    def corridor_ends(self, corridor: int) -> tuple[str, str]:
        names = self.buses.bus
        return names[self.corridors.from_bus[corridor]], names[self.corridors.to_bus[corridor]]

    def at_buses(self, bus: Ints, values: Floats) -> Floats:
        """Sum `values` by the bus that each belongs to."""
        return np.bincount(bus, values, len(self.buses)).astype(np.float64)

    def islands(self, circuits: Ints) -> Ints:
        """The island of each bus, numbered from 0, with this many circuits in each corridor."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        live = circuits > 0
        ends = self.corridors.from_bus[live], self.corridors.to_bus[live]
        graph = coo_array((np.ones(live.sum()), ends), shape=(len(self.buses),) * 2)
        return np.asarray(connected_components(graph, directed=False)[1], dtype=np.int64)
