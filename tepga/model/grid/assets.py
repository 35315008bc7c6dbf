"""The tables of a grid. Field names are the columns of a case folder."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf, nan
from typing import Any, Self

import numpy as np

from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.errors import InputError
from tepga.model.grid.table import Table, column, scaled

MOST_CIRCUITS = 100
EARTH_RADIUS_KM = 6371.0
USUAL_POWER_FACTOR = 0.95  # of a renewable that holds its voltage
LEAST_LIFETIME_YEARS = 0.01
UNIT_LIMITS = ("p_min_mw", "p_max_mw", "q_min_mvar", "q_max_mvar")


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
    electric: Ints = column("count", 1, low=0, high=1)  # 0 for a node of fuel, heat or stored energy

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

    def with_load(self, load_mw: Floats, load_mvar: Floats) -> Self:
        return replace(self, load_mw=load_mw, load_mvar=load_mvar)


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
    latest_year: Floats = column(default=nan)
    project: tuple[str, ...] = column("text", "")
    co2_t_per_mwh: Floats = column(default=0)
    p_mw: Floats = column(default=nan)  # its output in a given dispatch
    future: tuple[str, ...] = column("text", "")
    lead_years: Floats = column(default=0, low=0)
    lifetime_years: Floats = column(default=nan, low=LEAST_LIFETIME_YEARS, infinite=True)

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
    def shared_name(self) -> tuple[str, ...]:
        """Each unit's name without the number that tells it from others of that name."""
        parts = (name.rpartition("#") for name in self.name)
        return tuple(stem if stem and row.isdecimal() else stem + mark + row for stem, mark, row in parts)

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
        return scaled(units, factor, *UNIT_LIMITS, "p_mw")

    @property
    def given_mw(self) -> Floats:
        """`p_mw`. Where that is blank, it is the one output that the unit can have, or NaN if it has a range."""
        only_mw = np.where(self.p_min_mw == self.p_max_mw, self.p_max_mw, nan)
        return np.where(np.isnan(self.p_mw), only_mw, self.p_mw)

    @property
    def can_move(self) -> Bools:
        """Whether each unit is flexible, and has a range to move in."""
        return np.asarray((self.flexible == 1) & (self.p_max_mw > self.p_min_mw))

    def room_mw(self, output_mw: Floats, low_mw: Floats, high_mw: Floats) -> Floats:
        """How far each unit can rise and fall (rows) from this output. One that is not flexible has no room."""
        return np.asarray(np.clip([high_mw - output_mw, output_mw - low_mw], 0, None) * self.flexible)

    def with_co2_price(self, per_t: float) -> Self:
        """The units with per_t * co2_t_per_mwh added to the cost of each MWh."""
        added = per_t * self.co2_t_per_mwh
        if not added.any():
            return self
        blank = np.isnan(self.cost_per_mwh) & self.is_linear
        cost = np.where(blank & ~blank.all(), nan, np.nan_to_num(self.cost_per_mwh) + added)
        curves = tuple(
            " ".join(f"{mw!r}:{paid + more * mw!r}" for mw, paid in self.curve(row).tolist())
            for row, more in enumerate(added.tolist())
        )
        return replace(self, cost_per_mwh=cost, cost_curve=curves)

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
            piece = np.searchsorted(curve[1:-1, 0], mw)
            slope = np.diff(curve[:, 1]) / np.diff(curve[:, 0])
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
    """Rows of identical circuits. Impedance, ratings and cost are those of one circuit.

    A row that `replaces` another is an upgrade: each of its new circuits takes the place of an existing one there.
    """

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
    name: tuple[str, ...] = column("text", "")
    replaces: tuple[str, ...] = column("text", "")
    project: tuple[str, ...] = column("text", "")
    emergency_mw: Floats = column(default=nan, low=0, infinite=True)
    shift_min_deg: Floats = column(default=nan, low=-360, high=360)
    shift_max_deg: Floats = column(default=nan, low=-360, high=360)
    first_year: Floats = column(default=nan)
    last_year: Floats = column(default=nan)
    latest_year: Floats = column(default=nan)
    future: tuple[str, ...] = column("text", "")
    lead_years: Floats = column(default=0, low=0)
    lifetime_years: Floats = column(default=nan, low=LEAST_LIFETIME_YEARS, infinite=True)

    @classmethod
    def _complete(cls, data: dict[str, Any]) -> None:
        # MATPOWER's conventions: a rating of 0 is unlimited, and a tap of 0 is a plain line.
        data["rating_mw"][data["rating_mw"] == 0] = inf
        data["emergency_mw"][data["emergency_mw"] == 0] = nan
        data["tap"][data["tap"] == 0] = 1
        data["shift_deg"] = np.fmin(np.fmax(data["shift_deg"], data["shift_min_deg"]), data["shift_max_deg"])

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
        cause = "a circuit's rating after an outage cannot be below its rating_mw"
        self._refuse(self.emergency_mw < self.rating_mw, "emergency_mw", cause)
        for given, other in (("shift_min_deg", "shift_max_deg"), ("shift_max_deg", "shift_min_deg")):
            half = np.isnan(getattr(self, other)) & ~np.isnan(getattr(self, given))
            self._refuse(half, other, f"the value is blank, and a phase shifter needs it beside {given}")
        self._require_order("shift_min_deg", "shift_max_deg")
        limited = np.minimum(-self.angle_min_deg, self.angle_max_deg) < 360
        cause = "a phase shifter that the dispatch sets cannot have angle limits too; put it in a row of its own"
        self._refuse(limited & self.is_shifter, "shift_min_deg", cause)

    @property
    def is_shifter(self) -> Bools:
        """Whether the dispatch sets the row's phase shift."""
        return self.shift_min_deg < self.shift_max_deg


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
    latest_year: Floats = column(default=nan)
    profile: tuple[str, ...] = column("text", "")
    project: tuple[str, ...] = column("text", "")
    cost_per_mwh: Floats = column(default=0)
    future: tuple[str, ...] = column("text", "")
    lead_years: Floats = column(default=0, low=0)
    lifetime_years: Floats = column(default=nan, low=LEAST_LIFETIME_YEARS, infinite=True)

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
        usual = np.where(np.isnan(self.v_set), 0, self.capacity_mw * np.tan(np.arccos(USUAL_POWER_FACTOR)))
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
    in_use: Floats = column(default=nan, low=0)  # the banks that are switched in where no dispatch sets them

    @classmethod
    def _complete(cls, data: dict[str, Any]) -> None:
        data["name"] = tuple(name or f"S{row}" for row, name in enumerate(data["name"], 1))

    def _validate(self) -> None:
        self._require_distinct("name", "shunt")
        self._require_order("in_use", "existing")

    def with_more(self, new: Ints) -> Self:
        """The rows with so many more banks built and switched in."""
        return replace(self, existing=self.existing + new, max_new=self.max_new - new, in_use=self.in_use + new)

    @property
    def written_in_use(self) -> Floats:
        """The banks that a written network has switched in: `in_use`, or all that stand if that is blank."""
        return np.where(np.isnan(self.in_use), self.existing, self.in_use)


@dataclass(frozen=True, eq=False)
class DcLines(Table):
    """Controllable links. `from_bus` may send up to `p_max_mw`, and `to_bus` up to `-p_min_mw`."""

    from_bus: Ints = column("bus")
    to_bus: Ints = column("bus")
    p_min_mw: Floats = column()
    p_max_mw: Floats = column()
    loss_mw: Floats = column(default=0)
    loss_share: Floats = column(default=0, low=0, high=1)
    name: tuple[str, ...] = column("text", "")
    build_cost: Floats = column(default=nan, low=0)
    project: tuple[str, ...] = column("text", "")
    cost_per_mwh: Floats = column(default=0)  # of what from_bus sends
    reverse_cost_per_mwh: Floats = column(default=nan)  # of what to_bus sends; a blank is the same
    first_year: Floats = column(default=nan)
    last_year: Floats = column(default=nan)
    latest_year: Floats = column(default=nan)
    p_mw: Floats = column(default=nan)  # what from_bus sends in a given dispatch; below 0, what to_bus sends
    future: tuple[str, ...] = column("text", "")
    lead_years: Floats = column(default=0, low=0)
    lifetime_years: Floats = column(default=nan, low=LEAST_LIFETIME_YEARS, infinite=True)

    def _validate(self) -> None:
        self._refuse(self.from_bus == self.to_bus, "to_bus", "the line joins a bus to itself")
        self._require_order("p_min_mw", "p_max_mw")
        can_reverse = (self.p_min_mw < 0) & (self.p_max_mw > 0)
        cause = (
            "the line would be paid for sending power both ways at once; cost_per_mwh and reverse_cost_per_mwh "
            "must sum to 0 or more, and a blank reverse_cost_per_mwh is the same as cost_per_mwh"
        )
        self._refuse(can_reverse & (self.prices_per_mwh.sum(axis=0) < 0), "reverse_cost_per_mwh", cause)

    @property
    def prices_per_mwh(self) -> Floats:
        """The price of what from_bus sends, and of what to_bus sends (rows)."""
        is_blank = np.isnan(self.reverse_cost_per_mwh)
        return np.array([self.cost_per_mwh, np.where(is_blank, self.cost_per_mwh, self.reverse_cost_per_mwh)])

    @property
    def is_candidate(self) -> Bools:
        return ~np.isnan(self.build_cost)

    @property
    def in_service(self) -> Bools:
        """False for a line that carries nothing, as one that is not built or is lost."""
        return np.asarray(np.any([self.p_min_mw, self.p_max_mw, self.loss_mw], axis=0))

    def scaled(self, factor: Floats | Bools) -> Self:
        return scaled(self, factor, "p_min_mw", "p_max_mw", "loss_mw", "p_mw")

    @property
    def given_mw(self) -> Floats:
        """`p_mw`. Where that is blank, it is the one transfer that the line can have, or NaN if it has a range."""
        only_mw = np.where(self.p_min_mw == self.p_max_mw, self.p_max_mw, nan)
        return np.where(np.isnan(self.p_mw), only_mw, self.p_mw)

    def free_of_charge(self) -> Self:
        return scaled(self, 0.0, "cost_per_mwh", "reverse_cost_per_mwh")


@dataclass(frozen=True, eq=False)
class Storage(Table):
    """Batteries, pumped storage and reservoirs. Power is measured at the bus, and energy in the store.

    A unit ends each period as full as it began it, which is at its `initial_mwh` if it has one. It may spend that
    first charge only in a period that does not recur, and only there may it be more than `energy_mwh`.
    """

    name: tuple[str, ...] = column("text")
    bus: Ints = column("bus")
    power_mw: Floats = column(low=0)
    energy_mwh: Floats = column(low=0)
    charge_efficiency: Floats = column(default=1, low=0.01, high=1)
    discharge_efficiency: Floats = column(default=1, low=0.01, high=1)
    build_cost: Floats = column(default=nan, low=0)
    project: tuple[str, ...] = column("text", "")
    cost_per_mwh: Floats = column(default=0, low=0)  # of discharge
    initial_mwh: Floats = column(default=nan, low=0)
    charge_mw: Floats = column(default=nan, low=0)  # the most that it takes; a blank is `power_mw`
    inflow_mw: Floats = column(default=0, low=0)  # into the store, and spilled for free where that is full
    standing_loss: Floats = column(default=0, low=0, high=1)  # the share of its energy that it loses in an hour
    first_year: Floats = column(default=nan)
    last_year: Floats = column(default=nan)
    latest_year: Floats = column(default=nan)
    future: tuple[str, ...] = column("text", "")
    lead_years: Floats = column(default=0, low=0)
    lifetime_years: Floats = column(default=nan, low=LEAST_LIFETIME_YEARS, infinite=True)

    def _validate(self) -> None:
        self._require_distinct("name", "storage unit")

    @property
    def is_candidate(self) -> Bools:
        return ~np.isnan(self.build_cost)

    @cached_property
    def most_charge_mw(self) -> Floats:
        return np.where(np.isnan(self.charge_mw), self.power_mw, self.charge_mw)

    @cached_property
    def in_service(self) -> Bools:
        """False for a unit that can neither give nor take power, as one that is retired or not built."""
        return (self.power_mw > 0) | (self.most_charge_mw > 0)

    def share_kept(self, duration_h: float) -> Floats:
        """The share of its energy that each unit still has after so many hours: (1 - standing_loss) ^ duration."""
        return np.asarray((1 - self.standing_loss) ** duration_h)

    def scaled(self, factor: Floats | Bools) -> Self:
        return scaled(self, factor, "power_mw", "charge_mw", "energy_mwh", "initial_mwh", "inflow_mw")


@dataclass(frozen=True, eq=False)
class Interfaces(Table):
    """Limits on the sum of the flows on some `corridors`, in the intact grid."""

    name: tuple[str, ...] = column("text")
    corridors: tuple[str, ...] = column("text")
    min_mw: Floats = column(default=-inf, infinite=True)
    max_mw: Floats = column(default=inf, infinite=True)

    def _validate(self) -> None:
        self._require_distinct("name", "interface")
        self._require_order("min_mw", "max_mw")
        self._refuse(self.min_mw == inf, "min_mw", "no flow is as high as this")
        self._refuse(self.max_mw == -inf, "max_mw", "no flow is as low as this")
