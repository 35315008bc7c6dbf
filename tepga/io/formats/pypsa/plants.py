"""Generators, storage units and links."""

from __future__ import annotations

import re
from collections.abc import Sequence
from math import inf, nan

import numpy as np

from tepga.io.formats.pypsa.buses import in_the_grid
from tepga.io.formats.pypsa.extension import Capacity
from tepga.io.formats.pypsa.network import Components, Network, Rows
from tepga.model.arrays import Bools, Floats
from tepga.model.grid.assets import DcLines, Generators, Renewables, Storage

SHEDDING = "load shedding"  # the carrier of the generators by which a network that tepga wrote sheds load
_RESERVED = re.compile(r"(load|rating)(\s*:.*)?|weights?|probability|format|scenario|period|duration_h", re.IGNORECASE)
_LEAST_AVAILABILITY = 0.1
_OPERATION = {"ramp_limit_up": nan, "ramp_limit_down": nan, "maintainable": 0}


def read_generators(network: Network, bus_names: Sequence[str]) -> tuple[Generators, Renewables]:
    """Those with a series of `p_max_pu` are renewables, each with a column. Output at the bus is `sign` * p."""
    units = in_the_grid(network, "generators", "bus")
    if network.files.written:
        units.used &= np.array([carrier != SHEDDING for carrier in units.frame.texts("carrier")], np.bool_)
    units.note_unmodelled(_OPERATION | {"e_sum_min": -inf, "e_sum_max": inf})
    capacity, sign, series = Capacity(units, "p_nom"), units.static("sign", 1), units.series("p_max_pu")
    capacity.note_units("what serves the peak load")
    unsized = not (capacity.standing.any() or capacity.extendable.any())
    units.note(units.used & unsized, "none has a p_nom, so they cannot be dispatched; give each its capacity")
    varies = np.isin(np.arange(len(units)), list(series))
    units.refuse(sign == 0, "sign", "a sign of 0 leaves the unit with no output")
    units.refuse(varies & (sign < 0), "sign", "a demand with a series of p_max_pu is not modelled; make it a load")
    low, high, fixed_mw = _least_share(units), units.static("p_max_pu", 1), _set_points(units, ~varies)
    cost, square = units.numbers("marginal_cost", 0) / sign, units.numbers("marginal_cost_quadratic", 0) / sign**2
    co2 = _co2_t_per_mwh(units) / sign
    for attribute, values in (("p_min_pu", low), ("marginal_cost_quadratic", square), ("their CO2", co2)):
        units.note(varies & (values != 0), f"read as renewables for their series of p_max_pu, without {attribute}")
    negative = [row for row, values in series.items() if values.min() < 0]
    units.note(np.isin(np.arange(len(units)), negative), "p_max_pu falls below 0, which is taken as 0")
    v_set = network.buses.numbers("v_mag_pu_set", 1)[units.bus_rows("bus")]
    bus, generators, renewables = units.frame.texts("bus"), Rows(network), Rows(network)
    for row in np.flatnonzero(units.used).tolist():
        alike = {"bus": bus[row], "cost_per_mwh": cost[row]}
        if row in series:
            _add_renewable(renewables, units, capacity, row, series[row].clip(0), sign[row], alike)
            continue
        alike |= {"cost_per_mw2h": square[row], "co2_t_per_mwh": co2[row], "v_set": v_set[row]}
        useful_mw = network.peak_mw / abs(sign[row]) / max(abs(high[row]), _LEAST_AVAILABILITY)
        for name, mw, price in capacity.units(row, "unit", useful_mw):
            ends = (low[row] * mw, high[row] * mw) if np.isnan(fixed_mw[row]) else (fixed_mw[row],) * 2
            least, most = (sign[row] * end for end in (ends if sign[row] > 0 else ends[::-1]))
            generators.add(units, row, name=name, p_min_mw=least, p_max_mw=most, build_cost=price, **alike)
    return generators.build(Generators, bus_names), renewables.build(Renewables, bus_names)


def _add_renewable(
    rows: Rows,
    units: Components,
    capacity: Capacity,
    row: int,
    available: Floats,
    sign: float,
    cells: dict[str, object],
) -> None:
    """A series that passes 1 is scaled down to it, and the capacity up. A name that a scenario table reserves grows."""

    def allowed(name: str) -> str:
        return f"plant {name}" if _RESERVED.fullmatch(name) else name

    network, top = units.network, max(available.max(), 1.0)
    profile, mean = allowed(units.names[row]), network.mean(available)
    for name, mw, price in capacity.units(row, "unit", network.peak_mw / sign / max(mean, _LEAST_AVAILABILITY)):
        network.columns[profile] = available / top
        sizes = {"capacity_mw": sign * mw * top, "mean_mw": sign * mw * min(mean, top)}
        rows.add(units, row, name=allowed(name), profile=profile, build_cost=price, **sizes, **cells)


def _least_share(units: Components) -> Floats:
    """`p_min_pu`, or no more than 0 for a unit that may be switched off."""
    low, committable = units.numbers("p_min_pu", 0), units.flags("committable")
    units.note(committable, "unit commitment is left out, so they run at any level from 0, with no cost of starting")
    return np.where(committable, low.clip(None, 0), low)


def _set_points(units: Components, can_follow: Bools) -> Floats:
    """The `p_set` that each unit is held to, or NaN. Older files have 0 for a unit with none."""
    follows = units.network.follows_set_points
    mw, held = units.static("p_set", nan), can_follow & ~units.flags("p_nom_extendable") & follows
    held[list(units.series("p_set", may_be_blank=True))] = False
    units.note(
        units.differs("p_set", nan if follows else 0) & ~held, "p_set is left out, so they are dispatched freely"
    )
    units.note(held & ~np.isnan(mw), "held at p_set, as in PyPSA's optimisation")
    return np.where(held, mw, nan)


def _co2_t_per_mwh(units: Components) -> Floats:
    """The carrier's emissions, which are for a MWh of fuel, over the unit's efficiency."""
    carriers = Components(units.network, "carriers")
    of_carrier = dict(zip(carriers.names, carriers.static("co2_emissions", 0), strict=True))
    names = units.frame.texts("carrier")
    of_fuel = np.array([of_carrier.get(name, 0.0) for name in names])
    unlisted = np.array([name not in of_carrier for name in names], np.bool_) & units.has_text("carrier")
    units.note(unlisted & any(of_carrier.values()), "their carrier is not among the carriers, so they emit no CO2")
    return np.where(of_fuel != 0, of_fuel / units.numbers("efficiency", 1), 0)


def read_storage(network: Network, bus_names: Sequence[str]) -> Storage:
    units = in_the_grid(network, "storage_units", "bus")
    units.note_unmodelled(
        dict.fromkeys(("inflow", "standing_loss", "marginal_cost_quadratic", "marginal_cost_storage"), 0.0)
        | dict.fromkeys(("state_of_charge_set", "p_dispatch_set", "p_store_set"), nan)
        | {"sign": 1, "p_set": nan if network.follows_set_points else 0}
    )
    charge, discharge = -units.numbers("p_min_pu", -1), units.numbers("p_max_pu", 1)
    into, out_of = units.numbers("efficiency_store", 1), units.numbers("efficiency_dispatch", 1)
    one_way = np.min([charge, discharge, into, out_of], axis=0) <= 0
    units.leave_out(one_way, "as they cannot both charge and discharge; give a reservoir as a generator")
    units.note(charge != discharge, "p_min_pu and p_max_pu differ in size, and the lesser limits both ways")
    capacity, hours = Capacity(units, "p_nom"), units.size("max_hours", 1)
    capacity.note_units("the peak load")
    initial_mwh = np.where(units.flags("cyclic_state_of_charge"), nan, units.size("state_of_charge_initial", 0))
    units.note(initial_mwh > capacity.standing * hours, "state_of_charge_initial is cut to what the unit holds")
    bus, cost, rows = units.frame.texts("bus"), units.numbers("marginal_cost", 0), Rows(network)
    for row in np.flatnonzero(units.used).tolist():
        for name, mw, price in capacity.units(row, "storage", network.peak_mw):
            rows.add(
                units,
                row,
                name=name,
                bus=bus[row],
                power_mw=mw * min(charge[row], discharge[row]),
                energy_mwh=mw * hours[row],
                charge_efficiency=into[row],
                discharge_efficiency=out_of[row],
                cost_per_mwh=cost[row],
                initial_mwh=np.minimum(initial_mwh[row], mw * hours[row] if np.isnan(price) else 0),
                build_cost=price,
            )
    return rows.build(Storage, bus_names)


def read_links(network: Network, bus_names: Sequence[str]) -> DcLines:
    _refuse_lost_supply(network)
    links = in_the_grid(network, "links", "bus0", "bus1")
    links.leave_out(links.bus_rows("bus0") == links.bus_rows("bus1"), "as both ends are at one bus")
    for port in _ports(links)[2:]:
        bus = links.bus_rows(port)
        cause = "a link between three or more electric buses is not modelled; split it into links of two"
        links.refuse((bus >= 0) & network.buses.used[bus], port, cause)
        links.note(bus >= 0, f"{port} is left out, with the buses of other carriers")
    links.note_unmodelled(_OPERATION | {"marginal_cost": 0, "marginal_cost_quadratic": 0, "delay": 0})
    capacity, efficiency = Capacity(links, "p_nom"), links.numbers("efficiency", 1)
    capacity.note_units("the peak load")
    cause = "a link between electric buses needs an efficiency above 0 and at most 1"
    links.refuse((efficiency <= 0) | (efficiency > 1), "efficiency", cause)
    low, high = _least_share(links), links.numbers("p_max_pu", 1)
    links.note((low < 0) & (efficiency < 1), "they lose power both ways, where in PyPSA a reversed flow gains")
    fixed_mw = _set_points(links, links.used)
    start, end, rows = links.frame.texts("bus0"), links.frame.texts("bus1"), Rows(network)
    for row in np.flatnonzero(links.used).tolist():
        alike = {"from_bus": start[row], "to_bus": end[row], "loss_share": 1 - efficiency[row]}
        for name, mw, price in capacity.units(row, "link", network.peak_mw):
            least, most = (low[row] * mw, high[row] * mw) if np.isnan(fixed_mw[row]) else (fixed_mw[row],) * 2
            rows.add(links, row, name=name, p_min_mw=least, p_max_mw=most, build_cost=price, **alike)
    return rows.build(DcLines, bus_names)


def _ports(components: Components) -> list[str]:
    more = (name for name in components.frame.columns if re.fullmatch(r"bus([2-9]|[1-9]\d+)", name))
    return ["bus0", "bus1", *more]


def _refuse_lost_supply(network: Network) -> None:
    """Refuse a link that burns a fuel to feed the grid, as without it load would be shed that PyPSA serves.

    A bus has fuel if a generator is there, or a store with no link from the grid to fill it.
    """
    links, generators, stores = (Components(network, kind) for kind in ("links", "generators", "stores"))
    electric, start = network.buses.used, links.bus_rows("bus0")
    ends = np.array([links.bus_rows(port) for port in _ports(links)[1:]])
    filled = ends[:, electric[start]]
    fuel = np.union1d(generators.bus_rows("bus"), np.setdiff1d(stores.bus_rows("bus"), filled))
    feeds = ((ends >= 0) & electric[ends]).any(axis=0) & (links.static("p_min_pu", 0) >= 0)
    cause = "this link makes power from another carrier, and only electricity is modelled; give it as a generator"
    links.refuse(feeds & links.flags("active", True) & ~electric[start] & np.isin(start, fuel), "bus0", cause)
