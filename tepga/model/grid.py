"""The grid and its candidate circuits. Field names are the columns of a case folder."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf, nan
from typing import Any, Self

import numpy as np

from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.bridges import bridges
from tepga.model.errors import InputError
from tepga.model.table import Origin, Table, column, scaled

MOST_CIRCUITS = 100
UNIT_LIMITS = ("p_min_mw", "p_max_mw", "q_min_mvar", "q_max_mvar")
PLACEHOLDER_MW = 1e6


def _spelt_alike(names: tuple[str, ...], known: tuple[str, ...] = ()) -> tuple[str, ...]:
    """The names, with those that differ only in letter case spelt as a `known` name is, or else as the first is."""
    exact = set(known)
    first = {name.casefold(): name for name in known}
    return tuple(name if name in exact else first.setdefault(name.casefold(), name) for name in names)


@dataclass(frozen=True, eq=False)
class Buses(Table):
    bus: tuple[str, ...] = column("text")
    load_mw: Floats = column()
    load_mvar: Floats = column(default=0)
    kv: Floats = column(default=nan, low=0)
    shunt_mw: Floats = column(default=0)
    shunt_mvar: Floats = column(default=0)
    v_min: Floats = column(default=0.95, low=0)
    v_max: Floats = column(default=1.05, low=0)
    load_deviation: Floats = column(default=nan, low=0, high=1)
    x: Floats = column(default=nan)
    y: Floats = column(default=nan)
    zone: tuple[str, ...] = column("text", "")
    lon: Floats = column(default=nan)
    lat: Floats = column(default=nan)

    @classmethod
    def _complete(cls, data: dict[str, Any]) -> None:
        data["zone"] = _spelt_alike(data["zone"])
        for drawn, geographic in (("x", "lon"), ("y", "lat")):
            if np.isnan(data[drawn]).all():
                data[drawn] = data[geographic]

    def _validate(self) -> None:
        if not len(self):
            raise InputError("the table has no buses", self.origin.file)
        self._require_distinct("bus", "bus")
        self._require_order("v_min", "v_max")

    @cached_property
    def zone_columns(self) -> dict[str, str]:
        """Each zone's column in a scenario table: `load:ZONE`, or `load:zone:ZONE` if a bus has that name too."""
        taken = {bus.casefold() for bus in self.bus}
        zones = filter(None, dict.fromkeys(self.zone))
        return {zone: f"load:zone:{zone}" if zone.casefold() in taken else f"load:{zone}" for zone in zones}

    @cached_property
    def mvar_per_mw(self) -> Floats:
        """Shed load takes its reactive part with it."""
        return np.asarray(np.divide(self.load_mvar, self.load_mw, out=0.0 * self.load_mw, where=self.load_mw > 0))


@dataclass(frozen=True, eq=False)
class Generators(Table):
    name: tuple[str, ...] = column("text", "")
    bus: Ints = column("bus")
    p_min_mw: Floats = column(default=0)
    p_max_mw: Floats = column()
    q_min_mvar: Floats = column(default=-inf, infinite=True)
    q_max_mvar: Floats = column(default=inf, infinite=True)
    mvar_per_mw: Floats = column(default=0)  # reactive power that follows the output, on top of the range above
    v_set: Floats = column(default=1, low=0.5, high=1.5)
    cost_per_mwh: Floats = column(default=nan)
    cost_per_mw2h: Floats = column(default=0)
    cost_per_hour: Floats = column(default=0)
    cost_curve: tuple[str, ...] = column("text", "")
    outage_probability: Floats = column(default=nan, low=0, high=1)
    build_cost: Floats = column(default=nan, low=0)
    flexible: Ints = column("count", 1, low=0, high=1)
    first_year: Floats = column(default=nan)
    last_year: Floats = column(default=nan)

    @classmethod
    def _complete(cls, data: dict[str, Any]) -> None:
        # Units at one station often share a name, so repeats are numbered rather than refused.
        names = [name or f"G{row}" for row, name in enumerate(data["name"], 1)]
        count = Counter(names)
        data["name"] = tuple(name if count[name] == 1 else f"{name}#{row}" for row, name in enumerate(names, 1))

    def _validate(self) -> None:
        self._require_order("p_min_mw", "p_max_mw")
        self._require_order("q_min_mvar", "q_max_mvar")
        for row in range(len(self)):
            self.curve(row)

    @property
    def is_candidate(self) -> Bools:
        return ~np.isnan(self.build_cost)

    @cached_property
    def in_service(self) -> Bools:
        """False for a unit with no output of any kind, as one that is retired, not built or lost."""
        return np.asarray(np.any([getattr(self, name) for name in UNIT_LIMITS], axis=0))

    @cached_property
    def is_linear(self) -> Bools:
        return np.asarray((np.array(self.cost_curve, str) == "") & (self.cost_per_mw2h == 0))

    @cached_property
    def is_quadratic(self) -> Bools:
        return np.asarray((np.array(self.cost_curve, str) == "") & (self.cost_per_mw2h != 0))

    def scaled(self, factor: Floats | Bools) -> Self:
        """The units with their limits times a factor. At 0 a unit is out: it costs nothing, and cannot fail."""
        curves = tuple(curve if size else "" for curve, size in zip(self.cost_curve, factor, strict=True))
        units = scaled(replace(self, cost_curve=curves), factor != 0, "cost_per_hour", "outage_probability")
        return scaled(units, factor, *UNIT_LIMITS)

    def curve(self, row: int) -> Floats:
        """The points of a unit's `cost_curve`, such as "0:0 50:900 100:2400": rows of MW and cost an hour."""
        try:
            points = np.array([pair.split(":") for pair in self.cost_curve[row].split()], dtype=np.float64)
        except ValueError:
            points = np.array([nan])
        usable = points.shape[1:] == (2,) and len(points) > 1 and np.isfinite(points).all()
        if len(points) and not (usable and (np.diff(points[:, 0]) > 0).all()):
            cause = 'write two or more MW:cost points with rising MW, such as "0:0 50:900 100:2400"'
            raise self.origin.error(row, "cost_curve", cause)
        return points

    def hourly_cost(self, row: int, mw: Floats) -> Floats:
        """What a unit costs at each of these outputs. A curve goes on past its end points at their slopes."""
        if len(curve := self.curve(row)):
            piece, slope = np.searchsorted(curve[1:-1, 0], mw), np.diff(curve[:, 1]) / np.diff(curve[:, 0])
            cost: Floats = curve[piece, 1] + slope[piece] * (mw - curve[piece, 0])
        else:
            cost = (
                self.cost_per_hour[row] + np.nan_to_num(self.cost_per_mwh[row]) * mw + self.cost_per_mw2h[row] * mw**2
            )
        return cost

    def hourly_costs(self, output_mw: Floats) -> Floats:
        """What each unit (columns) costs at its output."""
        cost = self.cost_per_hour + np.nan_to_num(self.cost_per_mwh) * output_mw
        for row in np.flatnonzero(~self.is_linear).tolist():
            cost[..., row] = self.hourly_cost(row, output_mw[..., row])
        return cost


@dataclass(frozen=True, eq=False)
class Corridors(Table):
    """Rows of identical circuits. Impedance, rating and cost are those of one circuit."""

    from_bus: Ints = column("bus")
    to_bus: Ints = column("bus")
    existing: Ints = column("count", low=0, high=MOST_CIRCUITS)
    max_new: Ints = column("count", low=0, high=MOST_CIRCUITS)
    r_pu: Floats = column(default=0)
    x_pu: Floats = column()
    b_pu: Floats = column(default=0)
    b_from_pu: Floats = column(default=0)  # a shunt that is switched with the circuit, on the bus side of any tap
    b_to_pu: Floats = column(default=0)
    rating_mw: Floats = column(low=0, infinite=True)
    cost: Floats = column(low=0, may_be_blank=True)
    tap: Floats = column(default=1, low=0)
    shift_deg: Floats = column(default=0, low=-360, high=360)
    angle_min_deg: Floats = column(default=-inf, infinite=True)
    angle_max_deg: Floats = column(default=inf, infinite=True)
    earliest_year: Floats = column(default=nan)
    length_km: Floats = column(default=nan, low=0)
    outage_group: tuple[str, ...] = column("text", "")
    outage_probability: Floats = column(default=nan, low=0, high=1)

    @classmethod
    def _complete(cls, data: dict[str, Any]) -> None:
        # MATPOWER's conventions: a rating of 0 is unlimited, and a tap of 0 is a plain line.
        data["rating_mw"][data["rating_mw"] == 0] = inf
        data["tap"][data["tap"] == 0] = 1

    def _validate(self) -> None:
        self._refuse(self.from_bus == self.to_bus, "to_bus", "the corridor joins a bus to itself")
        unpriced = np.isnan(self.cost) & (self.max_new > 0)
        self._refuse(unpriced, "cost", "the value is blank or NaN, and a corridor that can be built needs a number")
        self._require_order("angle_min_deg", "angle_max_deg")
        self._refuse(
            np.abs(self.x_pu) < 1e-9,
            "x_pu",
            "zero reactance leaves the flow undefined; merge the two buses, or give a small value such as 0.0001",
        )


@dataclass(frozen=True, eq=False)
class Renewables(Table):
    """Plants whose output must be taken. One without `v_set` does not hold its voltage."""

    name: tuple[str, ...] = column("text")
    bus: Ints = column("bus")
    capacity_mw: Floats = column(low=0)
    min_mw: Floats = column(default=0, low=0)
    mean_mw: Floats = column(default=nan, low=0)
    max_mw: Floats = column(default=nan, low=0)
    v_set: Floats = column(default=nan, low=0.5, high=1.5)
    q_max_mvar: Floats = column(default=nan, low=0, infinite=True)
    build_cost: Floats = column(default=nan, low=0)
    first_year: Floats = column(default=nan)
    last_year: Floats = column(default=nan)
    profile: tuple[str, ...] = column("text", "")

    @classmethod
    def _complete(cls, data: dict[str, Any]) -> None:
        data["profile"] = _spelt_alike(data["profile"], data["name"])
        data["max_mw"] = np.where(np.isnan(data["max_mw"]), data["capacity_mw"], data["max_mw"])
        third = np.clip(data["capacity_mw"] / 3, data["min_mw"], data["max_mw"])  # as Han et al. assume
        data["mean_mw"] = np.where(np.isnan(data["mean_mw"]), third, data["mean_mw"])

    def _validate(self) -> None:
        self._require_distinct("name", "renewable")
        self._require_order("max_mw", "capacity_mw")
        self._require_order("min_mw", "max_mw")
        self._require_order("min_mw", "mean_mw")
        self._require_order("mean_mw", "max_mw")

    @property
    def is_candidate(self) -> Bools:
        return ~np.isnan(self.build_cost)

    def scaled(self, factor: Floats | Bools) -> Self:
        """The plants with their sizes times a factor. At 0 a plant holds no voltage."""
        farms = replace(self, v_set=np.where(factor, self.v_set, nan))
        return scaled(farms, factor, "capacity_mw", "min_mw", "mean_mw", "max_mw", "q_max_mvar")

    @property
    def reactive_mvar(self) -> Floats:
        """What each can make or absorb in AC planning. A blank is a power factor of 0.95, if it has a `v_set`."""
        usual = np.where(np.isnan(self.v_set), 0, self.capacity_mw * np.tan(np.arccos(0.95)))
        return np.where(np.isnan(self.q_max_mvar), usual, self.q_max_mvar)


@dataclass(frozen=True, eq=False)
class Shunts(Table):
    """Rows of identical banks that can be switched, to anywhere between nothing and all. Positive is capacitive."""

    name: tuple[str, ...] = column("text", "")
    bus: Ints = column("bus")
    size_mvar: Floats = column()
    existing: Ints = column("count", 0, low=0, high=MOST_CIRCUITS)
    max_new: Ints = column("count", low=0, high=MOST_CIRCUITS)
    cost: Floats = column(low=0)

    @classmethod
    def _complete(cls, data: dict[str, Any]) -> None:
        data["name"] = tuple(name or f"S{row}" for row, name in enumerate(data["name"], 1))

    def _validate(self) -> None:
        self._require_distinct("name", "shunt")


@dataclass(frozen=True, eq=False)
class DcLines(Table):
    """Controllable links. `from_bus` may send up to `p_max_mw`, and `to_bus` up to `-p_min_mw`."""

    from_bus: Ints = column("bus")
    to_bus: Ints = column("bus")
    p_min_mw: Floats = column()
    p_max_mw: Floats = column()
    loss_mw: Floats = column(default=0)
    loss_share: Floats = column(default=0, low=0, high=1)

    def _validate(self) -> None:
        self._refuse(self.from_bus == self.to_bus, "to_bus", "the line joins a bus to itself")
        self._require_order("p_min_mw", "p_max_mw")


@dataclass(frozen=True, eq=False)
class Grid:
    buses: Buses
    generators: Generators
    corridors: Corridors
    renewables: Renewables
    dc_lines: DcLines = field(default_factory=lambda: DcLines.build(Origin("dc_lines"), {}))
    shunts: Shunts = field(default_factory=lambda: Shunts.build(Origin("shunts"), {}))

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
        if not (names := set(lines.outage_group) - {""}):
            return frozenset()
        loaded = np.flatnonzero((self.buses.load_mw != 0) | (self.buses.shunt_mw != 0))
        used = np.concatenate([loaded, self.generators.bus, self.renewables.bus, links.from_bus, links.to_bus])
        group = np.array(lines.outage_group)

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
        """The circuits of each corridor with every candidate built."""
        return self.corridors.existing + self.corridors.max_new

    @cached_property
    def demand_mw(self) -> float:
        return float(np.abs(self.buses.load_mw).sum())

    @cached_property
    def largest_mw(self) -> float:
        """A limit above this is a placeholder. It cannot bind, and would only cost the solvers their precision."""
        return max(PLACEHOLDER_MW, 100 * (self.demand_mw + self.renewables.capacity_mw.sum()))

    @cached_property
    def output_range_mw(self) -> tuple[Floats, Floats]:
        """Each generator's lowest and highest output, with placeholders cut to `largest_mw`."""
        return self.without_placeholders(self.generators.p_min_mw, self.generators.p_max_mw)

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
        return bool(reactance.min(initial=inf) < 1e-6 * reactance.max(initial=0))

    def with_dc_lines_free(self) -> Grid:
        """The grid with no least transfer on any DC line."""
        links = self.dc_lines
        return replace(
            self, dc_lines=replace(links, p_min_mw=links.p_min_mw.clip(None, 0), p_max_mw=links.p_max_mw.clip(0))
        )

    @cached_property
    def reference_buses(self) -> Ints:
        """The first bus of each island of the grid with every candidate built."""
        return np.unique(self.islands(self.most_circuits), return_index=True)[1]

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
